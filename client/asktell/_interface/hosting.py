"""What `minimize` and the frameworks' adapters share: a session for a problem stated in other terms."""

import atexit
import contextlib
import hashlib
import itertools
import logging
import math
import os
import threading
import weakref
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from asktell._interface.client import Client, connect, local
from asktell._interface.session import Session
from asktell._types.errors import Conflict, InvalidInput, NotFound, RunStopped, quoted
from asktell._types.records import Status, Trial, TrialState

log = logging.getLogger("asktell")

FINGERPRINT = "fixed inputs"
"""The note on each trial that stands for what its run depended on beside the design."""

_temporary: dict[int, Client] = {}
"""One for each process: a script that keeps a hundred results must not keep a hundred servers."""
_temporary_lock = threading.Lock()
_numbers = itertools.count(1)


@dataclass(frozen=True)
class Place:
    """Where a session is kept. It can be pickled, so that another process can open the same session."""

    name: str
    db: str | os.PathLike[str] | None
    server: str | None

    def settled(self) -> Self:
        """With neither `db` nor `server`, it is a new session in a store that ends with this process."""
        if self.db is not None and self.server is not None:
            raise InvalidInput("give `server` or `db`, not both")
        if self.db is not None or self.server is not None:
            return self
        with _temporary_lock:
            if os.getpid() not in _temporary:
                _temporary[os.getpid()] = local()
                atexit.register(_temporary[os.getpid()].close)
        return replace(self, name=f"{self.name}-{next(_numbers)}", db=_file_of(_temporary[os.getpid()]))

    def open(self, define: Callable[[Status | None], dict[str, Any]]) -> Session:
        """Creates or reopens the session, which stays connected for as long as it is referred to.

        `define` gets the stored session's status, if there is one, and returns `create_session`'s keys.
        """
        shared = _temporary.get(os.getpid())
        if shared and self.db == _file_of(shared):
            return _created(shared, self.name, define)
        with contextlib.ExitStack() as on_error:
            client = on_error.enter_context(local(self.db) if self.server is None else connect(self.server))
            session = _created(client, self.name, define)
            on_error.pop_all()
        weakref.finalize(session, _close, client, os.getpid())
        return session


def _file_of(client: Client) -> str:
    assert client._server
    return client._server.db


def _close(client: Client, owner: int) -> None:
    if os.getpid() == owner:
        client.close()


def _created(client: Client, name: str, define: Callable[[Status | None], dict[str, Any]]) -> Session:
    try:
        stored = client.session(name).status()
    except NotFound:
        stored = None
    keys = define(stored)
    without_start: dict[str, Any] = {**keys, "start": None}
    if stored:  # A start matters only at the start, and a script may well draw another each time.
        keys = keys | {"start": stored.definition.get("start")}
        with contextlib.suppress(InvalidInput):  # If it no longer fits, name the change that is to blame.
            return client.create_session(name, **keys)
        return client.create_session(name, **without_start)
    try:
        return client.create_session(name, **keys)
    except InvalidInput as error:
        if error.reason != "start_design":
            raise
        log.warning("the initial design is not run: %s", error)
        return client.create_session(name, **without_start)


def fingerprint(fixed: Any) -> dict[str, str]:
    """The note for a run that depends on these numbers, texts and containers of them. Empty if none."""
    parts = list(_parts(fixed))
    return {FINGERPRINT: "sha256:" + hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]} if parts else {}


def _parts(value: Any) -> Iterator[bytes]:
    """Other objects count for nothing, as they may differ from one process to the next."""
    if isinstance(value, Mapping):
        yield from _parts(sorted(value.items(), key=lambda pair: str(pair[0])))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _parts(item)
    elif isinstance(value, str | bytes):
        yield repr(value).encode()
    elif isinstance(value, int | float | complex) or hasattr(value, "__array__"):
        array = np.asarray(value)
        if array.dtype.kind in "biufc":
            yield array.astype(complex).tobytes()
        else:
            yield from _parts(array.tolist()) if array.ndim else [str(array).encode()]


def check_stored_runs(session: Session, note: Mapping[str, str], fixed: str) -> int:
    """Refuses runs that were made with other `fixed` inputs, and warns of the rest. Returns their number."""
    stored = session.trials(TrialState.COMPLETED)
    ours = note.get(FINGERPRINT)
    if any(trial.notes.get(FINGERPRINT, ours if trial.imported else None) != ours for trial in stored):
        raise Conflict(
            f"the runs stored in session {quoted(session.name)} were made with other {fixed};"
            " give this problem another `name` or `db`"
        )
    if stored:
        log.warning(
            "going on from %d stored runs of session %s; if what they compute has changed since,"
            " give another `name` or `db`",
            len(stored),
            quoted(session.name),
        )
    return len(stored)


def optimize(session: Session, function: Callable[[dict[str, Any]], Any], **keys: Any) -> list[Trial]:
    """`Session.optimize`, for a caller who has no session at hand to put failed trials back."""
    try:
        return session.optimize(function, **keys)
    except RunStopped as error:
        advice = "To go on regardless, give a larger `max_failures`."
        if not session.status().completed:  # The set-up is more likely to blame than the designs.
            session.release(failed=True)
            advice = f"With a `db`, the next call tries these designs again. {advice}"
        cause = str(error).rsplit("\n", 1)[0]
        raise RunStopped(f"{cause}\n{advice}") from error.__cause__


def item_names(name: str, size: int) -> list[str]:
    """An array's items may each have their own limits, so each is declared by itself."""
    return [name] if size == 1 else [f"{name}[{place}]" for place in range(size)]


def variable_keys(name: str, lower: float, upper: float, integer: bool) -> dict[str, Any]:
    if not (math.isfinite(lower) and math.isfinite(upper)):
        raise InvalidInput(
            f"{name} needs finite bounds, as the search covers the whole range; it has {lower} and {upper}"
        )
    if integer:
        return {"min": math.ceil(lower), "max": math.floor(upper), "type": "integer"}
    return {"min": float(lower), "max": float(upper)}


def nearest(value: float, variable: Mapping[str, Any]) -> float:
    """The variable's value that is nearest to this one."""
    within = min(max(float(value), variable["min"]), variable["max"])
    return round(within) if variable.get("type") == "integer" else float(within)


def limit_keys(name: str, lower: float, upper: float, tolerance: float | None = None) -> dict[str, Any]:
    """A constraint's keys. Empty if it has no limit."""
    if not (lower <= upper and lower < math.inf and upper > -math.inf):
        raise InvalidInput(f"no value of {name} is at least {lower} and at most {upper}")
    if lower == upper:
        return {"equals": float(lower)} | ({} if tolerance is None else {"tolerance": tolerance})
    return {key: float(limit) for key, limit in (("min", lower), ("max", upper)) if math.isfinite(limit)}


def best_or_nearest(session: Session) -> Trial | None:
    """The best trial, or else the least violating. It logs no doubts."""
    return next(iter(session._best()[0]), None) or session.least_violating()
