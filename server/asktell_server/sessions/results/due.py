"""The runs that a session needs outside its budget: to confirm results, its baseline's, a new case's."""

import collections
import itertools
from collections.abc import Iterator

import numpy as np

from asktell_server.sessions.catalogue import OpenSession
from asktell_server.sessions.results.backlog import Backlog
from asktell_server.sessions.results.cache import dataset_of
from asktell_server.store.records import BASELINE, CONFIRMATION, TrialRecord, TrialState
from asktell_server.values import Design

MOST_WITNESSES = 3
MOST_TRIED = 10
"""Designs that are run in a new case outside the budget, one after another, until one holds."""

Witnesses = dict[int, list[TrialRecord]]
"""By family, the runs of its best design: one for each case. Then a scattered run, as a deck may have
changed only in what it does with a scattered input."""


def witnesses_of(session: OpenSession) -> Witnesses:
    """Of each stale family that a run may yet confirm. The one in doubt comes first."""

    def each() -> Iterator[tuple[int, list[TrialRecord]]]:
        revisions = session.problem.revisions
        for family in (family for family in revisions.left if family not in revisions.refuted):
            trials = session.trials(ids := dataset_of(session, family).witnesses())
            if runs := [*(trials[trial_id] for trial_id in ids), *_last_draw(session, family)]:
                yield family, runs

    return dict(itertools.islice(each(), MOST_WITNESSES))


def _last_draw(session: OpenSession, family: int) -> list[TrialRecord]:
    problem, editions = session.problem, session.problem.revisions.members(family)
    draws = itertools.chain.from_iterable(session.rows.draws(session.id)) if problem.scattered else ()
    completed = (
        t for t in draws if t.state is TrialState.COMPLETED and t.edition in editions and not t.overrides
    )
    runnable = (
        t
        for t in completed
        if t.draw.keys() == {*problem.scattered.names} and t.design.keys() == problem.space.items.keys()
    )
    return list(collections.deque(runnable, maxlen=1))


def rerun_of(session: OpenSession, witness: TrialRecord) -> TrialRecord | None:
    """Today's simulator's latest run of its design, or else one that is under way.

    A template may have rounded the design, so a trial that was made to confirm it counts by its label.
    """
    rows, current = session.rows, session.problem.revisions.current
    labelled = rows.labelled_trials(session.id, CONFIRMATION, witness.load_case)
    rounded = (
        trial
        for trial in labelled
        if trial.enqueued and trial.finished and bool(trial.draw) == bool(witness.draw)
    )
    same = (
        [t for t in labelled if t.draw == witness.draw]
        if witness.draw
        else rows.trials_with_design(session.id, witness.design, witness.load_case)
    )
    reruns = [
        trial
        for trial in (*rounded, *same)
        if not (trial.overrides or trial.state is TrialState.CANCELLED)
        and (trial.edition == current or trial.state is TrialState.PENDING)
    ]
    return max(reruns, key=lambda t: (t.finished, t.design == witness.design, t.id), default=None)


def baseline_trials(session: OpenSession) -> dict[str, TrialRecord]:
    """By case, those that stand for the baseline, or are to."""
    found = {}
    for trial in session.rows.labelled_trials(session.id, BASELINE) if session.problem.baseline else []:
        if trial.counts or (trial.finished and trial.repeat_of and not trial.overrides):
            found[trial.load_case] = trial if trial.counts else session.trial(trial.repeat_of)
    return found


def next_best(session: OpenSession) -> tuple[Design, list[str]] | None:
    """Where a new case has ruled out the best design and the budget is spent: the next, and its new cases."""
    record = session.record
    if not (session.problem.cases and record.enqueued and session.trial(record.last_trial).follow_up):
        return None
    backlog = Backlog(session)
    dataset, rows = backlog.dataset, backlog.dataset.rows
    if dataset.best.feasible or backlog.unfinished or not len(rows):
        return None
    if backlog.left >= backlog.cases and backlog.wanted:
        return None
    free = rows[1 + np.flatnonzero(~(rows["follow_up"] & rows["imported"])).max(initial=-1) :]
    if not len(free) or len(set(free["design"])) >= MOST_TRIED:
        return None
    earlier = np.setdiff1d(np.arange(backlog.cases), free["case"])
    whole = [
        row
        for row in backlog.open_rows.tolist()
        if np.isin(earlier, rows["case"][dataset.runs_of(row)]).all()
    ]
    for row in dataset.contenders(np.array(whole, dtype=np.int64))[:1].tolist():
        lacking = np.setdiff1d(free["case"], rows["case"][dataset.runs_of(row)])
        return session.trial(int(rows["name"][row])).design, [dataset.cases.names[case] for case in lacking]
    return None


def is_due(session: OpenSession) -> bool:
    """Whether a run outside the budget waits for a worker, or the next Ask will add one."""
    problem = session.problem
    if (
        problem.revisions.in_doubt
        or next_best(session)
        or (problem.scattered and session.rows.studied_trials(session.id))
        or (problem.baseline and len(baseline_trials(session)) < len(problem.case_names))
    ):
        return True
    return bool(session.record.enqueued and session.rows.enqueued_trials(session.id, TrialState.PENDING, 1))
