"""What readers see of a session: its summary, and its trials a page at a time."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from asktell_server.analysis.findings import Calibration
from asktell_server.errors import Unreadable
from asktell_server.limits import MAX_BATCH, MAX_PAGE_BYTES
from asktell_server.problem.judging.case_dataset import CaseDataset
from asktell_server.problem.judging.dataset import Dataset
from asktell_server.problem.judging.sentinels import may_hold_one
from asktell_server.problem.problem import Problem
from asktell_server.reliability.findings import Reliability
from asktell_server.sessions.catalogue import OpenSession
from asktell_server.sessions.results.baseline import compared
from asktell_server.sessions.results.cache import case_dataset_of, dataset_of
from asktell_server.sessions.results.caveats import caveats
from asktell_server.sessions.results.designs import WholeDesign, sentinel_words, whole_design, with_curves
from asktell_server.sessions.results.due import baseline_trials
from asktell_server.sessions.results.finishing import Finished, is_finished
from asktell_server.sessions.results.judgements import judged_dataset, judgements_of
from asktell_server.sessions.results.noise import standard_errors
from asktell_server.sessions.results.values import (
    broken_as_built,
    is_orphan,
    shown_values,
    source_of,
    verdicts,
)
from asktell_server.sessions.results.yields import yield_notices
from asktell_server.store.columns import design_key
from asktell_server.store.records import AttemptRecord, SessionRecord, TrialRecord, TrialState
from asktell_server.values import HINT_SOURCE, Design, Values

MAX_ATTEMPTS_SHOWN = 100
FIRST_PIECE = 8


class Summary(Struct, frozen=True):
    record: SessionRecord
    problem: Problem
    counts: dict[TrialState, int]
    finished: Finished | None
    stale: int = 0
    unread: Sequence[int] = ()
    """For a worker that has sent its revision: the trials whose files are to be read again."""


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
    suspect: str = ""
    """Which of its values looks like a sentinel value."""
    hint: bool = False
    log: str = ""
    design: WholeDesign | None = None
    """Set where it stands for all the runs of a design."""
    reliability: Reliability | None = None
    standard_errors: Mapping[str, float] | None = None
    source: str = ""
    """For a cheaper run or an imported hint."""


class Baseline(Struct, frozen=True):
    view: TrialView
    beaten: bool
    summary: str


class TrialPage(Struct, frozen=True):
    problem: Problem
    trials: list[TrialView]
    more: bool
    least_violating: TrialView | None = None
    notices: Sequence[str] = ()
    calibration: Calibration | None = None
    baseline: Baseline | None = None


def summary(session: OpenSession) -> Summary:
    counts, stale = session.rows.trial_counts(session.id), session.rows.stale_count(session.id)
    return Summary(session.record, session.problem, counts, is_finished(session), stale)


def judged(problem: Problem, trials: Sequence[TrialRecord]) -> list[TrialView]:
    values = shown_values(problem, trials)
    feasible = verdicts(problem, trials, values)
    return [_view(problem, *each) for each in zip(trials, feasible, values, strict=True)]


def _view(problem: Problem, trial: TrialRecord, keeps_limits: bool, values: Values | None) -> TrialView:
    if is_orphan(problem, trial):
        return TrialView(replace(trial, stale=True, overrides={}), False, values=values)
    if source := source_of(problem, trial):
        # An imported hint is of another simulator in any case.
        shown = replace(trial, stale=trial.stale and HINT_SOURCE not in trial.overrides)
        return TrialView(shown, False, values=values, hint=trial.state is TrialState.COMPLETED, source=source)
    feasible = keeps_limits and not (trial.stale or trial.outside or broken_as_built(problem, trial))
    return TrialView(trial, feasible, values=values, hint=trial.stale and values is not None)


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


def design_page(session: OpenSession, after: int, size: int) -> TrialPage:
    """Without each design's cases, which may be a thousand."""
    dataset, firsts = case_dataset_of(session), session.rows.first_trials(session.id, after)
    trials = (trial for trial in map(session.trial, firsts) if not is_orphan(session.problem, trial))
    ids = [trial.id for trial in itertools.islice(trials, size + 1)]
    views, runs = list[TrialView](), 0
    for trial_id in ids[:size]:
        design = whole_design(session, dataset, session.trial(trial_id))
        views.append(_design_view(replace(design, cases=(), trial=replace(design.trial, id=trial_id))))
        if (runs := runs + len(design.cases)) > MAX_BATCH:
            break
    return TrialPage(session.problem, views, more=len(ids) > len(views))


