"""The main constants of `surrogate` and its models, with the reason for each. d is the number of variables.

Those that only one file needs stand there, with its tolerances, guards against overflow and caps on memory.
`benchmarks/suites/ablation/` switches the heuristics off.
"""

# ---- The course of a search

SPARE_DESIGNS = 5
"""The initial design has d + this many points: a slope in each variable, and a check on them."""
INITIAL_SHARE = 1 / 3
"""It takes at most this share of the budget, as a design that models choose is worth more."""
FIRST_ROUNDS = 2
"""Many workers wait for so many results each, or for the initial design's. Early models would mislead all."""
MANY_VARIABLES = 15
"""With more, scattered points determine nothing: the search starts locally, and global steps are rarer."""
FINAL_SHARE = 0.12
"""Of the budget, for the best design alone. A new basin could not be searched to its end in less."""
SPACING = 2e-3
"""Until then, designs that run together are this far apart. Nearer ones would teach the same."""
ENOUGH_RUNS = 4
"""Under noise, a design of the Pareto front, or one on the way, is run this often. That halves its error."""
NOISY_GAIN = 0.3
"""In standard deviations of the noise. A step that promises less gives way to one that shows a slope."""
CONTOUR = 3.0
"""In the same: how much worse such a step may be. Less shows little, and more leaves the optimum's shape."""
MOST_CONFIRMING = 20
"""With one objective, the final share of the budget repeats the best design, but at most this often."""
LAST_CONFIRMING = 0.6
"""With limits, designs are also confirmed on the way, within this share of the budget.
A later one would be as good as the last, and would beat it by luck."""
CONFIRMING_MARGIN = 2.0
"""In standard errors of their mean: what the session asks for, and as much again for the mean's own luck."""
LARGEST_BATCH = 16
"""Of one step's designs. The first worker waits for them all."""

APART = 0.05
"""Of the cube's diagonal. A search leaves many designs about its optimum, and one run speaks for them all."""

# ---- The trust region

FIRST_RADIUS = 0.15
"""For each variable. About as far as a smooth response stays near its quadratic model."""
POOR_RATIO = 0.1
"""A step that gains less of what was predicted shrinks the region, as is usual in these methods."""
GOOD_RATIO = 0.5
"""One that gains more doubles it."""
VARIABLES_A_HALVING = 4
"""It takes d / this many results to improve a model much. So many halve the radius, or renew a local fit."""
SUFFICIENT_GAIN = 1e-3
"""Of the objective. Smaller gains wait for the final refinement, as another basin may hold a larger one."""
SIDE_GAIN = 0.02
"""Away from the best design, a gain must close this share of the gap to it, or it would never catch up."""
PATIENCE = 4
"""This many steps in a row without such a gain end a local search, and one more for every two variables."""
SAME_BASIN = 0.03
"""Nearer than this to a known optimum, a new search or a global step would find nothing new."""
OTHER_BASIN = 0.2
"""For each variable. A result that is so far from every better one may lie in another basin."""

# ---- Local steps

NEAREST = (40, 5)
"""Local models take so many results, and so many for each variable. Fewer lose a curved valley."""
GEOMETRY_SHARE = 0.5
"""A geometry step's length, in radii. Shorter ones let the region collapse on a ridge."""
MOST_ON_TRIAL = 3
"""Local steps on the global models that run at once. More would cluster, and show no slope."""
METRIC_RATE = 0.3
"""The share of a model's curvature that the metric takes up at each step. It averages out their errors."""
METRIC_CLIP = 10.0
"""The greatest ratio of curvatures that one step believes."""
MERIT_FACTOR = 1.5
"""A violation's weight, in Lagrange multipliers. Over 1 makes the penalty exact; much more blocks steps."""
LEAST_MULTIPLIER = 0.1
"""What is added to each, so that a constraint that did not bind cannot be violated for free."""
WEIGHT_MEMORY = 0.8
"""The share of a weight's logarithm that stays when it falls, so that the centre does not swing."""
RESTORING_MARGIN = 2.5
"""In standard deviations. With dozens of active constraints, each must be nearly certain to hold."""
RESTORING_REACH = 4.0
"""A restoration step's radius, in distances to feasibility: enough for the margins, and the models hold."""
LAG, LAG_WAIT = 0.01, 5
"""If the best feasible design is this share of the objective behind the search, one comes after so many."""
BACKOFF = 0.7
"""By how many standard deviations a step on the global models keeps inside the limits."""
RESOLVED_ROUNDINGS = 3
"""For how many roundings of the integers the real variables are solved again. The nearest may be illegal."""

# ---- Maximizing an acquisition function

CANDIDATES = 96
"""Random designs of each kind. Time goes in proportion, and more find little."""
MOVES = (0.02, 0.6)
"""The range of their distances from good designs, from the next basin to the far side of the cube."""
ROUNDS = 3
"""Of sampling about the best candidates, each more closely than the last."""
ELITE = 4
"""How many those are. One alone would lose a second peak."""
NEGLIGIBLE_IMPROVEMENT = 1e-4
"""In standard deviations of the results. Below it the models see nothing, and the largest gap is filled."""

# ---- Several objectives

FRONT_BACKOFF = 1.5
"""As BACKOFF, here and for a design to confirm. Each is on its own, so an infeasible one is lost."""
REFERENCE_MARGIN = 0.15
"""From the Pareto front's nadir to the reference point, in its extents. It sets the worth of its ends."""
WIDE_EVERY = 3
"""So often the reference point is beyond every result, or the search would keep to one piece of the front."""
LEAST_EXTENT = 0.5
"""Of a front that is small, or seen so widely, in interquartile ranges of all the results."""
EXTRAPOLATION = 0.3
"""How far candidates and targets reach beyond the front's ends, which is how it grows."""

