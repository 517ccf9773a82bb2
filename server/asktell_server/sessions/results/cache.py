"""Keeps the datasets of the sessions that were used last, and feeds them from the store."""

import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from asktell_server.errors import Unreadable
from asktell_server.problem.judging.case_dataset import CaseDataset
from asktell_server.problem.judging.case_ledger import CaseLedger
from asktell_server.problem.judging.dataset import Dataset, Run
from asktell_server.problem.judging.ledger import Ledger
from asktell_server.problem.problem import Problem
from asktell_server.sessions.catalogue import CACHED_PROBLEMS, OpenSession
from asktell_server.store.columns import design_key
from asktell_server.store.records import FailureKind, TrialRecord, TrialState

MOST_BYTES = 500_000_000
"""Of all but the one in use."""
INDEX_BYTES = 250
"""What a run takes beside its row."""


class Selection(NamedTuple):
    """Results other than those that stand."""

    editions: frozenset[int]
    overrides: frozenset[tuple[str, object]] = frozenset()


_ledgers: dict[tuple[Problem, Selection | None], tuple[Ledger, threading.Lock]] = {}
"""The last used is last. A change of the definition gives a session a new problem."""
_lock = threading.Lock()


def dataset_of(session: OpenSession, others: int | Selection | None = None) -> Dataset:
    """Without what this transaction has changed, as that may yet be undone.

    It is of the results that stand, or else of that stale family or selection, never of both.
    """
    others = Selection(session.problem.revisions.members(others)) if isinstance(others, int) else others
    ledger, lock = _ledger(session.problem, others)
    with lock:
        try:
            return ledger.dataset(_Stored(session, others), session.committed)
        except (KeyError, TypeError, ValueError) as error:
            raise Unreadable(f"the store is damaged: a design does not fit ({error!r})") from error


def case_dataset_of(session: OpenSession) -> CaseDataset:
    dataset = dataset_of(session)
    assert isinstance(dataset, CaseDataset)
    return dataset


def is_behind(session: OpenSession) -> bool:
    """Whether `dataset_of` would have to read."""
    return _ledger(session.problem, None)[0].sequence < session.committed


def _ledger(problem: Problem, others: Selection | None) -> tuple[Ledger, threading.Lock]:
    with _lock:
        if (found := _ledgers.pop((problem, others), None)) is None:
            ledger = CaseLedger(problem.cases) if problem.cases else Ledger(problem.goals, problem.space)
            found = ledger, threading.Lock()
        if not found[0].sequence % 64:
            tables = [ledger.table for ledger, _ in _ledgers.values()]
            sizes = [t.rows.nbytes + INDEX_BYTES * t.length + t.value_bytes for t in tables]
            while sum(sizes) > MOST_BYTES or len(sizes) >= CACHED_PROBLEMS:
                del _ledgers[next(iter(_ledgers))], sizes[0]
        _ledgers[problem, others] = found
        return found


@dataclass(frozen=True)
class _Stored:
    session: OpenSession
    others: Selection | None

    def between(self, after: int, last: int) -> Iterator[list[Run]]:
        chunks = self.session.rows.arrivals(self.session.id, after, last)
        return (list(map(self._run, chunk)) for chunk in chunks)

    def named(self, ids: Sequence[int]) -> Iterator[list[Run]]:
        return (list(map(self._run, chunk)) for chunk in self.session.rows.named_trials(self.session.id, ids))

    def _run(self, trial: TrialRecord) -> Run:
        if self.others is None:
            return as_run(trial, trial.counts)
        alike = trial.edition in self.others.editions and trial.overrides.items() == self.others.overrides
        return as_run(trial, alike and not trial.draw)


def as_run(trial: TrialRecord, wanted: bool) -> Run:
    values = trial.output.values if trial.state is TrialState.COMPLETED else None
    key, unsought = design_key(trial.design), trial.imported or trial.enqueued
    run = trial.id, trial.sequence or 0, trial.design, key, values, trial.outside, unsought
    return Run(*run, wanted and is_telling(trial), trial.load_case, trial.follow_up)


def is_telling(trial: TrialRecord) -> bool:
    """Whether it has a result that says something about its design, as a lost attempt does not."""
    return trial.state is TrialState.COMPLETED or trial.failure in (
        FailureKind.REPORTED,
        FailureKind.NOT_FINITE,
    )
