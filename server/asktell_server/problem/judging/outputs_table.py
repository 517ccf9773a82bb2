"""The raw outputs of some runs as one table, and formulas over its columns. Models are fitted to that."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from asktell_server.cube import Floats, Ints
from asktell_server.problem.expressions.expressions import NUMBER, Expression
from asktell_server.problem.judging.curves import Undefined
from asktell_server.problem.judging.goals import Goals
from asktell_server.problem.space.space import Space
from asktell_server.values import Values


@dataclass(frozen=True, eq=False)
class Quantity:
    """A raw output, or a formula of the variables and of some of those."""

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
        return np.broadcast_to(values, (len(points), values.shape[1]))


class OutputsTable:
    """It gains an output's columns when they are first asked for. What a run lacks is NaN."""

    def __init__(
        self, goals: Goals, space: Space, results: Sequence[Values | None], most_columns: float = np.inf
    ) -> None:
        self._goals, self._space, self._results, self._most = goals, space, results, most_columns
        self._tables = [np.empty((len(results), 0))]
        self._width = 0
        self.blocks: dict[str, slice] = {}
        self.faults: dict[str, str] = {}
        """Why each other output has no columns."""

    @property
    def table(self) -> Floats:
        return np.hstack(self._tables)

    def plain(self, name: str) -> Quantity | None:
        if not self._read(name):
            return None
        first = next(values[name] for values in self._results if values and name in values)
        return Quantity(name, self._space, {name: self.blocks[name]}, np.ndim(first) > 0)

    def judged(self, name: str, size: int) -> slice:
        """The columns of an objective or a constraint, which it has whatever the runs gave."""
        if name not in self.blocks:
            self._add(name, self._goals.table(name, size, self._results))
        return self.blocks[name]

    def formula(self, name: str, expression: Expression) -> Quantity | None:
        """None if an output has no fixed length, as where a solver chooses its own steps."""
        raw = [part for part in expression.names if self._goals.formulas.told_in(part)]
        if not all(map(self._read, raw)):
            return None
        blocks = {part: self.blocks[part] for part in raw}
        quantity = Quantity(name, self._space, blocks, expression.size != NUMBER, expression)
        try:
            items = quantity.of(np.full((1, len(self._space.axes)), 0.5), np.ones((1, self._width))).shape[1]
        except (IndexError, ValueError):  # Since an update, the stored lists do not fit it.
            return None
        return quantity if items == (expression.size or 1) else None

    def _read(self, name: str) -> bool:
        if name not in self.blocks and name not in self.faults:
            cells = self._cells(name)
            widths = {np.size(cell) for cell in cells.values()}
            if len(widths) != 1 or 0 in widths:
                self.faults[name] = "its length changes from run to run" if widths else "no result has it yet"
            elif self._width + (width := widths.pop()) > self._most:
                self.faults[name] = f"at most {self._most:,} numbers of each result are modelled"
            else:
                table = np.full((len(self._results), width), np.nan)
                for row, cell in cells.items():
                    table[row] = cell
                table[~np.isfinite(table).all(axis=1)] = np.nan
                self._add(name, table)
        return name in self.blocks

    def _cells(self, name: str) -> dict[int, Any]:
        """By row: a number, or a list of them."""
        formulas, cells = self._goals.formulas, {}
        if name not in formulas.curves and self._goals.outputs.sizes.get(name, NUMBER) <= NUMBER:
            return {
                row: values[name] for row, values in enumerate(self._results) if values and name in values
            }
        for row, values in enumerate(self._results):
            with contextlib.suppress(Undefined):
                if values and (numbers := formulas.numbers(name, values)) is not None:
                    cells[row] = numbers
        return cells

    def _add(self, name: str, table: Floats) -> None:
        self._tables.append(table)
        self.blocks[name] = slice(self._width, self._width + table.shape[1])
        self._width += table.shape[1]
