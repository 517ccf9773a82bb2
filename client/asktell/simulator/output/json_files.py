"""The JSON format: an object of the variables in, an object of values out. A list is an array."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

from asktell._common.numbers import UnreadableResult, read_number
from asktell._types.errors import quoted

_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*+"?|(?P<bare>[^\s"{}\[\]:,]+)', re.DOTALL)


def write_design(design: Mapping[str, Any]) -> bytes:
    """A line for each variable, be it an array."""
    lines = ",".join(f"\n  {json.dumps(name)}: {json.dumps(value)}" for name, value in design.items())
    return f"{{{lines}\n}}\n".encode()


def read_values(text: str, declared: Sequence[str] = ()) -> dict[str, Any]:
    """A bare word that JSON would refuse, such as 1.5D+03 or -nan, is read as a number or kept as text.

    Where one value is declared, the text may be just that number or list.
    """
    if not text.strip():
        raise UnreadableResult("it is empty")
    try:
        values = json.loads(_TOKEN.sub(_as_json, text), object_pairs_hook=_without_conflicts, strict=False)
    except json.JSONDecodeError as error:
        line = text.split("\n")[error.lineno - 1].strip()
        raise UnreadableResult(f"line {error.lineno} is not JSON ({error.msg}): {quoted(line)}") from None
    except RecursionError:
        raise UnreadableResult("it is nested too deeply") from None
    if isinstance(values, float | list) and len(declared) == 1:
        return {declared[0]: values}
    if not isinstance(values, dict):
        raise UnreadableResult(f'it holds {quoted(text.strip())}, not an object such as {{"mass": 1.2}}')
    return values


def _as_json(match: re.Match[str]) -> str:
    bare = match["bare"]
    if bare is None or bare in ("true", "false", "null"):
        return match[0]
    number = read_number(bare)
    return json.dumps(bare if number is None else number)


def _without_conflicts(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for name, value in pairs:
        if name in values and repr(values[name]) != repr(value):
            raise UnreadableResult(
                f"it gives {quoted(name)} twice, as {quoted(values[name])} and {quoted(value)}"
            )
        values[name] = value
    return values
