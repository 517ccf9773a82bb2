"""Which results are of today's simulator.

An edition is a revision of the simulator, with a way of reading its files and a set of parameters. Each
result belongs to one. Editions that are taken to give the same values make a family, and the results of the
current edition's family stand. All others are stale, and stand again if their family comes back.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from asktell_server.limits import MAX_REVISIONS, check_count

UNKNOWN = -1
"""The edition of a result that is known only to be stale."""


@dataclass(frozen=True)
class Edition:
    name: str = ""
    """Empty until a worker sends one."""
    reading: str = ""
    parameters: str = ""
    """A hash."""
    family: int = field(default=0, compare=False)


@dataclass(frozen=True)
class Revisions:
    editions: tuple[Edition, ...] = (Edition(),)
    current: int = 0
    parts: Mapping[str, str] = field(default_factory=dict)
    """Of the current revision: a hash for each of its files and settings."""
    left: tuple[int, ...] = ()
    """The stale families, the last to be left first."""
    previous: int | None = None
    """The one of them that the last change left, which the user may choose to keep."""
    refuted: tuple[int, ...] = ()
    """Those of them that no confirming run can bring back."""
    in_doubt: bool = False
    """Whether a confirming run is still to say if the last of them stands. The search waits for that."""
    trusted: bool = False
    """Whether the family stands on the user's word, so that a contradiction counts for its design alone."""
    searched: int = 0
    """The family from whose results the algorithm started."""
    readable: tuple[int, ...] = ()
    """The editions whose files are as today's simulator would write them."""
    change: str = ""
    """What the last change was."""
    outcome: str = ""
    """What became of the results from before it."""

    @property
    def edition(self) -> Edition:
        return self.editions[self.current]

    @property
    def family(self) -> int:
        return self.edition.family

    @property
    def unused_family(self) -> int:
        return 1 + max(self.searched, *self.left, *(edition.family for edition in self.editions))

    @property
    def note(self) -> str:
        return "; ".join(filter(None, (self.change, self.outcome)))

    @property
    def unread(self) -> frozenset[int]:
        """The editions whose results lack nothing but to be read again."""
        return frozenset(e for e in self.readable if self.editions[e].reading != self.edition.reading)

    def members(self, family: int) -> frozenset[int]:
        return frozenset(place for place, edition in enumerate(self.editions) if edition.family == family)

    def stands(self, edition: int) -> bool:
        return edition != UNKNOWN and self.editions[edition].family == self.family

    def with_edition(self, edition: Edition) -> tuple["Revisions", int]:
        """And its place. One that is known already moves to its family."""
        editions = [edition if other == edition else other for other in self.editions]
        editions += [] if edition in editions else [edition]
        check_count("revisions of the simulator", editions, MAX_REVISIONS)
        return replace(self, editions=tuple(editions)), editions.index(edition)

    def moved(self, places: frozenset[int], family: int) -> "Revisions":
        editions = (replace(e, family=family) if n in places else e for n, e in enumerate(self.editions))
        return replace(self, editions=tuple(editions))

    def leaving(self, family: int, refuted: bool = False) -> "Revisions":
        """With that one first among the stale families."""
        return replace(
            self,
            previous=family,
            left=(family, *(other for other in self.left if other != family)),
            refuted=(*(other for other in self.refuted if other != family), *[family] * refuted),
        )

    def merged(self, family: int) -> "Revisions":
        """With the results of that family standing too."""
        return replace(
            self.moved(self.members(self.family), family),
            left=tuple(other for other in self.left if other != family),
            previous=None,
            in_doubt=False,
        )

    def split(self, kept: frozenset[int]) -> "Revisions":
        """With only these editions standing, and no doubt about the others."""
        settled = replace(self, in_doubt=False, trusted=False, refuted=self.left)
        if kept >= self.members(self.family):
            return settled
        return settled.leaving(self.family, refuted=True).moved(kept, self.unused_family)
