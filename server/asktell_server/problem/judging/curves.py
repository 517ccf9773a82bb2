"""Calibration: a told curve against measurements, as a sum of squared residuals."""

import math

import numpy as np

from asktell_server.cube import Floats
from asktell_server.errors import Invalid, quoted
from asktell_server.problem.definition import Curve, Objective
from asktell_server.problem.expressions import operations as ops
from asktell_server.problem.expressions.expressions import Expression
from asktell_server.values import Values

REACH = 1e-9
"""Of the measurements' span: how far short of them a curve may end, as its positions are rounded too."""


class Undefined(Exception):
    """Says why a formula has no value for a result."""


def misfit(objective: Objective) -> tuple[Expression, dict[str, Curve]]:
    """The sum of squares, and the curves that it takes interpolated, by their names in it."""
    residuals, interpolated = [], {}
    for number, curve in enumerate(objective.curves):
        _check(curve)
        name = f"\0{objective.name}\0{number}" if curve.at else curve.match  # No declared name has a NUL.
        if curve.at:
            interpolated[name] = curve
        difference = Expression.of(np.subtract, Expression((name,)), Expression.constant(*curve.to))
        residuals.append(Expression.of(np.divide, difference, Expression.constant(*curve.sigma or [1.0])))
    squares = Expression.of(np.power, Expression.of(ops.joined, *residuals), Expression.constant(2))
    return Expression.of(ops.total, squares), interpolated


def distance(objective: Objective) -> Expression:
    """For a target, which is the case of one number: the root of its square."""
    assert objective.target is not None
    sigma = 1.0 if objective.sigma is None else objective.sigma
    _check(Curve(objective.name, (objective.target,), sigma=(sigma,)))
    difference = Expression.of(
        np.subtract, Expression((objective.name,)), Expression.constant(objective.target)
    )
    return Expression.of(np.abs, Expression.of(np.divide, difference, Expression.constant(sigma)))


def interpolated(curve: Curve, values: Values) -> Floats:
    """The told curve at the measured positions, linearly."""
    at, told = (np.atleast_1d(np.asarray(values[name], dtype=float)) for name in (curve.at, curve.match))
    if len(at) != len(told):
        raise Undefined(f"{quoted(curve.match)} has {len(told)} items, and {quoted(curve.at)} has {len(at)}")
    direction = -1 if at[-1] < at[0] else 1
    if len(turns := np.flatnonzero(direction * np.diff(at) < 0)):
        raise Undefined(
            f"{quoted(curve.at)} turns back at item {turns[0] + 1},"
            f" so {quoted(curve.match)} cannot be interpolated"
        )
    at, told, positions = at[::direction], told[::direction], np.array(curve.positions)
    low, high = float(positions.min()), float(positions.max())
    slack = REACH * (high - low or abs(high))
    if low < at[0] - slack or high > at[-1] + slack:
        raise Undefined(
            f"{quoted(curve.at)} goes from {quoted(float(at[0]))} to {quoted(float(at[-1]))}, and the"
            f" measurements from {quoted(low)} to {quoted(high)}; {quoted(curve.match)} is never extrapolated"
        )
    return np.asarray(np.interp(positions, at, told))


def _check(curve: Curve) -> None:
    count = len(curve.to)
    if not count:
        raise Invalid(f"there is nothing to match {quoted(curve.match)} to")
    if len(curve.positions) != (count if curve.at else 0):
        raise Invalid(
            f"`at` goes with a position for each of the {count} values; there are {len(curve.positions)}"
        )
    if curve.at == curve.match:
        raise Invalid(f"{quoted(curve.at)} cannot be matched at itself")
    if len(curve.sigma) not in (0, 1, count):
        raise Invalid(
            f"sigma is one number, or one for each of the {count} values; there are {len(curve.sigma)}"
        )
    for key, numbers in (("value", curve.to), ("position", curve.positions), ("sigma", curve.sigma)):
        for place, number in enumerate(numbers):
            if not math.isfinite(number) or (key == "sigma" and number <= 0):
                due = "a number above 0" if key == "sigma" else "a finite number"
                raise Invalid(f"{key}{f' {place + 1}' * (len(numbers) > 1)} is {quoted(number)}, not {due}")
