"""What workers say about their trials: results, heartbeats and releases. None of it runs an algorithm."""

import dataclasses
from collections.abc import Collection, Mapping, Sequence

from msgspec import Struct
from msgspec.structs import replace

from asktell_server.errors import Invalid, quoted
from asktell_server.limits import MAX_LOG_LENGTH, MAX_REASON_LENGTH
from asktell_server.problem.definition import check_name
from asktell_server.problem.problem import Problem
from asktell_server.problem.space.scatter import drawn_value
from asktell_server.sessions import lifecycle
from asktell_server.sessions.calls import confirming
from asktell_server.sessions.catalogue import OpenSession
from asktell_server.sessions.lifecycle import Change, Outcome, Report
from asktell_server.sessions.results.due import witnesses_of
from asktell_server.sessions.results.values import is_orphan, source_of
from asktell_server.store.columns import design_key
from asktell_server.store.records import CONFIRMATION, AttemptEnd, FailureKind, TrialRecord, TrialState
from asktell_server.values import Design, Output


class Result(Struct, frozen=True):
    """A worker's result, as it arrives. A failure has its reason in the output."""

    trial_id: int
    output: Output = Output()
    failed: bool = False
    retry: bool = False
    attempt: int = 0
    replace: bool = False
    design: Mapping[str, object] | None = None
    """The variables that were run at other values than the trial's."""
    missing_value: bool = False
    log: str = ""
    reread: str = ""
    """The way of reading, if this is a finished run's files read again."""
    stale: bool = False


class Receipt(Struct, frozen=True):
    trial: TrialRecord
    outcome: Outcome
    feasible: bool


class TrialRef(Struct, frozen=True):
    trial_id: int
    attempt: int = 0


def apply(session: OpenSession, change: Change) -> Change:
    """A trial that an update ruled out while it ran is not handed out again."""
    trial = change.trial
    if trial.state is TrialState.PENDING and (
        (trial.outside and not trial.enqueued) or is_orphan(session.problem, trial)
    ):
        change = replace(change, trial=cancel(session, trial))
    session.save_trials([change.trial])
    if change.kept:
        session.rows.add_attempt(session.id, change.kept)
    return change


def cancel(session: OpenSession, trial: TrialRecord) -> TrialRecord:
    """Returns its budget. The caller saves the trial."""
    # A cheaper run's share comes back when the session is repriced.
    session.change(spent=session.record.spent - (not (trial.enqueued or trial.overrides)))
    return lifecycle.cancel(trial)


def reports(
    session: OpenSession, results: Sequence[Result], trials: Mapping[int, TrialRecord]
) -> list[Report]:
    """Checks the results. With formulas that can be slow, and it changes nothing, so it needs no lock."""
    if not results:
        raise Invalid("a Tell needs at least one result")
    found = []
    for result in results:
        trial = trials[result.trial_id]
        changes, draw = _as_drawn(session.problem, trial, result.design or {})
        design, outside = _as_run(session.problem, trial, changes) if changes else (trial.design, False)
        problem, subject = session.problem.under(trial.overrides, trial.load_case), f"trial {trial.id}"
        problem, built = (problem.as_built(draw), {**design, **draw}) if draw else (problem, design)
        report = checked(problem, result, built, subject_of(subject, trial), _excused(session, trial))
        report = replace(report, stale=result.stale, draw=draw or None) if result.stale or draw else report
        found.append(replace(report, design=design, outside=outside) if changes else report)
    return found


