"""The designs that are chosen without models: at the start, on a plateau, and while most runs crash."""

import numpy as np

from asktell_server import tuning
from asktell_server.algorithms import ranking
from asktell_server.algorithms.base import Turn
from asktell_server.algorithms.surrogate.data.candidates import Sampler
from asktell_server.algorithms.surrogate.data.search_data import SAME, SearchData
from asktell_server.algorithms.task import History, Task
from asktell_server.cube import Floats
from asktell_server.numerics.spacing import squared_distances

FEWEST_MODELLED = 3


def has_a_start(task: Task, history: History) -> bool:
    """Whether a few designs are given that may work. Most of a user's space may not, so they are used."""
    given = np.count_nonzero(~(history.results.failed | history.results.hints)) + len(history.unfinished)
    return task.objectives == 1 and not task.noisy and 0 < int(given) <= task.dimension


def first_designs(task: Task, turn: Turn, asked: int) -> Floats:
    """A Latin hypercube, less one design for each that is known already; or a start for coordinate steps."""
    history, sampler = turn.history(), Sampler(task, turn.random)
    known = np.clip(np.concatenate([history.results.points, history.unfinished]), 0.0, 1.0)
    if _starts_locally(task) and not asked:
        if task.algebraic is not None or len(known):
            return sampler.uniform(1)[: int(not len(known))]
        # With many variables, a design in the middle half of each range is far nearer to any optimum.
        return sampler.snapped((1 + 2 * turn.random.random((1, task.dimension))) / 4)
    missing = (asked or max(FEWEST_MODELLED, _size(task, turn.remaining + len(known)))) - len(known)
    if len(known) and task.algebraic is None:
        # Earlier results, however many, say nothing about a variable that they all held at one value.
        unvaried = int(np.count_nonzero(np.ptp(known, axis=0) == 0))
        missing = max(missing, min(unvaried, int(tuning.INITIAL_SHARE * turn.remaining)))
    return sampler.latin_hypercube(missing, known) if missing > 0 else known[:0]


def near_a_hint(data: SearchData) -> Floats | None:
    """The design nearest to a hint that is better than every result, unless that has been tried."""
    results = data.results
    if not results.hints.any():
        return None
    order = ranking.best_first(
        ranking.infeasibility_among(data.task, results), ranking.bounded_objectives(results)
    )
    order = order[~results.failed[order]]
    rows = order if results.hints[order].all() else order[:1][results.hints[order[:1]]]
    points = data.sampler.legal(results.points[rows[: tuning.CANDIDATES]])
    points = points[data.log_distance(points) > np.log(2 * SAME)]
    return data.best_of(points, np.zeros(len(points)))


def coordinate_step(data: SearchData, from_a_start: bool) -> Floats | None:
    """From a start or with many variables, the best design so far is moved along each of them in turn."""
    task, results, sampler = data.task, data.results, data.sampler
    usable = np.vstack([results.points[data.order][~results.failed[data.order]], data.unfinished])
    if not ((from_a_start or _starts_locally(task)) and len(usable)):
        return None
    base = sampler.snapped(usable[:1])[0]
    free = sampler.movable(base) | sampler.unordered
    axes = np.flatnonzero(free & (np.ptp(usable, axis=0) < SAME))[: tuning.CANDIDATES]
    if not len(axes) and len(usable) <= np.count_nonzero(free):
        # Earlier results, or repairs, have moved every variable, but are still too few for a slope in each.
        axes = np.flatnonzero(free)[[len(usable) - 1]]
    steps = np.eye(task.dimension)[axes] * np.maximum(tuning.FIRST_RADIUS * data.extent, sampler.cells)
    inwards = steps * np.where(base < 1 / 2, 1, -1)
    points = sampler.legal(base + np.vstack([inwards, -inwards]))
    return data.best_of(points, np.zeros(len(points)))


def awaits_results(data: SearchData, budget: int) -> bool:
    """With many workers, the first few results are too little to choose all the waiting designs by."""
    rounds, running = 1 if _starts_locally(data.task) else tuning.FIRST_ROUNDS, len(data.unfinished)
    needed = max(FEWEST_MODELLED, min(rounds * running, _size(data.task, budget)))
    return bool(running and np.count_nonzero(~data.results.failed) < needed)


def can_be_modelled(data: SearchData, budget: int) -> bool:
    """Whether there are enough results, and they are not all alike, as on a plateau."""
    task, results = data.task, data.results[~data.results.failed]
    if len(results) < FEWEST_MODELLED or awaits_results(data, budget) or results.hints.all():
        return False
    if data.infeasibility.all():
        return _vary(task.violations(results.constraints)) or not results.complete.all()
    return _vary(results.objectives) or task.aimless


def exploring_step(data: SearchData, step: int, waiting: bool) -> Floats:
    """Somewhere new or, by turns while most runs crash, next to one that did not."""
    results, sampler = data.results, data.sampler
    working = results.points[~results.failed]
    if step % 2 and 0 < len(working) < len(results) / 2:
        neighbour = sampler.around(working, 1, data.extent / 2)
        if len(neighbour):
            return np.asarray(neighbour[0])
    point = _representative(data) if waiting else None
    return np.asarray(sampler.remote(1, data.tried)[0] if point is None else point)


def _representative(data: SearchData) -> Floats | None:
    """The design that most shortens the way from a random one to the nearest that was tried, as in k-means.

    With many variables, remote designs lie near the cube's faces: far from any optimum, and with extreme
    values that rule the first models.
    """
    pool = data.sampler.uniform(4 * tuning.CANDIDATES)
    gaps, points = (
        squared_distances(pool, data.tried).min(axis=1),
        data.sampler.blends(pool, tuning.CANDIDATES),
    )
    return data.best_of(points, -np.minimum(squared_distances(points, pool), gaps).sum(axis=1))


def _size(task: Task, budget: int) -> int:
    return min(task.dimension + tuning.SPARE_DESIGNS, int(tuning.INITIAL_SHARE * budget))


def _starts_locally(task: Task) -> bool:
    return task.objectives == 1 and task.dimension > tuning.MANY_VARIABLES


def _vary(values: Floats) -> bool:
    return bool((np.fmax.reduce(values) > np.fmin.reduce(values)).any())
