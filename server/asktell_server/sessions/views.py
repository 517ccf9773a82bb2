"""What readers see of a session: its summary, and its trials a page at a time."""

import itertools
from collections.abc import Sequence

from msgspec import Struct
from msgspec.structs import replace

from asktell_server.analysis.calibration import Calibration, calibration, is_fit
from asktell_server.limits import MAX_PAGE_BYTES
from asktell_server.problem.problem import Problem
from asktell_server.sessions.best import Best, means
from asktell_server.sessions.catalogue import OpenSession
from asktell_server.sessions.caveats import caveats
from asktell_server.sessions.finishing import Finished, is_finished
from asktell_server.sessions.history import lend_history
from asktell_server.sessions.telling import usable_values
from asktell_server.store.records import AttemptRecord, SessionRecord, TrialRecord, TrialState
from asktell_server.values import Values

MAX_ATTEMPTS_SHOWN = 100
FIRST_PIECE = 8


class Summary(Struct, frozen=True):
    record: SessionRecord
    problem: Problem
    counts: dict[TrialState, int]
    finished: Finished | None


class Damaged(Struct, frozen=True):
    """A session that cannot be read, which must not hide the others."""

    record: SessionRecord
    cause: str


class TrialView(Struct, frozen=True):
    trial: TrialRecord
    feasible: bool
    attempts: Sequence[AttemptRecord] = ()
    repeats: int = 0
    values: Values | None = None
    """Those that it is judged by, with the derived ones."""


class TrialPage(Struct, frozen=True):
    problem: Problem
    trials: list[TrialView]
    more: bool
    least_violating: TrialView | None = None
    notices: Sequence[str] = ()
    calibration: Calibration | None = None


def summary(session: OpenSession) -> Summary:
    return Summary(
        session.record, session.problem, session.rows.trial_counts(session.id), is_finished(session)
    )


def judged(problem: Problem, trials: Sequence[TrialRecord]) -> list[TrialView]:
    values = usable_values(problem, trials)
    feasible = problem.goals.feasible(values)
    return [TrialView(t, verdict, values=v) for t, verdict, v in zip(trials, feasible, values, strict=True)]


def trial_page(session: OpenSession, state: TrialState | None, after: int, size: int) -> TrialPage:
    """Read in growing pieces, since a few large results fill a page as well as a thousand small ones."""
    views: list[TrialView] = []
    weight = 0
    while len(views) <= size and weight <= MAX_PAGE_BYTES:
        count = min(max(FIRST_PIECE, len(views)), size + 1 - len(views))
        piece = _with_attempts(session, list(session.rows.trials(session.id, state, after, count)))
        views += piece
        if len(piece) < count:
            return TrialPage(session.problem, views, more=False)
        weight += sum(map(_weight, piece))
        after = piece[-1].trial.id
    return TrialPage(session.problem, views[: min(size, len(views) - 1)], more=True)


def one_trial(session: OpenSession, trial_id: int) -> TrialPage:
    return TrialPage(session.problem, _with_attempts(session, [session.trial(trial_id)]), more=False)


def _with_attempts(session: OpenSession, trials: list[TrialRecord]) -> list[TrialView]:
    records = session.rows.attempts(session.id, trials[0].id, trials[-1].id) if trials else []
    attempts = {key: list(group) for key, group in itertools.groupby(records, lambda record: record.trial_id)}
    return [
        replace(view, attempts=attempts.get(view.trial.id, [])[-MAX_ATTEMPTS_SHOWN:])
        for view in judged(session.problem, trials)
    ]


def _weight(view: TrialView) -> int:
    """Roughly its bytes in a reply."""
    outputs = [view.trial.output, *(attempt.output for attempt in view.attempts)]
    texts = sum(len(o.reason) + sum(map(len, (*o.values, *o.notes, *o.notes.values()))) for o in outputs)
    return (
        texts
        + 10 * sum(len(v) if isinstance(v, list) else 1 for o in outputs for v in o.values.values())
        + 20 * len(view.trial.design)
    )


def best_page(session: OpenSession, best: Best, after: int, size: int, calibrate: bool) -> TrialPage:
    trial_ids = [trial_id for trial_id in best.trial_ids if trial_id > after]
    views: list[TrialView] = []
    weight = 0
    while len(views) < min(size, len(trial_ids)) and weight <= MAX_PAGE_BYTES:
        views.append(_best_view(session, trial_ids[len(views)], feasible=True))
        weight += _weight(views[-1])
    nearest = _best_view(session, best.least_violating, feasible=False) if best.least_violating else None
    notices = [] if after else caveats(session, [view.trial for view in views], best.suspects)
    fit = _calibration(session, views[0].trial.id) if calibrate and views and not after else None
    return TrialPage(session.problem, views, len(trial_ids) > len(views), nearest, notices, fit)


def _calibration(session: OpenSession, trial_id: int) -> Calibration | None:
    if not is_fit(session.problem):
        return None
    lent = lend_history(session)
    return calibration(session.problem, lent.history, lent.trial_ids.index(trial_id))


def _best_view(session: OpenSession, trial_id: int, feasible: bool) -> TrialView:
    trial = session.trial(trial_id)
    if not session.problem.definition.noisy:
        return TrialView(trial, feasible, values=usable_values(session.problem, [trial])[0])
    repeats = [
        t
        for t in session.rows.trials_with_design(session.id, trial.design)
        if t.state is TrialState.COMPLETED
    ]
    values = means(session.problem.goals, trial.design, [repeat.output.values for repeat in repeats])
    trial = replace(trial, output=replace(trial.output, values=values))
    return TrialView(trial, feasible, repeats=len(repeats), values=values)
