"""The values that one variable can take, and their places on an axis of the unit cube."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from asktell_server.cube import Axis, Floats
from asktell_server.errors import Invalid, listed, quoted
from asktell_server.problem.definition import MAX_INTEGER, Variable
from asktell_server.problem.space.series import preferred_numbers

Value = float | int | str

MAX_LEVELS = 10**15


def decimal(number: float) -> Fraction:
    """The number as it was written: 0.1 is a tenth, not the double nearest to it."""
    return Fraction(repr(number))


class Domain(ABC):
    axis: Axis
    described: str
    """Ends the sentence "... is not"."""

    @abstractmethod
    def decode(self, positions: Floats) -> list[Value]: ...

    @abstractmethod
    def relaxed(self, positions: Floats) -> Floats:
        """For numbers: a continuous function that passes through each value at its own position."""

    @abstractmethod
    def encode(self, values: Sequence[Value]) -> Floats: ...

    @abstractmethod
    def place(self, number: float) -> float:
        """The inverse of `relaxed`, also between the variable's values and beyond them. It may be NaN."""

    @abstractmethod
    def find(self, value: object) -> Value | None:
        """The value in the form that `decode` gives it, or None if the variable cannot take it."""


class Interval(Domain):
    def __init__(self, low: float, high: float, log: bool) -> None:
        self.axis = Axis(zero_gap=low / (high - low) if low >= 0 and not log else math.inf)
        self.described = f"a number from {quoted(low)} to {quoted(high)}"
        self._low, self._high, self._log = low, high, log
        self._ends = (math.log(low), math.log(high)) if log else (low, high)

    def decode(self, positions: Floats) -> list[Value]:
        decoded: list[Value] = self.relaxed(positions).tolist()
        return decoded

    def relaxed(self, positions: Floats) -> Floats:
        with np.errstate(over="ignore"):
            values = self._ends[0] * (1 - positions) + self._ends[1] * positions
            if self._log:
                values = np.where(
                    positions <= 0, self._low, np.where(positions >= 1, self._high, np.exp(values))
                )
        # Adding zero turns -0.0 into 0.0, which is the same design.
        return np.asarray(np.clip(values, self._low, self._high) + 0.0)

    def encode(self, values: Sequence[Value]) -> Floats:
        return np.asarray(np.clip(self._positions(np.array(values, dtype=float)), 0.0, 1.0))

    def place(self, number: float) -> float:
        return float(self._positions(np.array(number)))

    def _positions(self, numbers: Floats) -> Floats:
        first, last = self._ends
        # Halved, because the difference of two large bounds can overflow.
        offsets = (np.log(numbers) if self._log else numbers) / 2 - first / 2
        return np.asarray(offsets / ((last / 2 - first / 2) or 1.0))

    def find(self, value: object) -> Value | None:
        number = _number(value)
        return number + 0.0 if number is not None and self._low <= number <= self._high else None


class Grid(Domain):
    """low + k * step, worked out exactly and rounded once."""

    def __init__(self, low: float, high: float, step: float, integer: bool, log: bool) -> None:
        first, stride = decimal(low), decimal(step)
        levels = int((decimal(high) - first) / stride) + 1
        if levels > MAX_LEVELS:
            raise Invalid(f"it has more than {MAX_LEVELS:.0e} values; make it a real without a step")
        self._denominator = math.lcm(first.denominator, stride.denominator)
        self._first, self._stride = int(first * self._denominator), int(stride * self._denominator)
        self._low, self._step, self._integer = low, step, integer
        # A grid that starts very many steps from zero spans no ratio to speak of.
        origin = low / step
        self.axis = Axis(
            levels,
            log_origin=origin if log and origin < 1e6 * levels else 0.0,
            zero_gap=max(0.0, (origin - 0.5) / levels) if low >= 0 and not log else math.inf,
        )
        span = f"from {quoted(low)} to {quoted(high)}"
        plain = integer and step == 1
        self.described = f"a whole number {span}" if plain else f"a value {span} in steps of {quoted(step)}"

    def decode(self, positions: Floats) -> list[Value]:
        return [self._value(level) for level in self.axis.level(positions).tolist()]

    def relaxed(self, positions: Floats) -> Floats:
        return self._low + self._step * self.axis.between_levels(positions)

    def encode(self, values: Sequence[Value]) -> Floats:
        levels = np.rint((np.array(values, dtype=float) - self._low) / self._step)
        return self.axis.position(np.clip(levels, 0, self.axis.levels - 1).astype(np.int64))

    def place(self, number: float) -> float:
        return float(self.axis.position(np.array((number - self._low) / self._step)))

    def find(self, value: object) -> Value | None:
        number = _number(value)
        if number is None or not -0.5 < (steps := (number - self._low) / self._step) < self.axis.levels - 0.5:
            return None
        nearest = self._value(round(steps))
        # Forgives the error of working out 3 * 0.1 in floating point.
        return nearest if abs(nearest - number) <= 1e-9 * self._step else None

    def _value(self, level: int) -> float | int:
        numerator = self._first + level * self._stride
        return numerator if self._integer else numerator / self._denominator