def one_design(session: OpenSession, trial_id: int) -> TrialPage:
    if session.trial(trial_id).draw:
        return one_trial(session, trial_id)
    design = whole_design(session, case_dataset_of(session), session.trial(trial_id))
    return TrialPage(session.problem, [_design_view(design)], more=False)


def _design_view(design: WholeDesign) -> TrialView:
    trial, values = design.trial, design.trial.output.values or None
    return TrialView(trial, design.feasible, (), design.repeats, values, design.suspect, design=design)


def one_trial(session: OpenSession, trial_id: int) -> TrialPage:
    [view] = _with_attempts(session, [session.trial(trial_id)])
    return TrialPage(session.problem, [replace(view, log=session.rows.log(session.id, trial_id))], more=False)


def _with_attempts(session: OpenSession, trials: list[TrialRecord]) -> list[TrialView]:
    records = session.rows.attempts(session.id, trials[0].id, trials[-1].id) if trials else []
    attempts = {key: list(group) for key, group in itertools.groupby(records, lambda record: record.trial_id)}
    return [
        replace(view, attempts=attempts.get(view.trial.id, [])[-MAX_ATTEMPTS_SHOWN:])
        for view in with_doubts(session, judged(session.problem, trials))
    ]


def with_doubts(session: OpenSession, views: list[TrialView]) -> list[TrialView]:
    """Adds what only the other runs can show. Most trials leave no doubt, and then none is read."""
    goals = session.problem.told
    if not any(v.trial.outside or may_hold_one(goals, v.trial.output.values) for v in views):
        return views
    try:
        dataset = dataset_of(session)
    except Unreadable:  # One damaged row must not hide the others.
        return views
    views = list(views)
    for place, row in enumerate(dataset.rows_of([view.trial.id for view in views]).tolist()):
        view = views[place]
        passed_over = view.values is not None and not (view.trial.counts or view.trial.stale or view.source)
        if (dataset.suspect[row] if row >= 0 else passed_over) and (
            found := dataset.sentinel_in(view.trial.output.values)
        ):
            views[place] = replace(view, feasible=False, suspect=sentinel_words(found))
        elif row >= 0 and view.trial.outside:
            views[place] = replace(view, hint=not np.isnan(dataset.results(np.array([row])).points).any())
    return views


def _weight(view: TrialView) -> int:
    """Roughly its bytes in a reply."""
    outputs = [view.trial.output, *(attempt.output for attempt in view.attempts)]
    texts = sum(len(o.reason) + sum(map(len, (*o.values, *o.notes, *o.notes.values()))) for o in outputs)
    return (
        texts
        + 10 * sum(len(v) if isinstance(v, list) else 1 for o in outputs for v in o.values.values())
        + 20 * (len(view.trial.design) + len(view.trial.scenario) + len(view.trial.draw))
        + sum(40 + 20 * len(case.values) for case in (view.design.cases if view.design else ()))
    )


def awaits_judgement(page: TrialPage) -> bool:
    """Whether it calls a design feasible by its nominal run, where that is not enough."""
    return page.problem.definition.is_robust and any(map(_is_whole_and_feasible, page.trials))


def _is_whole_and_feasible(view: TrialView) -> bool:
    return view.feasible and not (view.trial.draw or view.trial.load_case)


def by_parts(session: OpenSession, page: TrialPage) -> TrialPage:
    """With no design feasible but those that are shown to hold."""
    holding = [each.trial_id for each in judgements_of(session).values() if each.reliability.holds]
    keys = {design_key(trial.design) for trial in session.trials(holding).values()}
    return replace(
        page,
        trials=[
            replace(v, feasible=design_key(v.trial.design) in keys and not v.trial.overrides)
            if _is_whole_and_feasible(v)
            else v
            for v in page.trials
        ],
    )


