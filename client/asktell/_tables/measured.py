"""Reads the measured table that `match` is to fit. A wrong column or a lost row would give a wrong fit, so
it is stricter than import: it passes over no row that could be a measurement."""

import dataclasses
import itertools
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from asktell._tables.cells.cells import Notation, Row, described, is_blank, looks_numeric, marks_failure
from asktell._tables.cells.status_words import Ending, phrase, plain_ending
from asktell._tables.cells.titles import is_unit
from asktell._tables.formats.delimited import text_grid, text_readings
from asktell._tables.formats.files import Hints, content_of, is_json, naming
from asktell._tables.formats.json_tables import json_items
from asktell._tables.formats.workbooks import workbook_grid, workbook_readings
from asktell._tables.header.columns import Header
from asktell._tables.header.grids import Grid, Reading
from asktell._tables.header.units import stated_unit, warn_of_units
from asktell._tables.runs.body import Body
from asktell._tables.runs.numbers import declared_number
from asktell._tables.runs.objects import Objects
from asktell._types.errors import InvalidInput, quoted
from asktell._types.names import Names

_ACCOUNTING = re.compile(r"\((?!1\))[-+\d.,' ]*\d\)")
"""A negative number in brackets, which is no unit."""


def read_columns(
    path: Path, wanted: Sequence[str], units: Mapping[str, str], hints: Hints
) -> dict[str, list[float]]:
    with naming(path):
        names = Names({name: {} for name in wanted}, (), (), units=units)
        return _numbers(_grid(path, names, hints), hints.decimal)


def _grid(path: Path, names: Names, hints: Hints) -> Grid:
    content = content_of(path, hints.encoding)
    if isinstance(content, str) and (is_json(path, content) or re.fullmatch(r"\s*\[[^\]]*\]\s*", content)):
        items = json_items(content, names, hints.columns)
        if grid := Objects(names, hints.columns, hints.decimal, "row").grid_of(items):
            return grid
        if not items or any(isinstance(item, list | dict) for item in items):
            raise InvalidInput("it holds no table of measurements")
        rows = [Row(number, {0: "null" if item is None else item}) for number, item in enumerate(items, 1)]
        return _untitled(Reading(rows.__iter__), names, hints)
    try:
        if isinstance(content, str):
            return text_grid(content, names, hints.columns)
        return workbook_grid(content, hints.sheet, names, hints.columns)
    except InvalidInput:
        readings = (
            [text_readings(content)[" "]]
            if isinstance(content, str)
            else workbook_readings(content, hints.sheet)
        )
        firsts = [
            (reading, row)
            for reading in readings
            if (row := next((r for r in reading.rows() if r.texts and not r.is_comment), None))
        ]
        if len(firsts) != 1 or not all(map(looks_numeric, firsts[0][1].texts)):
            raise
        return _untitled(firsts[0][0], names, hints)


def _untitled(reading: Reading, names: Names, hints: Hints) -> Grid:
    """Only one column of numbers, where one is wanted, needs no title."""
    rows = [row for row in reading.rows() if row.texts and not row.is_comment]
    places = {place for row in rows for place in row.cells}
    separators = "[;|]" if hints.decimal else "[;|,]"
    if len(names.needed) > 1 or len(places) > 1 or any(re.search(separators, r.texts[0]) for r in rows):
        raise InvalidInput(
            f"it has no titles; put a row above row {rows[0].number} that has a title for each column, with"
            f" {' and '.join(map(quoted, names.needed))} among them"
        )
    return Grid(Header(Row(0, {places.pop(): names.needed[0]}, 1), names, {}), reading)


