"""Checks on the types of users' values. Each names `what` it was given as."""

import math
import numbers
import operator
from collections.abc import Collection, Iterable, Mapping
from decimal import Decimal
from typing import Any

from asktell._types.errors import InvalidInput, quoted, suggestion

INT32 = 2**31 - 1


def scalar(value: Any) -> Any:
    """One number of numpy, pandas, xarray or the like as its Python equivalent; NaN if it is marked missing.

    Anything else stays as it is, and so does what only looks like a number, such as a date.
    """
    kind = type(value).__name__
    if kind in ("NAType", "NaTType"):
        return math.nan
    shape = getattr(value, "shape", None)
    if not (isinstance(shape, tuple) and all(length == 1 for length in shape) and hasattr(value, "item")):
        return value
    dtype = getattr(getattr(value, "dtype", None), "kind", "")
    if dtype in ("m", "M", "V"):
        return value
    if _is_masked(value) or _is_masked(getattr(value, "data", None)):
        return math.nan
    item = value.item()
    return item if type(item) is type(value) and dtype != "O" else scalar(item)


def flat_list(value: Any) -> list[Any] | None:
    """The items of a list, a tuple or an array of one row or column, with NaN for those marked missing.

    None for anything else. An array of one number counts as that number.
    """
    if isinstance(value, list | tuple | range):
        return [item if type(item) is float else scalar(item) for item in value]
    shape = getattr(value, "shape", None)
    if not isinstance(shape, tuple) or sum(length != 1 for length in shape) != 1:
        return None
    if getattr(getattr(value, "dtype", None), "kind", "") in ("m", "M", "V"):
        return None
    # xarray may hold a masked array, whose mask `to_numpy` would drop.
    array = value.data if _is_masked(getattr(value, "data", None)) else value
    array = array.to_numpy() if hasattr(array, "to_numpy") else array
    if not hasattr(array, "reshape") or getattr(array.dtype, "kind", "") in ("m", "M"):
        return None
    items = array.reshape(-1).tolist()
    items = items[0] if len(items) == 1 and isinstance(items[0], list) else items  # A matrix stays one.
    return flat_list([math.nan if item is None else item for item in items])


def _is_masked(value: Any) -> bool:
    """A masked array's `item` gives whatever lies under the mask. A pandas `mask` is a method."""
    mask = getattr(value, "mask", None)
    return mask is not None and hasattr(mask, "any") and bool(mask.any())


def is_number(value: object) -> bool:
    """Not a truth value, nor numpy's duration, which passes for an integer and would lose its unit."""
    return isinstance(value, numbers.Real | Decimal) and type(value).__name__ not in ("bool", "timedelta64")


def number(what: str, value: Any) -> float:
    value = scalar(value)
    if not is_number(value):
        raise InvalidInput(f"{what} must be a number, not {quoted(value)}")
    try:
        return float(value)
    except OverflowError:
        raise InvalidInput(f"{what} is too large a number") from None
    except ValueError:  # A signalling NaN.
        return math.nan


def seconds(what: str, value: Any) -> float:
    if not (duration := number(what, value)) >= 0:
        raise InvalidInput(f"{what} must be 0 or more seconds, not {quoted(value)}")
    return duration


def whole(what: str, value: Any, low: int = -INT32, high: int = INT32) -> int:
    value = scalar(value)
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InvalidInput(f"{what} must be a whole number, not {quoted(value)}")
    count = operator.index(value)
    if not low <= count <= high:
        raise InvalidInput(
            f"{what} must be {f'at least {low}' if count < low else f'at most {high}'}, not {count}"
        )
    return count


def flag(what: str, value: Any) -> bool:
    value = scalar(value)
    if not isinstance(value, bool):
        raise InvalidInput(f"{what} must be true or false, not {quoted(value)}")
    return value


def text(what: str, value: object) -> str:
    if not isinstance(value, str):
        raise InvalidInput(f"{what} must be text, not {quoted(value)}")
    if sendable(value) != value:
        raise InvalidInput(f"{what} is not valid Unicode: {value!a}")
    return str(value)


def sendable(message: str) -> str:
    """Protobuf refuses the lone surrogates that undecodable file names and arguments hold."""
    return message.encode(errors="backslashreplace").decode()


def word(what: str, value: object, allowed: Collection[str]) -> str:
    if not isinstance(value, str) or value not in allowed:
        raise InvalidInput(f"{what} cannot be {quoted(value)}{suggestion(value, allowed)}")
    return value


def items(what: str, value: Any) -> list[Any]:
    if isinstance(value, str | bytes | Mapping | set | frozenset) or not isinstance(value, Iterable):
        raise InvalidInput(f"{what} must be a list, not {quoted(value)}")
    return list(value)


def table(what: str, value: Any, keys: Collection[str] | None = None) -> dict[str, Any]:
    """A mapping from text; with `keys`, one that has no others."""
    if not isinstance(value, Mapping):
        raise InvalidInput(f"{what} must be a table of names and values, not {quoted(value)}")
    for key in value:
        text(f"a name in {what}", key)
        if keys is not None and key not in keys:
            raise InvalidInput(f"{what}: unknown key {quoted(key)}{suggestion(key, keys)}")
    return dict(value)
