"""The life of a trial. Every change of state is one of the pure functions here.

pending --hand_out--> running --tell--> completed | failed
running --release, expire, or tell a failure with retry--> pending   (failed after 3 attempts)
pending --cancel, as the problem changed--> cancelled
failed --release--> pending
any state --tell values--> completed
"""

import json
from collections.abc import Hashable
from enum import Enum, auto

from msgspec import Struct
from msgspec.structs import replace

from asktell_server.problem.revisions import UNKNOWN
from asktell_server.store.records import AttemptEnd, AttemptRecord, FailureKind, TrialRecord, TrialState
from asktell_server.values import Design, Output, comparable

MAX_ATTEMPTS = 3
AS_RUN = "design as run"
"""The note of a superseded result that is for another design than its trial's."""
OTHER_REVISION = "simulator"
"""The same for one that is from another simulator."""


class Outcome(Enum):
    ACCEPTED = auto()
    DUPLICATE = auto()
    SUPERSEDED = auto()
    REPLACED = auto()
    STALE = auto()


class Report(Struct, frozen=True):
    """A worker's result, once it has been checked against the problem."""

    output: Output
    failure: FailureKind | None = None
    retry: bool = False
    attempt: int = 0
    replace: bool = False
    design: Design | None = None
    """As it was run, where that is not the trial's."""
    outside: bool = False
    """Whether the definition rules that design out."""
    stale: bool = False
    """Whether the simulator changed during the run."""
    draw: Design | None = None
    """As it was run, where that is not the trial's."""


class Change(Struct, frozen=True):
    trial: TrialRecord
    kept: AttemptRecord | None = None
    """What must not be forgotten, though it is not the trial's result."""
    outcome: Outcome = Outcome.ACCEPTED


def holds(trial: TrialRecord, attempt: int) -> bool:
    """Whether that attempt (0 for whichever is current) is still going on."""
    return trial.state is TrialState.RUNNING and attempt in (0, trial.attempt)


def hand_out(trial: TrialRecord, worker: str, lease: float, now: float) -> TrialRecord:
    return replace(
        trial,
        state=TrialState.RUNNING,
        attempt=trial.attempt + 1,
        worker=worker,
        started=now,
        lease=lease,
        expires=now + lease if lease else None,
    )


def renew(trial: TrialRecord, now: float) -> TrialRecord:
    return replace(trial, expires=now + trial.lease) if trial.lease else trial


def release(trial: TrialRecord, attempt: int, now: float) -> Change | None:
    """None if there is nothing to put back. A failed trial gets its three attempts again."""
    if holds(trial, attempt):
        return Change(_pending(trial), _record(trial, AttemptEnd.RELEASED, now, Output()))
    ours = not trial.imported and (trial.enqueued or not trial.outside)
    if trial.state is TrialState.FAILED and attempt in (0, trial.attempt) and ours:
        return Change(replace(_pending(trial), lost=0, sequence=None), _standing(trial, AttemptEnd.FAILED))
    return None


def cancel(trial: TrialRecord) -> TrialRecord:
    return replace(trial, state=TrialState.CANCELLED)


def expire(trial: TrialRecord, now: float) -> Change:
    return _lose_attempt(trial, AttemptEnd.EXPIRED, Output(reason="its worker went silent"), now)


def tell(trial: TrialRecord, report: Report, now: float) -> Change:
    finished = trial.finished
    if 0 < report.attempt < trial.first_attempt and not (report.failure or report.replace):
        notes = {**report.output.notes, OTHER_REVISION: "an earlier revision"}
        return _superseded(trial, replace(report, output=replace(report.output, notes=notes)), now)
    corrects_a_note = report.replace and trial.output.notes != report.output.notes
    if finished and _repeats(trial, report) and not corrects_a_note:
        return Change(trial, outcome=Outcome.DUPLICATE)
    if finished and report.replace:
        return Change(_finished(trial, report, now), _standing(trial, AttemptEnd.REPLACED), Outcome.REPLACED)
    if report.failure is not None:
        return _tell_failure(trial, report, now)
    if trial.state is TrialState.COMPLETED:
        return _superseded(trial, report, now)
    return Change(_finished(trial, report, now), _standing(trial, AttemptEnd.FAILED) if finished else None)


