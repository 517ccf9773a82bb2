"""The lightest coil spring that gives enough, bears its load and does not surge (Arora's problem)."""

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

import asktell


def weight(x):
    wire, coil, turns = x
    return (turns + 2) * coil * wire**2


def usage(x):
    """How much of each limit is used: deflection, shear stress and surge frequency."""
    wire, coil, turns = x
    shear = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4)) + 1 / (5108 * wire**2)
    return [71785 * wire**4 / (coil**3 * turns), shear, coil**2 * turns / (140.45 * wire)]


result = asktell.minimize(
    weight,
    bounds=[(0.05, 0.2), (0.25, 1.3), (2, 15)],
    integrality=[False, False, True],
    constraints=[NonlinearConstraint(usage, -np.inf, 1), LinearConstraint([1, 1, 0], ub=1.5)],
    budget=60,
    seed=1,
    db="spring.db",
)
print(result.x, result.fun)
print(result.message)
