"""Adds scattered runs: those about a user's design, and those of a search that judges designs by their parts.

As with an algorithm's step, they are chosen outside any transaction, and kept only if nothing has overtaken
them. There is no state but the runs themselves, and the number that a design may still have.
"""

import functools
import logging
from collections.abc import Mapping
from dataclasses import dataclass

from msgspec.structs import replace

from asktell_server.errors import AlgorithmFailed, Refusal, quoted
from asktell_server.problem.rounding import Precision, Rounding
from asktell_server.reliability import questions
from asktell_server.reliability.evidence import Run, reserve
from asktell_server.sessions.catalogue import Catalogue, OpenSession
from asktell_server.sessions.results.evidence import evidence_of
from asktell_server.sessions.steps.stepping import Stepper
from asktell_server.store.records import SessionRecord, TrialRecord, TrialState
from asktell_server.store.transaction import Store
from asktell_server.values import Design

log = logging.getLogger(__name__)

FEW_AT_ONCE = 4


@dataclass(frozen=True)
class Due:
    count: int
    trial_id: int = 0
    """The nominal trial of the design that they are about; 0 for the search."""


def _room(left: int, unfinished: int) -> int:
    """At most half of what remains is chosen without the results of the rest."""
    return min(left, max(FEW_AT_ONCE, (left + unfinished + 1) // 2) - unfinished)


def _is_unfinished(trial: TrialRecord) -> bool:
    return trial.state in (TrialState.PENDING, TrialState.RUNNING)


def due_about(session: OpenSession, wanted: int, design: Design | None = None) -> Due | None:
    """For the first design that has runs left, or for that one."""
    for trial in session.rows.studied_trials(session.id) if session.problem.scattered and wanted > 0 else ():
        unfinished = sum(map(_is_unfinished, session.rows.draws_of(session.id, trial.design)))
        if design in (None, trial.design) and (room := _room(trial.draws_left, unfinished)) > 0:
            return Due(min(room, wanted), trial.id)
    return None


def due_in_search(session: OpenSession, wanted: int) -> Due | None:
    record, cases = session.record, len(session.problem.case_names)
    left, states = record.budget - record.spent, (TrialState.PENDING, TrialState.RUNNING)
    unfinished = sum(not t.enqueued for state in states for t in session.rows.trials(session.id, state))
    room = 0 if unfinished and left <= reserve(record.budget, cases) else _room(left, unfinished)
    return Due(min(room, wanted)) if min(room, wanted) > 0 else None


class Drawer:
    def __init__(self, store: Store, catalogue: Catalogue, stepper: Stepper) -> None:
        self._store, self._catalogue, self._stepper = store, catalogue, stepper

    def draw(self, read: SessionRecord, due: Due, precision: Mapping[str, Precision]) -> None:
        with self._store.read() as rows:
            session = self._catalogue.open(rows, read.name, read.uid)
            trial = session.trial(due.trial_id) if due.trial_id else None
            if (version := _version(session, due)) != (
                read.revision,
                *(version[1:] if trial else (read.spent, read.budget)),
            ):
                return
            evidence = evidence_of(session, trial.design if trial else None)
        if trial:
            left = trial.draws_left
            work = functools.partial(questions.runs_about, trial.design, min(due.count, left), left)
        else:
            Rounding(session.problem, precision)  # It refuses a wrong one.
            left = read.budget - read.spent
            work = functools.partial(questions.runs_of_search, due.count, read.spent, left, precision)
        try:
            runs: list[Run] = self._stepper.run(work, lambda: evidence) if left else []
        except Refusal:
            raise
        except Exception as error:
            subject = f"the choice of scattered runs in session {quoted(read.name)}"
            log.error("%s failed", subject, exc_info=error)
            raise AlgorithmFailed(
                f"{subject} failed, and nothing was changed: {type(error).__name__}: {error}"
            ) from error
        with self._store.write() as rows:
            if _version(session := self._catalogue.open(rows, read.name, read.uid), due) == version:
                _add(session, due, runs[:left])


def _version(session: OpenSession, due: Due) -> tuple[int, ...]:
    record = session.record
    if due.trial_id:
        return record.revision, session.trial(due.trial_id).draws_left
    return record.revision, record.spent, record.budget


def _add(session: OpenSession, due: Due, runs: list[Run]) -> None:
    places = session.problem.locate([run.design for run in runs])
    trials = [
        TrialRecord(number, design, outside=outside, load_case=run.case, draw=run.draw, plain=run.plain)
        for number, (run, (design, outside)) in enumerate(
            zip(runs, places, strict=True), session.record.last_trial + 1
        )
    ]
    if not due.trial_id:
        session.add_trials(list(map(session.stamped, trials)))
        return
    session.add_unpaid(trials)
    studied = session.trial(due.trial_id)
    session.rows.save_trials(
        session.id, [replace(studied, draws_left=studied.draws_left - len(runs) if runs else 0)]
    )
