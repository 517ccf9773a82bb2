"""The first generation of a population method: from the session's history, or else at random."""

import functools
import itertools

import numpy as np

from asktell_server.algorithms import ranking
from asktell_server.algorithms.base import Turn
from asktell_server.algorithms.task import Task
from asktell_server.cube import Floats
from asktell_server.numerics.spacing import remotest

MOST_CANDIDATES = 2000
FRESH_DISCOUNT = 0.25
"""On squared distances: a new design costs a run, so it must be twice as remote as a known one."""
SURVEY, LEAST_SPREAD = 256, 0.6
"""Known designs are a sample of the space if each variable has this share of the standard deviation that it
has in random ones. Then no new design is needed, as it is after a search that has drawn together."""


def first_generation(task: Task, turn: Turn, size: int) -> Floats:
    """Pending and running designs, then the best evaluated ones up to half, then a space-filling rest."""
    fresh = task.sample(turn.random, size)
    history = turn.history()
    known = history.results[~history.results.failed]
    order = ranking.best_first(ranking.infeasibility_among(task, known), ranking.bounded_objectives(known))
    ranked = np.clip(known.points[order], 0.0, 1.0)  # The design nearest to a hint is run anew.
    best = size // 2
    chosen = np.concatenate([history.unfinished[: size - len(ranked[:best])], ranked[:best]])
    others = ranked[best:]
    if len(chosen) + len(others) <= size:
        return np.concatenate([chosen, others, fresh])[:size]
    others = others[:: 1 + len(others) // MOST_CANDIDATES]
    if len(chosen) + len(others) >= size and _sample_the_space(task, ranked):
        return maximin_points(chosen, others, np.ones(len(others)), size)
    weights = np.concatenate([np.ones(len(others)), np.full(size, FRESH_DISCOUNT)])
    return maximin_points(chosen, np.concatenate([others, fresh]), weights, size)


def _sample_the_space(task: Task, points: Floats) -> bool:
    if not len(points):
        return False
    survey = task.snapped(task.sample(np.random.default_rng(0), SURVEY))
    # The allowance is for the rounding errors of a variable that the constraints hold at one value.
    return bool((points.std(axis=0) + 1e-6 >= LEAST_SPREAD * survey.std(axis=0)).all())


def maximin_points(chosen: Floats, candidates: Floats, weights: Floats, size: int) -> Floats:
    """Greedy maximin: adds the candidate farthest from all that are chosen, until there are `size`."""

    def from_point(point: Floats) -> Floats:
        return np.asarray(((candidates - point) ** 2).sum(axis=1))

    gaps = functools.reduce(np.minimum, map(from_point, chosen), np.full(len(candidates), np.inf))
    rows = itertools.islice(
        remotest(gaps, lambda row: from_point(candidates[row]), weights), size - len(chosen)
    )
    return np.concatenate([chosen, candidates[[row for row, _ in rows]]])
