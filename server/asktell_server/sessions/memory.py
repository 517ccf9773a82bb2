"""Keeps what was worked out from a session's results, for as long as those stand."""

import functools
from typing import Generic, TypeVar

from asktell_server.sessions.catalogue import OpenSession

Key = TypeVar("Key")
Kept = TypeVar("Kept")


class Memory(Generic[Key, Kept]):
    """A table for each of the sessions that were used last.

    A table is dropped when its session's definition changes, or a standing result does. The first gives
    the session a new problem, and the second always restarts the algorithm. Further results leave it be.
    """

    def __init__(self, sessions: int) -> None:
        self._table = functools.lru_cache(sessions)(lambda problem: dict[int, dict[Key, Kept]]())

    def of(self, session: OpenSession) -> dict[Key, Kept]:
        by_restarts, restarts = self._table(session.problem), session.record.restarts
        if restarts not in by_restarts:
            by_restarts.clear()
        return by_restarts.setdefault(restarts, {})
