"""Finds the header that has the session's names, or says why the table has none."""

import itertools
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from asktell._tables.cells.cells import Row, looks_numeric
from asktell._tables.cells.titles import is_unit, legend_entries
from asktell._tables.header.columns import Header
from asktell._types.errors import InvalidInput, quoted
from asktell._types.names import Names

HEADER_ROWS = 100
"""The header is among the first so many rows that are neither empty nor comments, or follows other tables."""
COMMENT_ROWS, FAR_ROWS = 1000, 100_000
MAX_COLUMNS = 20_000
MAX_ROWS = 2_000_000
MAX_UNPACKED_BYTES = 2**30

_BOOLEANS = ("true", "false", "yes", "no")
_LINKS = frozenset({"vs", "vs.", "versus", "against", "and", "over", "of", "by", "for", "in"})

Rows = Callable[[], Iterator[Row]]


@dataclass(frozen=True)
class Reading:
    """One way to see rows in a file: with one delimiter, or in one sheet."""

    rows: Rows
    """It can be called again."""
    delimiter: str = ""
    """Empty where cells have their places anyway, as in a workbook; a space for any white space."""
    sheet: str = ""
    hidden: bool = False


@dataclass(frozen=True)
class Grid:
    header: Header
    reading: Reading
    heads_numbers: bool = True
    """Whether a row of numbers, as wide as the header, follows it."""

    def rows(self) -> Iterator[Row]:
        """Those below the header."""
        return (row for row in self.reading.rows() if row.number > self.header.row.number)


def fitting_grids(readings: Sequence[Reading], names: Names, renamed: Mapping[str, str]) -> list[Grid]:
    """Those readings that have a header with all the names: at least one."""
    tops = [(reading, _top(reading)) for reading in readings]
    grids = [grid for reading, top in tops for grid in _candidates(reading, top, names, renamed)]
    grids = [grid for grid in grids if not _is_sentence(grid, grids)]
    if fitting := [grid for grid in grids if not grid.header.missing]:
        return fitting
    later = (
        grid
        for reading in readings
        for grid in _candidates(reading, _far_down(reading, names, renamed), names, renamed)
    )
    if fitting := [grid for grid in later if grid.heads_numbers and not grid.header.missing]:
        return fitting
    for _, top in tops:
        _refuse_transposed(top, names, renamed)
    if not grids:
        needed = ", ".join(map(quoted, names.needed[:8]))
        raise InvalidInput(f"it has no header row; put one above the numbers, with the titles {needed}")
    nearest = min(grids, key=lambda g: (not g.heads_numbers, len(g.header.missing), -len(g.header.given)))
    sheet = f" of sheet {quoted(nearest.reading.sheet)}" * (len(readings) > 1 and bool(nearest.reading.sheet))
    raise InvalidInput(
        f"row {nearest.header.row.number}{sheet}, which seems to be the header, has {nearest.header.lack()}"
    )


def _is_sentence(grid: Grid, grids: list[Grid]) -> bool:
    """Split at its spaces, a caption such as "mass against thickness" has all the names too."""
    if grid.reading.delimiter != " ":
        return False
    row = grid.header.row
    if not _LINKS.difference(grid.header.names.needed).isdisjoint(row.texts):
        return True
    return not grid.heads_numbers and any(g.heads_numbers and g.header.row.number > row.number for g in grids)


def _top(reading: Reading) -> list[Row]:
    top, plain = [], 0
    try:
        for row in itertools.islice((row for row in reading.rows() if row.texts), COMMENT_ROWS):
            top.append(row)
            if (plain := plain + (not row.is_comment)) > HEADER_ROWS:
                break
    except InvalidInput:
        pass  # With another delimiter, the quotation marks may be in their places.
    return top