def read_again(trial: TrialRecord, report: Report, edition: int) -> Change:
    """The run stays the one that it was, with its times."""
    after = replace(trial, edition=edition, stale=False, repeat_of=0)
    if _repeats(trial, report) and trial.output.notes == report.output.notes:
        return Change(after)
    after = _finished(after, report, trial.ended or 0.0)
    return Change(after, _standing(trial, AttemptEnd.REPLACED), Outcome.REPLACED)


def gist(output: Output) -> Hashable:
    """Equal for outputs with the same reason and values, NaN included."""
    return output.reason, frozenset((name, comparable(value)) for name, value in output.values.items())


def _tell_failure(trial: TrialRecord, report: Report, now: float) -> Change:
    if holds(trial, report.attempt) and report.retry:
        return _lose_attempt(trial, AttemptEnd.FAILED, report.output, now)
    unclaimed = trial.state is TrialState.PENDING and not report.attempt and not report.retry
    if holds(trial, report.attempt) or unclaimed or report.replace:
        return Change(_finished(trial, report, now))
    if trial.finished and report.attempt in (0, trial.attempt):
        return _superseded(trial, report, now)
    return Change(trial, outcome=Outcome.STALE)


def _repeats(trial: TrialRecord, report: Report) -> bool:
    """Whether the report says what the finished trial already holds."""
    if trial.failure is FailureKind.ATTEMPTS_USED_UP:
        return report.retry and report.attempt in (0, trial.attempt)
    same = trial.failure is report.failure and gist(trial.output) == gist(report.output)
    return same and report.design is None


def _lose_attempt(trial: TrialRecord, end: AttemptEnd, output: Output, now: float) -> Change:
    kept = _record(trial, end, now, output)
    trial = replace(trial, lost=trial.lost + 1)
    if trial.lost < MAX_ATTEMPTS:
        return Change(_pending(trial), kept)
    reason = f"no result after {MAX_ATTEMPTS} attempts; the last time, {output.reason}"
    return Change(_finished(trial, Report(Output(reason=reason), FailureKind.ATTEMPTS_USED_UP), now), kept)


def _pending(trial: TrialRecord) -> TrialRecord:
    return replace(trial, state=TrialState.PENDING, output=Output(), failure=None, ended=None, expires=None)


def _finished(trial: TrialRecord, report: Report, now: float) -> TrialRecord:
    state = TrialState.FAILED if report.failure else TrialState.COMPLETED
    if (
        trial.state is TrialState.CANCELLED and not trial.enqueued
    ):  # Its budget was returned, and may be spent by now.
        trial = replace(trial, imported=True)
    if report.design is not None:
        trial = replace(trial, design=report.design, outside=report.outside)
    if report.draw is not None:
        trial = replace(trial, draw=report.draw)
    if report.stale:
        trial = replace(trial, edition=UNKNOWN, stale=True)
    output, failure = report.output, report.failure
    return replace(trial, state=state, output=output, failure=failure, ended=now, expires=None, sequence=None)


def _superseded(trial: TrialRecord, report: Report, now: float) -> Change:
    number = report.attempt or trial.attempt
    worker = trial.worker if number == trial.attempt else ""
    output = report.output
    if report.design is not None:
        output = replace(output, notes={**output.notes, AS_RUN: json.dumps(report.design)})
    kept = AttemptRecord(trial.id, number, worker, AttemptEnd.SUPERSEDED, now, output)
    return Change(trial, kept, Outcome.SUPERSEDED)


def _standing(trial: TrialRecord, end: AttemptEnd) -> AttemptRecord:
    return _record(trial, end, trial.ended or 0.0, trial.output)


def _record(trial: TrialRecord, end: AttemptEnd, now: float, output: Output) -> AttemptRecord:
    return AttemptRecord(trial.id, trial.attempt, trial.worker, end, now, output)
