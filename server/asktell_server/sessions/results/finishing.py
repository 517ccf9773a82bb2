"""Whether a session is finished, and why. Like feasibility it is derived, so a changed rule lets it go on."""

from enum import Enum, auto

from asktell_server.problem.judging.dataset import Dataset
from asktell_server.sessions.catalogue import OpenSession
from asktell_server.sessions.results.backlog import Backlog
from asktell_server.sessions.results.due import is_due
from asktell_server.sessions.results.judgements import is_judged, judged_dataset
from asktell_server.store.records import SessionRecord, TrialState


class Finished(Enum):
    BUDGET_SPENT = auto()
    SPACE_EXHAUSTED = auto()
    GOAL_REACHED = auto()
    STALLED = auto()
    FEASIBLE_FOUND = auto()


def nothing_to_propose(record: SessionRecord, backlog: Backlog | None = None) -> Finished | None:
    """Why the session is finished once the designs that it has begun are."""
    if record.spent >= record.budget or (backlog and backlog.free < backlog.cases):
        return Finished.BUDGET_SPENT
    return Finished.SPACE_EXHAUSTED if record.exhausted else None


def is_finished(session: OpenSession) -> Finished | None:
    """A stopping rule leaves pending trials as they are, for the day that it is changed."""
    if list(session.rows.trials(session.id, TrialState.RUNNING, limit=1)) or is_due(session):
        return None
    if early := stopped_early(session):
        return early
    if list(session.rows.trials(session.id, TrialState.PENDING, limit=1)):
        return None
    backlog = Backlog(session) if session.problem.cases and not session.problem.definition.is_robust else None
    return None if backlog and backlog.wanted else nothing_to_propose(session.record, backlog)


def may_stop_early(session: OpenSession) -> bool:
    stop = session.problem.definition.stop
    return stop.goal is not None or stop.stall is not None or _any_will_do(session)


def stopped_early(session: OpenSession) -> Finished | None:
    if not (may_stop_early(session) and is_judged(session)):
        return None
    problem, dataset = session.problem, judged_dataset(session)
    stop = problem.definition.stop
    if _any_will_do(session) and dataset.best.feasible:
        return Finished.FEASIBLE_FOUND
    if stop.goal is not None and _reaches(dataset, stop.goal * problem.goals.columns[0][2]):
        return Finished.GOAL_REACHED
    if stop.stall and problem.definition.is_robust:  # No design can be best before its parts have been run.
        quiet = session.committed - dataset.arrival_of(dataset.best.rows)
        return Finished.STALLED if dataset.best.feasible and quiet >= stop.stall else None
    if stop.stall and dataset.quiet(session.record.search_from) >= stop.stall:
        # A design that is better so far may be a gain.
        backlog = Backlog(session) if problem.cases else None
        return None if backlog and backlog.has_contenders() else Finished.STALLED
    return None


def _reaches(dataset: Dataset, goal: float) -> bool:
    """Under noise the best is chosen anew from all designs, so that waits until any is good enough."""
    if dataset.task.noisy and not (dataset.designs(slice(None)).objectives <= goal).any():
        return False
    return dataset.best.feasible and bool(dataset.designs(dataset.best.rows[:1]).objectives[0, 0] <= goal)


def _any_will_do(session: OpenSession) -> bool:
    return session.problem.goals.task.aimless and session.algorithm_is("searches")
