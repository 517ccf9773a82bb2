"""Opens a text file as rows of cells, with whichever delimiter gives it a header."""

import csv
import re
from collections.abc import Callable, Iterator, Mapping

from asktell._common.numbers import read_number
from asktell._tables.cells.cells import Row
from asktell._tables.header.grids import MAX_ROWS, Grid, Reading, Rows, fitting_grids
from asktell._types.errors import InvalidInput
from asktell._types.names import Names

_MARK_ALONE = re.compile(r"\s*(?:[#%!]+|//+|[;*$])(?=\s)")
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+(?: ?(?:\([^()]*\)|\[[^\[\]]*\])(?!\S))?)')


def text_grid(text: str, names: Names, renamed: Mapping[str, str]) -> Grid:
    if not text.strip():
        raise InvalidInput("it is empty")
    if (text.count("\n") or text.count("\r")) > MAX_ROWS + text[-1].isspace():
        raise InvalidInput(f"it has more than {MAX_ROWS} rows; import it in parts")
    grids = fitting_grids(list(text_readings(text).values()), names, renamed)
    # In a table of one column, a comma separates nothing.
    return min(
        grids, key=lambda g: (not g.heads_numbers, g.header.row.width == 1 and g.reading.delimiter == ",")
    )


def text_readings(text: str) -> dict[str, Reading]:
    """By what separates the cells."""
    # A whole list in one cell may be longer than the csv module allows, for the whole process, by default.
    if (limit := csv.field_size_limit()) < len(text) and re.search(rf"\[[^\[\]]{{{limit // 2}}}", text):
        csv.field_size_limit(len(text))
    spaced = {" ": Reading(_spaced(text, _at_spaces), " "), "  ": Reading(_spaced(text, _at_gaps), " ")}
    return {mark: Reading(_delimited(text, mark), mark) for mark in ",;\t|"} | spaced


def _delimited(text: str, delimiter: str) -> Rows:
    def rows() -> Iterator[Row]:
        # Strict, or a quote that is never closed would swallow the rows after it.
        reader = csv.reader(
            _lines(text), delimiter=delimiter, skipinitialspace=delimiter != "\t", strict=True
        )
        number = 1
        try:
            for cells in reader:
                yield Row(number, dict(enumerate(cells)), len(cells)) if all(cells) else Row.of(number, cells)
                number = reader.line_num + 1
        except csv.Error as error:
            raise InvalidInput(
                f"row {number} has a quotation mark out of place, or a huge cell ({error})"
            ) from None

    return rows


def _lines(text: str) -> Iterator[str]:
    return (match[0] for match in re.finditer(r"[^\r\n]*(?:\r\r\n|\r\n|\r|\n)|[^\r\n]+", text))


def _spaced(text: str, split: Callable[[str], list[str]]) -> Rows:
    def cells(line: str) -> list[str]:
        """A comment mark is no cell of its own."""
        if not (mark := _MARK_ALONE.match(line)):
            return split(line)
        first, *rest = split(line[mark.end() :]) or [""]
        return [f"{mark[0].strip()} {first}", *rest]

    return lambda: (Row.of(number, cells(line)) for number, line in enumerate(_lines(text), 1))


def _at_spaces(line: str) -> list[str]:
    """As in Dakota's tabular file. A unit in brackets stays with its title, but not with another unit."""
    if re.match(r"\s*[(\[]", line):
        return line.split()
    return [in_quotes or bare for in_quotes, bare in _SPACED_CELL.findall(line)]


def _at_gaps(line: str) -> list[str]:
    """As in aligned columns whose titles have spaces in them."""
    cells: list[str] = []
    for piece in re.split(r"\s{2,}|\t", line.strip()):
        parts = piece.split()
        cells += parts if all(read_number(part) is not None for part in parts) else [piece]
    return cells
