"""What to know before relying on the best trials, in sentences."""

from collections.abc import Iterator, Sequence

import numpy as np

from asktell_server.cube import Floats, Ints
from asktell_server.errors import quoted
from asktell_server.problem import placeholders
from asktell_server.problem.goals import PLAIN_TOLERANCE
from asktell_server.sessions.catalogue import OpenSession
from asktell_server.sessions.lifecycle import AS_RUN
from asktell_server.store.records import AttemptEnd, TrialRecord, TrialState
from asktell_server.values import Values

MOST_EXAMINED = 20
WIDE = 0.01
"""A tolerance is wide if it is more than this share of the values that it applies to."""
AGREEMENT = 1e-6
MOST_ITEMS = 200
"""Of a list, the largest are looked at for placeholders."""


def caveats(session: OpenSession, best: Sequence[TrialRecord], suspects: Sequence[int]) -> list[str]:
    if not best:
        return []
    examined = best[:MOST_EXAMINED]
    doubts = _luck(session, examined) if session.problem.definition.noisy else _disputes(session, examined)
    return [*_placeholders(session, suspects), *doubts, *_wide_tolerances(session)]


def _placeholders(session: OpenSession, suspects: Sequence[int]) -> Iterator[str]:
    """One sentence for each value. Its sign does not matter: a formula may turn any into a flattering one."""
    results = {trial_id: trial.output.values for trial_id, trial in session.trials(list(suspects)).items()}
    for name in session.problem.goals.names:
        held = {i: v for i, v in results.items() if placeholders.may_hold_one(v.get(name, 0.0))}
        if held and (found := next(_standing_out(session, name, held), None)):
            trial_id, item, value = found
            yield (
                f"trial {trial_id} gave {quoted(item)} as {value:.7g}, which looks like a placeholder for a"
                " failed run, so its design may not be the best. If it is one, rule it out with a limit on"
                f" {quoted(name)} and `update`, or tell each such trial as failed with `replace`"
            )


def _standing_out(
    session: OpenSession, name: str, results: dict[int, Values]
) -> Iterator[tuple[int, str, float]]:
    """Each with its trial and its item's name."""
    lists = {trial_id: np.atleast_1d(values[name]) for trial_id, values in results.items()}
    largest = {i: np.argsort(-np.abs(items), kind="stable")[:MOST_ITEMS] for i, items in lists.items()}
    places = np.unique(np.concatenate(list(largest.values())))
    told, among_ordinary = _told(session, name, places)
    for trial_id, items in lists.items():
        for place in largest[trial_id]:
            value, column = float(items[place]), told[:, np.searchsorted(places, place)]
            if placeholders.may_hold_one(value) and placeholders.stands_out(value, column, among_ordinary):
                yield trial_id, f"{name}[{place}]" if np.ndim(results[trial_id][name]) else name, value


def _told(session: OpenSession, name: str, places: Ints) -> tuple[Floats, bool]:
    """Each run's items at those places, and whether any run gave an item of ordinary size."""
    rows, ordinary = [], False
    for *_, values in session.rows.completed_values(session.id):
        items = np.append(values.get(name, []), np.nan)
        rows.append(items[np.minimum(places, len(items) - 1)])
        ordinary |= bool(((items != 0) & (np.abs(items) < placeholders.HUGE)).any())
    return np.array(rows), ordinary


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


def _wide_tolerances(session: OpenSession) -> Iterator[str]:
    """Of the tolerance that a target of 0 gets, and that every target got in the first release."""
    for c in session.problem.definition.constraints:
        if c.equals is None or c.tolerance != PLAIN_TOLERANCE or c.expression:
            continue
        told = (
            np.abs(values.get(c.name, 0.0)).max(initial=0)
            for *_, values in session.rows.completed_values(session.id)
        )
        if 0 < (size := abs(c.equals) or max(told)) < PLAIN_TOLERANCE / WIDE:
            yield (
                f"constraint {quoted(c.name)} counts as met within {quoted(c.tolerance)}, which is wide for"
                f" values of about {size:.2g}; to narrow it, give it a `tolerance` and use `update`"
            )
