"""Trials that do not come from the search: a user's designs, the baseline, and a confirming run."""

import math
from collections.abc import Iterator, Mapping, Sequence

from msgspec.structs import replace

from asktell_server.errors import Invalid, listed, quoted
from asktell_server.limits import MAX_BATCH
from asktell_server.problem.definition import check_name
from asktell_server.sessions.calls.confirming import confirm
from asktell_server.sessions.calls.telling import cancel
from asktell_server.sessions.catalogue import OpenSession
from asktell_server.sessions.results.cache import is_telling
from asktell_server.sessions.results.due import baseline_trials, next_best, rerun_of, witnesses_of
from asktell_server.store.records import BASELINE, CONFIRMATION, FORMER_BASELINE, TrialRecord, TrialState
from asktell_server.values import Design, Scenario


def enqueue(
    session: OpenSession, x: Mapping[str, object], label: str, request_id: str, scatter: int = 0
) -> tuple[TrialRecord, list[str]]:
    rows, problem, request = session.rows, session.problem, f"enqueue {request_id}"
    for kind, text in (("label", label), ("request id", request_id)):
        if text:
            check_name(kind, text)
    if request_id and (reply := rows.reply(session.id, request)):
        return session.trial(reply[0][0]), []
    variables, overrides, cases = problem.split(x)
    design, outside = _design(session, variables)
    if label == CONFIRMATION or (label == BASELINE and not may_be_baseline(session, design, overrides)):
        raise Invalid(f"the label {quoted(label)} is the server's own; choose another")
    if scatter:
        _check_scatter(session, design, overrides, cases, scatter)
        trial = _studied(session, design, label, outside, scatter)
    else:
        trial, *_ = session.enqueue(design, cases, label=label, overrides=overrides, outside=outside)
    if request_id:
        rows.add_reply(session.id, request, [trial])
    return trial, list(_recomputed(session, trial, x))


def _check_scatter(
    session: OpenSession, design: Design, overrides: Scenario, cases: Sequence[str], runs: int
) -> None:
    problem = session.problem
    if not problem.scattered:
        raise Invalid("there are no scattered runs to make, as no variable or parameter has `scatter`")
    if not 0 < runs <= MAX_BATCH:
        raise Invalid(f"scatter is a number of runs from 1 to {MAX_BATCH}, not {runs}")
    if overrides or len(cases) < len(problem.case_names):
        given = listed(overrides) if overrides else "one case"
        raise Invalid(
            f"scattered runs are about a whole design with the session's parameters; leave out {given}"
        )
    problem.scattered.check_drawn(design)


def _studied(session: OpenSession, design: Design, label: str, outside: bool, runs: int) -> TrialRecord:
    """The design's first nominal trial, which holds the number of runs that are left."""
    rows, cases = session.rows, session.problem.case_names
    trials = rows.trials_with_design(session.id, design)
    rows.save_trials(session.id, [replace(trial, draws_left=0) for trial in trials if trial.draws_left])
    known = (
        []
        if label
        else [trial for trial in trials if trial.counts and (is_telling(trial) or not trial.finished)]
    )
    lacking = [case for case in cases if all(trial.load_case != case for trial in known)]
    if runs <= len(lacking) and len(cases) > 1:
        raise Invalid(
            f"scatter = {runs} leaves no run beyond the nominal design's {len(lacking)}, one in each case"
        )
    new = session.enqueue(design, lacking, label=label, outside=outside) if lacking else []
    rows.save_trials(session.id, [trial := replace([*known, *new][0], draws_left=runs - len(new))])
    return trial


def may_be_baseline(session: OpenSession, design: Design, overrides: Scenario) -> bool:
    baseline = session.problem.baseline
    return baseline is None or (baseline[0] == design and not overrides)


def _design(session: OpenSession, given: Mapping[str, object]) -> tuple[Design, bool]:
    """One outside is taken for a slip, unless it is known: the baseline may well be outside."""
    problem = session.problem
    [(design, outside)] = problem.locate([problem.space.checked(given, anywhere=True)])
    if outside and not session.rows.trials_with_design(session.id, design):
        problem.space.checked(given)
        raise Invalid(problem.goals.algebraic.broken(design) if problem.goals.algebraic else "it is outside")
    return design, outside


def _recomputed(session: OpenSession, trial: TrialRecord, given: Mapping[str, object]) -> Iterator[str]:
    for name, parameter in session.problem.under({}, trial.load_case).space.scenarios.parameters.items():
        value, asked = trial.scenario.get(name, math.nan), given.get(name)
        if parameter.expression and asked is not None and asked != value:
            yield f"parameter {quoted(name)} is worked out by its expression, as {quoted(value)}"


def add_due(session: OpenSession) -> tuple[list[TrialRecord], list[str]]:
    """Adds the runs that the session needs. Returns those that are unfinished, and sentences for the user."""
    needed, told = list[TrialRecord](), list[str]()
    if session.problem.revisions.in_doubt:
        witnesses = witnesses_of(session)
        if not (told := confirm(session, witnesses)):
            needed = [
                rerun_of(session, run)
                or session.enqueue(run.design, [run.load_case], label=CONFIRMATION, draw=run.draw)[0]
                for run in next(iter(witnesses.values()))
            ]
    elif found := next_best(session):
        needed = session.enqueue(*found, follow_up=True)
    needed += baseline_trials(session).values()
    if session.problem.baseline and not session.problem.revisions.in_doubt:
        needed += _add_baseline(session)
    return [trial for trial in needed if not trial.finished], told


def add_first_baseline(session: OpenSession, budget_left: bool) -> None:
    """In a new session it is paid for like a start design, where it could be one."""
    if (baseline := session.problem.baseline) and budget_left and not baseline[1]:
        session.add_trials([replace(trial, label=BASELINE) for trial in session.numbered([baseline[0]])])
    elif baseline:
        _add_baseline(session)


def _add_baseline(session: OpenSession) -> list[TrialRecord]:
    """In each case that lacks it. A trial of its design gets the label, unless it has the user's."""
    assert session.problem.baseline
    (design, outside), known, found = (
        session.problem.baseline,
        baseline_trials(session),
        dict[str, TrialRecord](),
    )
    cases = [case for case in session.problem.case_names if case not in known]
    for trial in session.rows.trials_with_design(session.id, design) if cases and not outside else ():
        if (
            trial.counts
            and trial.label in ("", FORMER_BASELINE, CONFIRMATION)
            and trial.load_case not in known
        ):
            found.setdefault(trial.load_case, replace(trial, label=BASELINE))
    session.rows.save_trials(session.id, found.values())
    lacking = [case for case in cases if case not in found]
    return [
        *found.values(),
        *(session.enqueue(design, lacking, label=BASELINE, outside=outside) if lacking else ()),
    ]


def follow_baseline(session: OpenSession, before: Design | None) -> None:
    """After a change of the definition. `before` is the baseline that it had, in today's form."""
    baseline = session.problem.baseline
    if before == (baseline[0] if baseline else None):
        return
    for trial in session.rows.labelled_trials(session.id, BASELINE):
        former = replace(trial, label=FORMER_BASELINE)
        session.rows.save_trials(
            session.id, [cancel(session, former) if trial.state is TrialState.PENDING else former]
        )
    if baseline and not session.problem.revisions.in_doubt:
        _add_baseline(session)
