"""Between the API's messages and the client's records."""

import json
import math
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from typing import Any

from google.protobuf.message import Message

from asktell._common import checks as check
from asktell._common.formats import written_digits
from asktell._rpc.definition import definition_keys, read_options, read_value
from asktell._types.errors import InvalidInput, quoted
from asktell._types.estimate import Estimate
from asktell._types.names import NO_NAMES, Names, by_item
from asktell._types.records import (
    Algorithm,
    Attempt,
    Baseline,
    Calibration,
    CaseResult,
    Option,
    Receipt,
    Status,
    TellOutcome,
    Trial,
    TrialState,
)
from asktell._types.reliability import LimitReliability, Reliability
from asktell.v1 import optimizer_pb2 as pb


def enum_words(enum: Any) -> dict[int, str]:
    """An enum's values by number, as lower-case words without their common prefix."""
    prefix = enum.Name(0).removesuffix("UNSPECIFIED")
    return {number: name.removeprefix(prefix).lower() if number else "" for name, number in enum.items()}


_STATES = {number: TrialState(word) for number, word in enum_words(pb.TrialState).items() if word}
_OUTCOMES = {number: TellOutcome(word) for number, word in enum_words(pb.TellOutcome).items() if word}
_ENDS, _FINISHES, _OPTION_TYPES = (
    enum_words(pb.AttemptEnd),
    enum_words(pb.FinishReason),
    enum_words(pb.OptionType),
)


def _time(message: Message, field: str) -> datetime | None:
    if not message.HasField(field):
        return None
    stamp = getattr(message, field)
    return datetime.fromtimestamp(stamp.seconds + stamp.nanos / 1e9, UTC)


def read_trials(messages: Iterable[pb.Trial], layout: pb.Layout) -> list[Trial]:
    integers, declared = set(layout.integers), list(layout.values)
    variables = [(name, name in integers) for name in layout.variables]

    def ordered(values: Mapping[str, Any]) -> dict[str, Any]:
        return (
            {name: values[name] for name in (*declared, *sorted(values)) if name in values} if values else {}
        )

    def told(message: pb.Trial | pb.Attempt) -> dict[str, Any]:
        lists = (
            {name: list(numbers.items) for name, numbers in message.lists.items()} if message.lists else None
        )
        return ordered({**message.values, **lists} if lists else message.values)

    def read_attempt(a: pb.Attempt) -> Attempt:
        ended = a.end_time.ToDatetime(UTC)
        return Attempt(a.number, a.worker, _ENDS.get(a.end, ""), ended, told(a), dict(a.notes), a.reason)

    def read_case(c: pb.CaseResult) -> CaseResult:
        return CaseResult(c.trial_id, _STATES[c.state], ordered(c.values), ordered(c.margins), c.reason)

    def read_trial(message: pb.Trial) -> Trial:
        x = message.x
        # Only a number reads as other than zero, and most are real: they need no closer look.
        design = {
            name: (not whole and x[name].number_value) or read_value(x[name], whole)
            for name, whole in variables
        }
        if len(x) > len(design):  # Parameters; or a variable was removed, which this had at another value.
            design |= {name: read_value(x[name], name in integers) for name in layout.parameters if name in x}
            design |= {name: read_value(x[name], False) for name in sorted(x) if name not in design}
        return Trial(
            id=message.id,
            x=design,
            state=_STATES[message.state],
            values=told(message),
            feasible=message.feasible,
            reason=message.reason,
            attempt=message.attempt,
            worker=message.worker,
            started=_time(message, "start_time"),
            ended=_time(message, "end_time"),
            notes=dict(sorted(message.notes.items())) if message.notes else {},
            attempts=tuple(map(read_attempt, message.attempts)) if message.attempts else (),
            repeats=message.repeats,
            standard_errors=ordered(message.standard_errors),
            imported=message.imported,
            outside=message.outside,
            derived=ordered(message.derived),
            suspect=message.suspect,
            hint=message.hint,
            hint_source=message.hint_source,
            revision=message.revision,
            stale=message.stale,
            label=message.label,
            checked=tuple(message.checked),
            repeat_of=message.repeat_of,
            log=message.log,
            case=message.case,
            cases={case.name: read_case(case) for case in message.cases} if message.cases else {},
            governing=ordered(message.governing),
            unrun=message.unrun,
            broken=tuple(message.broken),
            nominal={
                name: read_value(value, name.partition("[")[0] in integers)
                for name, value in sorted(message.nominal.items())
            },
            draws_left=message.draws_left,
            reliability=read_reliability(message.reliability) if message.HasField("reliability") else None,
        )

    return [read_trial(message) for message in messages]


def read_reliability(message: pb.Reliability) -> Reliability:
    def ends(estimate: pb.Estimate) -> tuple[float, float, float]:
        return estimate.mean, estimate.low, estimate.high

    probability, low, high = (
        ends(message.probability) if message.HasField("probability") else (None, None, None)
    )
    return Reliability(
        probability=probability,
        low=low,
        high=high,
        summary=message.summary,
        source=message.source,
        runs=message.runs,
        crashed=message.crashed,
        limits={
            limit.name: LimitReliability(*ends(limit.probability), limit.share) for limit in message.limits
        },
        importance=dict(sorted(message.importance.items(), key=lambda entry: (-entry[1], entry[0]))),
        holds=message.holds,
        statistics={name: Estimate(*ends(estimate)) for name, estimate in sorted(message.statistics.items())},
        notes=tuple(message.notes),
    )


