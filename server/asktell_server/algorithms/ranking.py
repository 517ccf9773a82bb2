"""Comparing results: by how infeasible they are, and then by their objectives."""

import moocore
import numpy as np

from asktell_server.algorithms.task import Results, Task
from asktell_server.cube import Bools, Floats, Ints

LARGEST = 1e100
"""Values are cut to this size, so that their sums, differences and squares stay finite."""

_PARTIAL = 1e150
_SMALLEST_PARTIAL = 1e-40


def initial_scales(task: Task, violations: str = "scaled") -> Floats:
    """What each constraint's violation is divided by. 0 stands for not known yet."""
    return np.full(task.constraints, 1.0 if violations == "raw" else 0.0)


def learn_scales(task: Task, scales: Floats, results: Results) -> Floats:
    """Fixes each unknown scale at its constraint's median violation, once there is one.

    A scale never changes afterwards, so that results of different generations stay comparable.
    """
    if scales.all():
        return scales
    violations = task.violations(results.constraints)
    learned = scales.copy()
    columns = np.flatnonzero((scales == 0) & (violations > 0).any(axis=0))
    broken = violations[:, columns] > 0
    rising = np.sort(np.where(broken, np.clip(violations[:, columns], 1 / LARGEST, LARGEST), np.inf), axis=0)
    counts, places = broken.sum(axis=0), np.arange(len(columns))
    learned[columns] = (rising[(counts - 1) // 2, places] + rising[counts // 2, places]) / 2
    return learned


def scaled_violations(task: Task, scales: Floats, results: Results) -> Floats:
    """Each violation over its scale, with 0 for a missing value."""
    violations = np.minimum(np.fmax(task.violations(results.constraints), 0.0), LARGEST)
    return violations / np.where(scales > 0, scales, 1.0)


def infeasibility(task: Task, scales: Floats, results: Results) -> Floats:
    """The sum of a result's scaled violations: 0 if it is feasible.

    A result with values left out gets more than any complete one can, and a failed run infinity.
    """
    total = np.minimum(scaled_violations(task, scales, results).sum(axis=1), LARGEST)
    complete = results.complete
    if complete.all():
        return np.asarray(total)
    partial = _PARTIAL * np.maximum(total, _SMALLEST_PARTIAL)
    return np.where(complete, total, np.where(results.failed, np.inf, partial))


def infeasibility_among(task: Task, results: Results) -> Floats:
    """By the scales of these results themselves."""
    return infeasibility(task, learn_scales(task, initial_scales(task), results), results)


def bounded_objectives(results: Results) -> Floats:
    """Objectives that are safe to compute with. A missing one is the worst there is."""
    return np.maximum(np.fmin(results.objectives, LARGEST), -LARGEST)


def non_dominated(objectives: Floats) -> Bools:
    """Which rows no other row dominates. Equal rows are all kept."""
    if len(objectives) == 0:
        return np.zeros(0, dtype=bool)
    if objectives.shape[1] == 1:
        return np.asarray(objectives[:, 0] == objectives.min())
    return np.asarray(moocore.is_nondominated(objectives, keep_weakly=True))


def best_first(infeasibility: Floats, objectives: Floats) -> Ints:
    """Row numbers by infeasibility, and then by the objective or, with several, the Pareto rank."""
    quality = objectives[:, 0]
    if objectives.shape[1] > 1:
        feasible = infeasibility == 0
        quality = np.zeros(len(objectives))
        if feasible.any():
            quality[feasible] = moocore.pareto_rank(objectives[feasible])
    return np.lexsort((quality, infeasibility))


def dominates(first: Floats, second: Floats) -> Bools:
    """Whether each row of objectives dominates its counterpart. The rows may be broadcast."""
    # A column at a time: numpy is slow to reduce over a short last axis.
    no_worse, better = first[..., 0] <= second[..., 0], first[..., 0] < second[..., 0]
    for column in range(1, first.shape[-1]):
        no_worse &= first[..., column] <= second[..., column]
        better |= first[..., column] < second[..., column]
    return np.asarray(no_worse & better)


def dominator_counts(objectives: Floats, rivals: Floats) -> Ints:
    """How many of the rivals dominate each row."""
    return np.asarray(dominates(rivals[None], objectives[:, None]).sum(axis=1))


def fronts(infeasibility: Floats, objectives: Floats) -> Ints:
    """Non-dominated sorting: each row's front, from 0. Infeasible rows come last, by infeasibility."""
    feasible = infeasibility == 0
    numbers = np.zeros(len(objectives), dtype=np.int64)
    if feasible.any():
        numbers[feasible] = moocore.pareto_rank(objectives[feasible])
        numbers[feasible] -= numbers[feasible].min()
    if not feasible.all():
        after = numbers[feasible].max(initial=-1) + 1
        numbers[~feasible] = after + np.unique(infeasibility[~feasible], return_inverse=True)[1]
    return numbers


def normalized(objectives: Floats, among: Floats | None = None) -> Floats:
    """Objectives rescaled so that each spans 0 to 1 among these rows, or among themselves."""
    among = objectives if among is None else among
    least = among.min(axis=0)
    span = among.max(axis=0) - least
    scaled = (objectives - least) / np.where(span > 1 / LARGEST, span, 1.0)
    return np.asarray(np.clip(scaled, -LARGEST, LARGEST))