def _numbers(grid: Grid, decimal: str | None) -> dict[str, list[float]]:
    header, columns = grid.header, grid.header.columns()
    body = Body(grid, dataclasses.replace(columns, own={}))
    rows, places = list(body.runs()), columns.variables
    if not rows:
        raise InvalidInput(f"no row below the titles {header.row.shown} holds a measurement")
    _check_titles(grid, rows, decimal)
    for row in body.passed_over:
        _check_passed_over(header, row, places, rows)
    if len(header.given) == 1:
        _check_no_gap(grid, rows)
    notation = Notation(
        (row.cells.get(place) for row in rows for place in places.values()),
        (cell for row in rows for cell in row.cells.values()),
        decimal,
        point_is_usual=grid.reading.delimiter != ";",
    )
    numbers: dict[str, list[float]] = {name: [] for name in places}
    for row, (name, place) in itertools.product(rows, places.items()):
        try:
            number = declared_number(header, notation, header.title(place), place, row.cells.get(place))
        except InvalidInput as error:
            raise InvalidInput(f"row {row.number}, column {place + 1}: {error}") from None
        if number is None or not math.isfinite(number):
            raise _no_number(header, row, place)
        numbers[name].append(number)
    warn_of_units(header, columns.design, body.above)
    return numbers


def _check_titles(grid: Grid, rows: Sequence[Row], decimal: str | None) -> None:
    """A caption may have the wanted name too, and stand over another column."""
    header = grid.header
    last = max(header.given)
    if all(any(place > last and looks_numeric(cell) for place, cell in row.cells.items()) for row in rows):
        raise InvalidInput(
            f"row {header.row.number}, {header.row.shown}, has fewer titles than the rows have numbers,"
            " so it may be a caption; give each column a title"
        )
    is_pair = grid.reading.delimiter == "," and header.row.width == 2 and is_unit(header.title(1))
    if is_pair and decimal != "." and all(re.fullmatch(r"[-+]?\d+,\d+", ",".join(r.texts)) for r in rows):
        raise InvalidInput(
            f"row {header.row.number} may be two titles, or a title and its unit over decimal commas;"
            " put the unit in brackets, or say `--decimal .` (in Python, `decimal=`)"
        )


def _check_passed_over(header: Header, row: Row, places: Mapping[str, int], rows: Sequence[Row]) -> None:
    """Text is harmless as units above the numbers, or as a footer below them."""
    units, is_above = header.names.units, row.number < rows[0].number
    cells = {place: row.cells.get(place) for place in places.values()}
    has_number = any(map(looks_numeric, row.cells.values()))
    is_units = any(is_unit(text) and re.search(r"[\w%°]", text) for text in row.texts)
    for name, place in places.items():
        text = "" if is_blank(cells[place]) else str(cells[place]).strip()
        is_missing = marks_failure(text) or plain_ending(phrase(text)) is Ending.FAILED
        if has_number or _ACCOUNTING.fullmatch(text) or (is_missing and not (is_above and is_units)):
            raise _no_number(header, row, place)
        if is_above and text and not (is_units or stated_unit(text, units.get(name))):
            raise InvalidInput(
                f"row {row.number}, column {place + 1}: {quoted(text)} may be a measurement, a unit or the"
                " column's real title; put a unit in brackets, and leave one row of titles"
            )
        # A footer is a sentence. "overload", or "about 5" straight after the numbers, may be a reading.
        is_reading = " " not in text or (row.number == rows[-1].number + 1 and re.search(r"\d", text))
        if not is_above and text and is_reading and len(row.texts) >= len(header.given):
            raise _no_number(header, row, place)


def _check_no_gap(grid: Grid, rows: Sequence[Row]) -> None:
    """In a table of one column, an empty row is an empty cell."""
    filled = {row.number for row in grid.rows() if row.texts}
    for number in range(
        grid.header.row.number + 1 if grid.header.row.number else rows[0].number, rows[-1].number
    ):
        if number not in filled:
            raise _no_number(grid.header, Row(number, {}), min(grid.header.given))


def _no_number(header: Header, row: Row, place: int) -> InvalidInput:
    return InvalidInput(
        f"row {row.number}, column {place + 1}: {quoted(header.title(place))} is"
        f" {described(row.cells.get(place))}, not a measured number; mend the cell, or delete the row"
    )