class Listed(Domain):
    def __init__(self, values: Sequence[Value], ordered: bool) -> None:
        self.axis = Axis(len(values), ordered)
        self.described = f"one of {listed(values)}" if len(values) > 1 else quoted(values[0])
        self._values = values
        self._levels = {value: level for level, value in enumerate(values)}
        if len(self._levels) < len(values):
            twice = next(value for level, value in enumerate(values) if self._levels[value] != level)
            raise Invalid(f"{quoted(twice)} is listed twice")

    def decode(self, positions: Floats) -> list[Value]:
        return [self._values[level] for level in self.axis.level(positions).tolist()]

    def relaxed(self, positions: Floats) -> Floats:
        values = np.array(self._values, dtype=float)
        return np.asarray(np.interp(self.axis.between_levels(positions), np.arange(len(values)), values))

    def encode(self, values: Sequence[Value]) -> Floats:
        return self.axis.position(np.array([self._levels[value] for value in values], dtype=np.int64))

    def place(self, number: float) -> float:
        values = np.array(self._values, dtype=float)
        return float(
            self.axis.position(np.interp([number], values, np.arange(len(values)), np.nan, np.nan))[0]
        )

    def find(self, value: object) -> Value | None:
        key = value if isinstance(value, str) else _number(value)
        return self._values[self._levels[key]] if key is not None and key in self._levels else None


class Boolean(Listed):
    def __init__(self) -> None:
        super().__init__([False, True], ordered=False)
        self.described = "true or false"

    def find(self, value: object) -> Value | None:
        return bool(value) if isinstance(value, int | float) and value in (0, 1) else None


def domain_of(variable: Variable) -> Domain:
    """Checks the variable on the way."""
    try:
        forms = (variable.min is not None or variable.max is not None, variable.values, variable.choices)
        if variable.series and (variable.step is not None or not forms[0]):
            raise Invalid("a series goes with min and max, and has no step")
        if variable.boolean:
            if any(forms) or variable.step is not None or variable.log:
                raise Invalid("a boolean is true or false, and has no min, max, step, scale or list")
            return Boolean()
        if sum(map(bool, forms)) != 1:
            raise Invalid("give either min and max, or a list of values, or a list of choices")
        _check_numbers(variable)
        return _listed(variable) if variable.values or variable.choices else _ranged(variable)
    except Invalid as error:
        raise Invalid(f"variable {quoted(variable.name)}: {error}") from None


def _check_numbers(variable: Variable) -> None:
    named = [("min", variable.min), ("max", variable.max), ("step", variable.step)]
    for key, number in named + [("the value", value) for value in variable.values]:
        if number is not None and not math.isfinite(number):
            raise Invalid(f"{key} {quoted(number)} is not a finite number")
        if number is not None and variable.integer and (number % 1 or abs(number) > MAX_INTEGER):
            raise Invalid(f"{key} {quoted(number)} is not a whole number within ±2^53, as an integer needs")


def _listed(variable: Variable) -> Domain:
    if variable.step is not None or variable.log:
        raise Invalid("step and scale go with min and max, not with a list")
    if variable.choices:
        if variable.integer:
            raise Invalid("choices are words and have no type; for numbers use values")
        if any("\0" in choice for choice in variable.choices):
            raise Invalid("a choice cannot hold a NUL character")
        return Listed(variable.choices, ordered=False)
    return Listed([int(v) if variable.integer else v + 0.0 for v in sorted(variable.values)], ordered=True)


def _ranged(variable: Variable) -> Domain:
    low, high, step = variable.min, variable.max, variable.step
    if low is None or high is None:
        raise Invalid(f"{'min' if low is None else 'max'} is missing")
    if low > high:
        raise Invalid(f"min {quoted(low)} is above max {quoted(high)}")
    if variable.log and low <= 0:
        raise Invalid(f"a log scale needs min above 0, not {quoted(low)}")
    if step is not None and step <= 0:
        raise Invalid(f"step {quoted(step)} is not above 0")
    if variable.series:
        numbers = preferred_numbers(variable.series, low, high)
        for number in (number for number in numbers if variable.integer and number % 1):
            raise Invalid(f"{variable.series} has {quoted(number)}, which is no integer; leave out the type")
        listed_numbers = Listed([int(n) if variable.integer else n for n in numbers], ordered=True)
        listed_numbers.described = f"a number of {variable.series} from {quoted(low)} to {quoted(high)}"
        return listed_numbers
    if step is not None or variable.integer:
        return Grid(low, high, step or 1, variable.integer, variable.log)
    return Listed([low + 0.0], ordered=True) if low == high else Interval(low, high, variable.log)


def _number(value: object) -> float | None:
    return float(value) if isinstance(value, int | float) and not isinstance(value, bool) else None