def tell(
    session: OpenSession, results: Sequence[Result], ready: Sequence[Report] | None, now: float
) -> tuple[list[Change], list[str]]:
    """`ready` has their `reports`, if those were made beforehand. Also returns sentences for the user."""
    before = session.trials([result.trial_id for result in results])
    if any(result.reread for result in results):
        return _read_again(session, results, ready or reports(session, results, before), before)
    confirms = session.problem.revisions.in_doubt or any(t.label == CONFIRMATION for t in before.values())
    witnesses = witnesses_of(session) if confirms else None
    trials, changes, superseded = dict(before), [], Superseded(session)
    for result, given in zip(results, ready or reports(session, results, before), strict=True):
        trial = trials[result.trial_id]
        report = replace(given, design=None) if given.design == trial.design else given
        unclaimed = not trial.attempt and trial.state is TrialState.PENDING
        change = lifecycle.tell(session.stamped(trial) if unclaimed else trial, report, now)
        if change.kept:  # The rest, which is nearly all, are saved together.
            change = superseded.apply_once(trial, report, change)
        if report.failure and change.outcome in (Outcome.ACCEPTED, Outcome.REPLACED):
            session.rows.save_log(session.id, trial.id, result.log[-MAX_LOG_LENGTH:])
        trials[trial.id] = change.trial
        changes.append(change)
    told = dict.fromkeys(result.trial_id for result in results)
    changed = [trials[trial_id] for trial_id in told if trials[trial_id] is not before[trial_id]]
    session.save_trials(changed)
    for trial in changed:
        if trial.design is not before[trial.id].design:
            session.rows.save_design(session.id, trial)
            if session.problem.cases and not trial.draw:
                _move_other_cases(session, before[trial.id].design, trial)
    if late := sum(trial.imported and not before[trial.id].imported for trial in changed):
        session.change(imported=session.record.imported + late)
    completed = (t for t in changed if t.state is TrialState.COMPLETED and not (t.enqueued or t.stale))
    second_chances = {trial.id for trial in completed if _was_given_up(before[trial.id])}
    if any(change.outcome is Outcome.REPLACED for change in changes) or _unheard(session, second_chances):
        session.restart_algorithm()
    version = session.record.revision
    notices = confirming.review(session, changed, witnesses)
    return _as_now(session, changes) if session.record.revision != version else changes, notices


def _move_other_cases(session: OpenSession, asked: Design, run: TrialRecord) -> None:
    """A design is judged from runs that all had it, so those that wait are to be run as this one was."""
    for trial in session.rows.trials_with_design(session.id, asked):
        if trial.state is TrialState.PENDING and (trial.overrides, trial.label) == (run.overrides, run.label):
            session.rows.save_design(session.id, replace(trial, design=run.design))
            apply(session, Change(session.stamped(replace(trial, design=run.design, outside=run.outside))))


def subject_of(label: str, trial: TrialRecord) -> str:
    return f"{label}, in case {quoted(trial.load_case)}" if trial.load_case else label


def _read_again(
    session: OpenSession, results: Sequence[Result], ready: Sequence[Report], trials: dict[int, TrialRecord]
) -> tuple[list[Change], list[str]]:
    revisions, witnesses = session.problem.revisions, witnesses_of(session)
    today, changes, pairs = revisions.edition, [], []
    for result, report in zip(results, ready, strict=True):
        trial = trials[result.trial_id]
        if not result.reread or result.design or result.stale:
            raise Invalid(
                f"trial {trial.id}: results that are read again come by themselves, as they were run"
            )
        if result.reread != today.reading or not trial.finished or trial.edition not in revisions.unread:
            changes.append(Change(trial, outcome=Outcome.STALE if trial.stale else Outcome.DUPLICATE))
            continue
        edition = dataclasses.replace(
            revisions.editions[trial.edition], reading=today.reading, family=today.family
        )
        revisions, place = revisions.with_edition(edition)
        changes.append(change := apply(session, lifecycle.read_again(trial, report, place)))
        if change.outcome is Outcome.REPLACED and report.failure:
            session.rows.save_log(session.id, trial.id, result.log[-MAX_LOG_LENGTH:])
        pairs.append((trial, change.trial))
        trials[trial.id] = change.trial
    if any(change.outcome is Outcome.REPLACED for change in changes):
        session.restart_algorithm()
    notices = confirming.after_reading(session, revisions, pairs, witnesses) if pairs else []
    return _as_now(session, changes), notices


def _as_now(session: OpenSession, changes: list[Change]) -> list[Change]:
    trials = session.trials([change.trial.id for change in changes])
    return [replace(change, trial=trials[change.trial.id]) for change in changes]


def _as_drawn(
    problem: Problem, trial: TrialRecord, changes: Mapping[str, object]
) -> tuple[Mapping[str, object], Design]:
    """Those of the changes that are to the nominal design, and the draw with the others."""
    if not (trial.draw and changes):
        return changes, trial.draw
    try:
        given = problem.space.by_item(changes)
        draw = {name: drawn_value(name, given.get(name, value)) for name, value in trial.draw.items()}
    except Invalid as error:
        raise Invalid(f"trial {trial.id}, as it was run: {error}") from None
    return {name: value for name, value in given.items() if name not in draw}, draw


def _as_run(problem: Problem, trial: TrialRecord, changes: Mapping[str, object]) -> tuple[Design, bool]:
    """The design, and whether it is outside."""
    space = problem.space
    try:
        variables = space.by_item(problem.under(trial.scenario, trial.load_case).nominal(changes))
        run = space.checked({item: trial.design[item] for item in space.items} | variables, anywhere=True)
    except Invalid as error:
        raise Invalid(f"trial {trial.id}, as it was run: {error}") from None
    return problem.locate([{**trial.design, **run}])[0]


