"""Turns a table's rows into runs to import. Whatever could be read in two ways is refused, with its row."""

import contextlib
import json
import logging
import math
from collections.abc import Collection, Iterator
from typing import Any

from asktell._common import checks as check
from asktell._rpc.definition import write_values
from asktell._tables.cells.cells import Notation, Row, described, is_blank, marks_failure, unescaped
from asktell._tables.cells.lists import list_in
from asktell._tables.cells.status_words import NO, Ending, phrase, plain_ending
from asktell._tables.header.columns import HINT, NOMINAL, OWN_PREFIX, Columns, Header
from asktell._tables.header.grids import Grid
from asktell._tables.header.units import warn_of_units
from asktell._tables.runs.body import Body
from asktell._tables.runs.designs import Cells, DesignReader, boolean
from asktell._tables.runs.numbers import declared_number, not_a_number, number_in
from asktell._tables.runs.statuses import Statuses
from asktell._types.errors import InvalidInput, quoted
from asktell._types.records import TrialState
from asktell.v1 import optimizer_pb2 as pb

log = logging.getLogger("asktell")

_TRUTHS = {"true": 1.0, "false": 0.0}
_STATES = frozenset(TrialState)


def runs_in(grid: Grid, decimal: str | None, noun: str = "row") -> Iterator[pb.ImportedTrial | None]:
    """None stands for a row that has a design and no finished result."""
    header, columns = grid.header, grid.header.columns()
    body = Body(grid, columns)
    rows = body.runs
    notation = Notation(
        _cells_at(rows(), body.numeric),
        _cells_at(rows(), columns.others.values()),
        decimal,
        point_is_usual=grid.reading.delimiter != ";",
    )
    statuses = Statuses(
        header,
        columns.declared,
        () if body.filled <= columns.declared else rows(),
        columns.own["state"] if columns.exported else None,
    )
    reader, row = _RowReader(header, columns, notation, statuses), None
    for row in rows():
        label = f"{noun} {row.number}"
        try:
            yield reader.run(label, row)
        except InvalidInput as error:
            raise InvalidInput(f"{label}: {error}") from None
    if row is None:
        below = next((other for other in grid.rows() if other.texts), None)
        if below or (header.row.number and not columns.exported):
            example = f"; {noun} {below.number} is {below.shown}" if below else ""
            raise InvalidInput(f"no {noun} below the titles {header.row.shown} holds a run{example}")
    warn_of_units(header, columns.design | columns.results, body.above)
    for name, (label, length) in reader.shortened.items():
        log.warning(
            "%s: %s is blank, so the list is taken to end before it; write NaN where an item is missing",
            *(label, quoted(f"{name}[{length}]")),
        )


def _cells_at(rows: Iterator[Row], places: Collection[int]) -> Iterator[object]:
    return (row.cells.get(place) for row in rows for place in places)


def _nominal(cell: object) -> object:
    with contextlib.suppress(ValueError, RecursionError):
        if isinstance(given := json.loads(cell) if isinstance(cell, str) else cell, dict) and given:
            return given
    raise InvalidInput(f'{quoted(OWN_PREFIX + NOMINAL)} is {described(cell)}, and not values as {{"t": 2.5}}')