def _far_down(reading: Reading, names: Names, renamed: Mapping[str, str]) -> list[Row]:
    """The first row that spells out all the names, below any other tables, and the rows that follow."""
    titles = {name: title for title, name in renamed.items()}
    wanted = [titles.get(name, name).casefold() for name in names.needed]

    def has_them(row: Row) -> bool:
        line = " ".join(row.texts).casefold()
        return all(name in line for name in wanted) and not Header(row, names, renamed).missing

    try:
        rows = itertools.islice((row for row in reading.rows() if row.texts), FAR_ROWS)
        return list(itertools.islice(itertools.dropwhile(lambda row: not has_them(row), rows), HEADER_ROWS))
    except InvalidInput:
        return []


def _candidates(reading: Reading, top: list[Row], names: Names, renamed: Mapping[str, str]) -> list[Grid]:
    """The grid under the header that fits, or else under every row that might have been meant as one."""
    found: Grid | None = None
    others: list[Grid] = []
    legend: tuple[tuple[str, str], ...] = ()
    for index, row in enumerate(top):
        if found and _has_numbers(row) and not row.is_comment:
            break
        if is_cut := max(row.cells) >= MAX_COLUMNS:
            row = Row(row.number, {i: c for i, c in row.cells.items() if i < MAX_COLUMNS}, MAX_COLUMNS)
        header = Header(row, names, renamed, legend)
        if is_cut and header.has_items:
            raise InvalidInput(
                f"row {row.number} has more than {MAX_COLUMNS} columns; put each long list in one cell"
            )
        grid = Grid(header, reading, _heads_numbers(row, top[index + 1 :], reading))
        if not header.missing:
            found = grid  # A legend may name all the columns too, but the header is nearer to the runs.
        elif (
            found
            and found.header.row.is_comment
            and not row.is_comment
            and grid.heads_numbers
            and _is_titles(row)
        ):
            if not _is_choices(row, names):
                found, others = None, [grid]
        elif (grid.heads_numbers or not row.is_comment) and (
            _is_titles(row) or len(header.missing) < len(names.needed)
        ):
            others.append(grid)
        if row.is_comment or len(row.texts) <= 2 or not _has_numbers(row):
            legend += tuple(_legend(row, reading))
    return [found] if found else others


def _legend(row: Row, reading: Reading) -> list[tuple[str, str]]:
    texts = [text for text in row.texts if re.search(r"\w|[-=:]", text)]
    joined = reading.delimiter == " " or (len(texts) == 2 and bool(re.fullmatch(r"\W*\w+", texts[0])))
    return legend_entries([" ".join(texts)] if joined else texts)


def _has_numbers(row: Row) -> bool:
    return any(map(looks_numeric, row.cells.values()))


def _is_titles(row: Row) -> bool:
    texts = row.texts
    return 2 * sum(map(looks_numeric, texts)) < len(texts) and 2 * sum(map(is_unit, texts)) < len(texts)


def _is_choices(row: Row, names: Names) -> bool:
    """As in a failed run of categorical variables, which has no number."""
    choices = {choice for spec in names.variables.values() for choice in spec.get("choices", ())}
    has_boolean = any(spec.get("type") == "boolean" for spec in names.variables.values())
    return any(text in choices or (has_boolean and text.lower() in _BOOLEANS) for text in row.texts)


def _heads_numbers(row: Row, below: list[Row], reading: Reading) -> bool:
    for other in below:
        if other.is_comment:
            continue
        if _has_numbers(other):
            alike = other.width == row.width or not reading.delimiter
            return alike and len(row.texts) > 1 and len(other.texts) > 1
        if _is_titles(other):
            break
    return False


def _refuse_transposed(top: list[Row], names: Names, renamed: Mapping[str, str]) -> None:
    for place in sorted({place for row in top for place in row.cells})[:3]:
        column = [row.cells.get(place) for row in top if max(row.cells) > place and _has_numbers(row)]
        column += [row.cells.get(place) for row in top if _is_choices(row, names)]
        if len(names.needed) > 1 and not Header(Row.of(0, column), names, renamed).missing:
            raise InvalidInput(
                f"the table is transposed: the names run down column {place + 1}. Transpose it, so that they"
                " are in one row, with a run in each row below"
            )
