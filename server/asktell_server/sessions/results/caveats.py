"""What to know before relying on the best trials, in sentences."""

from collections.abc import Iterator, Sequence

import numpy as np

from asktell_server.algorithms import ranking
from asktell_server.errors import quoted
from asktell_server.problem.judging.dataset import Dataset
from asktell_server.problem.judging.goals import PLAIN_TOLERANCE
from asktell_server.sessions.catalogue import OpenSession
from asktell_server.sessions.lifecycle import AS_RUN
from asktell_server.store.records import AttemptEnd, TrialRecord, TrialState

MOST_EXAMINED = 20
WIDE = 0.01
"""A tolerance is wide if it is more than this share of the values that it applies to."""
AGREEMENT = 1e-6


def caveats(session: OpenSession, dataset: Dataset, best: Sequence[TrialRecord]) -> list[str]:
    found = list(sentinel_notices(session, dataset))
    if examined := best[:MOST_EXAMINED]:
        noisy = session.problem.definition.noisy
        found += _luck(session, examined) if noisy else _disputes(session, examined)
        found += _wide_tolerances(session, dataset)
    return found


def sentinel_notices(session: OpenSession, dataset: Dataset) -> Iterator[str]:
    """A sentence for each output whose sentinel values, taken as true, would bear on the best."""
    rows, best = np.flatnonzero(dataset.suspect), dataset.best
    told = dataset.results(rows, as_told=True)
    bearing = dataset.task.feasible(told.objectives, told.constraints) & ~told.hints
    if best.feasible:
        front = dataset.designs(best.rows).objectives
        bearing[bearing] = ranking.non_dominated(np.vstack([front, told.objectives[bearing]]))[len(front) :]
    bearing |= dataset.same_design(best.rows)[rows] | (not len(best.rows))
    ids, said = sorted(dataset.ids[rows[bearing]].tolist()), set()
    for trial in session.trials(ids[:MOST_EXAMINED]).values():
        if (found := dataset.sentinel_in(trial.output.values)) and found[0] not in said:
            name, item, value = found
            said.add(name)
            yield (
                f"trial {trial.id} gave {quoted(item)} as {value:.7g}, which looks like a sentinel value, a"
                " placeholder for a failed run. Such runs count as failed, and are never best. If the value"
                f" is true, give {quoted(name)} a limit of about that size, and use `update`"
            )


def _luck(session: OpenSession, best: Sequence[TrialRecord]) -> Iterator[str]:
    states = [[t.state for t in session.rows.trials_with_design(session.id, b.design)] for b in best]
    fewest, most = (extreme(s.count(TrialState.COMPLETED) for s in states) for extreme in (min, max))
    runs = f"{fewest} to {most} runs" if fewest < most else f"{most} run{'s' * (most > 1)}"
    objectives = session.problem.definition.objectives
    luck = (
        "the highest of many noisy values is too high"
        if all(objective.maximize for objective in objectives)
        else "the lowest of many noisy values is too low"
    )
    yield (
        f"the session is noisy, and the best values rest on {runs}: {luck}, as it is picked partly"
        " for its luck. Run the design again for a fair estimate"
    )
    for trial, of_design in zip(best, states, strict=True):
        if failed := of_design.count(TrialState.FAILED):
            yield f"the design of trial {trial.id} also failed, in {failed} of its {len(of_design)} runs"


def _disputes(session: OpenSession, best: Sequence[TrialRecord]) -> Iterator[str]:
    """The first result stands, but one that says otherwise is reason for doubt."""
    for trial in best:
        others = [
            attempt.output
            for attempt in session.rows.attempts(session.id, trial.id, trial.id)
            if attempt.end is AttemptEnd.SUPERSEDED and AS_RUN not in attempt.output.notes
        ]
        others += [t.output for t in session.rows.trials_with_design(session.id, trial.design)]
        found = [f"failed ({other.reason[:200]})" for other in others if other.reason] + [
            f"gave {quoted(name)} as {quoted(other.values[name])}, not {quoted(value)}"
            for other in others
            for name, value in trial.output.values.items()
            if name in session.problem.goals.names and not _agree(other.values.get(name, value), value)
        ]
        if found:
            yield (
                f"another run of the design of trial {trial.id} {found[-1]}."
                " If that one is right, tell it with `replace`; if results vary, set `noisy`"
            )


def _agree(one: float | Sequence[float], other: float | Sequence[float]) -> bool:
    return np.shape(one) == np.shape(other) and bool(np.allclose(one, other, rtol=AGREEMENT, atol=0))


def _wide_tolerances(session: OpenSession, dataset: Dataset) -> Iterator[str]:
    """Of the tolerance that a target of 0 gets, and that every target got at API level 0."""
    goals = session.problem.goals
    owners = [name for name, size, _ in goals.columns for _ in range(size or 1)]
    for c in session.problem.definition.constraints:
        if c.equals is None or c.tolerance != PLAIN_TOLERANCE or c.expression:
            continue
        columns = np.array(owners[len(owners) - goals.task.constraints :]) == c.name
        told = np.abs(dataset.results(dataset.sound_runs()[0]).constraints[:, columns])
        if 0 < (size := abs(c.equals) or np.nanmax(told)) < PLAIN_TOLERANCE / WIDE:
            yield (
                f"constraint {quoted(c.name)} counts as met within {quoted(c.tolerance)}, which is wide for"
                f" values of about {size:.2g}; to narrow it, give it a `tolerance` and use `update`"
            )
