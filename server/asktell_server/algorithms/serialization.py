"""State as plain data: dataclasses to and from what JSON can hold, exactly and without pickle."""

import base64
import dataclasses
import enum
import functools
import typing
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")

_ARRAY_TYPES = {"f": "<f8", "i": "<i8", "b": "|b1"}


@dataclasses.dataclass(frozen=True)
class StoredAs:
    """Annotates a field that was renamed since states were stored with it."""

    key: str


def to_plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        data = np.ascontiguousarray(value, dtype=_ARRAY_TYPES[value.dtype.kind]).tobytes()
        return {"kind": value.dtype.kind, "shape": value.shape, "data": base64.b64encode(data).decode()}
    if dataclasses.is_dataclass(value):
        return {key: to_plain(getattr(value, name)) for name, key, _ in _fields(value.__class__)}
    if isinstance(value, tuple):
        return [to_plain(item) for item in value]
    if isinstance(value, enum.Enum):
        return value.value
    return value.item() if isinstance(value, np.generic) else value


def from_plain(kind: type[T], plain: Any) -> T:
    """The inverse of `to_plain`. Raises KeyError, TypeError or ValueError for data of another shape."""
    return typing.cast(T, _build(kind, plain))


def _build(kind: Any, plain: Any) -> Any:
    if kind in (bool, int, float, str):
        if not isinstance(plain, (int, float) if kind is float else kind):
            raise TypeError(f"expected {kind.__name__}, found {type(plain).__name__}")
        return kind(plain)
    if typing.get_origin(kind) is tuple:
        return tuple(_build(typing.get_args(kind)[0], item) for item in plain)
    if isinstance(kind, enum.EnumType):
        return kind(plain)
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        return kind(**{name: _build(hint, plain[key]) for name, key, hint in _fields(kind)})
    flat = np.frombuffer(base64.b64decode(plain["data"], validate=True), dtype=_ARRAY_TYPES[plain["kind"]])
    return flat.reshape(plain["shape"]).copy()


@functools.cache
def _fields(kind: Any) -> list[tuple[str, str, Any]]:
    """Each one's name, its key in the plain form, and its type."""
    hints, annotated = typing.get_type_hints(kind), typing.get_type_hints(kind, include_extras=True)
    keys = {name: mark.key for name, hint in annotated.items() for mark in getattr(hint, "__metadata__", ())}
    return [(f.name, keys.get(f.name, f.name), hints[f.name]) for f in dataclasses.fields(kind)]
