"""Ranks the results, and picks those that are modelled when there are too many for exact models."""

import numpy as np

from asktell_server import tuning
from asktell_server.algorithms import ranking
from asktell_server.algorithms.surrogate.sampling import farthest_first
from asktell_server.algorithms.task import Results, Task
from asktell_server.cube import Floats, Ints

MOST_COMPARED = 4000
ALGEBRAIC_TOLERANCE = 1e-9
"""A design that met an algebraic constraint may violate it by a rounding error once it is a point again."""


def rank_results(task: Task, results: Results) -> tuple[Floats, Ints]:
    """Each result's infeasibility, and the rows from best to worst."""
    scales = ranking.learn_scales(task, ranking.initial_scales(task), results)
    infeasibility = ranking.infeasibility(task, scales, results) + algebraic_violations(task, results.points)
    return infeasibility, ranking.best_first(infeasibility, ranking.bounded_objectives(results))


def algebraic_violations(task: Task, points: Floats) -> Floats:
    """An imported result may violate an algebraic constraint, and then must not count as the best."""
    if task.algebraic is None or not len(points):
        return np.zeros(len(points))
    excess = np.nan_to_num(task.algebraic.excess(points), nan=1.0, posinf=1.0)
    return np.asarray(np.where(excess > ALGEBRAIC_TOLERANCE, excess, 0.0).sum(axis=1))


def nearest_count(task: Task) -> int:
    """How many results a local model is fitted to."""
    return tuning.NEAREST[0] + tuning.NEAREST[1] * task.dimension


def training_set(task: Task, results: Results, centres: Floats) -> Ints:
    """The rows of the global models: half are good, a quarter the newest, and the rest spread over the space.

    The good ones are the best and those nearest to any centre or, with several objectives, a spread of
    the best.
    """
    most = tuning.MOST_MODELLED
    if len(results) <= most:
        return np.arange(len(results))
    infeasibility, order = rank_results(task, results)
    points = results.points
    if task.objectives == 1 or infeasibility.all():
        centre = centres[0] if len(centres) else points[order[0]]
        nearest = np.argsort(((points - centre) ** 2).sum(axis=1), kind="stable")
        good = np.concatenate([order[: most // 8], nearest[: most // 2 - most // 8]])
    else:
        feasible = np.flatnonzero(infeasibility == 0)
        on_front = np.count_nonzero(ranking.non_dominated(ranking.bounded_objectives(results[feasible])))
        leading = order[: max(most // 2, on_front)]
        good = leading[farthest_first(points[leading], points[:0], most // 2)]
    chosen = np.union1d(good, np.arange(len(results) - most // 4, len(results)))
    rest = np.setdiff1d(np.arange(len(results))[:: 1 + len(results) // MOST_COMPARED], chosen)
    spread = rest[farthest_first(points[rest], points[chosen], most - len(chosen))]
    return np.union1d(chosen, spread)
