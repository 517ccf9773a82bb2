"""The constants that decide which cases are run, with the reason for each. See docs/methods/cases.md."""

# ---- Which cases a design gets

RECENT_DESIGNS = 6
"""Their worst cases are modelled and their crashes are heeded, wherever they lie."""
FIRST_CASES = (10, 2.0)
"""The first design gets this many cases, far apart, or this many times the root of their number."""
SCANNED_RISK = -1.2
"""In standard deviations. It also gets each other case that is not so clearly milder than its worst."""
CASE_DOUBT = 1.5
"""In standard deviations. A modelled case is run if, within so many, it is the worst and near its limit."""
NEAR_LIMIT, NEAR_WORST = 0.1, 0.005
"""Or within these shares of the limit: the worst case of it, and another case of the worst."""
ALIKE = 0.15
"""Of the median gap between the cases' parameters. Of two that are nearer, only the worse is run."""
PROBED_SHARE = 0.01
"""For each limit, a design may get one case that is not modelled, and this share of all cases more."""
PROBE_DOUBT, PROBE_GAIN = 1.0, 0.005
"""It does if, within so many standard deviations, that is the worst by this share of the limit."""
MOST_CHOSEN_BY, MOST_ORDERED_BY, MOST_FILLED_FROM = 300, 100, 500
"""Runs in a model of the cases: for a search, for a population's many designs, and for filling gaps."""
MOST_SIDES = 16
"""Of the objectives and limits, so many get a model with which to choose: those nearest to being broken."""
SAFE_RISK = -3.0
"""Cases that are so unlikely to rule a design out need no order, and are run together."""

# ---- When a search completes its leading design

SMALL_GAIN = 0.005
"""Of the objective. A search that gains no more has paused, and a design that does is not yet completed."""
AGREEING = 2
"""So many recent designs with about the leader's objective show that the search has arrived."""
PAUSE = 3
"""Or so many designs without a gain, and one for every two variables. Then the leader is run in all cases."""
PAUSE_SHARE = 0.5
"""Those designs must also have had this share of a whole design's runs."""
CASE_MARGIN = 0.002
"""Of a limit. The search keeps so far within it until a design near its optimum has held in all cases."""
SEARCH_BETWEEN = 3.0
"""Without either, that is done whenever the search has had the runs of so many whole designs."""
DOOMED_RISK = 1.0
"""A leader that lacks so risky a case is run in it at once."""
FEW_CASES = 3
"""With no more, a search runs them all. Leaving one out saves too little to pay for a wrong guess."""
FRONT_SHARE = 0.5
"""With several objectives, at most this share of the budget is kept for completing the Pareto front."""

# ---- The model of related cases

RELATED_CHOICES = ((1.0, 0.0, 0.3, 3.0), (10.0, 0.3, 300.0), (30.0, 1.0, 1000.0))
"""Of its reach and its two weights. The search starts from the first of each, and changes one at a time."""
UNRELATED, NUGGET = 1e-5, 1e-10
"""The shares of the variance that no other case explains, and that rounding has."""
