"""Reads a column of a table as solvers write them. The file is read line by line, as it may be gigabytes.

Any text may stand above the table. From its first row on, a line that is not a row, a comment, a rule or
the heading once more is an error: to skip it would pass an earlier row off as the solver's last.
"""

import collections
import csv
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from asktell._common import decoding
from asktell._common.numbers import UnreadableResult, read_number
from asktell._tables.cells.cells import COMMENT, Notation, marks_failure
from asktell._tables.cells.titles import folded, is_unit, spellings, unmarked
from asktell._types.errors import InvalidInput, quoted, suggestion
from asktell.simulator.output.declared import MOST_ITEMS

HEAD_LINES = 2000
"""The first row is among so many lines that are not blank."""
LONGEST_LINE = 2**20

SPACES, VECTORS = " ", "()"
"""Delimiters: any white space, and that with brackets round vectors, as in OpenFOAM's `0.1 (1 0 0)`."""

_NO_VALUE = frozenset({"", "-", "--", "n/a", "#n/a", "na", "none", "null"})
_RULE = re.compile(r"[-=_+|:\s]*[-=_]{3}[-=_+|:\s]*")
_TITLE = re.compile(r'"([^"]*)"|(\S+(?: (?:\([^()]*\)|\[[^\[\]]*\])(?!\S))?)')


class Line(NamedTuple):
    number: int
    text: str
    ended: bool
    """Whether it has its line end."""

    @property
    def is_comment(self) -> bool:
        return bool(COMMENT.match(self.text)) and not marks_failure(re.split(r"[\s,;]", self.text.strip())[0])

    @property
    def is_rule(self) -> bool:
        return len(self.text) < 2000 and bool(_RULE.fullmatch(self.text))

    @property
    def words(self) -> str:
        return " ".join(self.text.split())

    def __str__(self) -> str:
        return f"line {self.number}, {quoted(self.words)},"


@dataclass(frozen=True)
class Layout:
    start: int
    """The first row's place among the lines."""
    delimiter: str
    first: list[str]
    """The first row, which shows how many cells a row has, and which of them are numbers."""
    places: list[int]
    """Of the column. ngspice's `wrdata` repeats its scale before each vector, so there may be several."""
    titles: Sequence[str] = ()


def read_column(path: Path, column: str | int, all_rows: bool) -> list[tuple[int, float | str]]:
    """The column's cell in each row, or in the last alone, with its line. One that is no number is text."""
    lines = _lines(path)
    head = _without_empty_start(list(itertools.islice(lines, HEAD_LINES)))
    layout = _numbered(head, column) if isinstance(column, int) else _titled(head, column)
    rows = _rows(head, lines, layout)
    kept = list(itertools.islice(rows, MOST_ITEMS + 1)) if all_rows else list(collections.deque(rows, 3))
    if len(kept) > MOST_ITEMS:
        raise UnreadableResult(f"it has more than {MOST_ITEMS:,} rows; have the solver write fewer")
    if not kept[-1][0].ended and _is_cut(*(cells[-1] for _, cells in reversed(kept[-3:]))):
        raise UnreadableResult(f"{kept[-1][0]} is cut off in its last cell")
    notation = Notation((cell for _, cells in kept for cell in cells), (), None, point_is_usual=True)
    return [
        (line.number, _value(line, cells, layout, notation)) for line, cells in kept[0 if all_rows else -1 :]
    ]


def _without_empty_start(head: list[Line]) -> list[Line]:
    """OpenFOAM's row for time 0 has no values, and one N/A for a whole vector, so it is too short."""
    for index, delimiter, cells in _candidates(head):
        following = [_cells(line.text, delimiter) for line in head[index + 1 : index + 2]]
        empty = len(cells) > 1 and all(cell.lower() == "n/a" for cell in cells[1:])
        if empty and following and len(following[0]) > len(cells) and _is_row(following[0]):
            return head[:index] + head[index + 1 :]
        if _is_row(cells):
            break
    return head


def _lines(path: Path) -> Iterator[Line]:
    with path.open("rb") as start:
        encoding, errors = decoding.encoding_of(start.read(256))
    with path.open(encoding=encoding, errors=errors) as file:
        for number, text in enumerate(iter(lambda: file.readline(LONGEST_LINE), ""), 1):
            if len(text) == LONGEST_LINE:
                raise UnreadableResult(f"line {number} is too long for a row of a table")
            if text.strip(" \t\n\f\x1a"):
                yield Line(number, text.removesuffix("\n"), text.endswith("\n"))


