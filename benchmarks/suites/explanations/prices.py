"""Prices after a search, against the Lagrange multipliers that SLSQP finds on the problem itself."""

from typing import Any

import numpy as np
from scipy import optimize

from asktell.problems import Problem
from asktell_server.analysis.prices.prices import prices
from benchmarks.harness.driver import Study
from benchmarks.suites.explanations.histories import emulator_of

NAMES = ("g04", "g05", "g06", "g07", "g09", "g10", "g11", "g03", "spring", "welded-beam", "ten-bar-truss")
NEGLIGIBLE = 1e-6
"""A multiplier of the scaled problem that counts as 0."""


def multipliers(problem: Problem, start: np.ndarray) -> dict[str, float]:
    """At the optimum next to that point of the unit cube. An equality's has no sign."""
    low, high = problem.bounds

    def values(point: np.ndarray) -> np.ndarray:
        return np.concatenate([part[0] for part in problem.evaluate([low + point * (high - low)])])

    sizes = np.linalg.norm(optimize.approx_fprime(np.minimum(start, 1 - 1e-6), values), axis=1)
    sizes[sizes == 0] = 1.0
    sides = [
        (key, place, name, limit[key])
        for key in ("equals", "min", "max")
        for place, (name, limit) in enumerate(problem.constraints.items(), 1)
        if key in limit
    ]
    constraints = [
        {
            "type": "eq" if key == "equals" else "ineq",
            "fun": lambda x, at=place, limit=limit, sign=-1 if key == "max" else 1: (
                sign * (values(x)[at] - limit) / sizes[at]
            ),
        }
        for key, place, _, limit in sides
    ]
    solved = optimize.minimize(
        lambda x: values(x)[0] / sizes[0],
        start,
        method="SLSQP",
        jac="3-point",
        bounds=[(0, 1)] * len(start),
        constraints=constraints,
        options={"ftol": 1e-12, "maxiter": 200},
    )
    found = dict.fromkeys(problem.constraints, 0.0)
    for (_, place, name, _), multiplier in zip(sides, np.abs(solved.multipliers), strict=True):
        found[name] += float(multiplier * sizes[0] / sizes[place]) * bool(multiplier > NEGLIGIBLE)
    return found


def compared(problem: Problem, study: Study) -> dict[str, Any]:
    """For each constraint, its multiplier and its price."""
    best = study.best()
    ours = {price.name: price.price for price in prices(emulator_of(study), best).limits}
    return {
        name: [true, ours.get(name)]
        for name, true in multipliers(problem, study.results.points[best]).items()
    }
