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


class Lines:
    def __init__(self) -> None:
        self._lock, self._tickets = threading.Lock(), itertools.count()
        self._lines: dict[str, _Line] = {}
        self._kept: dict[tuple[str, str], int] = {}
        """The tickets of the latest requests whose time ran out."""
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
                pause = LONGEST_WAIT
                if self._closed:
                    raise Stopping("the server is stopping")
                if not ask.is_awaited():
                    return line.reason
                if (places := line.places.copy())[0] is place:
                    if not isinstance(answer := attempt(sum(other.count for other in places[1:])), Wait):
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
            place = _Place(self._kept.pop((ask.session, ask.request_id), next(self._tickets)), ask.count)
            line = self._lines.setdefault(ask.session, _Line())
            bisect.insort(line.places, place, key=lambda other: other.ticket)
            return line, place

    def _keep(self, ask: Ask, place: _Place) -> None:
        with self._lock:
            if ask.request_id:
                self._kept[ask.session, ask.request_id] = place.ticket
            if len(self._kept) > 2 * MOST_WAITING:
                del self._kept[next(iter(self._kept))]

    def _leave(self, session: str, line: _Line, place: _Place) -> None:
        with self._lock:
            line.places.remove(place)
            if not line.places:
                del self._lines[session]
        self.wake(session)
