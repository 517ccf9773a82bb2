"""Translates between designs, which have names and units, and points of the unit cube."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, cast

import numpy as np

from asktell_server.cube import Axis, Bools, Floats, Ints
from asktell_server.errors import Invalid, quoted, suggestion
from asktell_server.problem.definition import Parameter, Variable, check_names
from asktell_server.problem.expressions.expressions import NUMBER
from asktell_server.problem.expressions.parsing import Kind, Scope
from asktell_server.problem.space.conditions import conditions, is_true
from asktell_server.problem.space.domains import Value, domain_of
from asktell_server.problem.space.scenarios import Scenarios
from asktell_server.values import Design

REACH = 0.25
"""How far beyond the bounds a run still teaches the models, in lengths of the axis."""


class Space:
    """Each item of an array is a variable of its own here. Constants have no axis, and a space of nothing
    else gets one idle axis, so that no cube is empty."""

    def __init__(self, variables: Sequence[Variable], parameters: Sequence[Parameter] = ()) -> None:
        if not variables:
            raise Invalid("a session needs at least one variable")
        check_names("variable", variables)
        self.variables = {variable.name: variable for variable in variables}
        self.items = {item: variable for variable in variables for item in variable.items}
        """The names in a design, each with the variable that it is or is part of."""
        for name in self.items.keys() & self.variables.keys():
            if any(name in v.items for v in variables if v.size and name.startswith(f"{v.name}[")):
                raise Invalid(f"variable {quoted(name)} has the name of an item of an array")
        domains = {variable.name: domain_of(variable) for variable in variables}
        self._domains = {item: domains[variable.name] for item, variable in self.items.items()}
        self._arrays = {variable.name: variable.items for variable in variables if variable.size}
        words = {w for v in variables for w in v.choices} | {p.value for p in parameters}
        self._words = {w: float(n) for n, w in enumerate(sorted(w for w in words if isinstance(w, str)))}
        self.free = [name for name, domain in self._domains.items() if domain.axis.levels != 1]
        """The names in a design that have an axis, in the order of the axes."""
        self._columns = {name: column for column, name in enumerate(self.free)}
        self.axes = tuple(self._domains[name].axis for name in self.free) or (Axis(levels=1),)
        self.size = math.prod(axis.levels for axis in self.axes) or math.inf
        self.design_bytes = sum(
            20 + len(name.encode()) + max((len(choice.encode()) for choice in v.choices), default=0)
            for name, v in self.items.items()
        )
        plain = Scope(self.variables, self._kind, self._word_number)
        self.scenarios = Scenarios(parameters, plain, self.numbers_of)
        self.scope = self.scenarios.scope
        """The variables and parameters, as expressions see them."""
        self.conditions = conditions(variables, self.scope)

    def _kind(self, name: str) -> Kind:
        return Kind(self.variables[name].size or NUMBER, self.variables[name].choices)

    def _word_number(self, word: str) -> float:
        return self._words.get(word, -1.0)

    def canonical(self, points: Floats) -> Floats:
        """The points, with each variable that is switched off at its fixed value."""
        points = points.copy() if self.conditions else points
        for name, condition in self.conditions.items():
            off = ~is_true(condition.evaluate(self._numbers(points, condition.names, relaxed=False)))
            for item in self._columns.keys() & self.variables[name].items:
                points[off, self._columns[item]] = self._domains[item].encode([self._fixed(item)])[0]
        return points

    def settled(self, design: Design) -> Design:
        """The same for a design."""
        return {**design, **{item: self._fixed(item) for item in self._switched_off(design)}}

    def _switched_off(self, design: Design) -> list[str]:
        design, off = dict(design), []
        for name, condition in self.conditions.items():
            if not is_true(condition.evaluate(self.numbers_of([design], condition.names)))[0]:
                off += self.variables[name].items
                design |= {item: self._fixed(item) for item in self.variables[name].items}
        return off

    def _fixed(self, item: str) -> Value:
        return self._domains[item].decode(np.zeros(1))[0]

    def decode(self, points: Floats) -> list[Design]:
        positions = dict(zip(self.free, self.canonical(points).T, strict=False))
        anywhere = np.zeros(len(points))
        columns = [domain.decode(positions.get(name, anywhere)) for name, domain in self._domains.items()]
        return [dict(zip(self._domains, row, strict=True)) for row in zip(*columns, strict=True)]

    def encode(self, designs: Sequence[Design]) -> Floats:
        points = np.full((len(designs), len(self.axes)), 0.5)
        for column, name in enumerate(self.free):
            points[:, column] = self._domains[name].encode([design[name] for design in designs])
        return self.canonical(points)

    def place(self, designs: Sequence[Design], outside: Bools) -> Floats:
        """As `encode`. A design that is outside lies off the grid or the cube, or else is NaN."""
        if not outside.any():
            return self.encode(designs)
        points = np.full((len(designs), len(self.axes)), 0.5)
        points[~outside] = self.encode([designs[row] for row in np.flatnonzero(~outside).tolist()])
        for row in np.flatnonzero(outside).tolist():
            places = {name: self._place(name, value) for name, value in designs[row].items()}
            points[row, : len(self.free)] = [places.get(name, math.nan) for name in self.free]
            if math.isnan(sum(places.values())):  # Also for a constant, which has no axis.
                points[row] = math.nan
        placed = np.flatnonzero(~np.isnan(points).any(axis=1))
        points[placed] = self.canonical(points[placed])
        return points

    def _place(self, item: str, value: Value) -> float:
        if (domain := self._domains.get(item)) is None:
            return math.nan
        if (found := domain.find(value)) is not None:
            return float(domain.encode([found])[0])
        if isinstance(value, str) or item not in self._columns or not domain.axis.ordered:
            return math.nan
        with np.errstate(all="ignore"):
            position = domain.place(value)
        # Models take powers of a quantity that is never negative.
        return position if -min(REACH, domain.axis.zero_gap / 2) <= position <= 1 + REACH else math.nan

    def numbers(self, points: Floats, names: Iterable[str], relaxed: bool) -> dict[str, Floats]:
        """These variables as an expression takes them; if `relaxed`, with ordered ones as continuous."""
        return self._numbers(self.canonical(points), names, relaxed)

    def _numbers(self, points: Floats, names: Iterable[str], relaxed: bool) -> dict[str, Floats]:
        def column(item: str) -> Floats:
            domain = self._domains[item]
            at = points[:, self._columns[item]] if item in self._columns else np.full(len(points), 0.5)
            if not domain.axis.ordered:
                return self._as_numbers(domain.decode(at))
            return (
                np.array(domain.decode(at), dtype=float)
                if domain.axis.levels and not relaxed
                else domain.relaxed(at)
            )

        return {name: np.column_stack(list(map(column, self.variables[name].items))) for name in names}

    def numbers_of(self, designs: Sequence[Design], names: Iterable[str]) -> dict[str, Floats]:
        """The same of designs, which need not be in the space."""
        return {
            name: np.column_stack(
                [self._as_numbers([d[item] for d in designs]) for item in self.variables[name].items]
            )
            for name in names
        }

    def _as_numbers(self, values: Sequence[Value]) -> Floats:
        return np.array(
            [self._words.get(v, math.nan) if isinstance(v, str) else v for v in values], dtype=float
        )

    def columns_of(self, names: Collection[str]) -> list[int]:
        return [column for column, item in enumerate(self.free) if self.items[item].name in names]

    def is_continuous(self, item: str) -> bool:
        return not self._domains[item].axis.levels

    def constant(self, item: str) -> Value | None:
        return None if item in self._columns else self._fixed(item)

    def by_item(self, given: Mapping[str, object]) -> dict[str, object]:
        """A user's values, with each array's list as its items."""
        flat = {name: value for name, value in given.items() if name not in self._arrays}
        for name, items in self._arrays.items():
            if name not in given:
                continue
            value = given[name]
            values = list(value) if isinstance(value, list | tuple) else [value]
            if len(values) != len(items):
                raise Invalid(f"variable {quoted(name)} is a list of {len(items)}, not {quoted(value)}")
            for item in flat.keys() & items:
                raise Invalid(f"variable {quoted(item)} is given twice, alone and in its list")
            flat |= dict(zip(items, values, strict=True))
        return flat

    def with_lists(self, design: Mapping[str, Any]) -> Mapping[str, Any]:
        """The inverse: a design as users see it."""
        if not self._arrays:
            return design
        whole = {
            name: [design[i] for i in v.items] if v.size else design[name]
            for name, v in self.variables.items()
        }
        return whole | {name: value for name, value in design.items() if name not in self.items}

    def checked(self, given: Mapping[str, object], anywhere: bool = False) -> Design:
        """A user's design in the form that `decode` gives. With `anywhere`, it need not be in the space.

        A variable that is switched off may be left out.
        """
        given = self.by_item(given)
        for name in sorted(given.keys() - self._domains.keys()):
            known = [*self._domains, *self.scenarios.parameters]
            if name in known:
                raise Invalid(f"{quoted(name)} is a parameter, and here only variables can be given")
            raise Invalid(f"there is no variable {quoted(name)}{suggestion(name, known)}")
        design: dict[str, Value] = {}
        faults: dict[str, str] = {}
        for name, domain in self._domains.items():
            value = given[name] if name in given else self.constant(name)
            if (found := domain.find(value)) is None and not (anywhere and self.of_its_kind(name, value)):
                faults[name] = (
                    " has no value" if value is None else f": {quoted(value)} is not {domain.described}"
                )
                found = self._fixed(name)
            design[name] = self._outside(name, cast(Value, value)) if found is None else found
        off = self._switched_off(design)
        for name in (name for name in faults if name not in off):
            raise Invalid(f"variable {quoted(name)}{faults[name]}")
        return design | {item: self._fixed(item) for item in off}

    def of_its_kind(self, name: str, value: object) -> bool:
        if self.items[name].boolean:
            return self._domains[name].find(value) is not None
        if self._domains[name].axis.ordered:
            return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)
        return isinstance(value, str)

    def locate(self, design: Design) -> tuple[Design, bool]:
        """A stored design in today's form, as far as it has one, and whether it is in the space."""
        design = {
            name: int(value) if value is True or value is False else value for name, value in design.items()
        }
        found = {name: domain.find(design.get(name)) for name, domain in self._domains.items()}
        known = {name: value for name, value in found.items() if value is not None}
        others = {name: self._outside(name, value) for name, value in design.items() if name not in known}
        return {**design, **others, **known}, len(known) == len(found) == len(design)

    def _outside(self, name: str, value: Value) -> Value:
        """One form for each value that a variable cannot take, so that equal designs have one key."""
        if isinstance(value, str):
            return value
        return (
            int(value)
            if name in self.items
            and self.items[name].integer
            and float(value).is_integer()
            and abs(value) <= 2**53
            else value + 0.0
        )

    def numbered_points(self, numbers: Ints) -> Floats:
        """The points with these numbers, of the `size` that a finite space has."""
        points = np.empty((len(numbers), len(self.axes)))
        rest = numbers
        for column, axis in enumerate(self.axes):
            rest, levels = np.divmod(rest, axis.levels)
            points[:, column] = axis.position(levels)
        return points
