"""Whether a session is finished, and why. Like feasibility it is derived, so a changed rule lets it go on."""

import math
from enum import Enum, auto

import numpy as np

from asktell_server.cube import Floats
from asktell_server.sessions.best import find_best, means
from asktell_server.sessions.catalogue import CACHED_PROBLEMS, OpenSession
from asktell_server.sessions.memory import Memory
from asktell_server.sessions.telling import usable_values
from asktell_server.store.records import SessionRecord, TrialState


class Finished(Enum):
    BUDGET_SPENT = auto()
    SPACE_EXHAUSTED = auto()
    GOAL_REACHED = auto()
    STALLED = auto()
    FEASIBLE_FOUND = auto()


_SCORES = Memory[int, Floats](CACHED_PROBLEMS)
"""Each completed trial's score, so that an Ask reads only the new results."""


def nothing_to_propose(record: SessionRecord) -> Finished | None:
    """Why the session is finished once its unfinished trials are."""
    if record.spent >= record.budget:
        return Finished.BUDGET_SPENT
    return Finished.SPACE_EXHAUSTED if record.exhausted else None


def is_finished(session: OpenSession) -> Finished | None:
    """A stopping rule leaves pending trials as they are, for the day that it is changed."""
    if list(session.rows.trials(session.id, TrialState.RUNNING, limit=1)):
        return None
    if early := stopped_early(session):
        return early
    pending = list(session.rows.trials(session.id, TrialState.PENDING, limit=1))
    return None if pending else nothing_to_propose(session.record)


def stopped_early(session: OpenSession) -> Finished | None:
    problem = session.problem
    stop, task = problem.definition.stop, problem.goals.task
    any_will_do = task.aimless and session.algorithm_is("searches")
    if stop.goal is None and stop.stall is None and not any_will_do:
        return None
    finished = session.rows.finished_trials(session.id)
    scores = _scores(session, finished)
    if any_will_do and _reached(session, scores, math.inf):
        return Finished.FEASIBLE_FOUND
    if stop.goal is not None and _reached(session, scores, stop.goal * problem.goals.columns[0][2]):
        return Finished.GOAL_REACHED
    own = [place for place, (_, _, imported) in enumerate(finished) if not imported]
    if stop.stall and len(own) >= stop.stall:
        first = own[-stop.stall]
        if not _any_gain(scores[first:], scores[:first]):
            return Finished.STALLED
    return None


def _scores(session: OpenSession, finished: list[tuple[int, bool, bool]]) -> Floats:
    """A row for each: the sum of its violations, which is infinite without a result, and its objectives."""
    problem, task = session.problem, session.problem.goals.task
    known = _SCORES.of(session)
    new = session.trials([i for i, completed, _ in finished if completed and i not in known])
    objectives, constraints = problem.goals.arrays(usable_values(problem, list(new.values())))
    with np.errstate(over="ignore"):
        violations = task.violations(constraints).sum(axis=1)
    violations[np.isnan(violations) | np.isnan(objectives).any(axis=1)] = math.inf
    known.update(zip(new, np.column_stack([violations, objectives]), strict=True))
    nothing = np.full(1 + task.objectives, math.inf)
    return np.array([known[i] if completed else nothing for i, completed, _ in finished]).reshape(
        -1, len(nothing)
    )


def _reached(session: OpenSession, scores: Floats, goal: float) -> bool:
    """Under noise it is the mean of the best design's runs that must reach it."""
    goals = session.problem.goals
    if not goals.task.noisy:
        return bool(((scores[:, 0] == 0) & (scores[:, 1] <= goal)).any())
    for trial_id in find_best(session).trial_ids[:1]:
        design = session.trial(trial_id).design
        repeats = session.rows.trials_with_design(session.id, design)
        told = [trial.output.values for trial in repeats if trial.state is TrialState.COMPLETED]
        return bool(goals.arrays([means(goals, design, told)])[0][0, 0] <= goal)
    return False


def _any_gain(recent: Floats, earlier: Floats) -> bool:
    """A smaller violation while none is feasible; then a design that no earlier one is as good as."""
    least = earlier[:, 0].min(initial=math.inf)
    if least > 0:
        return bool((recent[:, 0] < least).any())
    feasible = earlier[earlier[:, 0] == 0, 1:]
    return any(not (feasible <= row).all(axis=1).any() for row in recent[recent[:, 0] == 0, 1:])
