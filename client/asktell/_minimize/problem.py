"""SciPy's bounds, constraints and functions, as a session's definition and a function of its designs."""

import math
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from asktell._common import checks as check
from asktell._interface.hosting import fingerprint, item_names, limit_keys, nearest, variable_keys
from asktell._interface.session import Session
from asktell._types.errors import InvalidInput, quoted
from asktell._types.records import Status, Trial

Floats = NDArray[np.float64]

OBJECTIVE = "fun"
TERMS_A_GROUP = 30
"""A long sum goes in brackets, as each term nests an expression deeper and the depth is limited."""


@dataclass
class _Nonlinear:
    name: str
    function: Callable[..., Any]
    args: tuple[Any, ...]
    lower: Floats
    upper: Floats
    guarding: NDArray[np.bool_]
    """SciPy's `keep_feasible`: where one of these items is broken, the objective is not called."""
    size: int | None = None
    """With one pair of limits for all its items, only a run shows how many there are."""

    def keys(self, tolerance: float | None) -> dict[str, dict[str, Any]]:
        items = zip(item_names(self.name, len(self.lower)), self.lower, self.upper, strict=True)
        size = {"size": self.size} if len(self.lower) == 1 and (self.size or 1) > 1 else {}
        return {n: keys | size for n, low, high in items if (keys := limit_keys(n, low, high, tolerance))}

    def at(self, x: Floats) -> Floats:
        returned = self.function(x.copy(), *self.args)
        values = _floats(f"the value of constraint {self.name}", returned).ravel()
        if np.asarray(returned).dtype == bool and ((self.lower <= 0) & (self.upper >= 1)).any():
            raise InvalidInput(
                f"constraint {self.name} gave True or False, and both are within its limits; return a number"
            )
        if len(self.lower) not in (1, len(values)) or not len(values):
            raise InvalidInput(
                f"constraint {self.name} gave {len(values)} values, and has limits for {len(self.lower)}"
            )
        return values

    def forbids(self, values: Floats) -> bool:
        return bool((self.guarding & ((values < self.lower) | (values > self.upper))).any())

    def told(self, values: Floats) -> dict[str, Any]:
        """An infinite value on a side without a limit is met. It is told as one well clear of the other."""
        limit = np.nan_to_num(np.where(values > 0, self.lower, self.upper), posinf=0.0, neginf=0.0)
        met = np.isinf(values) & ((values == self.lower) | (values == self.upper))
        values = np.where(met, limit + np.sign(values) * np.maximum(np.abs(limit), 1.0), values)
        if len(self.lower) == 1 < len(values):
            return {self.name: values.tolist()}
        return dict(zip(item_names(self.name, len(values)), values.tolist(), strict=True))


