"""How a flat table holds a list: with a column for each item, or whole in one cell."""

import collections
import contextlib
import json
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from asktell._common import checks as check
from asktell._common.numbers import read_number
from asktell._tables.cells.titles import LONGEST, unit_splits
from asktell._types.errors import InvalidInput, quoted

_NUMBERED = re.compile(r"(.*?\S)(?:\s*\[(\d{1,9})\]|\s*\((\d{1,9})\)|[\s_.]?(?<!\d)(\d{1,9}))")
_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|[,;]|[^\s,;]+""")
_NUMPY_SCALAR = re.compile(r"np\.\w+\(([^()]*)\)|np\.(True|False)_")


@dataclass(frozen=True)
class Item:
    """What a title such as `area[3] (mm²)` or `area_3` may stand for."""

    of: str
    index: int
    is_sure: bool
    """Whether its number is in square brackets. `stress_1` may as well be a quantity of its own."""


def item_in(title: str) -> Item | None:
    if len(title) > LONGEST:
        return None
    bare = [name for name, unit in unit_splits(title) if not unit.isdigit() or name.endswith("]")]
    for form in (*bare, title):
        if found := _NUMBERED.fullmatch(form.strip()):
            return Item(found[1], int(found[2] or found[3] or found[4]), bool(found[2]))
    return None


def in_order(
    name: str, indices: Mapping[int, int], title: Callable[[int], str], size: int | None, may_exceed: bool
) -> list[list[int]]:
    """The places that claim each item, given the index at each place. The numbers run from 0, with no gap."""
    places: dict[int, list[int]] = collections.defaultdict(list)
    for place, index in indices.items():
        places[index].append(place)
    if min(places) == 1:
        first = title(places[1][0])
        raise InvalidInput(
            f"the columns of {quoted(name)} start at {quoted(first)}, but its items count from 0. Add the"
            f" column {quoted(name + '[0]')} or, if they count from 1, say so with `--column"
            f" {quoted(f'{first}={name}[0]')}` (in Python, `columns=`)"
        )
    for index in range(max(size or 0, len(places))):
        if index not in places:
            raise InvalidInput(f"there is no column for {quoted(f'{name}[{index}]')}")
    if size is not None and len(places) > size and not may_exceed:
        beyond = title(places[size][0])
        raise InvalidInput(f"{quoted(name)} has {size} items, but there is a column {quoted(beyond)}")
    return [places[index] for index in range(len(places))]


def list_in(cell: Any) -> list[Any] | None:
    """The items of a list or an array, or of its text as JSON, Python or numpy writes it."""
    if not isinstance(cell, str):
        items = check.flat_list(cell)
        return [check.scalar(cell)] if items is None and getattr(cell, "shape", None) == (1,) else items
    text = cell.strip()
    if text[:1] + text[-1:] not in ("[]", "()"):
        return None
    with contextlib.suppress(ValueError, RecursionError):
        return list(json.loads(text))
    tokens = _TOKEN.findall(_NUMPY_SCALAR.sub(r"\1\2", text[1:-1]))
    if separators := {",", ";"}.intersection(tokens):
        # Anything but one token between separators may be a decimal comma, or a missing item.
        if len(separators) > 1 or {*tokens[1::2]} != separators or separators & {*tokens[::2]}:
            return None
        tokens = tokens[::2]
    elif text[0] == "(":  # To an accountant, (5) is negative.
        return None
    return list(map(_token_value, tokens))


def _token_value(token: str) -> Any:
    if token[0] in "'\"" and token[-1] == token[0]:
        return token[1:-1]
    return token if (number := read_number(token)) is None else number
