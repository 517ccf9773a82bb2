"""The results that guide a search and are never best: of cheaper fidelities, of other studies, and stale.

Each source is one simulator's, and has a dataset of its own.
"""

import collections
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from asktell_server.errors import quoted
from asktell_server.problem.revisions import UNKNOWN, Revisions
from asktell_server.sessions.catalogue import OpenSession
from asktell_server.sessions.results.cache import Selection
from asktell_server.store.records import TrialGroup
from asktell_server.values import HINT_SOURCE

MOST_HINT_SOURCES = 6
"""Those with the most results are used, as each takes a model in every step."""


@dataclass(frozen=True)
class Origin:
    name: str
    selection: Selection
    cost: float = 0.0
    """Of a further run. Hints can give none."""


def origins_of(session: OpenSession) -> list[Origin]:
    problem, revisions = session.problem, session.problem.revisions
    others = problem.fidelities or revisions.left or session.record.imported
    if problem.cases or problem.definition.is_robust or not others:
        return []
    costs, editions = session.costs(), _same_deck(revisions)
    found = [
        Origin(name, Selection(editions, frozenset(overrides.items())), costs[name][0])
        for name, overrides in (problem.fidelities.overrides if problem.fidelities else {}).items()
    ]
    hints = sorted(_hints(revisions, session.rows.trial_groups(session.id)), key=lambda hint: -hint[0])
    for count, name, selection in hints[:MOST_HINT_SOURCES]:
        taken = {*costs, *(origin.name for origin in found)}
        names = (f"{name} ({number})" if number > 1 else name for number in range(1, len(taken) + 2))
        found += [Origin(next(each for each in names if each not in taken), selection)] * bool(count)
    return found


def _same_deck(revisions: Revisions) -> frozenset[int]:
    """A confirming run speaks for the truth alone, so cheaper runs do not outlast a change."""
    today = revisions.edition
    return frozenset(
        place
        for place in revisions.members(revisions.family)
        if revisions.editions[place] == today or not revisions.editions[place].name
    )


def _hints(revisions: Revisions, groups: Sequence[TrialGroup]) -> Iterator[tuple[int, str, Selection]]:
    """Each with its number of results."""
    plain = {group.edition: group.results for group in groups if not group.overrides}
    for editions in (*map(revisions.members, revisions.left), frozenset([UNKNOWN])):
        yield sum(plain.get(edition, 0) for edition in editions), "stale results", Selection(editions)
    imported = collections.defaultdict(list)
    for group in (group for group in groups if HINT_SOURCE in group.overrides):
        imported[frozenset[tuple[str, object]](group.overrides.items())].append(group)
    for overrides, alike in imported.items():
        given = [f"{name} = {quoted(value)}" for name, value in alike[0].overrides.items() if name]
        name = ", ".join([str(alike[0].overrides[HINT_SOURCE]), *given])
        selection = Selection(frozenset(group.edition for group in alike), overrides)
        yield sum(group.results for group in alike), name, selection
