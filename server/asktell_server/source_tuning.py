"""The constants with which `surrogate` follows cheaper fidelities and hints. d is the number of variables."""

# ---- Whether a source is followed

PROBATION = 3
"""True results before it is judged. Two differences are the fewest that can show a wrong slope."""
MOST_TWINS = 10
"""A fidelity that is not followed is still run at so many true designs, as three may have been unlucky."""
MOST_UNEXPLAINED = 0.5
"""The variance of the errors with the source, as a share of that without it."""
KEPT = 0.8
"""The same for a source that has helped: near the optimum the true results alone predict well, too."""
CHEAP_RUNS = 2.0
"""A guided search takes about so many cheap runs for each one of a search without them."""
WORTH = 0.9
"""Its expected cost, as a share of that search's, must be below this."""
DEAREST = 0.35
"""A fidelity that costs this or more is not run. Even a good one would hardly save anything."""
PRESUMED = 0.2
"""The root of the unexplained share, until that is known."""
LOYALTY = 0.2
"""By how much another source must be better, as each one's search starts anew."""
CHEAP_SHARE = 0.5
"""Of the budget, at most. The rest is kept for true runs."""

# ---- When the truth is run

INTERVAL = 2.0
"""At the latest after so many initial designs' worth of cheap runs, so that none misleads for long."""
WINDOW = 3
"""Over so many cheap runs their gain for their cost is taken. Below the truth's uncertainty, that is run."""
PAUSE = 2
"""Steps on the corrected results that neither promised nor gave a gain."""
LEAST_GAIN = 2e-3
"""Of the objective. A design that promises less is left to the search on the true results alone."""
MARGIN_SHARE = 0.3
"""Of the promised gain, the most that the margin may give up."""
MARGIN = 1.5
"""From each limit, in standard deviations of the discrepancy, so that the true run is likely to hold."""
RESUMED_RADIUS = 0.05
"""The least trust radius after a true result, which may have moved the optimum."""
FRONT_SHARE = 0.4
"""With several objectives, the cheap runs' cost for each true one. Every design of the front needs one."""

# ---- The models

MOST_MODELLED = 110
"""Of a source's results, in one global model. More would make a proposal slow."""
LENGTHS = (0.4, 1.5, 6.0)
"""That the discrepancy tries, from rugged to nearly linear."""
LOG_NOISES = (-40.0, -12.0, -7.0)
"""Likewise for its noise, as a mesh that is made anew for each design gives."""
LOG_REMAINDER = -2.0
"""Lets distant runs count less."""
EMULATOR_WEIGHTS = (1.0, 30.0, 1e3, 1e6)
"""Of the error of the source's own model, at true designs that the source has not run."""
SMOOTHED = 80
"""A source's results nearest to the best design, of which the noise is taken out."""
