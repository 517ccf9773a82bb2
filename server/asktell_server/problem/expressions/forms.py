"""Recognizes a sum of squares, or the greatest or least of several, in an expression."""

from typing import Any

import numpy as np

from asktell_server.algorithms.structure import Form
from asktell_server.problem.expressions import operations as ops
from asktell_server.problem.expressions.expressions import Expression

MOST_STEPS = 600
"""A longer expression is not taken apart, which is done by recursion."""

Terms = list[Expression]
_OPPOSITE = {Form.GREATEST: Form.LEAST, Form.LEAST: Form.GREATEST}
_EXTREMES = {Form.GREATEST: (ops.greatest, np.maximum), Form.LEAST: (ops.least, np.minimum)}


def form_of(expression: Expression) -> tuple[Form, Expression | None]:
    """The form, and the expression that gives its terms."""
    if len(expression.steps) <= MOST_STEPS:
        if squares := _squares(_without_rise(expression)):
            return Form.SQUARES, Expression.of(ops.joined, *squares)
        for form in _EXTREMES:
            if terms := _extreme(expression, form):
                return form, Expression.of(ops.joined, *terms)
    return Form.OTHER, None


def _constant(expression: Expression) -> float:
    """NaN unless it is one fixed number."""
    value = np.array([]) if expression.names else expression.evaluate({})
    return float(value.item()) if value.size == 1 else np.nan


def _scaled(expression: Expression) -> tuple[Expression, float] | None:
    """As something times a number above 0."""
    if expression.operation in (np.multiply, np.divide):
        left, right = expression.operands
        if (factor := _constant(right)) > 0:
            return left, factor if expression.operation is np.multiply else 1 / factor
        if expression.operation is np.multiply and (factor := _constant(left)) > 0:
            return right, factor
    return None


def _without_rise(expression: Expression) -> Expression:
    """What it is an increasing function of."""
    operation, parts = expression.operation, expression.operands
    if operation in (np.sqrt, np.log, np.log10, np.log2):
        return _without_rise(parts[0])
    if operation in (ops.norm, np.hypot, np.abs):
        return Expression.of(np.power, expression, Expression.constant(2))
    if operation is np.power and 0 < _constant(parts[1]) < 1:
        return _without_rise(parts[0])
    if operation in (np.add, np.subtract) and not parts[1].names:
        return _without_rise(parts[0])
    return _without_rise(scaled[0]) if (scaled := _scaled(expression)) else expression


def _per_root_count(values: Any) -> Any:
    return values / np.sqrt(values.shape[1])


def _squares(expression: Expression) -> Terms:
    """Terms whose squares add up to it; none if it is no such sum."""
    operation, parts = expression.operation, expression.operands
    if operation is np.add:
        left, right = map(_squares, parts)
        return left + right if left and right else []
    if operation in (ops.total, ops.mean):
        terms = _squares(parts[0])
        return terms if operation is ops.total else [Expression.of(_per_root_count, term) for term in terms]
    if operation is np.power and _constant(parts[1]) == 2:
        return _roots(parts[0])
    if scaled := _scaled(expression):
        return [
            Expression.of(np.multiply, t, Expression.constant(scaled[1] ** 0.5)) for t in _squares(scaled[0])
        ]
    return []


def _roots(base: Expression) -> Terms:
    if base.operation in (ops.norm, np.hypot, np.abs):
        return [term for part in base.operands for term in _roots(part)]
    return [base]


def _extreme(expression: Expression, form: Form) -> Terms:
    """Terms of which it is the greatest or least; none if it is not."""
    operation: Any = expression.operation
    parts = expression.operands
    if operation in _EXTREMES[form]:
        return [term for part in parts for term in _extreme(part, form) or [part]]
    if operation is np.abs and form is Form.GREATEST:
        return [parts[0], Expression.of(np.negative, parts[0])]
    if operation is np.negative:
        return [Expression.of(np.negative, term) for term in _extreme(parts[0], _OPPOSITE[form])]
    if scaled := _scaled(expression):
        return [
            Expression.of(np.multiply, t, Expression.constant(scaled[1])) for t in _extreme(scaled[0], form)
        ]
    if operation in (np.add, np.subtract):
        left, right = parts
        on_right = _extreme(right, form if operation is np.add else _OPPOSITE[form])
        on_left = [Expression.of(operation, term, right) for term in _extreme(left, form)]
        return on_left or [Expression.of(operation, left, term) for term in on_right]
    return []
