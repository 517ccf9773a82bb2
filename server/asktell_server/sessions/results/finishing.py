"""Whether a session is finished, and why. Like feasibility it is derived, so a changed rule lets it go on."""

from enum import Enum, auto

import numpy as np

from asktell_server.problem.judging.dataset import Dataset
from asktell_server.sessions.catalogue import OpenSession
from asktell_server.sessions.results.cache import dataset_of
from asktell_server.sessions.results.due import is_due
from asktell_server.store.records import SessionRecord, TrialState


class Finished(Enum):
    BUDGET_SPENT = auto()
    SPACE_EXHAUSTED = auto()
    GOAL_REACHED = auto()
    STALLED = auto()
    FEASIBLE_FOUND = auto()


def nothing_to_propose(record: SessionRecord) -> Finished | None:
    """Why the session is finished once its unfinished trials are."""
    if record.spent >= record.budget:
        return Finished.BUDGET_SPENT
    return Finished.SPACE_EXHAUSTED if record.exhausted else None


def is_finished(session: OpenSession) -> Finished | None:
    """A stopping rule leaves pending trials as they are, for the day that it is changed."""
    if list(session.rows.trials(session.id, TrialState.RUNNING, limit=1)) or is_due(session):
        return None
    if early := stopped_early(session):
        return early
    pending = list(session.rows.trials(session.id, TrialState.PENDING, limit=1))
    return None if pending else nothing_to_propose(session.record)


def may_stop_early(session: OpenSession) -> bool:
    stop = session.problem.definition.stop
    return stop.goal is not None or stop.stall is not None or _any_will_do(session)


def stopped_early(session: OpenSession) -> Finished | None:
    if not may_stop_early(session):
        return None
    problem, dataset = session.problem, dataset_of(session)
    stop, best = problem.definition.stop, dataset.best
    if best.feasible and _any_will_do(session):
        return Finished.FEASIBLE_FOUND
    if best.feasible and stop.goal is not None:
        [[reached]] = dataset.designs(best.rows[:1]).objectives
        if reached <= stop.goal * problem.goals.columns[0][2]:
            return Finished.GOAL_REACHED
    if stop.stall and _quiet_runs(dataset, session.record.search_from) >= stop.stall:
        return Finished.STALLED
    return None


def _any_will_do(session: OpenSession) -> bool:
    return session.problem.goals.task.aimless and session.algorithm_is("searches")


def _quiet_runs(dataset: Dataset, search_from: int) -> int:
    """Those of the search that arrived after the last gain."""
    since = slice(dataset.last_gain() + 1, None)
    return int(np.count_nonzero((dataset.ids[since] > search_from) & ~dataset.imported[since]))
