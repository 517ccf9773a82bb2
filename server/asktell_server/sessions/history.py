"""Reads a session's trials into the arrays that algorithms take."""

import itertools
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from asktell_server.algorithms.task import History, Results
from asktell_server.cube import Floats
from asktell_server.problem.structure import structure_of
from asktell_server.sessions.catalogue import OpenSession
from asktell_server.sessions.remembered import remembered_values
from asktell_server.sessions.telling import usable_values
from asktell_server.store.records import FailureKind, TrialState
from asktell_server.values import Values

CHUNK = 2000
"""Trials held as Python objects at a time."""
_FAULTS_OF_THE_DESIGN = (FailureKind.REPORTED, FailureKind.NOT_FINITE)


@dataclass(frozen=True, eq=False)
class Lent:
    history: History
    trial_ids: list[int]
    """Those of the history's results, and then of its unfinished designs."""
    values: list[Values | None]
    """Of each result, if they were asked for or the problem has formulas or lists."""

    def trials_at(self, points: Floats) -> list[int | None]:
        """For each point, the trial that was lent with exactly that point, if any."""
        lent = np.concatenate([self.history.results.points, self.history.unfinished])
        rows = np.flatnonzero(np.isin(lent[:, 0], points[:, 0]))
        by_point = {lent[row].tobytes(): self.trial_ids[row] for row in rows}
        return [by_point.get(point.tobytes()) for point in points]


def lend_history(session: OpenSession, with_values: bool = False) -> Lent:
    space, goals = session.problem.space, session.problem.goals
    with_values = with_values or goals.structured
    results = Results.empty(goals.task)
    trial_ids, unfinished, told = [], [], list[Values | None]()
    trials = (
        trial for trial in session.rows.trials(session.id, outputs=not with_values) if not trial.outside
    )
    while chunk := list(itertools.islice(trials, CHUNK)):
        unfinished += [t for t in chunk if t.state in (TrialState.PENDING, TrialState.RUNNING)]
        ended = [t for t in chunk if t.state is TrialState.COMPLETED or t.failure in _FAULTS_OF_THE_DESIGN]
        values = remembered_values(session, ended) if with_values else usable_values(session.problem, ended)
        new = Results(space.encode([trial.design for trial in ended]), *goals.arrays(values))
        # A result with none of today's values would pass for a crash, as would a lost attempt.
        telling = ~new.failed | np.array([row is None for row in values], dtype=bool)
        trial_ids += [trial.id for trial in itertools.compress(ended, telling)]
        told += itertools.compress(values, telling) if with_values else ()
        results += new[telling]
    waiting = space.encode([trial.design for trial in unfinished])
    history = History(results, waiting, structure_of(goals, space, told))
    return Lent(history, trial_ids + [trial.id for trial in unfinished], told)


def generation_results(session: OpenSession) -> Results:
    """The results of the last step's proposals, in the order proposed."""
    goals = session.problem.goals
    answered = session.rows.answered_proposals(session.id)
    points = np.frombuffer(b"".join(point for point, _ in answered), dtype="<f8")
    # A design that was run just outside is still the best word on its proposal.
    trials = [replace(trial, outside=False) for _, trial in answered]
    values = goals.arrays(usable_values(session.problem, trials))
    return Results(points.reshape(-1, goals.task.dimension).copy(), *values)
