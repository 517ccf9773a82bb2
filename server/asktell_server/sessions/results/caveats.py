"""What to know before relying on the best trials, in sentences."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from asktell_server.algorithms import ranking
from asktell_server.errors import listed, quoted
from asktell_server.limits import MAX_CASES
from asktell_server.problem.judging.dataset import Dataset
from asktell_server.problem.judging.goals import PLAIN_TOLERANCE
from asktell_server.problem.judging.reliabilities import count_notices
from asktell_server.sessions.catalogue import OpenSession
from asktell_server.sessions.lifecycle import AS_RUN, OTHER_REVISION
from asktell_server.sessions.results.backlog import Backlog
from asktell_server.sessions.results.noise import luck_notices
from asktell_server.sessions.results.reruns import difference, results_of
from asktell_server.sessions.results.values import is_orphan, problem_of, shown_values, source_of
from asktell_server.store.records import AttemptEnd, TrialRecord, TrialState
from asktell_server.values import FIDELITY

MOST_EXAMINED = 20
FEW_A_VARIABLE = 5
WIDE = 0.01
"""A tolerance is wide if it is more than this share of the values that it applies to."""


def caveats(session: OpenSession, dataset: Dataset, best: Sequence[Sequence[TrialRecord]]) -> list[str]:
    """`best` has each design's runs, one for each case."""
    found = [*_stale(session, dataset), *sentinel_notices(session, dataset), *_left_open(session)]
    found += count_notices(session.problem.goals) if len(dataset) else []
    if designs := best[: min(MOST_EXAMINED, MAX_CASES // len(session.problem.case_names))]:
        examined, noisy = [run for runs in designs for run in runs], session.problem.definition.noisy
        found += itertools.islice(
            luck_notices(session, dataset, examined) if noisy else _disputes(session, examined),
            MOST_EXAMINED + 1,
        )
        found += _wide_tolerances(session, dataset)
        found += [*_failed_checks(session, [runs[0] for runs in designs]), *_not_run_since(session, examined)]
    return found


def _left_open(session: OpenSession) -> Iterator[str]:
    """Of a design that may be better than the best, and that the session will not complete by itself."""
    if not session.problem.cases or session.problem.definition.is_robust:
        return
    backlog = Backlog(session)
    dataset, wanted = backlog.dataset, [begun.row for begun in backlog.wanted]
    leading = dataset.contenders(dataset.latest[dataset.is_open(dataset.latest)])
    for begun in (backlog.begun(row) for row in leading.tolist() if row not in wanted):
        if not begun.unfinished and (begun.row not in backlog.open_rows or begun.missing > backlog.left):
            advice = f"raise the budget by {begun.missing - backlog.left}"
            advice = advice if begun.row in backlog.open_rows else "`release` its lost trial"
            yield (
                f"the design of trial {begun.trial_id} {'is better' if dataset.best.feasible else 'holds'} so"
                f" far, but has a result in only {backlog.cases - begun.missing} of the {backlog.cases}"
                f" cases, and so cannot be best. To have it completed, {advice}"
            )
            return


def _stale(session: OpenSession, dataset: Dataset) -> Iterator[str]:
    """For as long as a new search has barely begun."""
    revisions = session.problem.revisions
    if not (count := session.rows.stale_count(session.id) if revisions.left else 0) or (
        session.problem.definition.is_robust and dataset.best.feasible
    ):
        return
    if revisions.in_doubt:
        yield (
            f"{revisions.change}, so the results from before count as stale until their best design has"
            " been run again, as the next worker will do"
        )
    elif len(dataset) < min(count, FEW_A_VARIABLE * (dataset.task.dimension + 1)):
        record = session.record
        advice = "; raise the budget to search anew" * (record.spent >= record.budget)
        yield (
            f"only {len(dataset)} of the {count + len(dataset)} results count: the others are stale, being"
            f" from before the simulator or its parameters changed{advice}"
        )


def _not_run_since(session: OpenSession, best: Sequence[TrialRecord]) -> Iterator[str]:
    """Results from before the first revision count as current."""
    revisions = session.problem.revisions
    today = revisions.edition

    def is_current(trial: TrialRecord) -> bool:
        edition = revisions.editions[trial.edition]
        return edition == today or (not edition.name and edition.parameters == today.parameters)

    def has_been(trial: TrialRecord) -> bool:
        return any(
            is_current(run) for run in results_of(session, trial.design, trial.load_case) if not run.stale
        )

    if earlier := [trial.id for trial in best if not (is_current(trial) or has_been(trial))]:
        subject = f"trial {earlier[0]} was" if len(earlier) == 1 else f"trials {listed(earlier)} were"
        yield (
            f"{subject} run before the simulator or its parameters changed, and not since. Before you rely on"
            f" it, run it again: `asktell try --from {earlier[0]}` (in Python, `enqueue`)"
        )


def _failed_checks(session: OpenSession, best: Sequence[TrialRecord]) -> Iterator[str]:
    for trial in best if session.problem.space.scenarios.parameters else ():
        runs = session.rows.trials_with_design(session.id, trial.design)
        done = (
            t
            for t in runs
            if t.overrides and t.finished and not (t.stale or is_orphan(session.problem, t))
            if not _is_a_guide(session, t)
        )
        checks, said = list({(repr(t.overrides), t.load_case): t for t in done}.values()), set()
        for check, values in zip(checks, shown_values(session.problem, checks), strict=True):
            broken = [] if values is None else problem_of(session.problem, check).goals.broken(values)
            if (broken or values is None) and repr(check.overrides) not in said:
                said.add(repr(check.overrides))
                given = ", ".join(f"{name} = {quoted(value)}" for name, value in check.overrides.items())
                found = f"breaks {listed(broken)}" if broken else "failed"
                found += f" in case {quoted(check.load_case)}" * bool(check.load_case)
                yield f"with {given}, the design of trial {trial.id} {found}: see its check, trial {check.id}"


def _is_a_guide(session: OpenSession, trial: TrialRecord) -> bool:
    """A cheaper run or a hint casts no doubt on a true result. Nor does one of a fidelity that is gone."""
    return bool(source_of(session.problem, trial)) or (FIDELITY in trial.overrides and not trial.enqueued)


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


def _disputes(session: OpenSession, best: Sequence[TrialRecord]) -> Iterator[str]:
    """One result stands, but one that says otherwise is reason for doubt."""
    disputed = False
    for trial in best:
        others = [
            attempt.output
            for attempt in session.rows.attempts(session.id, trial.id, trial.id)
            if attempt.end is AttemptEnd.SUPERSEDED
            and not {AS_RUN, OTHER_REVISION} & attempt.output.notes.keys()
        ]
        others += [t.output for t in results_of(session, trial.design, trial.load_case) if not t.stale]
        others.sort(key=lambda other: not other.reason)
        if found := [text for other in others if (text := difference(session.problem, trial.output, other))]:
            disputed = True
            yield (
                f"another run of the design of trial {trial.id} {found[-1]}."
                " If that one is right, tell it with `replace`; if results vary, set `noisy`"
            )
    yield from () if disputed else itertools.islice(_varying(session), 1)


def _varying(session: OpenSession) -> Iterator[str]:
    """Of other designs. Only a user's own runs repeat one."""
    for run in session.rows.repeated_runs(session.id)[-MOST_EXAMINED:] if session.record.enqueued else ():
        done = [t for t in results_of(session, *run) if t.state is TrialState.COMPLETED and not t.stale]
        for old, new in itertools.pairwise(done):
            if found := difference(session.problem, old.output, new.output):
                yield (
                    f"run again as trial {new.id}, the design of trial {old.id} {found}. If results vary,"
                    " set `noisy`, or the best design may only have been lucky"
                )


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
