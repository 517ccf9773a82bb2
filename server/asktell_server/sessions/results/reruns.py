"""Where a design has several results in a session that is not noisy: whether they agree, and which stands."""

from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from asktell_server.errors import quoted
from asktell_server.problem.problem import Problem
from asktell_server.sessions.catalogue import OpenSession
from asktell_server.sessions.results.cache import is_telling
from asktell_server.store.records import TrialRecord, TrialState
from asktell_server.values import Design, Output

AGREEMENT = 1e-6


def difference(problem: Problem, old: Output, new: Output) -> str:
    """What the new result did that the old one did not, to follow "it". Empty if they agree."""
    if new.reason:
        return "" if old.reason else f"failed ({new.reason[:200]})"
    if old.reason:
        return "did not fail"
    names = [name for name in problem.told.names or old.values if name in old.values and name in new.values]
    for name in names:
        one, other = old.values[name], new.values[name]
        if np.shape(one) != np.shape(other) or not np.allclose(other, one, AGREEMENT, 0, equal_nan=True):
            return f"gave {quoted(name)} as {quoted(other)}, not {quoted(one)}"
    return "gave none of the same values" if old.values and not names else ""


def results_of(session: OpenSession, design: Design, case: str) -> list[TrialRecord]:
    """In the order of arrival, without the checks."""
    trials = session.rows.trials_with_design(session.id, design, case)
    return sorted((t for t in trials if is_telling(t) and not t.overrides), key=lambda t: t.sequence or 0)


def contradiction(session: OpenSession, runs: Sequence[tuple[Design, str]], editions: frozenset[int]) -> str:
    """Where today's simulator has given other values for a design in a case than these editions did."""
    current = session.problem.revisions.current
    for run in runs:
        completed = [trial for trial in results_of(session, *run) if trial.state is TrialState.COMPLETED]
        for new in [trial for trial in completed if trial.edition == current][-1:]:
            for old in (trial for trial in completed if trial.edition in editions - {current}):
                if found := difference(session.problem, old.output, new.output):
                    return f"run again as trial {new.id}, the design of trial {old.id} {found}"
    return ""


def rejudge(session: OpenSession, design: Design, case: str) -> list[TrialRecord]:
    """Leaves one result of the design in that case standing, and returns the trials that this changed.

    The last word is that of today's simulator, and then the latest. The first result that agrees with it
    stands, so that a design keeps its trial. One that does not is stale if its edition is another.
    """
    problem, revisions, results = (
        session.problem,
        session.problem.revisions,
        results_of(session, design, case),
    )
    standing = [trial for trial in results if revisions.stands(trial.edition)]
    marks = {trial.id: (not revisions.stands(trial.edition), 0) for trial in results}
    if len(standing) > 1:
        edition = max(standing, key=lambda t: (t.edition == revisions.current, t.sequence)).edition
        # Under one simulator, a crash of a design that has also run well is chance. `best` warns of it.
        last = max((t for t in standing if t.edition == edition), key=lambda t: (not t.failure, t.sequence))
        agreeing = [trial for trial in standing if not difference(problem, trial.output, last.output)]
        first = max(agreeing, key=lambda t: sum(name in t.output.values for name in problem.told.names))
        for trial in standing:
            if trial is not first:
                contradicted = trial.edition != edition and all(trial is not other for other in agreeing)
                marks[trial.id] = (True, 0) if contradicted else (False, first.id)
    changed = [
        replace(trial, stale=marks[trial.id][0], repeat_of=marks[trial.id][1])
        for trial in results
        if marks[trial.id] != (trial.stale, trial.repeat_of)
    ]
    session.rows.save_trials(session.id, changed)
    return changed
