"""Whether results from before a change stand, by what today's simulator has given for the same designs.

Each function returns sentences for the user.
"""

from collections.abc import Sequence
from dataclasses import replace

from asktell_server.errors import quoted
from asktell_server.problem.revisions import Revisions
from asktell_server.sessions import lifecycle
from asktell_server.sessions.catalogue import OpenSession
from asktell_server.sessions.results.due import Witnesses, rerun_of
from asktell_server.sessions.results.reruns import contradiction, difference, rejudge
from asktell_server.store.records import CONFIRMATION, TrialRecord, TrialState
from asktell_server.values import Design

STALE = "the results from before are stale"


def confirm(session: OpenSession, witnesses: Witnesses) -> list[str]:
    """Settles the doubt, if a run has shown enough. One that failed by chance may yet do so later."""
    old, found = session.problem.revisions, dict[int, str]()
    for family, runs in witnesses.items():
        pairs = [(run, rerun) for run in runs if (rerun := rerun_of(session, run)) and rerun.finished]
        for run, rerun in pairs:
            if differs := difference(session.problem, run.output, rerun.output):
                found.setdefault(family, f"{_run_again(run, rerun)} {differs}")
        if len(pairs) == len(runs) and family not in found:
            if other := contradiction(session, session.rows.repeated_runs(session.id), old.members(family)):
                found[family] = other
            else:
                subject = _run_again(*pairs[0], sum(not run.draw for run, _ in pairs))
                return adopt(
                    session,
                    old.merged(family),
                    f"{subject} gave the same values, so the results from before stand",
                )
    if not old.in_doubt or (witnesses and next(iter(witnesses)) not in found):
        return []
    why = next(iter(found.values()), "no earlier run has values that could be confirmed")
    return _settle_as_stale(session, replace(old, in_doubt=False), why)


def _run_again(run: TrialRecord, rerun: TrialRecord, cases: int = 1) -> str:
    where = f" in {cases} cases" if cases > 1 else f" in case {quoted(run.load_case)}" * bool(run.load_case)
    return f"run again as trial {rerun.id}{where}, the {'part' if run.draw else 'design'} of trial {run.id}"


def review(session: OpenSession, told: Sequence[TrialRecord], witnesses: Witnesses | None) -> list[str]:
    """After results have arrived. The witnesses are from before then, if any of these may confirm one."""
    if not _may_have_reruns(session):
        return []
    if witnesses is not None and (said := confirm(session, witnesses)):
        return said
    runs = [(trial.design, trial.load_case) for trial in told if trial.finished and not trial.overrides]
    return _compare(session, runs, {trial.id for trial in told})


def review_all(session: OpenSession) -> list[str]:
    """After a change of the definition: runs that agreed may differ in a value that is now declared."""
    return (
        _compare(session, session.rows.repeated_runs(session.id), set()) if _may_have_reruns(session) else []
    )


def _may_have_reruns(session: OpenSession) -> bool:
    problem = session.problem
    return not problem.definition.noisy and bool(
        session.record.enqueued or len(problem.revisions.editions) > 1
    )


def _compare(session: OpenSession, runs: Sequence[tuple[Design, str]], new_ids: set[int]) -> list[str]:
    old = session.problem.revisions
    if not old.trusted and (why := contradiction(session, runs, old.members(old.family))):
        alike = (
            e for e in old.readable if replace(old.editions[e], reading=old.edition.reading) == old.edition
        )
        return _settle_as_stale(
            session, replace(old.split(frozenset([old.current])), readable=tuple(alike)), why
        )
    if {trial.id for run in runs for trial in rejudge(session, *run)} - new_ids:
        session.save_revisions(old)  # An earlier result has lost its place.
        session.restart_algorithm()
    return []


def after_reading(
    session: OpenSession,
    new: Revisions,
    pairs: Sequence[tuple[TrialRecord, TrialRecord]],
    witnesses: Witnesses,
) -> list[str]:
    """Each pair is a trial before and after its files were read again, which is as good as a run."""
    doubted = next(iter(witnesses), None) if new.in_doubt else None
    why = next(
        (
            f"read again, trial {after.id} {differs}"
            for before, after in pairs
            if (differs := difference(session.problem, before.output, after.output))
        ),
        "",
    )
    if why and not new.trusted and (new.in_doubt or any(not before.stale for before, _ in pairs)):
        read = (e for e in new.members(new.family) if new.editions[e].reading == new.edition.reading)
        return adopt(session, new.split(frozenset(read)), f"{why}; what is not read again is stale")
    if doubted is not None and _all_read(witnesses[doubted], pairs):
        return adopt(session, new.merged(doubted), "read again, the results are the same")
    adopt(session, new, new.outcome)
    if not new.in_doubt and any(before.stale for before, _ in pairs):
        session.restart_algorithm()
    return []


def _all_read(witnesses: Sequence[TrialRecord], pairs: Sequence[tuple[TrialRecord, TrialRecord]]) -> bool:
    """Those of an earlier call have left the stale family, and are no witnesses any more."""
    return {run.id for run in witnesses} <= {before.id for before, _ in pairs}


def _settle_as_stale(session: OpenSession, new: Revisions, why: str) -> list[str]:
    adopt(session, new, outcome := f"{why}, so {STALE}")
    return [
        f"{outcome}: they are never best, but they guide the new search."
        " If the difference does not matter, `asktell run --keep-results` lets them stand"
    ]


def adopt(session: OpenSession, revisions: Revisions, outcome: str) -> list[str]:
    """Stores them, marks the trials by them, and starts the algorithm anew if its results are now others."""
    rows, settled = session.rows, not revisions.in_doubt
    restart = settled and revisions.family != revisions.searched and rows.results_by_edition(session.id)
    searched = revisions.family if settled else revisions.searched
    session.save_revisions(revisions := replace(revisions, outcome=outcome, searched=searched))
    rows.mark_stale(session.id, revisions.members(revisions.family))
    for run in () if session.problem.definition.noisy else rows.repeated_runs(session.id):
        rejudge(session, *run)
    waiting = rows.labelled_trials(session.id, CONFIRMATION) if settled else []
    rows.save_trials(
        session.id, [lifecycle.cancel(t) for t in waiting if t.state is TrialState.PENDING and t.enqueued]
    )
    if restart:
        session.restart_algorithm()
        session.change(search_from=session.record.last_trial)
    return [outcome]
