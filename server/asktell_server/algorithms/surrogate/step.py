"""One step of the surrogate method: from the history to the next design."""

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
from asktell_server.algorithms.task import Task
from asktell_server.cube import Floats

log = logging.getLogger(__name__)


def begin(task: Task, turn: Turn, initial: int) -> tuple[Search, Floats]:
    search, points = no_search(task.dimension), initial_design.first_designs(task, turn, initial)
    return (search, points) if len(points) else advance(task, search, turn)


def advance(task: Task, search: Search, turn: Turn) -> tuple[Search, Floats]:
    refining = turn.progress > 1 - tuning.FINAL_SHARE
    data = SearchData(task, turn.history(), Sampler(task, turn.random), refining)
    search, point = replace(search, steps=search.steps + 1), initial_design.near_a_hint(data)
    point = initial_design.coordinate_step(data) if point is None else point
    if point is None and initial_design.can_be_modelled(data, turn.budget):
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise", under="ignore"):
                search, point = _by_models(data, search, turn.remaining)
        except NUMERICAL_ERRORS as error:
            log.warning(
                "surrogate: this design is chosen without models, as they failed: %s", error, exc_info=True
            )
            # From the same state the next step would fail in the same way.
            search = replace(search, region=no_region(), local_fit=no_local_fit())
    return search, (initial_design.exploring_step(data, search.steps) if point is None else point)[None]


def _by_models(data: SearchData, search: Search, remaining: int) -> tuple[Search, Floats | None]:
    task, sampler, point = data.task, data.sampler, None
    snapshots = Snapshots(data, search.region.centre.reshape(-1, task.dimension), search.fits)
    if task.noisy:
        if data.refining and data.history.means:
            point = replication.design_to_repeat(snapshots.whole, *data.history.means)
        data = data.judged_by(snapshots.whole.smoothed(data.results))
    if point is None and task.objectives > 1 and not data.infeasibility.all():
        point = several_objectives.propose(snapshots.whole, search.steps)
    elif point is None:
        search, point = one_objective.propose(data, snapshots, search, remaining)
    if point is None and data.avoidance:
        # Every candidate was too near a crash. Next to runs that worked, there is still something to learn.
        working = data.results.points[~data.results.failed]
        safe = sampler.around(working, tuning.CANDIDATES, data.extent / 2)
        point = data.best_of(safe, data.log_distance(safe))
    return replace(search, fits=snapshots.fits), point
