"""A session's named values, as functions of the variables and of one table of raw outputs.

The raw outputs are modelled and the formulas are applied to the models, since a formula is often kinked
where its outputs are smooth. A formula over a list of changing length has to be modelled itself.
"""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from asktell_server.algorithms.ranking import LARGEST
from asktell_server.analysis.runs import Runs
from asktell_server.cube import Floats, Ints
from asktell_server.problem.curves import Undefined
from asktell_server.problem.expressions import NUMBER, Expression
from asktell_server.problem.formulas import judged_name
from asktell_server.problem.goals import feasible_range
from asktell_server.problem.problem import Problem
from asktell_server.problem.space import Space

MOST_COLUMNS = 12_000


@dataclass(frozen=True, eq=False)
class Quantity:
    name: str
    space: Space
    blocks: Mapping[str, slice]
    """The columns of each raw output that it reads."""
    is_list: bool
    expression: Expression | None = None
    """None for a raw output itself."""

    @property
    def columns(self) -> Ints:
        return np.array([c for at in self.blocks.values() for c in range(at.start, at.stop)], dtype=np.int64)

    def of(self, points: Floats, table: Floats) -> Floats:
        """Its items, given the raw outputs at those points. NaN where it is undefined."""
        if self.expression is None:
            return table[:, self.blocks[self.name]]
        variables = [name for name in self.expression.names if name not in self.blocks]
        named = self.space.numbers(points, variables, relaxed=True) if variables else {}
        values = self.expression.evaluate(named | {name: table[:, at] for name, at in self.blocks.items()})
        return _bounded(np.broadcast_to(values, (len(points), values.shape[1])))


@dataclass(eq=False)
class Quantities:
    table: Floats
    """A row for each run, with NaN for what is missing."""
    named: dict[str, Quantity] = field(default_factory=dict)
    withheld: dict[str, str] = field(default_factory=dict)
    """Why each other name cannot be modelled."""


def names_of(problem: Problem) -> list[str]:
    """Objectives first, then constraints, then the other declared outputs."""
    definition = problem.definition
    goals = [o.name for o in definition.objectives] + [c.name for c in definition.constraints]
    return list(dict.fromkeys([*goals, *problem.goals.names]))


def limits_of(problem: Problem) -> dict[str, tuple[float, float]]:
    """Each constraint's lowest and highest feasible value."""
    return {c.name: feasible_range(c) for c in problem.definition.constraints}


def quantities_of(problem: Problem, runs: Runs) -> Quantities:
    """Of all its names, and of the distances from targets."""
    names = dict.fromkeys([*names_of(problem), *map(judged_name, problem.definition.objectives)])
    reader, formulas = _Reader(problem, runs), problem.goals.formulas
    found = Quantities(np.empty(0))
    for name in names:
        expression = formulas.derived.get(name) or formulas.algebraic.get(name)
        if quantity := (expression and reader.formula(name, expression)) or reader.plain(name):
            found.named[name] = quantity
        else:
            found.withheld[name] = reader.faults[name]
    found.table = np.hstack([np.empty((len(runs.points), 0)), *reader.tables])
    return found


class _Reader:
    """The table gains a raw output's columns when they are first asked for."""

    def __init__(self, problem: Problem, runs: Runs) -> None:
        self._problem, self._runs = problem, runs
        self.tables: list[Floats] = []
        self.faults: dict[str, str] = {}
        self._blocks: dict[str, slice] = {}
        self._width = 0

    def plain(self, name: str) -> Quantity | None:
        if not self._read(name):
            return None
        first = next(values[name] for values in self._runs.values if values and name in values)
        return Quantity(name, self._problem.space, {name: self._blocks[name]}, np.ndim(first) > 0)

    def formula(self, name: str, expression: Expression) -> Quantity | None:
        space = self._problem.space
        raw = [part for part in expression.names if self._problem.goals.formulas.told_in(part)]
        if not all(map(self._read, raw)):
            return None
        blocks = {part: self._blocks[part] for part in raw}
        quantity = Quantity(name, space, blocks, expression.size != NUMBER, expression)
        try:
            items = quantity.of(np.full((1, len(space.axes)), 0.5), np.ones((1, self._width))).shape[1]
        except (IndexError, ValueError):  # Since an update, the stored lists do not fit it.
            return None
        return quantity if items == (expression.size or 1) else None

    def _read(self, name: str) -> bool:
        if name not in self._blocks and name not in self.faults:
            cells = self._cells(name)
            widths = {1 if isinstance(cell, float | int) else len(cell) for cell in cells.values()}
            if len(widths) != 1 or 0 in widths:
                self.faults[name] = "its length changes from run to run" if widths else "no result has it yet"
            elif self._width + (width := widths.pop()) > MOST_COLUMNS:
                self.faults[name] = f"at most {MOST_COLUMNS:,} numbers of each result are modelled"
            else:
                table = np.full((len(self._runs.values), width), np.nan)
                mixed = width == 1 and len(set(map(type, cells.values()))) > 1
                table[list(cells)] = np.reshape(
                    np.hstack([*cells.values()]) if mixed else [*cells.values()], (-1, width)
                )
                table[np.isnan(_bounded(table)).any(axis=1)] = np.nan
                self.tables.append(table)
                self._blocks[name] = slice(self._width, self._width + width)
                self._width += width
        return name in self._blocks

    def _cells(self, name: str) -> dict[int, Any]:
        """By row: a number, or a list of them."""
        formulas, results = self._problem.goals.formulas, self._runs.values
        if name not in formulas.curves:
            return {row: values[name] for row, values in enumerate(results) if values and name in values}
        cells = {}
        for row, values in enumerate(results):
            with contextlib.suppress(Undefined):
                if values and (numbers := formulas.numbers(name, values)) is not None:
                    cells[row] = numbers
        return cells


def _bounded(values: Floats) -> Floats:
    return np.where(np.abs(values) < LARGEST, values, np.nan)
