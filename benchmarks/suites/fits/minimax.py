"""The greatest of ten smooth outputs: told as a list with its formula, and told as one number."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from asktell_server.cube import Floats
from benchmarks.harness.driver import Study

OUTPUTS, RUNS_A_VARIABLE, SEEDS = 10, 25, 3
TOLERANCE = 1e-3
"""A search has arrived once it is this share of the way from the optimum's value to the centre's."""

Outputs = Callable[[Floats], Floats]


def _bowls(random: np.random.Generator, size: int) -> Outputs:
    centres, weights = random.uniform(1, 3, (OUTPUTS, size)), random.uniform(0.3, 2, (OUTPUTS, size))
    return lambda x: np.log1p((weights * (x - centres) ** 2).sum(axis=1))


def _exponentials(random: np.random.Generator, size: int) -> Outputs:
    slopes = random.standard_normal((OUTPUTS, size))
    slopes -= slopes.mean(axis=0)
    centre, sizes = random.uniform(1.3, 2.7, size), random.uniform(0.5, 1.5, OUTPUTS)
    return lambda x: sizes * np.exp(slopes @ (x - centre) / 2) + 0.1 * x @ x


def _stresses(random: np.random.Generator, size: int) -> Outputs:
    loads, weights = random.uniform(0, 1, (2, OUTPUTS, size)) ** 2
    return lambda x: np.sqrt(loads @ x**-2) * (1 + 0.05 * (weights @ x) ** 2)


def _waves(random: np.random.Generator, size: int) -> Outputs:
    slopes, phases = random.standard_normal((OUTPUTS, size)), random.uniform(0, 6, OUTPUTS)
    centres = random.uniform(1.3, 2.7, (OUTPUTS, size))
    return lambda x: 0.5 * np.sin(slopes @ x + phases) + ((x - centres) ** 2).sum(axis=1)


FAMILIES = {"bowls": _bowls, "exponentials": _exponentials, "stresses": _stresses, "waves": _waves}
NAMES = tuple(f"{family}-{size}" for family in FAMILIES for size in (3, 6))
"""Made for this benchmark. Each variable is from 1 to 3, and the seed draws the coefficients."""


def _least(outputs: Outputs, size: int) -> float:
    def solved(start: Floats) -> float:
        found = optimize.minimize(
            lambda z: z[-1],
            [*start, outputs(start).max()],
            method="SLSQP",
            bounds=[(1, 3)] * size + [(None, None)],
            constraints={"type": "ineq", "fun": lambda z: z[-1] - outputs(z[:-1])},
            options={"ftol": 1e-12},
        )
        return float(outputs(found.x[:-1]).max())

    return min(map(solved, np.random.default_rng(0).uniform(1, 3, (8, size))))


def runs_needed(name: str, seed: int, listed: bool) -> dict[str, float]:
    """A search that does not arrive counts as its budget, which is less than it needs."""
    family, size = name.split("-")[0], int(name.split("-")[1])
    outputs = FAMILIES[family](np.random.default_rng(seed), size)
    least = _least(outputs, size)
    goal = least + TOLERANCE * (outputs(np.full(size, 2.0)).max() - least)
    keys = {"variables": {"x": {"min": 1, "max": 3, "size": size}}, "budget": RUNS_A_VARIABLE * size}
    if listed:
        keys |= {"outputs": ["s"], "objectives": {"worst": {"expression": "max(s)", "direction": "minimize"}}}
        study = Study(keys, lambda x: {"s": outputs(np.array(x["x"])).tolist()}, seed)
    else:
        keys |= {"objectives": {"worst": "minimize"}}
        study = Study(keys, lambda x: {"worst": float(outputs(np.array(x["x"])).max())}, seed)
    study.run(until=goal)
    return {"runs": len(study.designs), "arrived": bool(study.least() <= goal)}
