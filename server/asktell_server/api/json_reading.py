"""JSON to any message of the API, by its descriptor.

Protobuf's own parser refuses `null` and bare NaN among doubles, which is how MATLAB and Python write a failed
run, and it wants a list where MATLAB writes a lone object. This one takes those, and all that it takes.
"""

import json
import math
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from google.protobuf import struct_pb2
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message

from asktell._common.schema import is_list, is_map
from asktell.v1 import optimizer_pb2 as pb
from asktell_server.errors import Invalid, quoted, suggestion
from asktell_server.limits import MAX_BATCH, MAX_JSON_ITEMS, check_count

_NUMBER = re.compile(r"-?(\d+(\.\d+)?([eE][+-]?\d+)?|Infinity)|NaN", re.ASCII)
_C_SPECIALS = re.compile(
    r'"(?:[^"\\]|\\.)*+"?|(?<![\w.#+-])(?:[+-]?(nan)\b(?:\(\w*\))?|\+?(-?)inf(?:inity)?\b)', re.I | re.S
)
_INTEGER_BITS = {FieldDescriptor.CPPTYPE_INT32: 31, FieldDescriptor.CPPTYPE_INT64: 63}
_MISWRITTEN_NUMBER = re.compile(r"[:\[,]\s*([+-]?\.?\d[\w.#+-]*(?:,\d[\w.+-]*)?)")


class Flag(NamedTuple):
    """A `true` or `false` among a result's values, which was read as 1 or 0."""

    result: Any
    name: str
    path: str


def read_json(body: bytes, message: Message) -> list[Flag]:
    """Fills the message. An empty body stands for an empty object. The flags are for `check_flags`."""
    encoding = json.detect_encoding(body)
    try:
        text = body.decode(encoding)
    except UnicodeDecodeError as error:
        name, byte = "-".join(encoding.upper().split("-")[:2]), error.object[error.start : error.start + 1]
        raise Invalid(f"the body is not {name}: byte {error.start} is {byte!r}") from None
    check_count("commas and brackets in the body", range(sum(map(text.count, ",[{"))), MAX_JSON_ITEMS)
    flags: list[Flag] = []
    try:
        _fill(message, _parse(text) if text.strip() else {}, "", flags)
    except RecursionError:
        raise Invalid("the body is nested too deeply") from None
    return [flag for flag in flags if not flag.result.HasField("failure")]


def check_flags(flags: Iterable[Flag], definition: pb.Definition) -> None:
    """Many languages return false for "no result", which as 0 would be the lightest or safest design of all.

    So it is no objective's value, and a constraint's only if the limits tell 0 from 1, as for `converged`.
    The Python client, whose numbers arrive with no sign of having been flags, has this rule in `Names.of`.
    """
    measured = {objective.name for objective in definition.objectives}
    measured |= {*definition.outputs} - {limit.name for limit in definition.constraints}
    measured |= {
        name for o in definition.objectives for curve in o.curves for name in (curve.match, curve.at)
    }
    measured |= {limit.name for limit in definition.constraints if _meets(limit, 0) == _meets(limit, 1)}
    for result, name, path in flags:
        if name in measured:
            raise Invalid(
                f"{path} must be a number, not {quoted(bool(result.values[name]))};"
                " for a run that gave no value, send null or a failure"
            )


def _meets(limit: pb.Constraint, value: float) -> bool:
    if limit.HasField("equals"):
        return abs(value - limit.equals) <= limit.tolerance
    return not (
        (limit.HasField("min") and value < limit.min) or (limit.HasField("max") and value > limit.max)
    )


