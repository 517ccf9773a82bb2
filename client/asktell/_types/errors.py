"""The client's errors, and the wording that they share."""

import difflib
import json
from collections.abc import Iterable, Sequence

from asktell._types.records import Awaited


class AskTellError(Exception):
    """The base of every error that asktell raises. Its message names the cause."""

    reason = ""
    """For a program to act on, where the class says too little. docs/reference/api.md lists the reasons."""


class InvalidInput(AskTellError, ValueError):
    """A definition, result or argument is wrong. Nothing was changed."""


class NotFound(AskTellError, LookupError):
    """There is no such session, trial or store."""


class Conflict(AskTellError):
    """The call does not fit what is there, such as a session of that name with another definition."""


class NotSupported(AskTellError):
    """The server's release cannot do this."""


class AccessDenied(AskTellError):
    """The server wants a token, or another one."""


class Unavailable(AskTellError, ConnectionError):
    """The server did not answer in time. The call may or may not have taken effect, and can be repeated."""


class ServerError(AskTellError):
    """The server's store or algorithm failed. The call was not acknowledged."""


class RunStopped(AskTellError):
    """A run stopped before its end, as after a streak of failures. All results so far are stored."""


class WaitTimeout(AskTellError, TimeoutError):
    """`ask` had no trial to give within its timeout.

    Its `reason` is "results_needed", "last_trials_running", "proposing" or "paused".
    """

    def __init__(self, message: str, delay: float = 0.0, trials: Sequence[Awaited] = ()) -> None:
        super().__init__(message)
        self.delay = delay
        """Seconds after which it is worth asking again."""
        self.trials = tuple(trials)
        """The running trials that are waited for."""


def quoted(value: object) -> str:
    """A user's value as a message shows it."""
    text = json.dumps(value, ensure_ascii=False) if isinstance(value, str) else repr(value)
    return text if len(text) <= 120 else text[:117] + "..."


def suggestion(word: object, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the near one, or else all of them."""
    names = list(known)
    folded = [name.casefold() for name in names]
    for near in difflib.get_close_matches(str(word).casefold()[:200], folded, n=1):
        return f"; did you mean {quoted(names[folded.index(near)])}?"
    return f"; expected one of {', '.join(map(quoted, names[:20]))}" if names else ""