class Problem:
    """The variables are x[0], x[1] and so on; the constraints c0, c1 and so on, in the order given."""

    def __init__(
        self,
        function: Callable[..., Any],
        args: tuple[Any, ...],
        bounds: Any,
        x0: Any,
        integrality: Any,
        constraints: Any,
        tolerance: float | None,
    ) -> None:
        self._function, self._args, self._tolerance = function, args, tolerance
        self._x0 = None if x0 is None else np.atleast_1d(_floats("x0", x0))
        self._variables = _variables(bounds, self._x0, integrality)
        self._linear: dict[str, dict[str, Any]] = {}
        self._nonlinear: list[_Nonlinear] = []
        self._lock = threading.Lock()
        lone = isinstance(constraints, Mapping | LinearConstraint | NonlinearConstraint | Bounds)
        for place, given in enumerate([constraints] if lone else check.items("constraints", constraints)):
            if isinstance(given, LinearConstraint | Bounds):
                self._linear |= _linear(f"c{place}", given, list(self._variables))
            else:
                self._nonlinear.append(_nonlinear(f"c{place}", given))
        self.note = fingerprint([args, [c.args for c in self._nonlinear]])

    def definition(self, stored: Status | None) -> dict[str, Any]:
        if stored:
            for c in self._nonlinear:
                c.size = stored.definition["constraints"].get(c.name, {}).get("size")
                c.size = c.size or (1 if stored.completed and not self._guarded() else None)
        start = None
        if self._x0 is not None:
            pairs = zip(self._variables.items(), self._x0, strict=True)
            start = [{name: nearest(value, keys) for (name, keys), value in pairs}]
        return {
            "variables": self._variables,
            "objectives": {OBJECTIVE: "minimize"},
            "constraints": self._constraints(),
            "start": start,
        }

    def _guarded(self) -> bool:
        """If so, a completed run need not have shown every constraint's size."""
        return any(c.guarding.any() for c in self._nonlinear)

    def _constraints(self) -> dict[str, dict[str, Any]]:
        return self._linear | {n: k for c in self._nonlinear for n, k in c.keys(self._tolerance).items()}

    def point(self, design: Mapping[str, Any] | None) -> Floats:
        return np.array([design[name] if design else math.nan for name in self._variables], dtype=float)

    def run(self, session: Session, design: Mapping[str, Any]) -> dict[str, Any]:
        x = self.point(design)
        values = {c.name: c.at(x) for c in self._nonlinear if c.guarding.any()}
        result: dict[str, Any] = {}
        if not any(c.forbids(values[c.name]) for c in self._nonlinear if c.name in values):
            # The objective first: scripts often let it run the simulation that the constraints then read.
            result[OBJECTIVE] = _objective(self._function(x.copy(), *self._args))
            values |= {c.name: c.at(x) for c in self._nonlinear if c.name not in values}
        self._declare_sizes(session, values)
        for c in self._nonlinear:
            result |= c.told(values[c.name]) if c.name in values else {}
        return result | self.note

    def _declare_sizes(self, session: Session, values: Mapping[str, Floats]) -> None:
        with self._lock:
            before = self._constraints()
            for c in self._nonlinear:
                if c.name in values and c.size is None:
                    c.size = len(values[c.name])
            if self._constraints() != before:
                session.update(constraints=self._constraints())

    def violation(self, trial: Trial) -> float:
        """By how much the trial breaks the constraint that it breaks most."""
        known, most = trial.derived | trial.values, 0.0
        for name, keys in self._constraints().items():
            if name in known:
                lower = keys.get("min", keys.get("equals", -math.inf))
                upper = keys.get("max", keys.get("equals", math.inf))
                value = np.asarray(known[name])
                most = max(most, float(np.max(np.maximum(lower - value, value - upper))))
        return most


def _floats(what: str, value: Any) -> Floats:
    try:
        array = np.ma.asarray(value)
        if array.dtype.kind not in "biufO":
            raise TypeError
        return np.array(np.ma.filled(array.astype(float), math.nan))
    except (TypeError, ValueError):
        raise InvalidInput(f"{what} must be real numbers, not {quoted(value)}") from None


def _objective(value: Any) -> Any:
    items = check.flat_list(value)
    if items is not None and len(items) != 1:
        raise InvalidInput(f"fun must return one number, not {len(items)}: {quoted(value)}")
    return value if items is None else items[0]


