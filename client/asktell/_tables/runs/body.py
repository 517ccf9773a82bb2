"""Tells the runs below a header from the units, comments, summaries and footers among them."""

import functools
import math
import re
from collections.abc import Iterator

from asktell._tables.cells.cells import COMMENT, Aggregate, Row, is_blank, looks_numeric, readings
from asktell._tables.cells.lists import list_in
from asktell._tables.cells.status_words import alarms, phrase, truth_in
from asktell._tables.cells.titles import folded, unmarked
from asktell._tables.header.columns import Columns, Header
from asktell._tables.header.grids import MAX_COLUMNS, MAX_ROWS, Grid
from asktell._types.errors import InvalidInput, quoted

SUMMARY_ROWS = 30
"""Summaries are among the last so many rows."""

_SUMMARY = re.compile(
    r"(?:(?:grand|column|overall) )?(?:(?P<min>min(?:imum)?|lowest)|(?P<max>max(?:imum)?|highest)"
    r"|(?P<mean>mean|averages?|avg|mittel(?:wert)?|durchschnitt|moyenne|ø|⌀)"
    r"|(?P<limit>(?:(?:lower|upper) )?(?:bounds?|limits?)|lower|upper|target|range|all)"
    r"|(?:sub ?)?totals?|summe|somme|gesamt|sum|σ|∑|summary|median|count|variance|sd|std ?(?:dev)?|st ?dev"
    r"|standard deviation|(?:25|50|75)%)(?: of .*| (?P<of>[^\W\d]+))?"
)


