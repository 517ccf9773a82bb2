"""The trials that a client has asked for and not yet told, so that it can give them back."""

import atexit
import contextlib
import functools
import logging
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator

from asktell._rpc.transport import Transport
from asktell._types.errors import AskTellError, NotFound
from asktell._types.records import Trial
from asktell.v1 import optimizer_pb2 as pb

log = logging.getLogger("asktell")

PARTING_SECONDS = 5.0
"""How long a program that is on its way out waits for the server."""

SessionKey = tuple[str, str]
"""Its name and uid."""


class Holdings:
    def __init__(self, transport: Transport) -> None:
        self._transport = transport
        self._attempts: defaultdict[SessionKey, dict[int, int]] = defaultdict(dict)
        self._lock = threading.Lock()
        self._lingering = 0
        self._afterwards: list[Callable[[], None]] = []

    def add(self, session: SessionKey, trials: Iterable[Trial]) -> None:
        with self._lock:
            self._attempts[session].update((trial.id, trial.attempt) for trial in trials)

    def discard(self, session: SessionKey, trial_ids: Iterable[int] | None = None) -> None:
        """Without ids, all of the session's."""
        with self._lock:
            held = self._attempts[session]
            for trial_id in list(held) if trial_ids is None else trial_ids:
                held.pop(trial_id, None)

    @contextlib.contextmanager
    def lingering(self, session: SessionKey, trial: Trial) -> Iterator[None]:
        """For a run that goes on after an interrupt. Its trial is given back only if the program ends."""
        self.discard(session, [trial.id])
        give_back = atexit.register(functools.partial(self._release, session, {trial.id: trial.attempt}))
        with self._lock:
            self._lingering += 1
        try:
            yield
        finally:
            atexit.unregister(give_back)
            with self._lock:
                self._lingering -= 1
                due = [] if self._lingering else [self._afterwards.pop() for _ in list(self._afterwards)]
            for action in due:
                action()

    def after_lingering(self, action: Callable[[], None]) -> None:
        """Does it now, or else when the last such run has been told."""
        with self._lock:
            if self._lingering:
                self._afterwards.append(action)
                return
        action()

    def release_all(self) -> None:
        with self._lock:
            holdings, self._attempts = self._attempts, defaultdict(dict)
        for session, held in holdings.items():
            if held:
                self._release(session, held)

    def _release(self, session: SessionKey, held: dict[int, int]) -> None:
        """Never raises, as another error is already on its way."""
        refs = [pb.TrialRef(trial_id=trial_id, attempt=attempt) for trial_id, attempt in held.items()]
        request = pb.ReleaseRequest(session=session[0], session_uid=session[1], trials=refs)
        try:
            self._transport.call("Release", request, pb.ReleaseResponse, PARTING_SECONDS)
        except NotFound:
            return  # The session was deleted.
        except AskTellError as error:
            log.warning("could not release the trials %s: %s", sorted(held), error)
