"""Runs from Python objects: DataFrames, flat records, pairs of a design and its values, and trials."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from asktell._common import checks as check
from asktell._common.numbers import read_number
from asktell._rpc.definition import write_values
from asktell._rpc.messages import result_message
from asktell._tables.cells.cells import Row
from asktell._tables.cells.status_words import Ending, Kind, kind_of
from asktell._tables.header.columns import Header
from asktell._tables.header.grids import Grid, Reading, fitting_grids
from asktell._tables.runs.designs import boolean, is_unset
from asktell._tables.runs.rows import runs_in
from asktell._tables.runs.statuses import Statuses, Verdict
from asktell._types.errors import InvalidInput, quoted
from asktell._types.names import Names
from asktell._types.records import Trial, TrialState
from asktell.v1 import optimizer_pb2 as pb

Runs = Iterator[pb.ImportedTrial | None]
_TRIAL_FIELDS = frozenset(field.name for field in dataclasses.fields(Trial))


def is_trial(item: Any) -> bool:
    return (
        isinstance(item, Mapping)
        and isinstance(item.get("x"), Mapping)
        and ("values" in item or "state" in item)
    )


@dataclass(frozen=True)
class Objects:
    names: Names
    renamed: Mapping[str, str]
    decimal: str | None
    noun: str
    """What a refusal calls one of them."""

    def of_frame(self, frame: Any) -> Runs:
        titles = ["_".join(filter(None, map(str, t))) if isinstance(t, tuple) else t for t in frame.columns]
        levels = [None if name in titles else name for name in frame.index.names]
        cells = frame.astype(object).where(frame.notna(), None).itertuples(name=None)
        rows = [Row.of(n, [*(i if len(levels) > 1 else [i]), *row]) for n, (i, *row) in enumerate(cells, 1)]
        header = self._header([*levels, *titles])
        if header.missing and len(levels) == 1 and not self._header(list(frame.index)).missing:
            raise InvalidInput("the DataFrame is transposed: the names are in its index; import `frame.T`")
        return runs_in(_grid(header, rows), self.decimal, self.noun)

    def of_items(self, items: list[Any]) -> Runs:
        grid = self.grid_of(items)
        return runs_in(grid, self.decimal, self.noun) if grid else self._of_trials(items)

    def grid_of(self, items: list[Any]) -> Grid | None:
        """The table that they are, if they are flat records or rows."""
        if items and all(isinstance(item, Mapping) and not is_trial(item) for item in items):
            titles, rows = _table(items)
            return _grid(self._header(titles), rows)
        if items and all(isinstance(item, list | tuple) and not _is_pair(item) for item in items):
            rows = [Row.of(number, item) for number, item in enumerate(items, 1)]
            (grid,) = fitting_grids([Reading(rows.__iter__, "[")], self.names, self.renamed)
            return grid
        return None

    def _header(self, titles: Sequence[object]) -> Header:
        return Header(Row.of(0, titles), self.names, self.renamed)

    def _of_trials(self, items: list[Any]) -> Runs:
        trials = [self._as_trial(number, item) for number, item in enumerate(items, 1)]
        titles, rows = _table([self._undeclared(trial) for trial in trials])
        statuses = Statuses(self._header(titles), (), rows)
        for trial, row in zip(trials, rows, strict=True):
            label = f"{self.noun} {row.number}"
            try:
                yield _run(label, self.names, trial, statuses.verdict(row))
            except InvalidInput as error:
                raise InvalidInput(f"{label}: {error}") from None

    def _as_trial(self, number: int, item: Any) -> Mapping[str, Any]:
        if _is_pair(item):
            return {"x": item[0], "values": item[1]}
        if isinstance(item, Trial):
            return vars(item)
        if is_trial(item):
            return dict(item)
        raise InvalidInput(
            f"{self.noun} {number}: {quoted(item)} is neither a trial, a pair (x, values), nor like the"
            " other rows"
        )

    def _undeclared(self, trial: Mapping[str, Any]) -> dict[str, Any]:
        """The fields in which a status may be."""
        if isinstance(state := trial.get("state"), str) and state in list(TrialState):
            # One of asktell's own states stands, whatever the values are called.
            return {key: value for key, value in trial.items() if key == "state" or key not in _TRIAL_FIELDS}
        names = self.names
        fields = {key: value for key, value in trial.items() if key not in ("x", "values", "notes")}
        for part in (trial.get("values"), trial.get("notes")):
            for key, value in part.items() if part is not None and hasattr(part, "items") else ():
                if not any(key in part for part in (names.values, names.variables, names.derived)):
                    fields[f"run {key}" if key in fields else key] = value
        return fields


def _grid(header: Header, rows: list[Row]) -> Grid:
    if header.missing:
        raise InvalidInput(f"there is {header.lack()}")
    return Grid(header, Reading(rows.__iter__))


def _is_pair(item: Any) -> bool:
    return isinstance(item, tuple | list) and len(item) == 2 and any(hasattr(part, "items") for part in item)


def _table(items: Sequence[Mapping[Any, Any]]) -> tuple[list[Any], list[Row]]:
    places: dict[Any, int] = {}
    rows = []
    for number, item in enumerate(items, 1):
        cells = {places.setdefault(title, len(places)): cell for title, cell in _fields(item)}
        rows.append(Row(number, {place: cell for place, cell in sorted(cells.items()) if cell is not None}))
    return list(places), rows


def _fields(item: Mapping[Any, Any]) -> Iterator[tuple[Any, Any]]:
    """With the statuses in its parts, as in {"solver": {"converged": false}}."""
    for title, cell in item.items():
        yield title, cell
        for key, inner in cell.items() if isinstance(cell, Mapping) else ():
            if kind_of(str(key))[0] not in (None, Kind.REMARKS):
                yield f"{title}.{key}", inner


def _from_json(value: Any) -> Any:
    """Strict JSON can hold NaN and infinity only as text."""
    if isinstance(value, list):
        return [_from_json(item) if isinstance(item, str) else item for item in value]
    return (
        read_number(value) if isinstance(value, str) and value in ("NaN", "Infinity", "-Infinity") else value
    )


def _design(names: Names, given: object) -> dict[str, Any]:
    design = check.table("the design", given)
    for name, spec in names.variables.items():
        if name in design and "when" in spec and is_unset(spec, check.scalar(design[name])):
            del design[name]
        elif name in design and spec.get("type") == "boolean":
            items = check.flat_list(design[name])
            design[name] = boolean(name, design[name]) if items is None else [boolean(name, i) for i in items]
    return design


def _run(label: str, names: Names, trial: Mapping[str, Any], verdict: Verdict) -> pb.ImportedTrial | None:
    if verdict.ending is Ending.UNFINISHED:
        return None
    values = {} if trial.get("values") is None else trial["values"]
    if isinstance(values, Mapping):
        values = {name: _from_json(value) for name, value in values.items()}
    result = result_message(0, values, names=names)
    derived = trial["derived"] if isinstance(trial.get("derived"), Mapping) else {}
    for name in names.derived:
        # A run may have told a number of its own under the name of an algebraic constraint.
        if name not in names.algebraic or (name in derived and derived[name] == result.values.get(name)):
            result.values.pop(name, None)
            result.notes.pop(name, None)
    run = pb.ImportedTrial(
        label=label,
        values=result.values,
        lists=result.lists,
        notes=result.notes,
        incomplete=trial.get("state") is not None,
    )
    if trial.get("state") in list(TrialState):  # In other records, these may mean anything.
        run.stale = check.flag("stale", trial.get("stale", False))
        run.revision, run.trial_label, run.hint_source = (
            check.text(key, trial.get(key) or "") for key in ("revision", "label", "hint_source")
        )
        write_values("nominal", run.nominal, trial.get("nominal") or {})
    for name, note in check.table("notes", trial.get("notes") or {}).items():
        run.notes[name] = check.sendable(str(note))
    write_values("the design", run.x, _design(names, trial["x"]))
    if verdict.ending is Ending.FAILED:
        run.failure.CopyFrom(pb.Failure(reason=check.sendable(str(trial.get("reason", verdict.reason)))))
    return run
