"""Lends a session's results to its algorithm."""

from dataclasses import dataclass, field, replace

import numpy as np

from asktell_server import case_tuning
from asktell_server.algorithms.task import History, Results, Source
from asktell_server.cube import Floats
from asktell_server.problem.judging.case_dataset import CaseDataset
from asktell_server.problem.judging.structure import structure_of
from asktell_server.problem.screening.binding import Binding
from asktell_server.problem.screening.reduced import Reduced, for_a_search
from asktell_server.sessions.catalogue import OpenSession
from asktell_server.sessions.results.backlog import is_screened
from asktell_server.sessions.results.cache import case_dataset_of, dataset_of
from asktell_server.sessions.results.sources import Origin, origins_of
from asktell_server.store.columns import design_key
from asktell_server.store.records import TrialRecord, TrialState


@dataclass(frozen=True, eq=False)
class TrialHistory:
    history: History
    trial_ids: list[int]
    """Those of the history's results, and then of its unfinished designs."""
    guiding: dict[bytes, int] = field(default_factory=dict)
    """The trials of its sources, by their points."""

    def trials_at(self, points: Floats) -> list[int | None]:
        """For each point, the trial that was lent with exactly that point, if any."""
        results = self.history.results
        lent = np.concatenate([results.points, self.history.unfinished])
        lent[np.flatnonzero(results.hints)] = np.nan
        rows = np.flatnonzero(np.isin(lent[:, 0], points[:, 0]))
        by_point = {lent[row].tobytes(): self.trial_ids[row] for row in rows}
        return [by_point.get(point.tobytes()) for point in points]


def reduced_problem(session: OpenSession) -> Reduced | None:
    """What the algorithm sees in the place of the session's own, if it models the cases that bind."""
    if not (session.problem.cases and session.algorithm_is("reads_outputs")):
        return None
    screened = is_screened(session) and len(session.problem.case_names) > case_tuning.FEW_CASES
    return for_a_search(Binding(case_dataset_of(session)), screened)


def history_of(session: OpenSession, reduced: Reduced | None = None) -> TrialHistory:
    states = (TrialState.PENDING, TrialState.RUNNING)
    trials = [trial for state in states for trial in session.rows.trials(session.id, state)]
    unfinished = sorted(
        (trial for trial in trials if not (trial.outside or trial.overrides or trial.draw)),
        key=lambda trial: trial.id,
    )
    if session.problem.cases:
        return _of_designs(session, unfinished, reduced)
    designs = [trial.design for trial in unfinished]
    history, ids = dataset_of(session).history(designs, session.algorithm_is("reads_outputs"))
    origins, guiding = origins_of(session) if session.algorithm_is("takes_hints") else [], dict[bytes, int]()
    history = replace(history, sources=tuple(_source(session, each, trials, guiding) for each in origins))
    return TrialHistory(history, ids.tolist() + [trial.id for trial in unfinished], guiding)


def _source(
    session: OpenSession, origin: Origin, unfinished: list[TrialRecord], guiding: dict[bytes, int]
) -> Source:
    """Adds its trials to `guiding`."""
    goals, space = session.problem.goals, session.problem.space
    runs = dataset_of(session, origin.selection).runs(goals.structured)
    inside = ~runs.results.hints
    guiding.update(zip((p.tobytes() for p in runs.points[inside]), runs.ids[inside].tolist(), strict=True))
    own = (t for t in unfinished if origin.cost and t.overrides.items() == origin.selection.overrides)
    values = [*dataset_of(session).runs(True).values, *runs.values] if goals.structured else []
    pending = space.encode([trial.design for trial in own if not trial.outside])
    return Source(origin.name, origin.cost, runs.results, pending, structure_of(goals, space, values))


def _of_designs(session: OpenSession, trials: list[TrialRecord], reduced: Reduced | None) -> TrialHistory:
    dataset = case_dataset_of(session)
    starting = {design_key(trial.design): trial for trial in reversed(trials) if not trial.follow_up}
    rows, unfinished = dataset.searched(list(starting)), sorted(starting.values(), key=lambda trial: trial.id)
    history = dataset.history_of(rows, [trial.design for trial in unfinished])
    if reduced:
        runs = reduced.runs(Binding(dataset), rows, filled=True)
        structure, means = structure_of(reduced.goals, reduced.cases.design_space, runs.values), history.means
        if means:
            whole = dataset.rows["whole"][rows] & (dataset.rows["runs"][rows] > 0)
            means = runs.results[whole], means[1]
        history = History(runs.results, history.unfinished, structure, means)
    return TrialHistory(history, dataset.rows["name"][rows].tolist() + [trial.id for trial in unfinished])


def generation_results(session: OpenSession) -> Results:
    """The results of the last step's proposals, in the order proposed.

    A design that was run just outside is still the best word on its proposal.
    """
    dataset, answered = dataset_of(session), session.rows.answered_proposals(session.id)
    task, ids = dataset.task, [trial_id for _, trial_id in answered]
    if isinstance(dataset, CaseDataset):
        trials = session.trials(ids)
        rows = dataset.rows_of_designs([design_key(trials[trial_id].design) for trial_id in ids])
        # One that could not be completed would pass for feasible.
        rows[~np.isin(rows, dataset.latest[dataset.is_decided(dataset.latest)])] = -1
    else:
        rows = dataset.rows_of(ids)
    points = np.frombuffer(b"".join(point for point, _ in answered), dtype="<f8").reshape(-1, task.dimension)
    values = [np.full((len(rows), width), np.nan) for width in (task.objectives, task.constraints)]
    found = dataset.results(rows[rows >= 0])
    values[0][rows >= 0], values[1][rows >= 0] = found.objectives, found.constraints
    return Results(points.copy(), values[0], values[1])
