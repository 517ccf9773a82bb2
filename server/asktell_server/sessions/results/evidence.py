"""Gathers what the work on reliability is given: the runs that stand, nominal and scattered."""

import itertools

import numpy as np

from asktell_server.reliability.evidence import Candidate, Evidence, Run
from asktell_server.sessions.catalogue import OpenSession
from asktell_server.sessions.results.cache import dataset_of, is_telling
from asktell_server.sessions.results.values import is_orphan
from asktell_server.store.records import TrialRecord, TrialState
from asktell_server.values import Design

MOST_NOMINAL = 1000
"""Of more nominal runs, those nearest to the design in question are given."""


def evidence_of(session: OpenSession, design: Design | None = None) -> Evidence:
    rows, problem, dataset = session.rows, session.problem, dataset_of(session)
    ids = dataset.ids
    if len(ids) > MOST_NOMINAL and design is not None:
        point = problem.space.place([design], np.array([problem.locate([design])[0][1]]))
        gaps = ((dataset.results(np.arange(len(ids))).points - point) ** 2).sum(axis=1)
        ids = ids[np.argsort(gaps, kind="stable")[:MOST_NOMINAL]]
    unfinished = (
        t for state in (TrialState.PENDING, TrialState.RUNNING) for t in rows.trials(session.id, state)
    )
    trials = itertools.chain(
        itertools.chain.from_iterable(rows.named_trials(session.id, ids.tolist())),
        itertools.chain.from_iterable(rows.draws(session.id)),
        (trial for trial in unfinished if not trial.draw),
    )
    runs = {trial.id: _run(session, trial) for trial in trials if _stands(session, trial)}
    feasible = dataset.feasible_designs() if problem.definition.is_robust else {}
    designs = session.trials(list(feasible))
    candidates = [
        Candidate(name, designs[name].design, tuple(dataset.designs(np.array([row])).objectives[0].tolist()))
        for name, row in sorted(feasible.items())
    ]
    return Evidence(problem.resolved, [runs[trial_id] for trial_id in sorted(runs)], candidates)


def _stands(session: OpenSession, trial: TrialRecord) -> bool:
    if trial.overrides or trial.state is TrialState.CANCELLED or is_orphan(session.problem, trial):
        return False
    return not trial.finished or (is_telling(trial) and not trial.stale)


def _run(session: OpenSession, trial: TrialRecord) -> Run:
    told = trial.output.values
    values = {name: told[name] for name in session.problem.told.names if name in told}
    completed = trial.state is TrialState.COMPLETED
    return Run(
        trial.design, trial.load_case, trial.draw, trial.plain, trial.finished, values if completed else None
    )
