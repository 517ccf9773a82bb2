"""Definitions and algorithms, between messages and the server's own types."""

from collections.abc import Mapping
from typing import Any

from google.protobuf import struct_pb2
from google.protobuf.message import Message

from asktell._common.schema import is_list, is_map
from asktell.v1 import optimizer_pb2 as pb
from asktell_server import limits
from asktell_server.algorithms.options import declared_options
from asktell_server.algorithms.registry import AnyAlgorithm
from asktell_server.errors import Invalid
from asktell_server.problem.definition import Definition, from_keys, to_keys

_OPTION_TYPES = {
    bool: pb.OPTION_TYPE_BOOLEAN,
    int: pb.OPTION_TYPE_INTEGER,
    float: pb.OPTION_TYPE_REAL,
    str: pb.OPTION_TYPE_WORD,
}


def optional(message: Message, field: str) -> Any:
    return getattr(message, field) if message.HasField(field) else None


def known(message: Message, field: str) -> int:
    """An enum's value. Protobuf lets any number through, which would pass for the default."""
    number: int = getattr(message, field)
    enum = message.DESCRIPTOR.fields_by_name[field].enum_type
    if enum is None or number not in enum.values_by_number:
        raise Invalid(f"{number} is not a known {field}")
    return number


def read_values(values: Mapping[str, struct_pb2.Value]) -> dict[str, object]:
    return {name: _plain(values[name]) for name in sorted(values)}


def _plain(value: struct_pb2.Value) -> object:
    kind = value.WhichOneof("kind")
    if kind in ("number_value", "string_value", "bool_value"):
        return getattr(value, kind)
    if kind == "list_value":
        return list(map(_plain, value.list_value.values))
    return {} if kind == "struct_value" else None


def write_values(target: Mapping[str, struct_pb2.Value], values: Mapping[str, Any]) -> None:
    for name, value in values.items():
        if type(value) is float:
            target[name].number_value = value
        else:
            write_value(target[name], value)


def write_value(target: struct_pb2.Value, value: Any) -> None:
    if isinstance(value, list):
        for item in value:
            write_value(target.list_value.values.add(), item)
    elif isinstance(value, str):
        target.string_value = value
    elif isinstance(value, bool):
        target.bool_value = value
    else:
        target.number_value = value


def read_definition(message: pb.Definition) -> Definition:
    definition = from_keys(_keys(message))
    limits.check_count("bytes in the definition", range(message.ByteSize()), limits.MAX_DEFINITION_BYTES)
    return definition


def definition_message(definition: Definition, budget: int) -> pb.Definition:
    message = pb.Definition()
    _fill(message, to_keys(definition) | {"budget": budget})
    for variable in message.variables:  # As API level 0 has it.
        if variable.choices:
            variable.ClearField("type")
        if variable.scale == pb.SCALE_LINEAR:
            variable.ClearField("scale")
    return message


def _keys(message: Any) -> dict[str, Any]:
    """The fields that are set, as plain values. An enum becomes its last word, in lower case."""
    if isinstance(message, struct_pb2.Struct):
        return read_values(message.fields)
    keys: dict[str, Any] = {}
    for field, value in message.ListFields():
        if is_map(field):
            value = read_values(value)
        elif isinstance(value, struct_pb2.Value):
            value = _plain(value)
        elif field.enum_type:
            value = (
                field.enum_type.values_by_number[known(message, field.name)].name.rpartition("_")[2].lower()
            )
        elif field.message_type:
            value = list(map(_keys, value)) if is_list(field) else _keys(value)
        keys[field.name] = list(value) if is_list(field) and not is_map(field) else value
    return keys


def _fill(message: Any, keys: Mapping[str, Any]) -> None:
    if isinstance(message, struct_pb2.Struct):
        write_values(message.fields, keys)
        return
    for key, value in keys.items():
        field, target = message.DESCRIPTOR.fields_by_name[key], getattr(message, key)
        if is_map(field):
            write_values(target, value)
        elif isinstance(target, struct_pb2.Value):
            if value is not None:
                write_value(target, value)
        elif field.message_type:
            for item in value if is_list(field) else [value] * (value is not None):
                _fill(target.add() if is_list(field) else target, item)
        elif field.enum_type:
            setattr(
                message, key, next(v.number for v in field.enum_type.values if v.name.endswith(value.upper()))
            )
        elif is_list(field):
            target.extend(value)
        elif value is not None:
            setattr(message, key, value)


def algorithm_message(algorithm: AnyAlgorithm) -> pb.Algorithm:
    message = pb.Algorithm(
        name=algorithm.name,
        summary=algorithm.summary,
        min_objectives=algorithm.min_objectives,
        max_objectives=algorithm.max_objectives,
    )
    for name, option in declared_options(algorithm.settings_type).items():
        described = message.options.add(
            name=name,
            description=option.description,
            type=_OPTION_TYPES[type(option.default)],
            min=option.low,
            max=option.high,
            choices=option.choices,
        )
        write_value(described.default_value, option.default)
    return message