def _was_given_up(trial: TrialRecord) -> bool:
    """Or may have been: one that was put back shows only that it is past its first attempt."""
    if trial.state in (TrialState.FAILED, TrialState.CANCELLED):
        return True
    return trial.state is TrialState.PENDING or (trial.state is TrialState.RUNNING and trial.attempt > 1)


def _unheard(session: OpenSession, trial_ids: set[int]) -> bool:
    """A population method hears only of its last generation, so older trials reach it by a new start."""
    if not (trial_ids and session.algorithm_is("generational")):
        return False
    answering = {trial_id for _, trial_id in session.rows.answered_proposals(session.id)}
    if session.problem.cases:  # Any of a design's runs answers its proposal.
        keys = {i: design_key(trial.design) for i, trial in session.trials([*answering, *trial_ids]).items()}
        return bool(answering and {keys[i] for i in trial_ids} - {keys[i] for i in answering})
    return bool(answering and trial_ids - answering)


def heartbeat(session: OpenSession, held: Sequence[TrialRef], now: float) -> list[int]:
    """Renews leases, and returns the trials that the caller has lost."""
    trials = session.trials([ref.trial_id for ref in held])
    kept = [ref.trial_id for ref in held if lifecycle.holds(trials[ref.trial_id], ref.attempt)]
    session.rows.save_trials(session.id, [lifecycle.renew(trials[trial_id], now) for trial_id in kept])
    return [ref.trial_id for ref in held if not lifecycle.holds(trials[ref.trial_id], ref.attempt)]


def release(
    session: OpenSession, named: Sequence[TrialRef], worker: str, failed: bool, request_id: str, now: float
) -> list[int]:
    if not (named or worker or failed):
        raise Invalid("say what to release: trials by id, a worker's trials, or the failed ones")
    if request_id:
        check_name("request id", request_id)
    rows, request = session.rows, f"release {request_id}"
    if request_id and (reply := rows.reply(session.id, request)) is not None:
        return [trial_id for trial_id, _ in reply]
    refs = list(named)
    if worker:
        refs += [TrialRef(t.id) for t in rows.trials(session.id, TrialState.RUNNING) if t.worker == worker]
    if failed:
        refs += [TrialRef(trial.id) for trial in rows.trials(session.id, TrialState.FAILED)]
    released = []
    for ref in sorted(refs, key=lambda ref: ref.trial_id):
        if change := lifecycle.release(session.trial(ref.trial_id), ref.attempt, now):
            apply(session, change)
            released.append(change.trial)
    if request_id:
        rows.add_reply(session.id, request, released)
    return [trial.id for trial in released]


def _excused(session: OpenSession, trial: TrialRecord) -> list[str]:
    if is_orphan(session.problem, trial) or source_of(session.problem, trial):
        return list(session.problem.told.names)
    return [name for name, last in session.problem.resolved.declared_after.items() if trial.id <= last]


def checked(
    problem: Problem, result: Result, design: Design, subject: str, excused: Collection[str]
) -> Report:
    goals = problem.goals
    output = goals.outputs.sorted_out(result.output)
    if result.failed:
        output = replace(output, reason=output.reason[:MAX_REASON_LENGTH] or "no reason given")
        kind = FailureKind.NOT_FINITE if result.missing_value else FailureKind.REPORTED
        return Report(output, kind, result.retry, result.attempt, result.replace)
    if reason := goals.fault(design, output.values)[:MAX_REASON_LENGTH]:
        return Report(
            replace(output, reason=reason), FailureKind.NOT_FINITE, False, result.attempt, result.replace
        )
    goals.check_complete(subject, design, output, excused)
    return Report(output, None, False, result.attempt, result.replace)


class Superseded:
    """The superseded results of the trials in one call, which are read once however many it brings."""

    def __init__(self, session: OpenSession) -> None:
        self._session = session
        self._known: dict[int, set[object]] = {}

    def apply_once(self, trial: TrialRecord, report: Report, change: Change) -> Change:
        """Applies the change, unless it is the retry of a result that is already with the attempts."""
        session = self._session
        if change.outcome is Outcome.SUPERSEDED:
            if trial.id not in self._known:
                attempts = session.rows.attempts(session.id, trial.id, trial.id)
                self._known[trial.id] = {
                    lifecycle.gist(a.output) for a in attempts if a.end is AttemptEnd.SUPERSEDED
                }
            if (gist := lifecycle.gist(report.output)) in self._known[trial.id]:
                return Change(trial, outcome=Outcome.SUPERSEDED)
            self._known[trial.id].add(gist)
        return apply(session, change)