# ---- A simulator that misbehaves

CRASH_DOUBT = 0.05
"""The chance that a run crashes beside one that worked, or the reverse, as a boundary lies between them."""
CRASH_COUNTS = (3, 12)
"""Among the newest 100 runs. Caution grows from the first to the second: a few crashes are worth a gain."""
CRASH_LIMITS = (-0.3, -1.0)
"""At those counts, on the classifier, which is -1 at the last runs that worked and 1 at the first crashes."""
CRASH_REACHES = (1.0, 0.2)
"""At those counts, how far a design may lie on the way from a run that worked to one that crashed."""
ROUGH_RADIUS = 0.02
"""The least radius where a limit is a flag. At its jump, shorter steps fail as often, and gain nothing."""

# ---- The global models

MOST_MODELLED = 250
"""Results. The time of an exact Gaussian process grows with their cube."""
MOST_SEPARATE = 30
"""Constraints with a kernel of their own. More share one, as each takes its own fit."""
REFIT_GROWTH = 1.15
"""Hyperparameters are fitted again when the results have grown by this factor. They change slowly."""
EVALUATIONS = 12
"""Of the likelihood in one fit. The next fit goes on from there."""
COMPLEXITY_PENALTY = 2.0
"""The log likelihood that an output transform or a further kernel must gain. Else they fit chance."""
TYPICAL_LENGTH = 0.4
"""The prior's length scale over √d, with which distances grow (Hvarfner et al. 2024)."""
LENGTH_SPREAD = 0.9
"""Of the priors on the mean log length scale, and on each one's distance from that mean."""

# A normal prior on a logarithm: its mean and spread; the least and greatest value; and a modest change.
TREND_PRIOR = (-1.0, 5.0, -12.0, 22.0, 3.0)
"""Wide, so that a response that is a polynomial is fitted exactly."""
NOISELESS_PRIOR = (-16.0, 5.0, -30.0, 4.0, 3.0)
"""Even a repeatable simulator rounds, and its mesh changes with the design."""
NOISY_PRIOR = (-3.0, 3.0, -30.0, 8.0, 3.0)
"""Noise that a user declares is likely to be a good part of the signal."""
POWER_PRIOR = (1.0, 0.6, -1.5, 2.0, 0.2)
"""On the input transform's power itself. Physical laws range from reciprocals to squares."""
ADDITIVE_PRIOR = (1.0, 4.0, -12.0, 16.0, 2.0)
"""The additive kernel's weight. Where it helps at all, it tends to lead."""
SMOOTHNESS_PRIOR = (-1.8, 1.0, -3.5, 0.5, 0.6)
"""Its smoothness: about six waves along a variable."""

START_SHORTENINGS = (-1.2, -2.4)
"""Of the log length scales, for a start on which what passes for noise is a rugged response."""
START_TREND = 4.0
"""The log weight of the trend in a start for a power law, and half that for a quadratic."""
START_ADDITIVE = ((3.0, -1.5), (3.0, -2.6), (-1.0, -2.6))
"""Log weights and smoothnesses with which a model tries the additive kernel. No gradient leads there."""
RESTART_MARGIN = 0.25
"""In log likelihood for each result. A start that is farther behind the best fit will not catch up."""
HARMONICS = 24
"""Of the additive kernel. A budget of hundreds cannot resolve more waves."""
OVERHANG = 0.1
"""Cosines are flat at their ends, so those lie this far outside the cube."""
TRANSFORM_SIZES = (0.01, 30.0, 12)
"""The least and greatest relative size of the output transforms that are tried, and their number."""
REFINEMENTS = (0.7, 0.9, 0.97, 0.995, 1.005, 1.03, 1.1, 1.4)
"""Factors on the last one. A response may be a polynomial only under a transform that is just right."""
GAP_AT_ZERO = 0.02
"""For a variable that reaches zero, how far below it a logarithm or a reciprocal is centred."""
CLASSIFIER = (0.7, 0.0, 0.0, -3.0, -9.0)
"""Its length scale over √d, and log weights of trends and noise: a smooth boundary that carries far."""

# ---- Models that many outputs share

INDEPENDENT_ITEMS = 3
"""Outputs of one simulator are so alike that all of them are only as much evidence as this many."""
LOCAL_PRIORS = ((0, 3, 0.7), (1, 6, 2), (-1, 8, 2), (0, 8, 2), (0, 8, 2))
"""The mean, spread and step of each of `local_kernel`'s logarithms. Wide, as its scale changes by orders."""
LIST_LENGTH_PRIOR = (0.5, 1.5, -6.0, 6.0, 0.7)
"""The items of a list, such as residuals, are smoother than what is made of them."""
REMAINDER_PRIOR = (-8.0, 8.0, -30.0, 14.0, 3.0)
"""Of a Taylor series, in a local model of a list. It lets distant runs count less."""
LIST_NOISE_PRIORS = ((-60.0, 25.0, -70.0, 4.0, 3.0), (-8.0, 6.0, -40.0, 8.0, 3.0))
"""Without and with declared noise. A fit's last digits need a model with none at all."""
START_VARIANCES = (-60.0, -30.0, -22.0, -15.0, -8.0, -3.0, 4.0)
"""Of its noise and remainder. The gradient by a variance vanishes where that is negligible."""
LIST_WIDTHS = (1.0, 0.03, 1e-3)
"""Of the output transforms that a list tries, in the size of its values: from nearly linear to logarithm."""
LIST_TRANSFORM_PENALTY = 0.1
"""By how much one must lower the errors' logarithm, as it makes predictions slower."""