def _parse(text: str) -> Any:
    try:
        try:
            return json.loads(text, object_pairs_hook=_without_repeats)
        except json.JSONDecodeError:
            # C's printf and awk write nan and inf.
            return json.loads(_C_SPECIALS.sub(_spelt_for_json, text), object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        near = error.doc[max(0, error.pos - 20) : error.pos + 20]
        raise Invalid(
            f"the body is not JSON: {_fault(error)} at line {error.lineno}, near {near!a}"
        ) from None
    except ValueError:
        raise Invalid("the body has a number with too many digits") from None


def _fault(error: json.JSONDecodeError) -> str:
    """The parser's own words do not point to a number such as 1,5 or .5 or 1.0D+00."""
    for match in _MISWRITTEN_NUMBER.finditer(error.doc, max(0, error.pos - 60), error.pos + 60):
        if match.start(1) <= error.pos < match.end(1):
            return f"{match[1]} is not a number as JSON writes it (such as 0.5 or 1.5e-3)"
    return error.msg


def _spelt_for_json(match: re.Match[str]) -> str:
    return "NaN" if match[1] else match[0] if match[2] is None else f"{match[2]}Infinity"


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if _text(key, "a key") in fields:
            raise Invalid(f"the key {quoted(key)} is given twice")
        fields[key] = value
    return fields


def _fill(message: Any, given: Any, path: str, flags: list[Flag]) -> None:
    if isinstance(message, struct_pb2.Value):
        _fill_value(message, given, path)
    elif isinstance(message, pb.NumberList):
        items = given.get("items", []) if isinstance(given, dict) and given.keys() <= {"items"} else given
        message.items.extend(_numbers(items, path))
    elif isinstance(message, struct_pb2.Struct):
        for key, value in _object(given, path).items():
            _fill_value(message.fields[key], value, f"{path}.{key}")
    else:
        descriptor, seen = message.DESCRIPTOR, set()
        for key, value in _object(given, path or "the body").items():
            field = descriptor.fields_by_camelcase_name.get(key) or descriptor.fields_by_name.get(key)
            if field is None:
                hint = suggestion(key, descriptor.fields_by_camelcase_name)
                raise Invalid(f"{path or descriptor.name} has no field {quoted(key)}{hint}")
            if field.name in seen:
                raise Invalid(f"the field {quoted(field.json_name)} is given twice")
            seen.add(field.name)
            if value is not None and value != []:  # MATLAB writes [] for anything empty.
                _set(message, field, value, f"{path}.{key}" if path else key, flags)


def _set(message: Any, field: Any, given: Any, path: str, flags: list[Flag]) -> None:
    target = getattr(message, field.name)
    if is_map(field):
        entry = field.message_type.fields_by_name["value"]
        for key, value in _object(given, path).items():
            if entry.message_type:
                _fill(target[key], value, f"{path}.{key}", flags)
            elif field.name == "values" and isinstance(value, list) and value:
                _fill(message.lists[key], value, f"{path}.{key}", flags)
            elif entry.cpp_type == FieldDescriptor.CPPTYPE_DOUBLE:
                target[key] = _result(value, f"{path}.{key}")
                flags += [Flag(message, key, f"{path}.{key}")] if isinstance(value, bool) else []
            else:
                target[key] = _scalar(entry, value, f"{path}.{key}")
    elif is_list(field):
        check_count(f"items in {path}", given if isinstance(given, list) else (), MAX_BATCH)
        for index, item in enumerate(given if isinstance(given, list) else [given]):
            if field.message_type:
                _fill(target.add(), item, f"{path}[{index}]", flags)
            else:
                target.append(_scalar(field, item, f"{path}[{index}]"))
    elif field.message_type:
        target.SetInParent()
        _fill(target, given, path, flags)
    else:
        setattr(message, field.name, _scalar(field, given, path))


def _scalar(field: Any, given: Any, path: str) -> Any:
    if field.cpp_type == FieldDescriptor.CPPTYPE_STRING:
        return _text(given, path)
    if field.cpp_type == FieldDescriptor.CPPTYPE_DOUBLE:
        return _double(given, path)
    if field.cpp_type == FieldDescriptor.CPPTYPE_ENUM:
        return _enum(field.enum_type, given, path)
    if field.cpp_type in _INTEGER_BITS:
        return _integer(given, _INTEGER_BITS[field.cpp_type], path)
    if not isinstance(given, bool):
        raise Invalid(f"{path} must be true or false, not {quoted(given)}")
    return given


def _fill_value(target: struct_pb2.Value, given: Any, path: str) -> None:
    if isinstance(given, bool):
        target.bool_value = given
    elif isinstance(given, str):
        target.string_value = _text(given, path)
    elif isinstance(given, int | float):
        target.number_value = _double(given, path)
    elif isinstance(given, list) and not any(isinstance(item, list) for item in given):
        target.list_value.SetInParent()
        for index, item in enumerate(given):
            _fill_value(target.list_value.values.add(), item, f"{path}[{index}]")
    else:
        raise Invalid(f"{path} must be one number or string, or a list of them, not {quoted(given)}")


def _object(given: Any, path: str) -> dict[str, Any]:
    if not isinstance(given, dict):
        raise Invalid(f"{path} must be an object, not {quoted(given)}")
    return given


def _text(given: Any, path: str) -> str:
    if not isinstance(given, str):
        raise Invalid(f"{path} must be a string, not {quoted(given)}")
    try:
        given.encode()
    except UnicodeEncodeError:
        raise Invalid(f"{path} holds half a Unicode character") from None
    return given


def _numbers(given: Any, path: str) -> list[float]:
    items = given if isinstance(given, list) else [given]
    return [
        math.nan if item is None else _double(item, f"{path}[{index}]") for index, item in enumerate(items)
    ]


def _result(given: Any, path: str) -> float:
    if given is None or given == []:
        return math.nan
    return float(given) if isinstance(given, bool) else _double(given, path)


def _double(given: Any, path: str) -> float:
    if type(given) not in (int, float) and not (isinstance(given, str) and _NUMBER.fullmatch(given)):
        raise Invalid(f"{path} must be a number, not {quoted(given)}")
    try:
        return float(given)
    except OverflowError:
        raise Invalid(f"{path} is too large a number") from None


def _integer(given: Any, bits: int, path: str) -> int:
    exact = type(given) is int or (isinstance(given, str) and re.fullmatch(r"-?[0-9]{1,20}", given))
    number = int(given) if exact else _double(given, path)
    if not -(2**bits) <= number < 2**bits or number % 1:
        raise Invalid(f"{path} must be a whole number below 2^{bits}, not {quoted(given)}")
    if not exact and abs(number) >= 2**53:
        raise Invalid(f"{path} would be rounded; write so large a whole number with no point or exponent")
    return int(number)


def _enum(enum: Any, given: Any, path: str) -> int:
    """Its full name, its number, or the word of a problem file, such as "maximize"."""
    prefix = enum.values_by_number[0].name.removesuffix("UNSPECIFIED")
    numbers: dict[str, int] = {value.name.removeprefix(prefix): value.number for value in enum.values}
    if isinstance(given, str) and (name := given.upper().removeprefix(prefix)) in numbers:
        return numbers[name]
    if type(given) in (int, float) and given in numbers.values():
        return int(given)
    raise Invalid(
        f"{path} cannot be {quoted(given)}{suggestion(str(given), [v.name for v in enum.values[1:]])}"
    )