def _variables(bounds: Any, x0: Floats | None, integrality: Any) -> dict[str, dict[str, Any]]:
    if isinstance(bounds, Bounds):
        lower, upper = np.broadcast_arrays(*(np.atleast_1d(_floats("bounds", b)) for b in _limits(bounds)))
    else:
        pairs = _floats("bounds", check.items("bounds", bounds))
        if pairs.ndim != 2 or pairs.shape[1] != 2:
            raise InvalidInput(
                f"bounds must be a Bounds, or a pair (min, max) for each variable, not {quoted(bounds)};"
                " if that is x0, give `bounds=` too"
            )
        lower, upper = np.where(np.isnan(pairs), [-math.inf, math.inf], pairs).T
    if x0 is not None and (x0.ndim != 1 or not np.isfinite(x0).all()):
        raise InvalidInput(f"x0 must be one row of finite numbers, not {quoted(x0.tolist())}")
    count = len(lower if x0 is None else x0)
    whole = _floats("integrality", 0 if integrality is None else integrality)
    if not np.isin(whole, (0, 1)).all():
        raise InvalidInput(f"integrality must be true or false for each variable, not {quoted(integrality)}")
    columns = [_spread("bounds", lower, count), _spread("bounds", upper, count)]
    rows = enumerate(zip(*columns, _spread("integrality", whole, count), strict=True))
    return {f"x[{i}]": variable_keys(f"x[{i}]", low, high, bool(integer)) for i, (low, high, integer) in rows}


def _limits(given: Any) -> tuple[Any, Any]:
    return given.lb, given.ub


def _spread(what: str, values: Floats, count: int) -> Floats:
    if values.ndim > 1 or values.size not in (1, count):
        raise InvalidInput(f"{what} must have 1 or {count} entries, not {values.size}")
    return np.broadcast_to(values, count)


def _linear(name: str, given: Any, variables: Sequence[str]) -> dict[str, dict[str, Any]]:
    """As algebraic constraints, so that no design that breaks one is run."""
    matrix = getattr(given, "A", np.eye(len(variables)))
    matrix = _floats(f"the matrix of {name}", matrix.toarray() if hasattr(matrix, "toarray") else matrix)
    if matrix.shape[1] != len(variables) or not np.isfinite(matrix).all():
        raise InvalidInput(
            f"the matrix of constraint {name} needs finite numbers in {len(variables)} columns,"
            f" one for each variable; it has {matrix.shape[1]}"
        )
    limits = (_spread(f"the limits of {name}", _floats(name, b), len(matrix)) for b in _limits(given))
    return {
        item: keys | {"expression": _sum(row.tolist(), variables)}
        for item, row, lower, upper in zip(item_names(name, len(matrix)), matrix, *limits, strict=True)
        if (keys := limit_keys(item, lower, upper))
    }


def _sum(factors: Sequence[float], variables: Sequence[str]) -> str:
    terms = [f"{f!r}*`{name}`" for f, name in zip(factors, variables, strict=True) if f]
    terms = terms or [f"0*`{variables[0]}`"]
    groups = [" + ".join(terms[i : i + TERMS_A_GROUP]) for i in range(0, len(terms), TERMS_A_GROUP)]
    return groups[0] if len(groups) == 1 else " + ".join(f"({group})" for group in groups)


def _nonlinear(name: str, given: Any) -> _Nonlinear:
    if isinstance(given, NonlinearConstraint):
        function, args, limits, guarding = given.fun, (), _limits(given), given.keep_feasible
    elif isinstance(given, Mapping):
        keys = check.table(f"constraint {name}", given, ("type", "fun", "jac", "args"))
        kind = check.word(f'the "type" of constraint {name}', str(keys.get("type")).lower(), ("eq", "ineq"))
        function, args = keys.get("fun"), tuple(check.items(f'the "args" of {name}', keys.get("args", ())))
        limits, guarding = (0, 0 if kind == "eq" else math.inf), False
    else:
        raise InvalidInput(
            "a constraint is a LinearConstraint, a NonlinearConstraint or a dict of `type` and `fun`,"
            f" not {quoted(given)}; if that is for the function, give it as `args=`"
        )
    if not callable(function):
        raise InvalidInput(f"constraint {name} needs a function, not {quoted(function)}")
    arrays = [_floats(f"the limits of {name}", given).ravel() for given in (*limits, guarding)]
    count = max(map(len, arrays))
    lower, upper, guards = (_spread(f"the limits of {name}", array, count) for array in arrays)
    return _Nonlinear(name, function, args, lower, upper, (guards != 0) & (lower < upper))
