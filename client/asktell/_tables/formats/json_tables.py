"""The ways in which JSON holds a table, which include every `orient` of pandas, as a list of runs."""

import json
import re
from collections.abc import Iterable, Mapping
from typing import Any

from asktell._common import checks as check
from asktell._tables.cells.cells import Row
from asktell._tables.header.columns import Header
from asktell._tables.runs.objects import is_trial
from asktell._types.errors import InvalidInput, quoted
from asktell._types.names import Names


def json_items(text: str, names: Names, renamed: Mapping[str, str]) -> list[Any]:
    def header(titles: Iterable[str]) -> Header:
        return Header(Row.of(0, titles), names, renamed)

    whole = _parsed(text)
    if not isinstance(whole, dict):
        return check.items("its content", whole)
    if is_trial(whole):
        return [whole]
    if isinstance(whole.get("columns"), list) and isinstance(whole.get("data"), list):
        return _split(whole)
    lists = [v for v in whole.values() if isinstance(v, list) and v and isinstance(v[0], dict)]
    lacking = len(header(whole).missing)
    if len(lists) == 1 and lacking:
        # A variable beside the list holds for all of its runs.
        shared = {k: v for k, v in whole.items() if k in names.variables and not isinstance(v, list | dict)}
        return [shared | item if isinstance(item, dict) and not is_trial(item) else item for item in lists[0]]
    if whole and all(isinstance(v, dict) for v in whole.values()):
        inner = dict.fromkeys(key for value in whole.values() for key in value)
        if lacking and len(header(inner).missing) < lacking:
            return [{"": label} | item for label, item in whole.items()]
    return _by_columns(whole) if all(isinstance(v, list | dict) for v in whole.values()) else [whole]


def _parsed(text: str) -> Any:
    """Several values, as with one on each line, are a list."""
    decoder, found, position = json.JSONDecoder(object_pairs_hook=_without_repeats), [], 0
    try:
        while start := re.compile(r"\S").search(text, position):
            value, position = decoder.raw_decode(text, start.start())
            found.append(value)
    except InvalidInput:
        raise
    except (ValueError, RecursionError) as error:
        raise InvalidInput(f"it is not JSON: {error}") from None
    if not found:
        raise InvalidInput("it is empty")
    return found[0] if len(found) == 1 else found


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, value in pairs:
        if name in fields:
            raise InvalidInput(f"an object gives {quoted(name)} twice")
        fields[name] = value
    return fields


def _split(whole: dict[str, Any]) -> list[Any]:
    rows, labels = whole["data"], whole.get("index")
    if isinstance(labels, list) and len(labels) == len(rows) and all(isinstance(row, list) for row in rows):
        return [["", *whole["columns"]], *([label, *row] for label, row in zip(labels, rows, strict=True))]
    return [whole["columns"], *rows]


def _by_columns(whole: dict[str, Any]) -> list[Any]:
    lengths = {len(cells): name for name, cells in whole.items() if isinstance(cells, list)}
    if len(lengths) > 1:
        (one, first), (other, second), *_ = lengths.items()
        raise InvalidInput(
            f"{quoted(first)} has {one} cells and {quoted(second)} has {other}; write null where one is"
            " missing"
        )
    columns = {
        name: {str(i): cell for i, cell in enumerate(cells)} if isinstance(cells, list) else cells
        for name, cells in whole.items()
    }
    labels = dict.fromkeys(label for cells in columns.values() for label in cells)
    return [
        {"": label} | {name: cells.get(label) for name, cells in columns.items()} for label in labels
    ] or [dict.fromkeys(whole)]
