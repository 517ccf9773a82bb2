"""A formula as a list of array operations, in postfix order. It is never run as code."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from asktell_server.cube import Floats
from asktell_server.problem.expressions.operations import EPSILON, Comparison, Operation, joined

NUMBER, UNKNOWN = 0, -1
"""Sizes beside a list's length: one number, and what only a run can show."""

Step = Floats | str | tuple[Operation, int]
"""Pushes a row of numbers, pushes a named value, or applies an operation to that many values."""


@dataclass(frozen=True, eq=False)
class Expression:
    """Each named value, and the result, is an array with a row a design and a column an item."""

    steps: tuple[Step, ...]
    size: int = NUMBER
    lists: frozenset[frozenset[str]] = frozenset()
    """It reduces or indexes these outputs, so at least one of each set must be told as a list."""

    @staticmethod
    def constant(*numbers: float) -> "Expression":
        return Expression((np.array([numbers], dtype=float),))

    @staticmethod
    def of(operation: Operation, *operands: "Expression") -> "Expression":
        return Expression((*(step for o in operands for step in o.steps), (operation, len(operands))))

    @functools.cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(step for step in self.steps if isinstance(step, str)))

    @property
    def operation(self) -> Operation | None:
        """The last that is applied."""
        return last[0] if isinstance(last := self.steps[-1], tuple) else None

    @property
    def operands(self) -> list["Expression"]:
        """Those of the last operation."""
        starts: list[int] = []
        for place, step in enumerate(self.steps[:-1]):
            if isinstance(step, tuple):
                starts[-step[1] :] = [starts[-step[1]]]
            else:
                starts.append(place)
        return [Expression(self.steps[a:b]) for a, b in zip(starts, [*starts[1:], -1], strict=False)]

    @property
    def jumps(self) -> bool:
        """Whether a rounding error can change its value by much."""
        operations = (step[0] for step in self.steps if isinstance(step, tuple))
        return any(o in (np.floor, np.ceil, np.mod) or isinstance(o, Comparison) for o in operations)

    def evaluate(self, columns: Mapping[str, Floats]) -> Floats:
        """NaN or infinity where it is undefined. Lists that do not fit raise ValueError or IndexError."""
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for step in self.steps:
                if isinstance(step, tuple):
                    function, count = step
                    stack[-count:] = [function(*stack[-count:])]
                else:
                    stack.append(columns[step] if isinstance(step, str) else step)
        return np.asarray(stack[0])

    def with_error(self, columns: Mapping[str, Floats]) -> tuple[Floats, Floats]:
        """The values, and how far binary rounding may have taken each from its value in decimal."""
        stack: list[tuple[Any, Any]] = []
        with np.errstate(all="ignore"):
            for step in self.steps:
                if isinstance(step, tuple):
                    function, count = step
                    stack[-count:] = [_propagated(function, stack[-count:])]
                else:
                    value = columns[step] if isinstance(step, str) else step
                    stack.append((value, np.where(np.mod(value, 1) == 0, 0.0, EPSILON * np.abs(value))))
        value, error = stack[0]
        return np.asarray(value), np.broadcast_to(error, value.shape)


def onto_limits(values: Floats, errors: Floats, lower: Floats | float, upper: Floats | float) -> Floats:
    """A value that is past a limit by no more than its rounding error is on that limit."""
    with np.errstate(all="ignore"):
        nearest = np.clip(values, lower, upper)
        return np.where(np.isfinite(values) & (np.abs(values - nearest) <= errors), nearest, values)


def _propagated(function: Any, arguments: list[tuple[Any, Any]]) -> tuple[Any, Any]:
    """One step of a running error analysis. Where the function jumps, the side meant in decimal is taken."""
    values = [value for value, _ in arguments]
    if function is joined:
        return joined(*values), joined(*(np.broadcast_to(e, np.shape(v)) for v, e in arguments))
    if function in (np.floor, np.ceil):
        return function(_whole_if_near(*arguments[0])), 0.0
    if isinstance(function, Comparison):
        near = np.abs(values[0] - values[1]) <= arguments[0][1] + arguments[1][1]
        return function(np.where(near & np.isfinite(values[0]), values[1], values[0]), values[1]), 0.0
    if function is np.mod:
        times = _propagated(np.floor, [_propagated(np.divide, arguments)])
        return _propagated(np.subtract, [arguments[0], _propagated(np.multiply, [times, arguments[1]])])
    if function is np.sqrt:  # As of 0.3 - 3 * 0.1, which is not negative in decimal.
        values = [np.where((values[0] < 0) & (-values[0] <= arguments[0][1]), 0.0, values[0])]
    result = function(*values)
    error = EPSILON * np.abs(result)
    for place, (_, slack) in enumerate(arguments):
        up, down = (
            np.abs(function(*values[:place], values[place] + sign * slack, *values[place + 1 :]) - result)
            for sign in (1, -1)
        )
        # The lesser, so that a pole or a branch cut on one side excuses nothing.
        error = error + np.nan_to_num(np.fmin(up, down), posinf=0.0)
    return result, error


def _whole_if_near(value: Any, error: Any) -> Any:
    return np.where(np.abs(value - np.rint(value)) <= error, np.rint(value), value)
