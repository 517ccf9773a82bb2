"""One step of the surrogate method: from the history to the next designs."""

import logging
from dataclasses import replace

import numpy as np

from asktell_server import tuning
from asktell_server.algorithms.base import Turn
from asktell_server.algorithms.surrogate import initial_design, one_objective
from asktell_server.algorithms.surrogate.data.candidates import Sampler
from asktell_server.algorithms.surrogate.data.search_data import SearchData
from asktell_server.algorithms.surrogate.fitted.refitting import NUMERICAL_ERRORS
from asktell_server.algorithms.surrogate.fitted.snapshot import Snapshots
from asktell_server.algorithms.surrogate.global_search import replication, several_objectives
from asktell_server.algorithms.surrogate.state import Search, no_local_fit, no_region, no_search
from asktell_server.algorithms.task import History, Task
from asktell_server.cube import Floats

log = logging.getLogger(__name__)


def begin(task: Task, turn: Turn, initial: int) -> tuple[Search, Floats]:
    search, points = first(task, turn, turn.history(), initial)
    return (search, points) if len(points) else advance(task, search, turn)


def first(
    task: Task, turn: Turn, history: History, initial: int = 0, may_be_a_start: bool = True
) -> tuple[Search, Floats]:
    """The first state, and those initial designs that are chosen together."""
    search = no_search(task.dimension)
    if may_be_a_start and not initial and initial_design.has_a_start(task, history):
        return replace(search, from_a_start=True), np.empty((0, task.dimension))
    points = initial_design.first_designs(task, replace(turn, history=lambda: history), initial)
    return replace(search, initial=bool(len(points))), points


def advance(task: Task, search: Search, turn: Turn) -> tuple[Search, Floats]:
    """A design for each waiting worker, from one fit. Each is chosen as if those before it were running."""
    history, points = turn.history(), np.empty((0, task.dimension))
    while len(points) < min(turn.wanted, tuning.LARGEST_BATCH):
        ahead = replace(turn, spent=turn.spent + len(points), remaining=turn.remaining - len(points))
        later, point = design(
            task, search, ahead, replace(history, unfinished=np.vstack([history.unfinished, points]))
        )
        if len(points) and later.initial != search.initial:
            break
        search, points = later, np.vstack([points, point])
    return search, points


def design(
    task: Task, search: Search, turn: Turn, history: History, most_modelled: int = tuning.MOST_MODELLED
) -> tuple[Search, Floats]:
    refining = max(turn.progress, turn.spent / turn.budget) > 1 - tuning.FINAL_SHARE
    data = SearchData(task, history, Sampler(task, turn.random), refining)
    point = initial_design.near_a_hint(data)
    point = initial_design.coordinate_step(data, search.from_a_start) if point is None else point
    # Designs that only keep workers busy until the first results come are no sign that a search has settled.
    initial = point is not None or initial_design.awaits_results(data, turn.budget)
    search = replace(search, steps=search.steps + 1, initial=initial)
    if point is None and initial_design.can_be_modelled(data, turn.budget):
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise", under="ignore"):
                search, point = _by_models(data, search, turn, most_modelled)
        except NUMERICAL_ERRORS as error:
            log.warning(
                "surrogate: this design is chosen without models, as they failed: %s", error, exc_info=True
            )
            # From the same state the next step would fail in the same way.
            search = replace(search, region=no_region(), local_fit=no_local_fit())
    return search, initial_design.exploring_step(data, search.steps, initial) if point is None else point


def _by_models(data: SearchData, search: Search, turn: Turn, most: int) -> tuple[Search, Floats | None]:
    task, sampler, point = data.task, data.sampler, None
    snapshots = Snapshots(data, search.region.centre.reshape(-1, task.dimension), search.fits, most)
    if task.noisy:
        if task.objectives == 1:
            point = replication.design_to_confirm(snapshots.whole, search.confirmed, turn)
            search = replace(search, confirmed=np.empty(0) if point is None else point)
        elif data.refining and data.history.means:
            point = replication.design_to_repeat(snapshots.whole, *data.history.means)
        data = data.judged_by(snapshots.whole.smoothed(data.results))
    if point is None and task.objectives > 1 and not data.infeasibility.all():
        point = several_objectives.propose(snapshots.whole, search.steps)
    elif point is None:
        search, point = one_objective.propose(data, snapshots, search, turn.remaining)
    if point is None and data.avoidance:
        # Every candidate was too near a crash. Next to runs that worked, there is still something to learn.
        working = data.results.points[~data.results.failed]
        safe = sampler.around(working, tuning.CANDIDATES, data.extent / 2)
        point = data.best_of(safe, data.log_distance(safe))
    return replace(search, fits=snapshots.fits), point
