"""A problem file's keys, to and from the API's Definition.

The keys are the message's fields, and their types are checked by the message's descriptor, so a new key needs
no code here. The server checks the meaning.
"""

from collections.abc import Mapping
from typing import Any

from google.protobuf import struct_pb2
from google.protobuf.descriptor import FieldDescriptor

from asktell._common import checks as check
from asktell._common.schema import LEVELS, is_list, is_map
from asktell._rpc.shorthands import SHORTHANDS, long_correlation, short_correlation
from asktell._types.errors import InvalidInput, quoted
from asktell.v1 import optimizer_pb2 as pb

KEYS = tuple(field.name for field in pb.Definition.DESCRIPTOR.fields)

_REQUIRED = ("variables", "budget")
_LOWEST = {"budget": 1, "seed": 0}
_ITEM_HINTS = {"values": " (words go in choices)", "choices": " (numbers go in values)"}


def definition_message(keys: Mapping[str, Any]) -> pb.Definition:
    given = {key: value for key, value in check.table("the problem", keys, KEYS).items() if value is not None}
    for key in _REQUIRED:
        if key not in given:
            raise InvalidInput(f"the problem has no {quoted(key)}")
    message = pb.Definition(algorithm="auto")
    _write("", message, given)
    return message


def definition_keys(message: pb.Definition) -> dict[str, Any]:
    """The inverse of `definition_message`. The keys of API level 0 are always there, and others if set."""
    keys = {k: value for k, value in _every_key(message).items() if value or f"Definition.{k}" not in LEVELS}
    whole = {v.name: v.type == pb.VARIABLE_TYPE_INTEGER for v in message.variables}
    keys["start"] = [{name: read_value(x.fields[name], whole[name]) for name in whole} for x in message.start]
    if message.baseline:
        keys["baseline"] = {
            name: read_value(message.baseline[name], whole[name])
            for name in whole
            if name in message.baseline
        }
    return keys


def _every_key(message: pb.Definition) -> dict[str, Any]:
    return {
        field.name: _read_field(field, getattr(message, field.name)) for field in message.DESCRIPTOR.fields
    }


def default_keys() -> dict[str, Any]:
    """What a problem means by the keys that it leaves out. An omitted seed matches any."""
    keys = _every_key(pb.Definition(algorithm="auto"))
    # An optional number that is left out is absent, and not 0.
    keys |= {f.name: None for f in pb.Definition.DESCRIPTOR.fields if f.has_presence and not f.message_type}
    return {key: value for key, value in keys.items() if key not in (*_REQUIRED, "seed")}


def write_values(what: str, target: Mapping[str, struct_pb2.Value], values: object) -> None:
    for name, given in check.table(what, values).items():
        if (items := check.flat_list(given)) is None:
            _write_value(f"{what}: {quoted(name)}", target[name], given)
            continue
        target[name].list_value.SetInParent()
        for place, item in enumerate(items):
            _write_value(f"{what}: {quoted(f'{name}[{place}]')}", target[name].list_value.values.add(), item)


def _write_value(what: str, target: struct_pb2.Value, given: object) -> None:
    value = check.scalar(given)
    if isinstance(value, bool):
        target.bool_value = value
    elif isinstance(value, str):
        target.string_value = check.text(what, value)
    else:
        target.number_value = check.number(what, value)


def read_value(value: struct_pb2.Value, whole: bool) -> Any:
    kind = value.WhichOneof("kind")
    if kind == "number_value":
        number = value.number_value
        return int(number) if whole and number.is_integer() else number
    if kind == "list_value":
        return [read_value(item, whole) for item in value.list_value.values]
    return value.bool_value if kind == "bool_value" else value.string_value


def read_options(options: Mapping[str, struct_pb2.Value]) -> dict[str, Any]:
    return {name: read_value(options[name], whole=True) for name in sorted(options)}


def _enum_words(field: Any) -> dict[str, int]:
    return {value.name.rpartition("_")[2].lower(): value.number for value in field.enum_type.values[1:]}


