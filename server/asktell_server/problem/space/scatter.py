"""The inputs that vary from part to part: which they are, and how they are distributed."""

import functools
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from asktell_server import limits
from asktell_server.cube import Floats
from asktell_server.errors import Invalid, listed, quoted, suggestion
from asktell_server.problem.definition import Definition, Parameter, Scatter, Variable

BOUNDED, POSITIVE = ("uniform", "triangular"), ("lognormal", "weibull")
WIDEST = 10.0
"""The greatest coefficient of variation of a distribution of positive values."""
_PERCENT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*%\s*")


@dataclass(frozen=True)
class Marginal:
    name: str
    """Of a parameter, or as in a design."""
    kind: str
    amount: float
    relative: bool
    typical: float
    """A nominal value, at which its correlations are worked out."""

    @property
    def shape(self) -> tuple[str, float, float]:
        return self.kind, self.typical, self.amount * (abs(self.typical) if self.relative else 1.0)


class Scattered:
    """It is true if there are any. Its arrays have a column for each, as their last axis."""

    def __init__(self, definition: Definition) -> None:
        self._correlations = definition.correlations
        self.marginals = list(_marginals(definition))
        self.names = [marginal.name for marginal in self.marginals]
        self.parameters = frozenset(p.name for p in definition.parameters if p.scatter)
        self.unbounded = [marginal.name for marginal in self.marginals if marginal.kind not in BOUNDED]
        self._amounts = np.array([marginal.amount for marginal in self.marginals])
        self._relative = np.array([marginal.relative for marginal in self.marginals], dtype=bool)
        kinds = np.array([marginal.kind for marginal in self.marginals])
        self._columns = {str(kind): np.flatnonzero(kinds == kind) for kind in np.unique(kinds)}
        limits.check_count("scattered inputs", self.names, limits.MAX_SCATTERED)
        if self.names:
            limits.check_count(
                "cases in a session with scatter", definition.cases, limits.MAX_SCATTERED_CASES
            )

    def __len__(self) -> int:
        return len(self.names)

    def spreads(self, nominal: Floats) -> Floats:
        return np.asarray(self._amounts * np.where(self._relative, np.abs(nominal), 1.0))

    def values(self, nominal: Floats, scores: Floats) -> Floats:
        """Of the parts with these standard normal scores."""
        from asktell_server.problem.space.distributions import values_at

        spreads, found = self.spreads(nominal), np.empty(np.broadcast_shapes(nominal.shape, scores.shape))
        for kind, at in self._columns.items():
            found[..., at] = values_at(kind, nominal[..., at], spreads[..., at], scores[..., at])
        return found

    @functools.cached_property
    def root(self) -> Floats:
        """Rows of independent scores, times this, are correlated as declared. It checks the correlations."""
        if not self._correlations:
            return np.eye(len(self))
        variances, vectors = np.linalg.eigh(self._score_correlations())
        if variances[0] < -1e-6:
            involved = (
                name for name, part in zip(self.names, vectors[:, 0], strict=True) if abs(part) > 1e-3
            )
            raise Invalid(
                f"correlations: no distribution can have those of {listed(involved)} all at once, as they"
                " contradict each other; a pair that is not listed has a correlation of 0"
            )
        kept = variances > 1e-9
        root = vectors[:, kept].T * np.sqrt(variances[kept, None])
        return np.asarray(vectors @ root if kept.all() else root)

    def _score_correlations(self) -> Floats:
        from asktell_server.problem.space.distributions import correlation_of, score_correlation

        matrix, seen = np.eye(len(self)), set[frozenset[str]]()
        for given in self._correlations:
            pair, wanted = (given.first, given.second), given.coefficient
            subject = f"correlations: {quoted(given.first)} with {quoted(given.second)}"
            for name in (name for name in pair if name not in self.names):
                raise Invalid(f"{subject}: {quoted(name)} has no scatter{suggestion(name, self.names)}")
            if given.first == given.second or frozenset(pair) in seen:
                raise Invalid(f"{subject}: give each pair of two different inputs once")
            if not -1 <= wanted <= 1:
                raise Invalid(f"{subject}: {quoted(wanted)} is not from -1 to 1")
            seen.add(frozenset(pair))
            i, j = map(self.names.index, pair)
            first, second = self.marginals[i].shape, self.marginals[j].shape
            if (found := score_correlation(first, second, wanted)) is None:
                least, most = (correlation_of(first, second, end) for end in (-1.0, 1.0))
                raise Invalid(
                    f"{subject}: these two distributions cannot have {quoted(wanted)}, but only from"
                    f" {math.ceil(1e3 * least) / 1e3:g} to {math.floor(1e3 * most) / 1e3:g}"
                )
            matrix[i, j] = matrix[j, i] = found
        return matrix

    def check_drawn(self, nominal: Mapping[str, object]) -> None:
        """A design outside the bounds may have a value about which its scatter cannot lie."""
        for marginal in self.marginals:
            value = nominal.get(marginal.name, 1.0)
            if marginal.kind in POSITIVE and isinstance(value, int | float) and value <= 0:
                raise Invalid(
                    f"{quoted(marginal.name)} is {quoted(value)}, where a {marginal.kind} cannot lie"
                )


