"""The functions that an expression is made of. Each works on arrays with a row a design and a column an item.

Truth is 1 or 0. NaN stands for what is undefined, and goes through every function that depends on it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

Operation = Callable[..., Any]

EPSILON = float(np.finfo(float).eps)
ROUNDING = 4 * EPSILON
"""Numbers this near, relatively, are taken for equal in decimal: in binary, 3 * 1.1 is more than 3.3."""


@dataclass(frozen=True)
class Comparison:
    outcomes: tuple[int, ...]
    """The signs of the difference for which it is true."""

    def __call__(self, left: Any, right: Any) -> Any:
        near = np.abs(left - right) < ROUNDING * np.maximum(np.abs(left), np.abs(right))
        sign = np.where(near | (left == right), 0.0, np.sign(left - right))
        return np.where(np.isnan(sign), np.nan, np.isin(sign, self.outcomes))


@dataclass(frozen=True)
class Items:
    """Indexing, and slicing."""

    which: int | tuple[int | None, int | None]

    def __call__(self, values: Any) -> Any:
        if isinstance(self.which, int):
            return values[:, [self.which]]
        if not self.fits(values.shape[1]):
            raise IndexError(self.which)
        return values[:, slice(*self.which)]

    def fits(self, length: int) -> bool:
        """Python would cut a slice short, and a solver that stopped early would have the smallest sum."""
        if isinstance(self.which, int):
            return -length <= self.which < length
        return all(abs(end or 0) <= length for end in self.which) and bool(range(length)[slice(*self.which)])


def choose(then: Any, condition: Any, otherwise: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, then, otherwise))


def negate(value: Any) -> Any:
    return choose(0.0, value, 1.0)


def both(left: Any, right: Any) -> Any:
    return choose(choose(1.0, right, 0.0), left, 0.0)


def either(left: Any, right: Any) -> Any:
    return choose(1.0, left, choose(1.0, right, 0.0))


def joined(*parts: Any) -> Any:
    rows = np.broadcast_shapes(*((len(part),) for part in parts))
    return np.hstack([np.broadcast_to(part, (*rows, part.shape[1])) for part in parts])


def total(values: Any) -> Any:
    return values.sum(axis=1, keepdims=True)


def mean(values: Any) -> Any:
    return total(values) / values.shape[1]


def norm(values: Any) -> Any:
    return np.sqrt(total(values**2))


def least(values: Any) -> Any:
    return values.min(axis=1, keepdims=True)


def greatest(values: Any) -> Any:
    return values.max(axis=1, keepdims=True)


OF_ONE: dict[str, Operation] = {
    **{name: getattr(np, name) for name in ("sqrt", "cbrt", "exp", "log", "log2", "log10", "abs")},
    **{name: getattr(np, name) for name in ("floor", "ceil", "radians", "degrees")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{"ln": np.log, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan},
}
OF_TWO: dict[str, Operation] = {"atan2": np.arctan2, "pow": np.power}
OF_MANY: dict[str, Operation] = {"min": np.minimum, "max": np.maximum, "hypot": np.hypot}
OF_A_LIST: dict[str, Operation] = {"sum": total, "mean": mean, "norm": norm, "min": least, "max": greatest}
SUMS: dict[str, Operation] = {"+": np.add, "-": np.subtract}
PRODUCTS: dict[str, Operation] = {"*": np.multiply, "/": np.divide, "%": np.mod}
COMPARISONS = {
    sign: Comparison(outcomes)
    for sign, outcomes in {
        "<": (-1,),
        "<=": (-1, 0),
        "==": (0,),
        "!=": (-1, 1),
        ">=": (0, 1),
        ">": (1,),
    }.items()
}