def _write(subject: str, message: Any, spec: object) -> None:
    fields = {field.name: field for field in message.DESCRIPTOR.fields if field.name != "name"}
    for key, value in check.table(subject, spec).items():
        if isinstance(value, Mapping) and key not in fields:
            # TOML reads wing.span = {...} as a table within a table.
            raise InvalidInput(f"{subject}: unknown key {quoted(key)}; put a name that has a dot in quotes")
    for key, value in check.table(subject, spec, fields).items():
        if value is not None:
            _write_field(f"{subject}: {key}" if subject else key, message, fields[key], value)


def _is_table_by_name(field: Any) -> bool:
    return field.name in SHORTHANDS and field.containing_type.name == "Definition"


def _write_field(what: str, message: Any, field: Any, value: Any) -> None:
    key, target = field.name, getattr(message, field.name)
    if _is_table_by_name(field):
        for name, spec in check.table(what, value).items():
            subject = f"{field.message_type.name.lower()} {quoted(name)}"
            _write(subject, target.add(name=name), SHORTHANDS[key][0](subject, spec))
    elif is_map(field):
        write_values(what, target, value)
    elif isinstance(target, struct_pb2.Value):
        _write_value(what, target, value)
    elif key == "start":
        for number, design in enumerate(
            [value] if isinstance(value, Mapping) else check.items(what, value), 1
        ):
            write_values(f"start design {number}", target.add().fields, design)
    elif field.message_type:
        _write_messages(what, target, field, value)
    elif is_list(field):
        if key == "cases" and not (value := [value] if isinstance(value, str) else check.items(what, value)):
            raise InvalidInput(f"{what} is empty; leave it out to mean all of them")
        each = f"{what.removesuffix(key)}each of {key}{_ITEM_HINTS.get(key, '')}"
        target.extend([_checked(each, field, item) for item in check.items(what, value)])
    else:
        setattr(message, key, _checked(what, field, value))


def _write_messages(what: str, target: Any, field: Any, value: Any) -> None:
    if field.name == "scatter":
        if not isinstance(value, Mapping):
            raise InvalidInput(
                f'{what} names a distribution and its spread, as {{ normal = "2%" }}, not {quoted(value)}'
            )
        target.SetInParent()
    for item in check.items(what, value) if is_list(field) else [value]:
        spec = long_correlation(what, item) if field.name == "correlations" else item
        _write(what, target.add() if is_list(field) else target, spec)


def _checked(what: str, field: Any, value: Any) -> Any:
    match field.type:
        case FieldDescriptor.TYPE_ENUM:
            return _enum_words(field)[check.word(what, value, _enum_words(field))]
        case FieldDescriptor.TYPE_INT32 | FieldDescriptor.TYPE_INT64:
            highest = check.INT32 if field.type == FieldDescriptor.TYPE_INT32 else 2**63 - 1
            return check.whole(what, value, _LOWEST.get(field.name, -check.INT32), highest)
        case FieldDescriptor.TYPE_BOOL:
            return check.flag(what, value)
        case FieldDescriptor.TYPE_STRING:
            return check.text(what, value)
    return check.number(what, value)


def _read(message: Any) -> dict[str, Any]:
    return {
        field.name: _read_field(field, value) for field, value in message.ListFields() if field.name != "name"
    }


def _read_field(field: Any, value: Any) -> Any:
    if _is_table_by_name(field):
        return {item.name: SHORTHANDS[field.name][1](_read(item)) for item in value}
    if is_map(field) or field.name == "start":
        return [] if field.name == "start" else read_options(value)
    if isinstance(value, struct_pb2.Value):
        return read_value(value, whole=False)
    if field.name == "correlations":
        return [short_correlation(_read(item)) for item in value]
    if field.message_type:
        return list(map(_read, value)) if is_list(field) else _read(value)
    if field.enum_type:
        return {number: word for word, number in _enum_words(field).items()}.get(value, "")
    return list(value) if is_list(field) else value