def read_receipt(message: pb.Receipt) -> Receipt:
    outcome, state = _OUTCOMES[message.outcome], _STATES[message.state]
    return Receipt(message.trial_id, outcome, state, message.feasible, message.reason, message.outside)


def read_calibration(page: pb.GetBestResponse) -> Calibration | None:
    if not page.HasField("calibration"):
        return None
    fit, [best, *_] = page.calibration, read_trials(page.trials[:1], page.layout)
    errors = {name: fit.standard_errors[name] for name, _ in by_item(best.x) if name in fit.standard_errors}
    groups = tuple(tuple(group.names) for group in fit.indistinct)
    scatter = fit.scatter if fit.HasField("scatter") else None
    return Calibration(fit.trial_id, errors, groups, scatter, tuple(fit.notes))


def read_baseline(page: pb.GetBestResponse) -> Baseline | None:
    if not page.HasField("baseline"):
        return None
    return Baseline(
        read_trials([page.baseline.trial], page.layout)[0], page.baseline.beaten, page.baseline.summary
    )


def read_status(message: pb.Session) -> Status:
    return Status(
        name=message.name,
        algorithm=message.algorithm,
        options=read_options(message.options),
        seed=message.definition.seed,
        budget=message.definition.budget,
        spent=message.spent,
        imported=message.imported,
        paused=message.paused,
        finished=bool(message.finish_reason),
        finish_reason=_FINISHES.get(message.finish_reason, ""),
        created=message.create_time.ToDatetime(UTC),
        definition=definition_keys(message.definition),
        enqueued=message.enqueued,
        stale=message.stale,
        revision=message.revision,
        revision_note=message.revision_note,
        **{state.value: getattr(message, state.value) for state in TrialState},
    )


def read_algorithm(message: pb.Algorithm) -> Algorithm:
    options = tuple(
        Option(
            name=option.name,
            description=option.description,
            type=_OPTION_TYPES.get(option.type, ""),
            default=read_value(option.default_value, option.type == pb.OPTION_TYPE_INTEGER),
            min=option.min if option.HasField("min") else None,
            max=option.max if option.HasField("max") else None,
            choices=tuple(option.choices),
        )
        for option in message.options
    )
    return Algorithm(
        message.name, message.summary, message.min_objectives, message.max_objectives or None, options
    )


def trial_ref(trial: Trial | int) -> pb.TrialRef:
    trial_id, attempt = _identity(trial)
    return pb.TrialRef(trial_id=trial_id, attempt=attempt)


def _identity(trial: Trial | int) -> tuple[int, int]:
    """A Trial stands for its own attempt, and an id for whichever is current."""
    if isinstance(trial, Trial):
        return trial.id, trial.attempt
    return check.whole("a trial, or its id,", trial), 0


def state_number(state: TrialState | str | None) -> Any:
    if state is None:
        return None
    return pb.TrialState.Value(f"TRIAL_STATE_{check.word('state', state, list(TrialState)).upper()}")


def result_message(
    trial: Trial | int,
    values: object,
    replace: bool = False,
    names: Names = NO_NAMES,
) -> pb.Result:
    """Numbers go as values, declared lists as lists, and all else as notes, so that nothing is dropped."""
    trial_id, attempt = _identity(trial)
    message = pb.Result(trial_id=trial_id, attempt=attempt, replace=bool(replace))
    if not hasattr(values, "items"):
        raise InvalidInput(f'a result is values by name, such as {{"mass": 1.2}}, not {quoted(values)}')
    seen = set()
    for key, value in values.items():
        name = check.text("the name of a value", key)
        if name in seen:  # As a pandas index allows.
            raise InvalidInput(f"the result gives {quoted(name)} twice")
        seen.add(name)
        if name in names.lists and (items := _numbers(name, value)) is not None:
            message.lists[name].items.extend(items)
            continue
        if not isinstance(value, float):
            value = check.scalar(value)
            value = str(value) if isinstance(value, bool) and name in names.quantities else value
            value = _number_or_text(name, value)
        if isinstance(value, str):
            message.notes[name] = check.sendable(value)
        else:
            message.values[name] = value
    return message


def write_precision(request: pb.AskRequest, precision: object) -> None:
    for name, given in check.table("precision", precision).items():
        what = f"the precision of {quoted(name)}"
        for form in [given] if isinstance(given, str) else check.items(what, given):
            if not (digits := written_digits(check.text(what, form))):
                raise InvalidInput(f"{what} is a format that rounds, such as .2f or .4e, not {quoted(form)}")
            (key, count), target = digits, request.precision[name]
            setattr(target, key, min(count, getattr(target, key)) if target.HasField(key) else count)


def _numbers(name: str, value: object) -> list[float] | None:
    items = [check.scalar(value)] if getattr(value, "shape", None) == (1,) else check.flat_list(value)
    if items is None or not all(
        type(item) is float or item is None or check.is_number(item) for item in items
    ):
        return None
    return [
        math.nan if item is None else item if type(item) is float else check.number(quoted(name), item)
        for item in items
    ]


def _number_or_text(name: str, value: Any) -> float | str:
    if value is None:
        return math.nan
    if isinstance(value, bool):
        return float(value)
    if check.is_number(value):
        return check.number(quoted(name), value)
    if isinstance(value, str):
        return value
    if getattr(getattr(value, "dtype", None), "kind", "") in ("m", "M"):
        return repr(value)  # As a list it would be bare counts of some unit of time.
    try:
        return json.dumps(
            value,
            ensure_ascii=False,
            default=lambda item: float(item) if check.is_number(item) else item.tolist(),
        )
    except (AttributeError, RecursionError, TypeError, ValueError):
        return str(value)