def unmeasured_best(session: OpenSession) -> Design | None:
    """The first best design of a nominal search, if its parts are worth modelling now."""
    problem = session.problem
    if (
        not problem.scattered
        or problem.definition.is_robust
        or not (dataset := dataset_of(session)).best.feasible
    ):
        return None
    design = session.trial(dataset.names(dataset.best.rows)[0]).design
    return design if session.rows.draws_of(session.id, design) or is_finished(session) else None


def best_page(
    session: OpenSession, after: int, size: int, measured: tuple[Design, Reliability] | None = None
) -> TrialPage:
    """`measured` is what has been found of the `unmeasured_best`."""
    dataset = judged_dataset(session)
    names, feasible = dataset.names(dataset.best.rows), dataset.best.feasible
    trial_ids = [trial_id for trial_id in names if trial_id > after and feasible]
    views: list[TrialView] = []
    weight = 0
    while len(views) < min(size, len(trial_ids)) and weight <= MAX_PAGE_BYTES:
        views.append(_best_view(session, dataset, trial_ids[len(views)]))
        weight += _weight(views[-1])
    nearest = _best_view(session, dataset, names[0]) if names and not feasible else None
    notices = [] if after else caveats(session, dataset, list(map(_runs_of, views)))
    if measured and views and views[0].trial.design == measured[0]:
        views[0] = replace(views[0], reliability=measured[1])
    notices += [] if after else yield_notices(session, dataset, views[0].reliability if views else None)
    baseline = None if after else _baseline(session, dataset)
    return TrialPage(session.problem, views, len(trial_ids) > len(views), nearest, notices, None, baseline)


def _runs_of(view: TrialView) -> list[TrialRecord]:
    return [case.trial for case in view.design.cases] if view.design else [view.trial]


def _baseline(session: OpenSession, dataset: Dataset) -> Baseline | None:
    problem, trials = session.problem, list(baseline_trials(session).values())
    if sum(trial.finished for trial in trials) < len(problem.case_names):
        return None
    trial, [view] = trials[0], with_doubts(session, judged(problem, trials[:1]))
    if problem.cases:
        view = _best_view(session, dataset, trial.id)
    elif trial.outside and trial.state is TrialState.COMPLETED:
        [values] = problem.goals.formulas.with_derived([trial.design], [trial.output.values])
        view = replace(view, values=values)
    elif problem.definition.noisy and view.values and not view.suspect:
        view = _best_view(session, dataset, trial.id)
        view = replace(view, feasible=problem.goals.feasible([view.values])[0])
    found = judgements_of(session).get(view.trial.id)
    if problem.definition.is_robust:
        view = replace(view, feasible=bool(view.feasible and found and found.reliability.holds))
    return Baseline(
        view, *compared(problem, dataset, view.trial, None if view.suspect else view.values, found)
    )


def _best_view(session: OpenSession, dataset: Dataset, trial_id: int) -> TrialView:
    """An objective over the scatter has its statistic, and its nominal value under another name."""
    view, found = _nominal_view(session, dataset, trial_id), judgements_of(session).get(trial_id)
    if dataset.noise and view.repeats:
        view = replace(view, standard_errors=standard_errors(session.problem, dataset.noise, view.repeats))
    if not session.problem.definition.is_robust:
        return view
    values = dict(view.values or {})
    for name, statistic in found.reliability.statistics.items() if found and view.values else ():
        values[f"{name}:nominal"], values[name] = values[name], statistic.mean
    feasible = view.feasible and bool(found and found.reliability.holds)
    return replace(
        view, feasible=feasible, values=values or None, reliability=found.reliability if found else None
    )


def _nominal_view(session: OpenSession, dataset: Dataset, trial_id: int) -> TrialView:
    trial, feasible = session.trial(trial_id), dataset.best.feasible
    if isinstance(dataset, CaseDataset):
        design = whole_design(session, dataset, trial)
        return _design_view(with_curves(design, session.problem.definition.objectives))
    if not session.problem.definition.noisy:
        return TrialView(trial, feasible, values=shown_values(session.problem, [trial])[0])
    means = dataset.means(trial_id)
    trial = replace(trial, output=replace(trial.output, values=means.values))
    return TrialView(trial, feasible, repeats=means.runs, values=trial.output.values)
