"""Reads the design in a table's row."""

import difflib
import math
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import Any

from asktell._common import checks as check
from asktell._common.numbers import read_number
from asktell._tables.cells.cells import (
    Notation,
    Uncalculated,
    described,
    is_blank,
    marks_failure,
    readings,
    unescaped,
)
from asktell._tables.cells.lists import list_in
from asktell._tables.cells.status_words import truth_in
from asktell._tables.cells.titles import folded
from asktell._tables.header.columns import Columns, Header
from asktell._tables.runs.numbers import declared_number, not_a_number, number_in
from asktell._types.errors import InvalidInput, quoted, suggestion

Cells = Mapping[int, object]


class DesignReader:
    def __init__(self, header: Header, columns: Columns, notation: Notation) -> None:
        self._header, self._columns, self._notation = header, columns, notation
        self._specs = header.names.variables
        self._absent = {
            name: value
            for name, value in header.names.constants.items()
            if name not in columns.variables and name not in columns.variable_items
        }
        self._lookalikes = [
            (name, place)
            for name in (() if columns.exported else self._absent)
            for place in header.resembling(name)
            if place not in columns.declared
        ]
        self._check_stated_constants()

    def is_lacking(self, cells: Cells) -> bool:
        return any(
            cell is None or ("choices" not in spec and str(cell).strip().lower() in ("", "nan"))
            for spec, cell in ((self._specs[name], cells.get(p)) for p, name in self._columns.design.items())
            if "when" not in spec
        )

    def write(self, target: Any, cells: Cells) -> None:
        """Into a message's `x`, with an array as its items. The server knows whether a blank one is off."""
        for name, spec, place, cell in self._entries(cells):
            if "when" in spec and is_unset(spec, cell):
                continue
            if "choices" in spec:
                target[name].string_value = _choice(name, cell, spec["choices"], self._columns.exported)
            elif spec.get("type") == "boolean":
                target[name].bool_value = boolean(name, cell)
            else:
                number = declared_number(self._header, self._notation, name, place, cell)
                if number is None or not math.isfinite(number):
                    raise not_a_number(name, cell)
                target[name].number_value = number
        for name, place in self._lookalikes:
            title, value = self._header.title(place), self._absent[name]
            if number_in(self._notation, title, cells.get(place)) not in (None, value):
                raise InvalidInput(
                    f"{quoted(title)} is {cells[place]}, and the constant {quoted(name)} is {value:g}."
                    f" Say whether they are the same, with `--column {quoted(f'{title}={name}')}` or"
                    f" `--column {quoted(title + '=')}` (in Python, `columns=`)"
                )

    def _entries(self, cells: Cells) -> Iterator[tuple[str, Mapping[str, Any], int, object]]:
        for name, place in self._columns.variables.items():
            spec, cell = self._specs[name], cells.get(place)
            if "size" not in spec:
                yield name, spec, place, cell
            elif "when" not in spec or not is_unset(spec, cell):
                items = list_in(cell) or [cell]
                if len(items) != spec["size"]:
                    raise InvalidInput(f"{quoted(name)} is {described(cell)}, not a list of {spec['size']}")
                yield from ((f"{name}[{index}]", spec, place, item) for index, item in enumerate(items))
        for name, places in self._columns.variable_items.items():
            for index, place in enumerate(places):
                yield f"{name}[{index}]", self._specs[name], place, cells.get(place)

    def _check_stated_constants(self) -> None:
        """A line above the header, such as `load = 200`, may hold for all the runs."""
        for key, text in self._header.legend:
            stated = [number for number in readings(text.split()[0]) if number is not None]
            for name, value in self._absent.items():
                if folded(key) == folded(name) and stated and value not in stated:
                    raise InvalidInput(
                        f"above the header, {quoted(key)} is {quoted(text)}, but the session's constant is"
                        f" {value:g}; give it a column, or delete that line"
                    )


def is_unset(spec: Mapping[str, Any], cell: object) -> bool:
    """As a variable that is switched off may be."""
    if not isinstance(cell, str):
        return cell is None or (isinstance(cell, float) and math.isnan(cell))
    if "choices" in spec:  # "none" may be a choice, or one that is outside.
        return cell not in spec["choices"] and cell.strip().lower() in ("", "nan")
    return is_blank(cell) or marks_failure(cell) or cell.strip().lower() == "nan"


def boolean(name: str, cell: object) -> bool:
    if (truth := truth_in(cell)) is None:
        raise InvalidInput(f"{quoted(name)} is {described(cell)}, not true or false, yes or no, or 1 or 0")
    return truth


def _choice(name: str, cell: Any, choices: Sequence[str], exported: bool) -> str:
    """A word that is none of the choices is kept, and its trial is outside, unless it looks like a slip."""
    if isinstance(cell, Uncalculated | date):
        raise InvalidInput(f"{quoted(name)} is {described(cell)}{', a date' * isinstance(cell, date)}")
    text = (
        ""
        if cell is None
        else unescaped(str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell))
    )
    if text in choices:
        return text
    if not text.strip():
        raise InvalidInput(f"{quoted(name)} is empty")
    near = [choice for choice in choices if choice == text.strip()] or [
        c for c in choices if folded(c) == folded(text)
    ]
    if not (near or exported) and (number := read_number(text)) is not None:
        near = [choice for choice in choices if read_number(choice) == number]  # A sheet has 1 for "1.0".
    if len(near) > 1:
        raise InvalidInput(f"{quoted(name)}: {quoted(text)} could be {quoted(near[0])} or {quoted(near[1])}")
    if not (near or exported) and difflib.get_close_matches(folded(text), map(folded, choices), cutoff=0.75):
        raise InvalidInput(f"{quoted(name)} cannot be {quoted(text)}{suggestion(text, choices)}")
    return near[0] if near else check.text(quoted(name), unicodedata.normalize("NFC", text.strip()))
