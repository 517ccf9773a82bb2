"""Chooses each run's design and fidelity, in a session that has cheaper fidelities or hints.

Each source is `corrected` by the true results, and `judging` picks one. `following` searches on it until it
has no more to give. With none left, or none worth it, the ordinary search runs on the true results alone.
"""

import logging
import math
from dataclasses import replace

import numpy as np

from asktell_server import source_tuning, tuning
from asktell_server.algorithms.base import Turn
from asktell_server.algorithms.surrogate import initial_design, step
from asktell_server.algorithms.surrogate.data.training_set import rank_results
from asktell_server.algorithms.surrogate.fitted.refitting import NUMERICAL_ERRORS
from asktell_server.algorithms.surrogate.guided import judging
from asktell_server.algorithms.surrogate.guided.corrected import Corrected
from asktell_server.algorithms.surrogate.guided.following import Follower
from asktell_server.algorithms.surrogate.state import Guidance, Search, no_lead
from asktell_server.algorithms.task import History, Source, Task
from asktell_server.cube import Floats

log = logging.getLogger(__name__)


def begin(task: Task, history: History, guidance: Guidance) -> Guidance:
    return replace(guidance, from_a_start=initial_design.has_a_start(task, history))


def advance(
    task: Task, search: Search, guidance: Guidance, turn: Turn, initial: int
) -> tuple[Search, Guidance, Floats]:
    """A design for each waiting worker. Each is chosen as if those before it were running."""
    history, points, names = turn.history(), np.empty((0, task.dimension)), list[str]()
    while len(points) < min(turn.wanted, tuning.LARGEST_BATCH):
        spent = math.ceil(sum(next((s.cost for s in history.sources if s.name == n), 1.0) for n in names))
        ahead = replace(turn, spent=turn.spent + spent, remaining=max(1, turn.remaining - spent), wanted=1)
        guidance, more, name = _guided(task, history, guidance, ahead)
        if not len(more):
            search, more = _alone(task, history, search, guidance, ahead, initial)
        history = _with_running(history, more, name)
        points, names = np.vstack([points, more]), names + [name] * len(more)
    return search, replace(guidance, fidelities=tuple(names)), points


def _guided(task: Task, history: History, guidance: Guidance, turn: Turn) -> tuple[Guidance, Floats, str]:
    """Designs, and the fidelity that is to run them. There are none if the step is the ordinary search's."""
    none = np.empty((0, task.dimension))
    if task.noisy and turn.spent > source_tuning.CHEAP_SHARE * turn.budget:
        return guidance, none, ""  # Noise is averaged out, and the best design confirmed, by true runs alone.
    sources = [source for source in history.sources if source.name not in guidance.used_up]
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise", under="ignore"):
            guides = [Corrected(task, history, source) for source in sources]
            return _following(task, history, guidance, turn, guides)
    except NUMERICAL_ERRORS as error:
        log.warning("surrogate: this step follows no source, as the models failed: %s", error, exc_info=True)
        return replace(guidance, lead=no_lead(task.dimension)), none, ""


def _following(
    task: Task, history: History, guidance: Guidance, turn: Turn, guides: list[Corrected]
) -> tuple[Guidance, Floats, str]:
    costs = [judging.expected_cost(guide, history, guide.source.name in guidance.helped) for guide in guides]
    refused = [guide.source.name for guide, cost in zip(guides, costs, strict=True) if cost == np.inf]
    guidance = replace(guidance, refused=tuple(refused))
    while True:
        guide = judging.chosen(guides, costs, guidance.lead.source)
        for each in guides:
            point = judging.lacking_twin(each, history, each is guide)
            if point is not None and _runs_left(each.source, history, turn):
                return guidance, point[None], each.source.name
        if guide is None:
            return guidance, np.empty((0, task.dimension)), ""
        name, runs = guide.source.name, _runs_left(guide.source, history, turn)
        if name != guidance.lead.source:
            guidance = replace(guidance, lead=replace(no_lead(task.dimension), source=name))
        elif name not in guidance.helped and _has_helped(guide, history):
            guidance = replace(guidance, helped=(*guidance.helped, name))
        if move := Follower(guide, history, guidance.lead, turn, runs).move():
            lead, points, cheap = move
            return replace(guidance, lead=lead), points, name * cheap
        guidance = replace(guidance, used_up=(*guidance.used_up, name))
        costs[guides.index(guide)] = np.inf


def _has_helped(guide: Corrected, history: History) -> bool:
    """Whether it is trusted, and the newest true result is among the best."""
    if judging.is_on_probation(guide):
        return False
    order = rank_results(guide.task, history.results)[1]
    return bool(order[0] >= len(order) - source_tuning.PROBATION or guide.task.objectives > 1)


def _runs_left(source: Source, history: History, turn: Turn) -> int:
    """The budget's end, and a share of the whole, are kept for true runs."""
    if not source.cost:
        return 0
    spent = sum(each.cost * (len(each.results) + len(each.unfinished)) for each in history.sources)
    share = source_tuning.CHEAP_SHARE * turn.budget - min(spent, turn.spent)
    kept = min(max(source_tuning.PROBATION, tuning.FINAL_SHARE * turn.budget), math.ceil(turn.budget / 2))
    return max(0, int(min(share, turn.remaining - kept) / source.cost))


def _alone(
    task: Task, history: History, search: Search, guidance: Guidance, turn: Turn, initial: int
) -> tuple[Search, Floats]:
    """After a source that helped, it steps out from the best design as from a start."""
    if not search.steps and not search.initial:
        from_a_start = guidance.from_a_start or bool(guidance.helped)
        search, points = step.first(task, turn, history, initial, from_a_start)
        search = replace(search, delay=tuning.PATIENCE * bool(guidance.helped))
        if len(points):
            return search, points
    search, point = step.design(task, search, turn, history)
    return search, point[None]


def _with_running(history: History, points: Floats, name: str) -> History:
    if not name:
        return replace(history, unfinished=np.vstack([history.unfinished, points]))
    sources = (
        replace(source, unfinished=np.vstack([source.unfinished, points])) if source.name == name else source
        for source in history.sources
    )
    return replace(history, sources=tuple(sources))
