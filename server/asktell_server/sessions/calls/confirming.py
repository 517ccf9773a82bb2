"""Whether results from before a change stand, by what today's simulator has given for the same designs.

Each function returns sentences for the user.
"""

from collections.abc import Sequence
from dataclasses import replace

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
    for family, witness in witnesses.items():
        if (rerun := rerun_of(session, witness)) and rerun.finished:
            subject = f"run again as trial {rerun.id}, the design of trial {witness.id}"
            if differs := difference(session.problem, witness.output, rerun.output):
                found[family] = f"{subject} {differs}"
            elif other := contradiction(
                session, session.rows.repeated_designs(session.id), old.members(family)
            ):
                found[family] = other
            else:
                outcome = f"{subject} gave the same values, so the results from before stand"
                return adopt(session, old.merged(family), outcome)
    if not old.in_doubt or (witnesses and next(iter(witnesses)) not in found):
        return []
    why = next(iter(found.values()), "no earlier run has values that could be confirmed")
    return _settle_as_stale(session, replace(old, in_doubt=False), why)


def review(session: OpenSession, told: Sequence[TrialRecord], witnesses: Witnesses | None) -> list[str]:
    """After results have arrived. The witnesses are from before then, if any of these may confirm one."""
    if not _may_have_reruns(session):
        return []
    if witnesses is not None and (said := confirm(session, witnesses)):
        return said
    designs = [trial.design for trial in told if trial.finished and not trial.overrides]
    return _compare(session, designs, {trial.id for trial in told})


def review_all(session: OpenSession) -> list[str]:
    """After a change of the definition: runs that agreed may differ in a value that is now declared."""
    return (
        _compare(session, session.rows.repeated_designs(session.id), set())
        if _may_have_reruns(session)
        else []
    )


def _may_have_reruns(session: OpenSession) -> bool:
    problem = session.problem
    return not problem.definition.noisy and bool(
        session.record.enqueued or len(problem.revisions.editions) > 1
    )


def _compare(session: OpenSession, designs: Sequence[Design], new_ids: set[int]) -> list[str]:
    old = session.problem.revisions
    if not old.trusted and (why := contradiction(session, designs, old.members(old.family))):
        alike = (
            e for e in old.readable if replace(old.editions[e], reading=old.edition.reading) == old.edition
        )
        return _settle_as_stale(
            session, replace(old.split(frozenset([old.current])), readable=tuple(alike)), why
        )
    if {trial.id for design in designs for trial in rejudge(session, design)} - new_ids:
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
    if doubted is not None and any(before.id == witnesses[doubted].id for before, _ in pairs):
        return adopt(session, new.merged(doubted), "read again, the results are the same")
    adopt(session, new, new.outcome)
    if not new.in_doubt and any(before.stale for before, _ in pairs):
        session.restart_algorithm()
    return []


def _settle_as_stale(session: OpenSession, new: Revisions, why: str) -> list[str]:
    adopt(session, new, outcome := f"{why}, so {STALE}")
    return [
        f"{outcome}: they are never best, and the most promising of their designs are run first."
        " If the difference does not matter, `asktell run --keep-results` lets them stand"
    ]


def adopt(session: OpenSession, revisions: Revisions, outcome: str) -> list[str]:
    """Stores them, marks the trials by them, and starts the algorithm anew if its results are now others."""
    rows, settled = session.rows, not revisions.in_doubt
    restart = settled and revisions.family != revisions.searched and rows.results_by_edition(session.id)
    searched = revisions.family if settled else revisions.searched
    session.save_revisions(revisions := replace(revisions, outcome=outcome, searched=searched))
    rows.mark_stale(session.id, revisions.members(revisions.family))
    for design in () if session.problem.definition.noisy else rows.repeated_designs(session.id):
        rejudge(session, design)
    waiting = rows.labelled_trials(session.id, CONFIRMATION) if settled else []
    rows.save_trials(
        session.id, [lifecycle.cancel(t) for t in waiting if t.state is TrialState.PENDING and t.enqueued]
    )
    if restart:
        session.restart_algorithm()
        session.change(search_from=session.record.last_trial)
    return [outcome]
