"""Any message of the API to JSON, by its descriptor.

It is protobuf's JSON, with the choices that suit hand-written clients: an integer is written 4 and never
4.0, which a Fortran read refuses; names come in the order declared; and zeros and empty lists are there.
"""

import base64
import functools
import json
import math
from collections.abc import Callable
from typing import Any

from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message

from asktell._common.schema import is_list, is_map


class _Layout:
    def __init__(self, message: Any) -> None:
        layout = getattr(message, "layout", None)
        inputs = [*layout.variables, *layout.parameters] if layout else []
        self.orders = (
            {"x": inputs, "values": list(layout.values), "lists": list(layout.values)} if layout else {}
        )
        self.reals = set(inputs) - set(layout.integers) if layout else set()


Writer = Callable[[Any, _Layout], Any]


def write_json(message: Message) -> bytes:
    return json.dumps(_message(message, _Layout(message)), ensure_ascii=False, separators=(",", ":")).encode()


def _message(message: Any, layout: _Layout) -> dict[str, Any]:
    fields = {}
    for name, json_name, has_presence, write in _plan(message.DESCRIPTOR):
        if not has_presence or message.HasField(name):
            value = write(getattr(message, name), layout)
            if value is not None:
                fields[json_name] = value
    return fields


@functools.cache
def _plan(descriptor: Any) -> list[tuple[str, str, bool, Writer]]:
    return [(field.name, field.json_name, field.has_presence, _writer(field)) for field in descriptor.fields]


def _writer(field: Any) -> Writer:
    if is_map(field):
        return functools.partial(_map, field.name, _item_writer(field.message_type.fields_by_name["value"]))
    write = _item_writer(field)
    return (lambda items, layout: [write(item, layout) for item in items]) if is_list(field) else write


def _map(name: str, write: Writer, entries: Any, layout: _Layout) -> dict[str, Any]:
    keys = dict.fromkeys(key for key in (*layout.orders.get(name, ()), *sorted(entries)) if key in entries)
    reals = layout.reals if name == "x" else ()
    values = {key: write(entries[key], layout) for key in keys}
    return {key: _real(value) if key in reals else value for key, value in values.items()}


def _real(value: Any) -> Any:
    return (
        list(map(_real, value)) if isinstance(value, list) else float(value) if type(value) is int else value
    )


def _item_writer(field: Any) -> Writer:
    if field.enum_type:
        names = {value.number: value.name for value in field.enum_type.values if value.number}
        return lambda number, _: names.get(number)
    if field.message_type:
        return _WELL_KNOWN.get(field.message_type.full_name, _message)
    if field.type == FieldDescriptor.TYPE_BYTES:
        return lambda data, _: base64.b64encode(data).decode()
    if field.cpp_type == FieldDescriptor.CPPTYPE_INT64:
        return lambda number, _: str(number)
    if field.cpp_type == FieldDescriptor.CPPTYPE_DOUBLE:
        return lambda number, _: number if math.isfinite(number) else json.dumps(number)
    return lambda value, _: value


def _value(value: Any, layout: _Layout) -> Any:
    plain = getattr(value, kind := value.WhichOneof("kind"))
    if kind == "list_value":
        return [_value(item, layout) for item in plain.values]
    return int(plain) if isinstance(plain, float) and plain.is_integer() and abs(plain) <= 2**53 else plain


_WELL_KNOWN: dict[str, Writer] = {
    "google.protobuf.Value": _value,
    "google.protobuf.Struct": lambda struct, layout: _map("", _value, struct.fields, layout),
    "google.protobuf.Timestamp": lambda stamp, _: stamp.ToJsonString(),
}
