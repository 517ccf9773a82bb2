"""Lends an algorithm the results' raw outputs, and the formulas of the objectives and constraints."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from asktell_server.algorithms.structure import Form, Formula, Structure
from asktell_server.cube import Floats
from asktell_server.problem.expressions.expressions import Expression
from asktell_server.problem.expressions.forms import form_of
from asktell_server.problem.judging.goals import Goals
from asktell_server.problem.judging.outputs_table import OutputsTable, Quantity
from asktell_server.problem.space.space import Space
from asktell_server.values import Values


def structure_of(goals: Goals, space: Space, results: Sequence[Values | None]) -> Structure | None:
    """Of results that have their derived values. None if each goal is just a told number."""
    if not goals.structured:
        return None
    table = OutputsTable(goals, space, results)
    formulas = [Formula(Form.OTHER, np.empty(0, dtype=np.int64), _zero)] if goals.task.aimless else []
    for name, size, sign in goals.columns:
        expression = goals.formulas.derived.get(name)
        if quantity := expression and table.formula(name, expression):
            formulas += _derived(quantity, expression, size, sign)
        else:
            block = table.judged(name, size)
            formulas += [_plain(column, sign) for column in range(block.start, block.stop)]
    return Structure(table.table, tuple(table.blocks.values()), tuple(formulas))


@dataclass(frozen=True, eq=False)
class _Applied:
    quantity: Quantity
    """Its blocks are among the formula's own columns."""
    items: int | slice

    def __call__(self, points: Floats, outputs: Floats) -> Floats:
        return self.quantity.of(points, outputs)[:, self.items]


def _derived(quantity: Quantity, expression: Expression, size: int, sign: float) -> list[Formula]:
    ends = np.cumsum([0, *(block.stop - block.start for block in quantity.blocks.values())]).tolist()
    own = dict(zip(quantity.blocks, map(slice, ends, ends[1:]), strict=True))

    def applied(expression: Expression, items: int | slice = slice(None)) -> _Applied:
        return _Applied(replace(quantity, blocks=own, expression=expression), items)

    signed = Expression.of(np.negative, expression) if sign < 0 else expression
    form, terms = (Form.OTHER, None) if size else form_of(_without_double_negation(signed))
    read, whole = quantity.columns, applied(signed) if size else None
    return [
        Formula(form, read, applied(signed, item), applied(terms) if terms else None, whole, item)
        for item in range(size or 1)
    ]


def _without_double_negation(expression: Expression) -> Expression:
    """As where the negative of a sum of squares is maximized."""
    if expression.operation is np.negative and (inner := expression.operands[0]).operation is np.negative:
        return inner.operands[0]
    return expression


def _plain(column: int, sign: float) -> Formula:
    return Formula(Form.PLAIN, np.array([column]), _first if sign > 0 else _negative_first)


def _first(points: Floats, outputs: Floats) -> Floats:
    return outputs[:, 0]


def _negative_first(points: Floats, outputs: Floats) -> Floats:
    return -outputs[:, 0]


def _zero(points: Floats, outputs: Floats) -> Floats:
    return np.zeros(len(points))
