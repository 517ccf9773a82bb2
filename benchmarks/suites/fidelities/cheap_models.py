"""Cheap models that are made from a truth: a distorted one, an unrelated one and a misleading one."""

from collections.abc import Callable

import numpy as np
from scipy import optimize, stats

from asktell.problems import Problem
from asktell.problems._fronts import Array
from benchmarks.suites.hard.problems.instances import generator

Model = Callable[[Array], Array]
"""From a row for each design to a row of its objective and constraints, with NaN for a crash."""
LEAST_R_SQUARED = 0.9


def sample(problem: Problem, count: int = 512) -> Array:
    return stats.qmc.scale(stats.qmc.Sobol(len(problem.variables), seed=0).random(count), *problem.bounds)


def r_squared(cheap: Array, truth: Array) -> float:
    """Of the output that agrees least."""
    whole = ~np.isnan(cheap + truth).any(axis=1)
    return min(
        np.corrcoef(one, other)[0, 1] ** 2 for one, other in zip(cheap[whole].T, truth[whole].T, strict=True)
    )


def _waves(name: str, problem: Problem, count: int) -> Model:
    """Smooth random functions of all the variables, each with about one wave across the space."""
    random, size = generator(f"{name} {problem.name}"), len(problem.variables)
    slopes, phases = random.normal(0, 4 / np.sqrt(size), (size, count)), random.uniform(0, 2 * np.pi, count)
    low, high = problem.bounds
    return lambda designs: np.sin((designs - low) / (high - low) @ slopes + phases)


def distorted(problem: Problem, truth: Model, agreement: float = LEAST_R_SQUARED) -> Model:
    """Each output is that of a design nearby, times a smooth factor, plus a bias.

    All three grow together, until the worst output has that R² over the space.
    """
    true, (low, high) = truth(designs := sample(problem)), problem.bounds
    warps, factors = _waves("warp", problem, len(low)), _waves("factor", problem, true.shape[1])
    biases = stats.iqr(true, axis=0) * generator(f"bias {problem.name}").uniform(-1, 1, true.shape[1])

    def model(strength: float) -> Model:
        def cheap(x: Array) -> Array:
            moved = x + strength * warps(x) * (x - low) * (high - x) / (high - low)
            return truth(moved) * (1 + strength * factors(x)) + strength * biases

        return cheap

    return model(
        optimize.brentq(lambda s: r_squared(model(s)(designs), true) - agreement, 0, 0.99, xtol=1e-4)
    )


def unrelated(problem: Problem, truth: Model) -> Model:
    """With the truth's typical values."""
    low, middle, high = np.nanquantile(truth(sample(problem, 32)), [0.1, 0.5, 0.9], axis=0)
    waves = _waves("unrelated", problem, len(middle))
    return lambda x: middle + np.minimum(high - middle, 2 * (middle - low)) * waves(x)


def misleading(problem: Problem, truth: Model) -> Model:
    """The truth with every other variable mirrored: half right, and with its optimum elsewhere."""
    low, high = problem.bounds
    return lambda x: truth(np.where(np.arange(len(low)) % 2, low + high - x, x))
