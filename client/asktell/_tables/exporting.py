"""Writes trials as a table that imports back exactly, and in which no text becomes a formula."""

import dataclasses
import json
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from asktell._display.text import plain
from asktell._tables.cells.cells import escaped, readings
from asktell._tables.cells.titles import folded
from asktell._tables.header.columns import HINT, MARKS, NOMINAL, OWN_COLUMNS, OWN_PREFIX, VALUE_PREFIX
from asktell._types.names import Names
from asktell._types.records import Trial

FORMATS = ("csv", "json")
SPREADSHEET_COLUMNS = 16_384
"""Where there would be more, the longest lists go whole into one cell each."""


class _Note(str):
    """Text in a column that may hold numbers too."""


@dataclasses.dataclass
class _Field:
    """The columns of one name: one for a number, a text or a whole list, and one for each item."""

    name: str
    stem: str
    whole: bool
    items: int

    @staticmethod
    def of(name: str, stem: str, size: int | None, cells: Iterable[Any]) -> "_Field":
        lengths = {len(cell) if isinstance(cell, list) else 0 for cell in cells if cell is not None}
        items = max([size or 0, *lengths])
        return _Field(name, stem, 0 in lengths or not items, items)

    def titles(self, unit: str | None) -> list[str]:
        bare = [self.stem] * self.whole + [f"{self.stem}[{index}]" for index in range(self.items)]
        return [f"{title} [{unit}]" for title in bare] if unit else bare

    def cells(self, value: Any) -> list[Any]:
        if not self.items:
            return [value]
        items = value if isinstance(value, list) else []
        return [None if items else value] * self.whole + items + [None] * (self.items - len(items))


def flat_table(trials: Sequence[Trial], names: Names) -> tuple[list[str], Iterator[list[Any]]]:
    """The titles and the rows. None stands for an empty cell."""
    variables = list(dict.fromkeys([*names.inputs, *(name for trial in trials for name in trial.x)]))
    extra = sorted(
        {name for trial in trials for name in (*trial.values, *trial.notes)} - {*names.values, *names.derived}
    )
    told = [*names.values, *names.derived, *extra]
    mixed = any(trial.stale for trial in trials) or len({trial.revision for trial in trials} - {""}) > 1
    marks = MARKS if mixed else MARKS[: any(trial.label for trial in trials)]
    own = [
        OWN_PREFIX + name if name in variables or name in told else name
        for name in (*OWN_COLUMNS[:-1], *marks, OWN_COLUMNS[-1])
    ]
    scattered = any(trial.nominal for trial in trials)
    hinted = any(trial.hint_source for trial in trials)
    own[-1:-1] = [OWN_PREFIX + NOMINAL] * scattered + [OWN_PREFIX + HINT] * hinted
    results = [
        {name: _Note(note) for name, note in trial.notes.items()} | trial.derived | trial.values
        for trial in trials
    ]
    # No other value may pass for an item of a list, or for a name with its unit.
    starts = (*(f"{name}[" for name in names.sizes), *(f"{name} [" for name in {*names.sizes, *names.units}))

    def stem(name: str) -> str:
        is_taken = (
            name in variables
            or name.startswith(VALUE_PREFIX)
            or (name in extra and (name.startswith(starts) or folded(name) == "stale"))
        )
        return VALUE_PREFIX * is_taken + name

    design = [
        _Field.of(name, name, names.variables.get(name, {}).get("size"), (t.x.get(name) for t in trials))
        for name in variables
    ]
    values = [
        _Field.of(name, stem(name), names.lists.get(name), (r.get(name) for r in results)) for name in told
    ]
    fields = design + values
    for longest in sorted(fields, key=lambda field: -field.items):
        if not longest.items or len(own) + sum(f.whole + f.items for f in fields) <= SPREADSHEET_COLUMNS:
            break
        longest.whole, longest.items = True, 0

    def row(trial: Trial, result: dict[str, Any]) -> list[Any]:
        return [
            trial.id,
            str(trial.state),
            trial.feasible,
            *(
                trial.stale if mark == "stale" else _Note(text) if (text := getattr(trial, mark)) else None
                for mark in marks
            ),
            *[json.dumps(trial.nominal, ensure_ascii=False) if trial.nominal else None] * scattered,
            *[_Note(trial.hint_source) if trial.hint_source else None] * hinted,
            *(cell for field in design for cell in field.cells(trial.x.get(field.name))),
            *(cell for field in values for cell in field.cells(result.get(field.name))),
            trial.reason or None,
        ]

    titles = [title for field in fields for title in field.titles(names.units.get(field.name))]
    return [*own[:-1], *titles, own[-1]], map(row, trials, results)


def csv_lines(trials: Sequence[Trial], names: Names) -> Iterator[str]:
    titles, rows = flat_table(trials, names)
    yield ",".join(map(_csv_cell, titles)) + "\n"
    for row in rows:
        yield ",".join(map(_csv_cell, row)) + "\n"


def _csv_cell(cell: Any) -> str:
    if isinstance(cell, list):
        cell = json.dumps(cell, ensure_ascii=False)
    if not isinstance(cell, str):
        # A spreadsheet takes -inf for a formula.
        return "" if cell is None else "-1e999" if cell == -math.inf else str(cell).lower()
    text = escaped(cell)
    if isinstance(cell, _Note) and text == cell and (not cell.strip() or readings(cell) != (None, None)):
        text = f"'{cell}"
    # Semicolons and tabs separate cells for some spreadsheets, and what follows one could start a formula.
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]|^\s|\s$|^$', text) else text


def json_lines(trials: Sequence[Trial]) -> Iterator[str]:
    yield "["
    for index, trial in enumerate(trials):
        yield f"{',' * bool(index)}\n{json.dumps(plain(trial), ensure_ascii=False, allow_nan=False)}"
    yield "\n]\n"