class _RowReader:
    def __init__(self, header: Header, columns: Columns, notation: Notation, statuses: Statuses) -> None:
        self._header, self._columns, self._notation, self._statuses = header, columns, notation, statuses
        self._names, self._designs = header.names, DesignReader(header, columns, notation)
        # Where no value is declared, anything beside the design is a result.
        self._results = list(columns.results if header.names.values else columns.others.values())
        self.shortened: dict[str, tuple[str, int]] = {}
        """For each list of no set length, the first row in which it ends early, and its length there."""

    def run(self, label: str, row: Row) -> pb.ImportedTrial | None:
        cells, columns = row.cells, self._columns
        own = {name: cells[place] for name, place in columns.own.items() if not is_blank(cells.get(place))}
        has_result = not all(map(is_blank, map(cells.get, self._results)))
        verdict = self._statuses.verdict(row, has_result)
        failed = verdict.ending is Ending.FAILED
        # A run may fail before all of its variables are chosen.
        if verdict.ending is Ending.UNFINISHED or (failed and self._designs.is_lacking(cells)):
            return None
        run = pb.ImportedTrial(label=label, incomplete=True)
        run.trial_label, run.revision = (unescaped(str(own.get(mark, ""))) for mark in ("label", "revision"))
        run.hint_source = unescaped(str(own.get(HINT, "")))
        run.stale = boolean("stale", own.get("stale", False))
        self._designs.write(run.x, cells)
        if NOMINAL in own:
            write_values(OWN_PREFIX + NOMINAL, run.nominal, _nominal(own[NOMINAL]))
        failures = self._declared(run, cells, failed)
        state = str(own.get("state", "")).strip().lower()
        if failed or failures:
            reason = own.get("reason", ", ".join(failures[:10]) or verdict.reason)
            run.failure.CopyFrom(pb.Failure(reason=check.sendable(unescaped(str(reason)))))
        elif not has_result and state != TrialState.COMPLETED:
            return None
        elif "feasible" in own:
            self._check_feasible(own["feasible"])
        for name, place in columns.others.items():
            self._other(run, name, cells.get(place))
        # Someone else's columns that only happen to have these titles.
        for name in own.keys() & {"state", "reason"} if state not in _STATES else ():
            self._other(run, name, own[name])
        return run

    def _check_feasible(self, cell: object) -> None:
        """Feasibility follows from the session's constraints, if it has any."""
        if self._columns.exported or self._names.constraints:
            return
        if NO.fullmatch(phrase(str(cell))) and self._columns.own["feasible"] not in self._header.told:
            raise InvalidInput(
                f'"feasible" is {described(cell)}, but the session has no constraint. Declare one, fail'
                ' such runs with `--column "feasible=finished:true"`, or take them with'
                ' `--column "feasible="` (in Python, `columns=`)'
            )

    def _declared(self, run: pb.ImportedTrial, cells: Cells, failed: bool) -> list[str]:
        """Returns what marks the run as failed."""
        lists: dict[str, list[tuple[int, object]]] = {}
        failures: list[str] = []
        for name, place in self._columns.values.items():
            if is_blank(cell := cells.get(place)):
                continue
            if name in self._names.lists and (items := list_in(cell)) is not None:
                lists[name] = [(place, item) for item in items]
            elif (number := self._value(name, name, place, cell, failed, failures)) is not None:
                run.values[name] = number
        for name, places in self._columns.value_items.items():
            if length := self._length(run.label, name, places, cells):
                lists[name] = [(place, cells.get(place)) for place in places[:length]]
        for name, entries in lists.items():
            found = (self._value(name, f"{name}[{i}]", *e, failed, failures) for i, e in enumerate(entries))
            run.lists[name].items.extend([math.nan if item is None else item for item in found])
        return failures

    def _value(
        self, name: str, title: str, place: int, cell: object, failed: bool, failures: list[str]
    ) -> float | None:
        """None where the cell marks a failure, which joins `failures`, or the run has failed anyway."""
        if (number := declared_number(self._header, self._notation, title, place, cell)) is not None:
            return number
        text = "" if cell is None else str(cell).strip()
        if self._may_be_flag(name) and text.lower() in _TRUTHS:
            return _TRUTHS[text.lower()]
        if not text or (
            isinstance(cell, str) and (marks_failure(cell) or plain_ending(phrase(cell)) is Ending.FAILED)
        ):
            failures.append(f"{quoted(title)} is {text or 'empty'}")
        elif not failed:
            raise not_a_number(title, cell)
        return None

    def _may_be_flag(self, name: str) -> bool:
        names = self._names
        return name not in names.objectives and not (name in names.lists and name in names.quantities)

    def _length(self, label: str, name: str, places: list[int], cells: Cells) -> int:
        """Blank cells at the end of a list are missing items, unless its length may vary."""
        length = next((n for n in range(len(places), 0, -1) if not is_blank(cells.get(places[n - 1]))), 0)
        if (
            length
            and (whole := self._columns.values.get(name)) is not None
            and not is_blank(cells.get(whole))
        ):
            raise InvalidInput(self._header.given_twice(name, whole))
        if self._columns.exported or length in (0, len(places)):
            return length
        if self._names.lists[name] is not None:
            return len(places)
        self.shortened.setdefault(name, (label, length))
        return length

    def _other(self, run: pb.ImportedTrial, name: str, cell: Any) -> None:
        if is_blank(cell):
            return
        try:
            literal = isinstance(cell, str) and cell.startswith("'")
            number = None if literal else number_in(self._notation, name, cell)
        except InvalidInput:
            number = None
        if number is None:
            run.notes[check.sendable(name)] = check.sendable(str(cell).removeprefix("'"))
        else:
            run.values[check.sendable(name)] = number
