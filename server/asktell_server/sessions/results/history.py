"""Lends a session's results to its algorithm."""

from dataclasses import dataclass

import numpy as np

from asktell_server.algorithms.task import History, Results
from asktell_server.cube import Floats
from asktell_server.sessions.catalogue import OpenSession
from asktell_server.sessions.results.cache import dataset_of
from asktell_server.store.records import TrialState


@dataclass(frozen=True, eq=False)
class TrialHistory:
    history: History
    trial_ids: list[int]
    """Those of the history's results, and then of its unfinished designs."""

    def trials_at(self, points: Floats) -> list[int | None]:
        """For each point, the trial that was lent with exactly that point, if any."""
        results = self.history.results
        lent = np.concatenate([results.points, self.history.unfinished])
        lent[np.flatnonzero(results.hints)] = np.nan
        rows = np.flatnonzero(np.isin(lent[:, 0], points[:, 0]))
        by_point = {lent[row].tobytes(): self.trial_ids[row] for row in rows}
        return [by_point.get(point.tobytes()) for point in points]


def history_of(session: OpenSession) -> TrialHistory:
    states = (TrialState.PENDING, TrialState.RUNNING)
    trials = (trial for state in states for trial in session.rows.trials(session.id, state))
    unfinished = sorted(
        (trial for trial in trials if not (trial.outside or trial.overrides)), key=lambda trial: trial.id
    )
    designs = [trial.design for trial in unfinished]
    history, ids = dataset_of(session).history(designs, session.algorithm_is("reads_outputs"))
    return TrialHistory(history, ids.tolist() + [trial.id for trial in unfinished])


def generation_results(session: OpenSession) -> Results:
    """The results of the last step's proposals, in the order proposed.

    A design that was run just outside is still the best word on its proposal.
    """
    dataset, answered = dataset_of(session), session.rows.answered_proposals(session.id)
    task, rows = dataset.task, dataset.rows_of([trial_id for _, trial_id in answered])
    points = np.frombuffer(b"".join(point for point, _ in answered), dtype="<f8").reshape(-1, task.dimension)
    values = [np.full((len(rows), width), np.nan) for width in (task.objectives, task.constraints)]
    found = dataset.results(rows[rows >= 0])
    values[0][rows >= 0], values[1][rows >= 0] = found.objectives, found.constraints
    return Results(points.copy(), values[0], values[1])
