"""Keeps the rule on revisions: what becomes of the results when the simulator or a parameter changes.

They are stale from that moment, and stand again once their best design has given the same values under the
new revision. So a kill at any point leaves nothing best that is in doubt. Each function returns sentences.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from asktell_server.errors import Conflict, Reason, quoted
from asktell_server.limits import MAX_REVISION_PARTS, check_count
from asktell_server.problem.definition import check_name
from asktell_server.problem.revisions import Edition, Revisions
from asktell_server.sessions.calls.confirming import STALE, adopt, confirm
from asktell_server.sessions.catalogue import OpenSession
from asktell_server.sessions.results.due import witnesses_of
from asktell_server.store.records import TrialState

MOST_NAMED = 8


@dataclass(frozen=True)
class Offer:
    """A simulator, as a worker describes it."""

    name: str = ""
    reading: str = ""
    parts: Mapping[str, str] = field(default_factory=dict)
    keep: bool | None = None
    """The user's word on whether the earlier results stand."""

    def check(self) -> None:
        check_count("parts of a revision", self.parts, MAX_REVISION_PARTS)
        for text in filter(None, (self.name, self.reading, *self.parts, *self.parts.values())):
            check_name("revision", text)

    def differs(self, revisions: Revisions) -> bool:
        today = revisions.edition
        return bool(self.name) and (self.name, self.reading) != (today.name, today.reading)

    def described(self, revisions: Revisions) -> str:
        """What differs."""
        old, new = revisions.parts, self.parts
        names = sorted(name for name in {*old, *new} if old.get(name) != new.get(name)) if old and new else []
        more = f" and {len(names) - MOST_NAMED} more" * (len(names) > MOST_NAMED)
        before = f"{quoted(revisions.edition.name)} to " * bool(revisions.edition.name)
        return ", ".join(names[:MOST_NAMED]) + more or f"revision {before}{quoted(self.name)}"


def check_alone(session: OpenSession, worker: str, what: str, now: float) -> None:
    """Refuses a change under the hands of another worker that has said which simulator it has."""
    for trial in session.rows.trials(session.id, TrialState.RUNNING):
        live = trial.revision and not trial.stale and (trial.expires is None or trial.expires > now)
        if live and not (worker and trial.worker == worker):
            raise Conflict(
                f"worker {quoted(trial.worker)} is running trial {trial.id} of session"
                f" {quoted(session.record.name)}, and differs from this one in: {what}. Make the two the"
                " same, or stop that worker first; if it is gone, `release` its trials",
                Reason.OTHER_REVISION,
            )


def revise(session: OpenSession, offer: Offer) -> list[str]:
    old, told = session.problem.revisions, []
    if offer.differs(old):
        edition = Edition(offer.name, offer.reading, old.edition.parameters, old.family)
        names = {old.editions[place].name for place in old.members(old.family)} - {""}
        if old.edition.name or (names and offer.name not in names) or edition in old.editions:
            told = _change(
                session, edition, offer.parts, f"the simulator has changed ({offer.described(old)})"
            )
        else:  # The first to be named is taken for the one that gave the results so far.
            new, place = old.with_edition(edition)
            session.save_revisions(replace(new, current=place, parts=offer.parts))
    elif offer.name and offer.parts and offer.parts != old.parts:
        session.save_revisions(replace(old, parts=offer.parts))
    if offer.keep is None:
        return told
    if said := _on_the_users_word(session, offer.keep):
        return ["; ".join(filter(None, [session.problem.revisions.change, *said]))]
    return told or [
        "the simulator has not changed, so there are no earlier results to settle. A change that is not in"
        " its files, such as a new solver, must be made part of its revision"
    ]


def follow_parameters(session: OpenSession, what: str) -> list[str]:
    """After a change of the definition."""
    old, key = session.problem.revisions, session.problem.parameters_key
    if key == old.edition.parameters:
        return []
    edition = replace(old.edition, parameters=key)
    return _change(session, edition, old.parts, f"the parameters have changed ({what})")


def _change(session: OpenSession, edition: Edition, parts: Mapping[str, str], change: str) -> list[str]:
    old, counts = session.problem.revisions, session.rows.results_by_edition(session.id)

    def results(family: int) -> int:
        return sum(counts.get(place, 0) for place in old.members(family))

    known = next((e.family for e in old.editions if e == edition and results(e.family)), None)
    # Reading again replaces values, so results of another reading may be ones that this one has contradicted.
    if any(
        e.family == known and e.reading != edition.reading and n in counts for n, e in enumerate(old.editions)
    ):
        known = None
    new, place = old.with_edition(replace(edition, family=old.unused_family if known is None else known))
    alike = {n for n, e in enumerate(old.editions) if replace(e, reading=edition.reading) == edition}
    readable = alike | ({*old.readable, *old.members(old.family)} if old.current in alike else set())
    new = replace(new, current=place, parts=parts, readable=tuple(sorted(readable)), change=change)
    if known != old.family:
        new = replace(new.leaving(old.family) if results(old.family) else new, trusted=False)
    if known is not None:
        new = replace(new, left=tuple(family for family in new.left if family != known), in_doubt=False)
        others = f", and the {results(old.family)} since are stale" * (
            known != old.family and results(old.family) > 0
        )
        adopt(session, new, f"it has been so before, and the {results(known)} results of then stand{others}")
        return [session.problem.revisions.note]
    if not counts:
        adopt(session, replace(new, change=""), "")
        return []
    noisy = session.problem.definition.noisy
    adopt(session, replace(new, in_doubt=not noisy), f"the session is noisy, so {STALE}" * noisy)
    witness = None if noisy else next(iter(witnesses_of(session).values()), None)
    if new.unread & counts.keys():
        return [f"{change}, but only in how its files are read: those that were kept are read again"]
    if witness is None:
        return [session.problem.revisions.note] if noisy else confirm(session, {})
    return [
        f"{change}: the best design, that of trial {witness[0].id}, is run once more, outside the budget,"
        " to see whether the results from before stand"
    ]


def _on_the_users_word(session: OpenSession, keep: bool) -> list[str]:
    old = session.problem.revisions
    if keep and old.previous in old.left and old.previous is not None:
        new = replace(old.merged(old.previous), trusted=True)
        return adopt(session, new, "the results from before stand, on your word")
    if not keep and (old.in_doubt or _has_other_results(session)):
        new = replace(old.split(frozenset([old.current])), readable=())
        return adopt(session, new, f"{STALE}, on your word")
    if not keep and old.left:
        return adopt(session, replace(old, refuted=old.left), old.outcome)
    return []


def _has_other_results(session: OpenSession) -> bool:
    """Of other editions, that stand or would once they are read again."""
    revisions = session.problem.revisions
    others = (revisions.members(revisions.family) | revisions.unread) - {revisions.current}
    return bool(others & session.rows.results_by_edition(session.id).keys())
