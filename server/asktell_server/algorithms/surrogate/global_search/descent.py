"""Solves the `subproblem` for every kind of variable, so that a design can land on its active constraints.

Integers and grids are relaxed to real numbers and then rounded, and the real variables are solved for again.
A sum of squares goes to `least_squares` first, whose solution stands unless a constraint binds.
"""

from collections.abc import Callable

import numpy as np

from asktell_server import tuning
from asktell_server.algorithms.surrogate.data.candidates import Sampler
from asktell_server.algorithms.surrogate.fitted.snapshot import Snapshot
from asktell_server.algorithms.surrogate.global_search.subproblem import Formulation, Subproblem
from asktell_server.cube import Bools, Box, Floats
from asktell_server.numerics.least_squares import least_squares


def descend(snapshot: Snapshot, start: Floats, box: Box, formulation: Formulation) -> Floats:
    """Legal designs at or near the optimum within the box. Categorical variables stay as at `start`."""
    return with_roundings(
        snapshot.sampler, lambda point, free: _solve(snapshot, point, box, formulation, free), start
    )


def with_roundings(sampler: Sampler, solve: Callable[[Floats, Bools], Floats], start: Floats) -> Floats:
    """`solve` moves the free coordinates of a point to their optimum."""

    def solved(point: Floats, free: Bools) -> Floats:
        return solve(point, free) if free.any() else point

    relaxed = solved(start, sampler.movable(start))
    if not (sampler.discrete & ~sampler.unordered).any():
        return sampler.legal(relaxed[None])
    rounded = sampler.roundings(relaxed, tuning.CANDIDATES)
    distinct = rounded[np.sort(np.unique(rounded, axis=0, return_index=True)[1])]
    if sampler.discrete.all():
        return sampler.legal(distinct)
    again = [
        solved(row, sampler.movable(row) & ~sampler.discrete) for row in distinct[: tuning.RESOLVED_ROUNDINGS]
    ]
    return sampler.legal(np.array(again))


def _solve(snapshot: Snapshot, start: Floats, box: Box, formulation: Formulation, free: Bools) -> Floats:
    if residuals := snapshot.models.residuals:
        point = least_squares(residuals, start, box, free, formulation.tolerance**0.5)
        if _is_clear(snapshot, point, formulation.backoff):
            return point
    anchor = _nearest_result(snapshot, start)
    corrections = _corrections_at(snapshot, anchor)
    point = Subproblem(snapshot, start, box, formulation, free, corrections).solve()
    constrained = len(snapshot.lower) > snapshot.task.objectives
    nearest = _nearest_result(snapshot, point)
    if constrained and nearest != anchor and snapshot.infeasibility[nearest]:
        # Unless the models are corrected at a run that just violated a limit, they propose it again.
        return Subproblem(snapshot, point, box, formulation, free, _corrections_at(snapshot, nearest)).solve()
    return point


def _is_clear(snapshot: Snapshot, point: Floats, backoff: float) -> bool:
    """Whether no constraint binds there."""
    algebraic = snapshot.task.algebraic
    if algebraic is not None and not (algebraic.excess(point[None]) <= 0).all():
        return False
    if len(snapshot.lower) == 1:
        return True
    mean, deviation = snapshot.models.predictive_distribution(point[None])
    inside = (mean - backoff * deviation >= snapshot.lower) & (mean + backoff * deviation <= snapshot.upper)
    return bool(inside.all())


def _nearest_result(snapshot: Snapshot, point: Floats) -> int:
    gaps = ((snapshot.results.points - point) ** 2).sum(axis=1)
    return int(np.argmin(np.where(snapshot.results.failed, np.inf, gaps)))


def _corrections_at(snapshot: Snapshot, row: int) -> tuple[Floats, Floats]:
    """The residuals and standard deviations at a result. A nugget keeps them from being quite 0."""
    mean, deviation = snapshot.models.predict_standard(snapshot.results.points[row][None])
    exact = ~np.isnan(snapshot.values[row]) & (not snapshot.task.noisy)
    exact[-1] &= not snapshot.crashes
    return np.where(exact, snapshot.values[row] - mean[0], 0.0), np.where(exact, deviation[0], 0.0)
