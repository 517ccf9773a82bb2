"""Data profiles, after Moré and Wild 2009, Benchmarking derivative-free optimization algorithms."""

import numpy as np

from asktell.problems._fronts import Array
from benchmarks.suites.small_budget.comparison import Comparison


def target(comparison: Comparison, optimizers: list[str], tolerance: float) -> float:
    """Their convergence test, f ≤ f_L + τ (f_0 − f_L), where f_L is the least value that any run found.

    The runs have no start in common, so f_0 is the worst of their first feasible values.
    """
    curves = np.vstack([comparison.losses(optimizer) for optimizer in optimizers])
    found = curves[np.isfinite(curves)]
    return float(found.min() + tolerance * np.ptp(found)) if len(found) else -np.inf


def data_profile(chosen: list[Comparison], optimizer: str, targets: list[float], budgets: Array) -> Array:
    """The share of problems solved within each budget, in simplex gradients: variables + 1 evaluations.

    A problem counts by the share of its seeds, so that all weigh the same however many each has.
    """
    shares = []
    for comparison, value in zip(chosen, targets, strict=True):
        solved = comparison.losses(optimizer) <= value
        evaluations = np.where(solved.any(axis=1), solved.argmax(axis=1) + 1, np.inf)
        gradients = evaluations / (len(comparison.suite.problems[comparison.name].variables) + 1)
        shares.append((gradients[:, np.newaxis] <= budgets).mean(axis=0))
    return np.mean(shares, axis=0)
