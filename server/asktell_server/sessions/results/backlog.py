"""In a session with cases: the designs that are begun and are to be completed, and the budget that they need.

It is derived anew from the dataset and the unfinished trials, so a kill or an update leaves nothing to mend.
"""

import collections
import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from asktell_server import case_tuning
from asktell_server.cube import Ints
from asktell_server.problem.judging.case_dataset import CaseDataset
from asktell_server.sessions.catalogue import OpenSession
from asktell_server.sessions.results.cache import case_dataset_of
from asktell_server.store.columns import design_key
from asktell_server.store.records import TrialRecord, TrialState


@dataclass(frozen=True)
class Begun:
    trial_id: int
    """One that has the design."""
    row: int
    """Its last in the dataset; -1 before its first result."""
    unfinished: Sequence[TrialRecord]
    missing: int
    """Cases that have no trial."""


def covers_its_case(trial: TrialRecord) -> bool:
    """One that an earlier simulator is still running will not count."""
    return trial.counts and not (trial.stale and trial.state is TrialState.RUNNING)


def is_screened(session: OpenSession) -> bool:
    """Whether the search goes on from the cases that bind, and only its leading designs are completed."""
    cases = session.problem.cases
    return bool(cases and not cases.always and session.algorithm_is("reads_outputs"))


class Backlog:
    def __init__(self, session: OpenSession) -> None:
        self._session, self.cases = session, len(session.problem.case_names)
        self.dataset: CaseDataset = case_dataset_of(session)
        self.unfinished: dict[bytes, list[TrialRecord]] = collections.defaultdict(list)
        """By design."""
        for state in (TrialState.PENDING, TrialState.RUNNING):
            for trial in session.rows.trials(session.id, state):
                if covers_its_case(trial) and not trial.outside:
                    self.unfinished[design_key(trial.design)].append(trial)

    @property
    def left(self) -> int:
        return self._session.record.budget - self._session.record.spent

    @functools.cached_property
    def wanted(self) -> list[Begun]:
        """Those that the budget can complete, the most promising first."""
        found, left = [], self.left
        for begun in self._wanted():
            # A search completes only some of its leading designs, so each must be affordable alone.
            if begun.missing <= left:
                found.append(begun)
                left -= 0 if is_screened(self._session) else begun.missing
        return found

    @property
    def free(self) -> int:
        """What is left of the budget for new designs. A screened search keeps its reserve as it goes."""
        return self.left - (0 if is_screened(self._session) else sum(begun.missing for begun in self.wanted))

    def has_contenders(self) -> bool:
        rows = np.array([begun.row for begun in self.wanted if begun.row >= 0], dtype=np.int64)
        return bool(len(self.dataset.contenders(rows)))

    @functools.cached_property
    def generation(self) -> set[bytes]:
        """The designs that answer a population's proposals."""
        session = self._session
        ids = [trial_id for _, trial_id in session.rows.answered_proposals(session.id)]
        return {design_key(trial.design) for trial in session.trials(ids).values()}

    def generation_is_open(self) -> bool:
        keys = list(self.generation)
        rows = set(self.dataset.rows_of_designs(keys).tolist())
        running = any(self.unfinished.get(key) for key in keys)
        return running or any(begun.row in rows for begun in self.wanted if begun.row >= 0)

    @functools.cached_property
    def open_rows(self) -> Ints:
        """Without the designs that have lost a case, which wait for a `release`."""
        dataset = self.dataset
        rows = dataset.latest[dataset.is_open(dataset.latest)]
        return rows[~np.isin(rows, dataset.rows_of_designs(list(self._lost)))]

    @functools.cached_property
    def _lost(self) -> set[bytes]:
        session = self._session
        lost = (trial for trial in session.rows.lost_trials(session.id) if trial.counts)
        return {
            design_key(trial.design)
            for trial in lost
            if all(
                other.failure is trial.failure or not other.counts
                for other in session.rows.trials_with_design(session.id, trial.design, trial.load_case)
            )
        }

    def begun(self, row: int) -> Begun:
        dataset, unfinished = self.dataset, self._by_row.get(row, [])
        covered = int(dataset.rows["cases"][row])
        if unfinished:
            running = {dataset.cases.inputs.places[trial.load_case] for trial in unfinished}
            covered = len(running.union(dataset.rows["case"][dataset.runs_of(row)].tolist()))
        return Begun(int(dataset.rows["name"][row]), row, unfinished, self.cases - covered)

    @functools.cached_property
    def _by_row(self) -> dict[int, list[TrialRecord]]:
        rows = self.dataset.rows_of_designs(list(self.unfinished)).tolist()
        return {row: trials for row, trials in zip(rows, self.unfinished.values(), strict=True) if row >= 0}

    def _wanted(self) -> Iterator[Begun]:
        dataset, session, rows = self.dataset, self._session, self.open_rows
        if is_screened(session):
            yield from map(self.begun, self._leaders().tolist())
            return
        leading = dataset.contenders(rows)
        if (
            session.algorithm_is("generational")
            and session.algorithm_is("searches")
            and not dataset.cases.always
        ):
            rows = rows[np.isin(rows, dataset.rows_of_designs(list(self.generation)))]
        yield from map(self.begun, dict.fromkeys([*leading.tolist(), *rows.tolist()]))
        keys = list(self.unfinished)
        for key, row in zip(keys, dataset.rows_of_designs(keys).tolist(), strict=True):
            if row < 0 and key not in self._lost:
                trials = self.unfinished[key]
                yield Begun(trials[0].id, -1, trials, self.cases - len({t.load_case for t in trials}))

    def _leaders(self) -> Ints:
        """Each further case may make a design a little worse, and the next one the leader. So that one is
        completed at all, the one that was last followed up keeps the lead while it is nearly as good."""
        dataset, rows, table = self.dataset, self.open_rows, self.dataset.rows
        starting = [row for row, trials in self._by_row.items() if not all(t.follow_up for t in trials)]
        running = np.array([len(self._by_row.get(row, ())) for row in rows.tolist()], dtype=np.int64)
        rows = rows[(self.cases - table["cases"][rows] - running <= self.left) & ~np.isin(rows, starting)]
        leaders, last = dataset.contenders(rows), self._session.record.last_trial
        if not (len(leaders) and (trial := self._session.trial(last)).follow_up):
            return leaders
        own = rows[rows == dataset.rows_of_designs([design_key(trial.design)])[0]]
        if np.isin(own, leaders).any() or not len(dataset.contenders(own)):
            return leaders
        ours, theirs = table["objectives"][own[0]], table["objectives"][leaders]
        beating = leaders[
            (theirs + case_tuning.SMALL_GAIN * np.abs(theirs) < ours).any(axis=1)
            & (theirs <= ours).all(axis=1)
        ]
        return leaders if len(beating) else np.append(own, leaders[(theirs > ours).any(axis=1)])
