"""What can go wrong, by whose fault it is. The API turns each class into a status."""

import difflib
import json
from collections.abc import Iterable
from enum import StrEnum


class Reason(StrEnum):
    """What a program may act on, where the class says too little. These words are part of the API."""

    START_DESIGN = "start_design"
    MISSING_VALUE = "missing_value"
    HELD_VALUE_NEEDED = "held_value_needed"
    SESSION_REPLACED = "session_replaced"
    OTHER_REVISION = "other_revision"


class Refusal(Exception):
    """A call that changed nothing, with a message meant for the user."""

    def __init__(self, message: str, reason: Reason | None = None) -> None:
        super().__init__(message)
        self.reason = reason


class Invalid(Refusal):
    """The request is wrong in itself."""


class NotFound(Refusal):
    """The request names a session or trial that is not there."""


class AlreadyExists(Refusal):
    """A session of that name has another definition."""


class Conflict(Refusal):
    """The request does not fit the session as it stands."""


class Unsupported(Refusal):
    """This release cannot do what is asked."""


class AlgorithmFailed(Refusal):
    """An algorithm's step raised or took too long."""


class AnalysisFailed(Refusal):
    """An analysis raised or took too long."""


class Busy(Refusal):
    """Too many calls are waiting for the same thing. A retry may succeed."""


class Unreadable(Refusal):
    """Stored data is damaged, gone, or from a newer release."""


class StoreFull(Refusal):
    """There is no room to write."""


class Stopping(Refusal):
    """The server is on its way out, and the call is for the next one."""


class StoreUnavailable(Refusal):
    """The store cannot be reached just now. A retry may succeed."""


def quoted(value: object) -> str:
    """A user's value as a message shows it: text in double quotes, whole numbers bare, nothing very long."""
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    text = json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= 120 else text[:117] + "..."


def listed(values: Iterable[object], most: int = 12) -> str:
    """The first few values, quoted."""
    shown = [quoted(value) for value in values]
    rest = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the near one, or else all of them."""
    by_lower = {name.lower(): name for name in known}
    if near := difflib.get_close_matches(word.lower()[:200], by_lower, n=1):
        return f"; did you mean {quoted(by_lower[near[0]])}?"
    return f"; expected one of {listed(by_lower.values())}" if by_lower else ""
