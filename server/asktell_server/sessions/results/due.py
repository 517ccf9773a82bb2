"""The runs that a session needs outside its budget: one to confirm earlier results, and its baseline's."""

import itertools
from collections.abc import Iterator

from asktell_server.sessions.catalogue import OpenSession
from asktell_server.sessions.results.cache import dataset_of
from asktell_server.store.records import BASELINE, CONFIRMATION, TrialRecord, TrialState

MOST_WITNESSES = 3

Witnesses = dict[int, TrialRecord]
"""By family."""


def witnesses_of(session: OpenSession) -> Witnesses:
    """The best trial of each stale family that a run may yet confirm. The one in doubt comes first."""

    def each() -> Iterator[tuple[int, TrialRecord]]:
        revisions = session.problem.revisions
        for family in (family for family in revisions.left if family not in revisions.refuted):
            dataset = dataset_of(session, family)
            for trial_id in dataset.names(dataset.best.rows)[:1]:
                yield family, session.trial(trial_id)

    return dict(itertools.islice(each(), MOST_WITNESSES))


def rerun_of(session: OpenSession, witness: TrialRecord) -> TrialRecord | None:
    """Today's simulator's latest run of its design, or else one that is under way.

    A template may have rounded the design, so a trial that was made to confirm it counts by its label.
    """
    rows, current = session.rows, session.problem.revisions.current
    rounded = (t for t in rows.labelled_trials(session.id, CONFIRMATION) if t.enqueued and t.finished)
    reruns = [
        trial
        for trial in (*rounded, *rows.trials_with_design(session.id, witness.design))
        if not (trial.overrides or trial.state is TrialState.CANCELLED)
        and (trial.edition == current or trial.state is TrialState.PENDING)
    ]
    return max(reruns, key=lambda t: (t.finished, t.design == witness.design, t.id), default=None)


def baseline_trial(session: OpenSession) -> TrialRecord | None:
    """The one that stands for the baseline, or is to."""
    for trial in reversed(
        session.rows.labelled_trials(session.id, BASELINE) if session.problem.baseline else []
    ):
        if trial.counts:
            return trial
        if trial.finished and trial.repeat_of:
            return session.trial(trial.repeat_of)
    return None


def is_due(session: OpenSession) -> bool:
    """Whether a run outside the budget waits for a worker, or the next Ask will add one."""
    if session.problem.revisions.in_doubt or (session.problem.baseline and not baseline_trial(session)):
        return True
    return bool(session.record.enqueued and session.rows.enqueued_trials(session.id, TrialState.PENDING, 1))
