"""Lets Asks wait in the server, first come, first served.

Only the first in a session's line tries for trials, and has the algorithm propose for those behind it too.
The others sleep. A line is this process's own, so its first also looks now and then at what replicas did.
"""

import bisect
import itertools
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from msgspec.structs import replace

from asktell_server.errors import Stopping
from asktell_server.sessions.calls.asking import Answer, Ask, Wait, WaitReason

LONGEST_WAIT = 60.0
MOST_WAITING = 512
"""Each holds a thread. Further ones are answered as if they did not want to wait."""
RETURN_SECONDS = 0.5
"""For which the line waits for one whose time ran out. Clients wait in short spells, one after another."""
_PROPOSING = Wait(WaitReason.PROPOSING, 0.0)


@dataclass(eq=False)
class _Place:
    ticket: int
    count: int
    woken: threading.Event = field(default_factory=threading.Event)


@dataclass
class _Line:
    places: list[_Place] = field(default_factory=list)
    reason: Wait = _PROPOSING
    """What its first was last told."""
    since: float = field(default_factory=time.monotonic)
    """It waits for none who left before this time."""


class Lines:
    def __init__(self) -> None:
        self._lock, self._tickets = threading.Lock(), itertools.count()
        self._lines: dict[str, _Line] = {}
        self._kept: dict[tuple[str, str], tuple[int, float]] = {}
        """The tickets of the latest requests whose time ran out, and when it did."""
        self._closed = False

    def serve(self, ask: Ask, attempt: Callable[[int], Answer]) -> Answer:
        """`attempt` is told how many trials are wanted by those behind."""
        joined = self._join(ask) if ask.wait and not ask.trial_id else None
        if joined is None:
            return attempt(0)
        (line, place), end = joined, time.monotonic() + min(ask.wait, LONGEST_WAIT)
        try:
            while True:
                place.woken.clear()
                if self._closed:
                    raise Stopping("the server is stopping")
                if not ask.is_awaited():
                    return line.reason
                if not (pause := self._until_its_turn(ask.session, line, place)):
                    behind = sum(other.count for other in line.places[1:])
                    if not isinstance(answer := attempt(behind), Wait):
                        return answer
                    line.reason, pause = answer, answer.delay
                left = end - time.monotonic()
                if left <= 0 or not (place.woken.wait(min(pause, left)) or pause < left):
                    self._keep(ask, place)
                    return replace(line.reason, delay=0.0)
        finally:
            self._leave(ask.session, line, place)

    def wake(self, session: str) -> None:
        """After something that may have ended its wait."""
        if line := self._lines.get(session):
            for first in line.places[:1]:
                first.woken.set()

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for place in (place for line in self._lines.values() for place in line.places):
                place.woken.set()

    def _join(self, ask: Ask) -> tuple[_Line, _Place] | None:
        with self._lock:
            if self._closed or sum(len(line.places) for line in self._lines.values()) >= MOST_WAITING:
                return None
            ticket, _ = self._kept.pop((ask.session, ask.request_id), (next(self._tickets), 0.0))
            place = _Place(ticket, ask.count)
            line = self._lines.setdefault(ask.session, _Line())
            bisect.insort(line.places, place, key=lambda other: other.ticket)
            return line, place

    def _until_its_turn(self, session: str, line: _Line, place: _Place) -> float:
        """The seconds to sleep. The first waits a moment for those ahead who are between two Asks.

        Once one has stayed away, it waits for none of them, or callers who keep giving up would block it.
        """
        with self._lock:
            if line.places[0] is not place:
                return LONGEST_WAIT
            times = [
                left
                for (name, _), (ticket, left) in self._kept.items()
                if name == session and ticket < place.ticket and left > line.since
            ]
            now = time.monotonic()
            if times and now < min(times) + RETURN_SECONDS:
                return min(times) + RETURN_SECONDS - now
            if times:
                line.since = now
            return 0.0

    def _keep(self, ask: Ask, place: _Place) -> None:
        with self._lock:
            if ask.request_id:
                self._kept[ask.session, ask.request_id] = place.ticket, time.monotonic()
            if len(self._kept) > 2 * MOST_WAITING:
                del self._kept[next(iter(self._kept))]

    def _leave(self, session: str, line: _Line, place: _Place) -> None:
        with self._lock:
            line.places.remove(place)
            if not line.places:
                del self._lines[session]
        self.wake(session)
