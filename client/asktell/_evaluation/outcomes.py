"""What came of one run, and telling it so that as little as possible is lost."""

import itertools
import logging
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from asktell._common import checks as check
from asktell._evaluation.source import TrialSource
from asktell._rpc.messages import result_message
from asktell._types.errors import InvalidInput, quoted
from asktell._types.names import Names
from asktell._types.records import Receipt, Trial
from asktell.v1 import optimizer_pb2 as pb

log = logging.getLogger("asktell")

MAX_RESULT_BYTES = 2**19
"""The server's limit."""
SMALL_BYTES, MOST_SMALL = 1000, 300


@dataclass(frozen=True)
class Outcome:
    values: Mapping[str, Any] = field(default_factory=dict)
    failure: str | None = None
    retry: bool = False
    cause: BaseException | None = None
    incomplete: str | None = None
    """Which declared value is absent, and from where: the reason, should the server refuse the rest."""
    x: Mapping[str, Any] = field(default_factory=dict)
    """The variables that were run at other values than the trial's."""
    log: str = ""
    ran: bool = False
    """Whether the simulator came to its end, so that its files can be read again."""
    stale: bool = False
    """Whether the simulator was changed meanwhile."""
    reread: str = ""
    """The way of reading, if this is what a finished run's files give now."""


def tell_outcome(session: TrialSource, trial: Trial, outcome: Outcome) -> Receipt:
    """Values that the server refuses fail the trial, and are stored with the failure."""
    failure = outcome.failure
    try:
        outcome = replace(outcome, values=_within_limit(session, trial, outcome.values))
        if failure is None:
            return session._tell([outcome_message(session, trial, outcome)])[0]
    except InvalidInput as error:
        failure = (
            failure or outcome.incomplete or re.sub(rf'^trial {trial.id}(, in case ".*?")?: ', "", str(error))
        )
    failed = replace(outcome, failure=failure)
    try:
        message = outcome_message(session, trial, failed)
        message.failure.missing_value = outcome.failure is None
        return session._tell([message])[0]
    except InvalidInput:
        return session._tell([outcome_message(session, trial, replace(failed, values={}, x={}))])[0]


def outcome_message(session: TrialSource, trial: Trial, outcome: Outcome) -> pb.Result:
    values = {} if outcome.values is None and outcome.failure is not None else outcome.values
    message = session._result(trial, values, False, outcome.x, outcome.log)
    message.stale, message.reread = outcome.stale, outcome.reread
    if outcome.failure is not None:
        message.failure.CopyFrom(pb.Failure(reason=check.sendable(outcome.failure), retry=outcome.retry))
    return message


def _within_limit(session: TrialSource, trial: Trial, values: Mapping[str, Any]) -> Mapping[str, Any]:
    """A bulky extra, such as a time history, must not cost the values that count."""
    if result_message(trial, values).ByteSize() <= MAX_RESULT_BYTES:
        return values
    given = dict(values.items())
    small = (name for name in given if result_message(trial, {name: given[name]}).ByteSize() <= SMALL_BYTES)
    kept = {*Names.of(session.status().definition).values, *itertools.islice(small, MOST_SMALL)}
    dropped = ", ".join(itertools.islice((quoted(name) for name in given if name not in kept), 5))
    log.warning(
        "the result of trial %d is too large to store whole, so it goes without %s", trial.id, dropped
    )
    return {name: value for name, value in given.items() if name in kept}
