"""Waits for trials, and puts a wait into words: for whom, and what to do about it."""

import logging
import time

from asktell._common.files import as_argument
from asktell._rpc.transport import Transport
from asktell._types.errors import NotSupported, WaitTimeout
from asktell._types.records import Awaited
from asktell.v1 import optimizer_pb2 as pb

log = logging.getLogger("asktell")

FIRST_NOTICE_SECONDS = 10.0
MOST_NAMED = 5
HELD_SECONDS = 2.0
"""Of one wait in the server. In between, a worker can see whether those that it waits for are alive."""


def ask_patiently(transport: Transport, request: pb.AskRequest, seconds: float) -> pb.AskResponse:
    """Waits in the server's line, if it has one."""
    request.wait_seconds = seconds if transport.has_lines else 0.0
    try:
        return transport.call("Ask", request, pb.AskResponse)
    except NotSupported:
        if not request.wait_seconds:
            raise
    transport.has_lines, request.wait_seconds = False, 0.0
    return transport.call("Ask", request, pb.AskResponse)


def duration(seconds: float) -> str:
    for unit, length in (("d", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds:.0f} s"


def wait_error(session: str, wait: pb.Wait) -> WaitTimeout:
    error = _in_words(session, wait)
    reasons = {number: name for name, number in pb.WaitReason.items()}
    error.reason = reasons.get(wait.reason, "").removeprefix("WAIT_REASON_").lower()
    return error


def _in_words(session: str, wait: pb.Wait) -> WaitTimeout:
    awaited = [Awaited(trial.trial_id, trial.worker, trial.age_seconds) for trial in wait.trials]
    if wait.reason == pb.WAIT_REASON_PAUSED:
        advice = f"`asktell resume {as_argument(session)}` (and any --db or --server) or `session.resume()`"
        return WaitTimeout(f"the session is paused; go on with {advice}", wait.delay_seconds)
    if not awaited:
        return WaitTimeout("waiting for the algorithm to work out new designs", wait.delay_seconds)
    named = [
        f"{t.trial_id} ({t.worker or 'unnamed worker'}, {duration(t.age)})" for t in awaited[:MOST_NAMED]
    ]
    rest = " and more" if len(awaited) > MOST_NAMED else ""
    first = awaited[0].trial_id
    return WaitTimeout(
        f"waiting for trial{'s' * (len(awaited) > 1)} {', '.join(named)}{rest}."
        " If a worker is gone, put its trial back"
        f" with `asktell release {as_argument(session)} {first}` (and any --db or --server)"
        f" or `session.release({first})`",
        wait.delay_seconds,
        awaited,
    )


class WaitLog:
    """Logs a wait once it has grown long, and then ever more rarely."""

    def __init__(self) -> None:
        self._began = time.monotonic()
        self._due = FIRST_NOTICE_SECONDS

    def note(self, wait: WaitTimeout) -> None:
        if time.monotonic() - self._began >= self._due:
            log.warning("%s", wait)
            self._due *= 4
