"""Ranks the results, and picks those that are modelled when there are too many for exact models."""

import numpy as np

from asktell_server import tuning
from asktell_server.algorithms import ranking
from asktell_server.algorithms.task import Results, Task
from asktell_server.cube import Floats, Ints
from asktell_server.numerics.spacing import farthest_first

MOST_COMPARED = 4000
AS_HINT = 1e300
"""The infeasibility that ranks a hint after every other result, and before the crashes."""


def rank_results(task: Task, results: Results) -> tuple[Floats, Ints]:
    """Each result's infeasibility, and the rows from best to worst."""
    infeasibility = np.maximum(ranking.infeasibility_among(task, results), AS_HINT * results.hints)
    return infeasibility, ranking.best_first(infeasibility, ranking.bounded_objectives(results))


def nearest_count(task: Task) -> int:
    """How many results a local model is fitted to."""
    return tuning.NEAREST[0] + tuning.NEAREST[1] * task.dimension


def training_set(task: Task, results: Results, centres: Floats, most: int = tuning.MOST_MODELLED) -> Ints:
    """The rows of the global models: half are good, a quarter the newest, and the rest spread over the space.

    The good ones are the best and those nearest to any centre or, with several objectives, a spread of
    the best.
    """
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
