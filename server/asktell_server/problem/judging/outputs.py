"""The values that a run must give, and whether each is a number or a list."""

import json
import math
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from asktell_server.errors import Invalid, quoted
from asktell_server.problem.definition import Definition, check_name
from asktell_server.problem.expressions.expressions import NUMBER, UNKNOWN
from asktell_server.values import Output, Values


class Outputs:
    def __init__(self, definition: Definition, sizes: Mapping[str, int] | None = None) -> None:
        """`sizes` has those of the definition's `outputs` that are known."""
        self.sizes: dict[str, int] = {}
        """By name, in the order declared."""
        for name, size in _declared(definition, sizes or {}):
            check_name("value", name)
            known = self.sizes.get(name, UNKNOWN)
            if UNKNOWN not in (known, size) and known != size:
                raise Invalid(f"{quoted(name)} is declared as {_described(known)} and as {_described(size)}")
            self.sizes[name] = max(known, size)
        self.any_lists = any(size != NUMBER for size in self.sizes.values())

    def sorted_out(self, output: Output) -> Output:
        """A result as it is stored: the declared lists among its values, and any others as notes in JSON."""
        lists = {
            name: value
            for name, value in output.values.items()
            if not isinstance(value, float | int) and self.sizes.get(name, NUMBER) == NUMBER
        }
        if lists:
            values = {name: value for name, value in output.values.items() if name not in lists}
            values |= {
                name: items[0] for name, items in lists.items() if len(items) == 1 and name in self.sizes
            }
            notes = {name: json.dumps(items) for name, items in lists.items() if name not in values}
            output = Output(values, {**output.notes, **notes}, output.reason)
        return self.with_lists(output)

    def with_lists(self, output: Output) -> Output:
        """With those of its notes that are now declared, and are lists of numbers, among its values."""
        if not self.any_lists:
            return output
        wanted = [name for name, size in self.sizes.items() if size != NUMBER]
        noted = {name: _numbers(output.notes[name]) for name in wanted if name in output.notes}
        found: dict[str, float | Sequence[float]] = {
            n: items for n, items in noted.items() if items is not None
        }
        found |= {
            n: [value]
            for n in wanted
            if self.sizes[n] == 1 and isinstance(value := output.values.get(n), float)
        }
        notes = {name: note for name, note in output.notes.items() if name not in found}
        return Output({**output.values, **found}, notes, output.reason) if found else output

    def faults(self, values: Values, names: Collection[str] | None = None) -> Iterator[str]:
        """What is wrong with each declared value that is there."""
        for name in self.sizes if names is None else names:
            if name in values and (fault := fault_of(name, values[name], self.sizes[name])):
                yield fault


def fault_of(name: str, value: float | Sequence[float], size: int) -> str:
    if isinstance(value, float | int):
        if not math.isfinite(value):
            return f"{quoted(name)} is {value}"
        return f"{quoted(name)} is one number, not {_described(size)}" if size > 1 else ""
    if not len(value) or size not in (UNKNOWN, len(value)):
        due = "" if size == UNKNOWN else f", not {size or 'one number'}"
        return f"{quoted(name)} has {len(value)} item{'s' * (len(value) != 1)}{due}"
    if not np.isfinite(value).all():
        place = next(place for place, item in enumerate(value) if not math.isfinite(item))
        return f"{quoted(f'{name}[{place}]')} is {value[place]}"
    return ""


def _declared(definition: Definition, sizes: Mapping[str, int]) -> Iterator[tuple[str, int]]:
    formulas = {o.name for o in definition.objectives if o.expression or o.curves}
    yield from ((o.name, NUMBER) for o in definition.objectives if o.name not in formulas)
    for c in definition.constraints:
        if not c.expression and c.name not in formulas:
            yield c.name, c.size or NUMBER
    for curve in (curve for objective in definition.objectives for curve in objective.curves):
        yield curve.match, UNKNOWN if curve.at else len(curve.to)
        if curve.at:
            yield curve.at, UNKNOWN
    yield from ((name, sizes.get(name, UNKNOWN)) for name in definition.outputs)


def _described(size: int) -> str:
    return f"a list of {size}" if size else "one number"


def _numbers(note: str) -> list[float] | None:
    try:
        items = json.loads(note, parse_int=float) if note.startswith("[") else None
    except (RecursionError, ValueError):
        return None
    if isinstance(items, list) and all(item is None or isinstance(item, float) for item in items):
        return [math.nan if item is None else item for item in items]
    return None