def _delimiter(row: str) -> str:
    for mark in ";|":
        if mark in row:
            return mark
    # In `0,5 1,5` the commas are decimal marks, and must not cut the numbers in two.
    if "," in row and not any(
        len(parts := cell.split()) > 1 and all(map(_is_number, parts)) for cell in row.split(",")
    ):
        return ","
    return VECTORS if re.search(r"(?<!\S)\(", row) else SPACES


def _cells(text: str, delimiter: str) -> list[str]:
    if delimiter in (SPACES, VECTORS):
        words = re.sub(r"[()]", " ", text).split() if delimiter == VECTORS else text.split()
        return [word.strip('"') for word in words] if '"' in text else words
    try:
        return [cell.strip() for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return [text]


def _is_number(cell: str) -> bool:
    """With either decimal mark."""
    return read_number(cell.replace(",", ".")) is not None


def _is_row(cells: Sequence[str]) -> bool:
    """Rather than a caption that has a number in it, or a banner of stars."""
    numbers = [_is_number(cell) for cell in cells if cell]
    if not any(re.search(r"\w", cell) for cell in cells if _is_number(cell)):
        return False
    return (numbers[0] and "*" not in cells[0]) or 2 * sum(numbers) > len(numbers)


def _candidates(head: Sequence[Line]) -> Iterator[tuple[int, str, list[str]]]:
    """The lines that might be the first row, each with its place, its delimiter and its cells."""
    for index, line in enumerate(head):
        cells = _cells(line.text, delimiter := _delimiter(line.text))
        if not line.is_comment and any(map(_is_number, cells)):
            yield index, delimiter, cells


def _numbered(head: Sequence[Line], column: int) -> Layout:
    for index, delimiter, cells in _candidates(head):
        if _is_row(cells):
            if column > len(cells):
                raise UnreadableResult(f"{head[index]} has no column {column}")
            return Layout(index, delimiter, cells, [column - 1])
    raise UnreadableResult("it has no row of numbers")


def _titled(head: Sequence[Line], column: str) -> Layout:
    lack = ""
    for index, delimiter, cells in _candidates(head):
        headers = list(_headers(head, index, delimiter, cells))
        # The upper comes first, lest the unit N below a title be taken for the column N.
        for titles in reversed(headers):
            if places := _places(titles, column):
                return Layout(index, delimiter, cells, places, titles)
        if not _is_row(cells):
            continue
        if headers:
            titles = [title for title in headers[-1] if title]
            lack = lack or f"it has no column {quoted(column)}{suggestion(column, titles)}"
            continue
        for line in itertools.islice((line for line in reversed(head[:index]) if not line.is_rule), 1):
            if any(_places(titles, column) for titles in _splits(line, _delimiter(line.text))):
                raise UnreadableResult(
                    f"{head[index]} does not have one cell for each title on line {line.number}"
                )
    if not any(_is_row(cells) for _, _, cells in _candidates(head)):
        raise UnreadableResult("it has no row of numbers")
    raise UnreadableResult(
        lack or f"no line above its rows has a title for each column; for {quoted(column)}, give a number"
    )


def _splits(line: Line, delimiter: str) -> Iterator[list[str]]:
    """The ways to see titles in a line. Between spaces, a title may have a space or a unit of its own."""
    text = unmarked(line.text) if line.is_comment or re.match(r"\s*[*$]\s", line.text) else line.text
    if delimiter not in (SPACES, VECTORS):
        yield _cells(text, delimiter)
        return
    if listed := re.fullmatch(r'\s*\(((?:\s*"[^"]*")+)\s*\)\s*', text):  # As in Fluent's report files.
        yield re.findall(r'"([^"]*)"', listed[1])
    if "\t" in text.strip():
        yield _cells(text.strip(), "\t")
    yield [in_quotes or bare for in_quotes, bare in _TITLE.findall(text)]
    yield re.split(r"\s{2,}", text.strip())
    yield _cells(text, delimiter)


def _fitting(line: Line, delimiter: str, row: Sequence[str]) -> list[str]:
    """Its titles, if it has one for each cell. Either line may end with a delimiter."""
    for titles in _splits(line, delimiter):
        longer = max(titles, row, key=len)
        if len(titles) == len(row) or (abs(len(titles) - len(row)) == 1 and not longer[-1]):
            return titles[: len(row)]
    return []


def _headers(head: Sequence[Line], start: int, delimiter: str, row: Sequence[str]) -> Iterator[list[str]]:
    """The line above the row, if it has as many cells; and the one above that, if those may be units.

    Of several comments only the last counts, as a caption above it may have as many words by chance.
    """
    past_comment = False
    for line in (head[index] for index in reversed(range(start)) if not head[index].is_rule):
        if line.is_comment and (past_comment or not re.search(r"[^\W_]", line.text)):
            continue
        titles = _fitting(line, delimiter, row)
        if titles and not _is_row(titles):
            yield titles
            if 2 * sum(map(is_unit, titles)) < len(titles):
                return
        elif line.is_comment:
            past_comment = True
        else:
            return


def _places(titles: Sequence[str], column: str) -> list[int]:
    """Case counts, as t and T are often both there. `F [N]` is F, but `Cd(f)` is not Cd."""
    exact = [place for place, title in enumerate(titles) if title == column]
    return exact or [
        place
        for place, title in enumerate(titles)
        if (unit := re.fullmatch(rf"{re.escape(column)}(?:\s*\[.*\]|\s+\(.*\)|\((.+)\))", title))
        and (unit[1] is None or is_unit(unit[1]))
        and folded(column) in spellings(title)
    ]


def _rows(head: Sequence[Line], rest: Iterator[Line], layout: Layout) -> Iterator[tuple[Line, list[str]]]:
    heading = {line.words for line in head[: layout.start] if re.search(r"[^\W\d_]", line.text)}
    width, reopened = len(layout.first), None
    for line in itertools.chain(head[layout.start :], rest):
        cells = _cells(line.text, layout.delimiter)
        numbers = not line.is_comment and any(map(_is_number, cells))
        if heading and line.words in heading and not (numbers and _is_row(cells)):
            reopened = line
        elif line.is_comment:
            titles = _fitting(line, layout.delimiter, layout.first)
            if titles != layout.titles and not set(titles).isdisjoint(layout.titles):
                raise UnreadableResult(f"{line} has other titles than the table began with")
        elif numbers and len(cells) != width:
            count = f"{len(cells)} cell{'s' * (len(cells) != 1)}"
            raise UnreadableResult(f"{line} has {count}, and the first row has {width}")
        elif numbers:
            reopened = None
            yield line, cells
        elif not line.is_rule:
            raise UnreadableResult(f"{line} is not a row of numbers")
    if reopened:
        raise UnreadableResult(f"{reopened} begins the table again, and no row follows")


def _is_cut(last: str, *earlier: str) -> bool:
    """Whether a file's last cell lacks the exponent or the fraction that the cells above it all have."""
    own, *shapes = (re.sub(r"[-+\d]", "0", re.sub(r"^[-+]?\d*", "", cell)) for cell in (last, *earlier))
    if not last:
        return any(earlier)
    if len(set(shapes)) != 1 or own == shapes[0] or not shapes[0].startswith(own):
        return False
    return bool(re.fullmatch(r"\.0+[eEdD]0+", shapes[0]) or (len(own) <= 1 and shapes[0].startswith(".000")))


def _value(line: Line, cells: Sequence[str], layout: Layout, notation: Notation) -> float | str:
    for place, (cell, first) in enumerate(zip(cells, layout.first, strict=True)):
        fits = place in layout.places or cell.lower() in _NO_VALUE or _is_number(cell)
        if not fits and _is_number(first):
            raise UnreadableResult(f"{line} has {quoted(cell)} in a column of numbers")
    text, *others = (cells[place] for place in layout.places)
    if any(other != text for other in others):
        numbers = " and ".join(str(place + 1) for place in layout.places)
        raise UnreadableResult(f"columns {numbers} have the same title; give the number of the one to read")
    try:
        # Where semicolons part the cells, it is commonly because the comma is the decimal mark.
        number = notation.number(text) if layout.delimiter == ";" and "," in text else read_number(text)
    except InvalidInput:
        raise UnreadableResult(f"in {line} the comma of {text} may or may not be the decimal mark") from None
    return text if number is None else number