class Body:
    def __init__(self, grid: Grid, columns: Columns) -> None:
        self._grid, self._header, self._columns = grid, grid.header, columns
        self._is_text = bool(grid.reading.delimiter)
        variables = grid.header.names.variables
        self._choices = {
            place: {folded(choice) for choice in variables[name]["choices"]}
            for place, name in columns.design.items()
            if "choices" in variables[name]
        }
        self._summed = {*map(folded, grid.header.names.needed), "value", "values"}
        self._used = [*columns.design, *columns.results]
        self._last_used = max(self._used, default=0)
        self._booleans = [p for p, name in columns.design.items() if variables[name].get("type") == "boolean"]
        sizes = grid.header.names.sizes
        self._lists = [
            p for name, p in (*columns.variables.items(), *columns.values.items()) if name in sizes
        ]
        self._titles = grid.header.row.texts
        self.numeric = [place for place in self._used if place not in self._choices]
        self._last_number: int | None = None
        self.above: list[Row] = []
        """The rows between the header and the first run, such as one of units."""
        self.passed_over: list[Row] = []
        """The rows that are no runs, nor comments, summaries or the header again."""
        self.filled: set[int] = set()
        """The places at which any run has a cell."""
        self._run_numbers = {row.number for row in self._sorted_out()}

    def runs(self) -> Iterator[Row]:
        """It can be called again."""
        return (row for row in self._grid.rows() if row.number in self._run_numbers)

    def _sorted_out(self) -> Iterator[Row]:
        """Text may stand above the runs and below them. Among them, it may change what the rest mean."""
        first: Row | None = None
        interruption: Row | None = None
        count = 0
        for row in self._grid.rows():
            if row.is_empty:
                continue
            if self._is_header_or_comment(row):
                self.above += [] if first else [row]
                continue
            if (is_summary := self._is_summary(row)) or not self._is_run(row):
                if not is_summary:
                    self.passed_over.append(row)
                    self.above += [] if first else [row]
                if (first and self._interrupts(row)) or _heads_failures(row):
                    interruption = interruption or row
                continue
            if interruption:
                raise InvalidInput(
                    f"row {interruption.number}, {interruption.shown}, is no run, and more runs follow"
                    " it; delete it, or import the parts one by one"
                )
            if (count := count + 1) > MAX_ROWS:
                raise InvalidInput(f"it has more than {MAX_ROWS} rows; import it in parts")
            first = first or row
            self._check(row, first)
            self.filled.update(row.cells)
            yield row

    def _interrupts(self, row: Row) -> bool:
        return any(not is_blank(row.cells.get(place)) for place in self._used)

    def _is_header_or_comment(self, row: Row) -> bool:
        header = self._header
        if row.is_comment:
            if folded(str(row.cells[0])) in self._choices.get(0, ()):
                return False
            again = Header(row, header.names, header.renamed)
            if not again.missing and row.width == header.row.width and _bare(row) != _bare(header.row):
                raise InvalidInput(
                    f"row {row.number}, {row.shown}, is a second header that differs from the first;"
                    " import the tables one by one"
                )
            if not self._is_run(row) or not again.missing:
                return True
            return self._is_text and (0 in self._columns.declared or not _is_label(row))
        start = next(cell for cell in row.cells.values() if not is_blank(cell))
        return header.row.number > 0 and str(start).strip() == self._titles[0] and row.texts == self._titles

    def _is_run(self, row: Row) -> bool:
        if any(looks_numeric(row.cells.get(place)) for place in self.numeric):
            return True
        if any(folded(str(row.cells.get(place, ""))) in known for place, known in self._choices.items()):
            return True
        if any(truth_in(row.cells.get(place)) is not None for place in self._booleans):
            return True
        if any(_is_list(row.cells.get(place)) for place in self._lists):
            return True
        # A run that is written with another delimiter.
        parts = re.split(r"[;,|\s]+", row.texts[0]) if self._is_text and row.width == 1 else []
        return sum(readings(part)[0] is not None for part in parts) >= max(2, len(self.numeric))

    def _is_summary(self, row: Row) -> bool:
        if not self._is_text and any(isinstance(row.cells.get(place), Aggregate) for place in self.numeric):
            return True
        is_trial = self._columns.exported and not is_blank(row.cells.get(self._columns.own["state"]))
        for place, cell in () if is_trial else row.cells.items():
            if not isinstance(cell, str) or place in self._header.told or not (kind := _summary(cell)):
                continue
            if folded(cell) in self._choices.get(place, ()) or place in self._columns.results:
                continue
            is_label = place == min(row.cells)
            statistic = next((name for name in ("min", "max", "mean", "limit") if kind[name]), None)
            if kind["of"] and folded(kind["of"]) not in self._summed:
                continue  # "Max load" is as likely the name of a case.
            if (is_label and not statistic) or place in self.numeric or self._sums_up(row, statistic):
                return True
            if is_label or (statistic != "limit" and self._stands_alone(place)):
                raise InvalidInput(
                    f"row {row.number}, {row.shown}, may be a summary and no run. Delete it, or say that"
                    f" {quoted(cell)} is only a name, with `--column"
                    f" {quoted(self._header.title(place) + '=')}` (in Python, `columns=`)"
                )
        return False

    def _stands_alone(self, place: int) -> bool:
        """Whether it is an untitled column, as beside a table, or the place of a categorical variable."""
        return place not in self._header.given or place in self._choices

    def _sums_up(self, summary: Row, statistic: str | None) -> bool:
        """Whether each of its numbers is that statistic of the runs above. A run may be called "max" too."""
        if statistic not in ("min", "max", "mean") or not self._is_last(summary):
            return False
        above = [
            row
            for row in self._grid.rows()
            if row.number < summary.number and not any(_summary(text) for text in row.texts)
        ]
        for place in self.numeric:
            if (given := _number(summary.cells.get(place))) is None:
                continue
            column = [n for row in above if (n := _number(row.cells.get(place))) is not None]
            if len(column) < 2:
                return False
            expected = {"min": min(column), "max": max(column), "mean": sum(column) / len(column)}[statistic]
            if not math.isclose(given, expected, rel_tol=0.02 if statistic == "mean" else 1e-9):
                return False
        return True

    def _is_last(self, row: Row) -> bool:
        if self._last_number is None:
            self._last_number = max(other.number for other in self._grid.rows() if other.cells)
        return self._last_number - row.number < SUMMARY_ROWS

    def _check(self, row: Row, first: Row) -> None:
        if row.doubt:
            raise InvalidInput(
                f"row {row.number} is {row.doubt}, so it may not be meant to count; delete it, or make it"
                " like the others"
            )
        if not self._is_text:
            return
        if row.is_comment != first.is_comment and 0 not in self._columns.declared:
            marked = row if row.is_comment else first
            raise InvalidInput(
                f"row {marked.number}, {marked.shown}, may be a run or a comment; delete the row or its mark"
            )
        # A cell too many or too few may have shifted the others, unless all rows end in a delimiter.
        width = self._header.row.width
        too_few = row.width < (width if self._grid.reading.delimiter == " " else self._last_used + 1)
        beyond = row.width > width and any(
            place >= width and not is_blank(cell) for place, cell in row.cells.items()
        )
        if too_few or beyond or max(row.width, width) != max(first.width, width):
            if row.width > MAX_COLUMNS:
                raise InvalidInput(f"row {row.number} has more than {MAX_COLUMNS} columns")
            hint = "; is a comma both the decimal mark and the separator?"
            hint *= row.width > width and self._grid.reading.delimiter == ","
            raise InvalidInput(
                f"row {row.number}: it has {row.width} cells and the header {width}{hint or '.'} It reads"
                f" {row.shown}: mend it, or delete it if it is a footer or a remark"
            )


def _is_list(cell: object) -> bool:
    """Not a unit in brackets, which reads as a list of one word."""
    items = list_in(cell)
    return items is not None and (
        len(items) != 1 or not isinstance(items[0], str) or '"' in str(cell) or "'" in str(cell)
    )


def _summary(text: str) -> re.Match[str] | None:
    return None if text.lstrip("-")[:1].isdigit() and not text.endswith("%") else _summary_word(text)


@functools.lru_cache(1000)
def _summary_word(text: str) -> re.Match[str] | None:
    return (
        _SUMMARY.fullmatch(text.strip() if text.endswith("%") else phrase(text)) if len(text) < 40 else None
    )


def _heads_failures(row: Row) -> bool:
    """As a line "Failed runs" does. One word alone may be the status of a run that had no design yet."""
    text = phrase(row.texts[0])
    return len(row.texts) == 1 and alarms(text) and (" " in text or 0 in row.cells)


def _bare(row: Row) -> list[str]:
    return [unmarked(text) for text in row.texts]


def _is_label(row: Row) -> bool:
    """As in "#3", where "# 3" is a comment."""
    return bool(COMMENT.sub("", str(row.cells[0]), count=1)[:1].strip())


def _number(cell: object) -> float | None:
    numbers = readings(cell) if isinstance(cell, str) else [cell]
    return next((float(n) for n in numbers if isinstance(n, int | float) and math.isfinite(n)), None)