def drawn_value(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise Invalid(f"{quoted(name)} is scattered, and {quoted(value)} is not a finite number")
    return value + 0.0


def _marginals(definition: Definition) -> Iterator[Marginal]:
    for variable in definition.variables:
        if variable.scatter:
            shape = _checked(f"variable {quoted(variable.name)}", variable.scatter, _ends(variable))
            yield from (Marginal(item, *shape) for item in variable.items)
    for parameter in definition.parameters:
        if parameter.scatter:
            values = _settings(parameter, definition)
            yield Marginal(
                parameter.name, *_checked(f"parameter {quoted(parameter.name)}", parameter.scatter, values)
            )


def _ends(variable: Variable) -> list[float]:
    if variable.choices or variable.boolean:
        raise Invalid(f"variable {quoted(variable.name)}: only a number can have scatter")
    return list(variable.values) or [variable.min or 0.0, variable.max or 0.0]


def _settings(parameter: Parameter, definition: Definition) -> list[float]:
    subject = f"parameter {quoted(parameter.name)}"
    if parameter.expression:
        raise Invalid(
            f"{subject} has an expression, and so no scatter of its own; give that to what it names"
        )
    given = [case.parameters.get(parameter.name, parameter.value) for case in definition.cases]
    values = given or [parameter.value]
    if any(isinstance(value, str | bool) for value in values):
        raise Invalid(f"{subject}: only a number can have scatter")
    return [float(value or 0.0) for value in values]


def _checked(subject: str, scatter: Scatter, nominal: list[float]) -> tuple[str, float, bool, float]:
    """The fields of a Marginal. `nominal` has the least and the greatest nominal value."""
    given = {kind: amount for kind, amount in vars(scatter).items() if amount is not None}
    if len(given) != 1:
        raise Invalid(f"{subject}: scatter needs exactly one of {listed(vars(scatter))}")
    [(kind, text)] = given.items()
    subject = f"{subject}: scatter: {kind}"
    percent = _PERCENT.fullmatch(text) if isinstance(text, str) else None
    if not (percent or type(text) in (int, float)):
        raise Invalid(f'{subject} is a number, or a share of the value such as "2%", and not {quoted(text)}')
    amount, low, high = float(percent[1]) / 100 if percent else float(text), min(nominal), max(nominal)
    if not 0 < amount < 1e100:
        raise Invalid(f"{subject} is a spread, which must be finite and above 0, and not {quoted(text)}")
    if kind in POSITIVE and low <= 0:
        raise Invalid(
            f"{subject} has only positive values, so its mean cannot be {quoted(low)};"
            " use a normal, or keep the nominal value above 0"
        )
    if kind in POSITIVE and amount > WIDEST * (1.0 if percent else low):
        raise Invalid(f"{subject} may spread by at most {WIDEST:g} times its mean, and not by {quoted(text)}")
    if percent and not (low or high):
        raise Invalid(f"{subject} is {quoted(text)} of 0, which is no spread; give it in the input's units")
    return kind, amount, bool(percent), (low / 2 + high / 2) or high
