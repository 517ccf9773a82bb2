"""The constants that are a trade-off. They were set on the tuning problems of
benchmarks/suites/reliability."""

# The models

MOST_MODELLED = 300
REFIT_PARTS = 12
"""Hyperparameters are fitted anew when the runs have grown by about one part in so many."""
FIT_WORK = 8.0
"""In rounds on 150 rows, as in `models.selection`."""
LEAST_VALIDATING = 12
MOST_OPTIMISM = 1.5
"""By how much errors among the runs may be too small, as the hyperparameters have seen them."""
WIDTH = 1.1
"""Of each margin's band, in standard deviations. The errors of all parts are taken to have one sign, which
they have not, so this gives their count a 90% interval."""
FLAG_WIDTH = 3.0
"""An output with two values jumps anywhere between its runs, so its band is that much wider."""
OWN_SCALE = 0.5
"""An interval is at least this share of the model's own."""
POOR = 0.3
"""A model that leaves more than this share of the variance unexplained has failed its validation."""
GOOD_ENOUGH = 1e-4
"""With less unexplained, no other model is tried."""
FEW_FAR = 4
WIDENING = 0.3
"""A model of the runs near a design serves the designs of those, and this share of their span beyond."""
MOST_CELLS = 2_000_000

# Samples of a model

LEAST_SAMPLE, PLANNING_SAMPLE, JUDGING_SAMPLE = 1024, 4096, 32768
PLANNING_WORK, JUDGING_WORK = 1e6, 4e7
"""In covariances. They make the samples of a large model smaller."""
MOST_SIDES, MOST_MODES = 8, 6

# The runs about one design

FIRST_RADIUS = 3.0
"""In scores: how far out its first runs lie."""
EXPLORING = 4
"""One run in so many looks for a way to fail that the model does not know of."""
NARROW = 0.06
"""Of the failure probability. An interval that is no wider ends the runs early."""
LEAST_RUNS = 16, 4, 2
"""But not before so many, and so many for each input and for each further case."""
CLEAR = 5.0
"""A limit that no part breaks is left alone if the worst parts keep this many of the model's errors from it,
and one part in this many of the median part's margin."""
PATIENCE = 0.4
"""The share of its runs after which a model that is still poor gives way to plain draws."""

# The search

INITIAL_SHARE = 0.25
EXPLORING_SHARE = 0.7
"""Of the budget. Until then, every other run goes where the model allows a better design."""
BACKOFFS = 0.95, 0.87, 0.7, 0.4
"""Of the failure probability that is allowed: what a nominal run aims for, in turn, until the design
holds."""
SMALL_GAIN = 0.002
"""Of the objective's size: a design that gains less gets no nominal run."""
