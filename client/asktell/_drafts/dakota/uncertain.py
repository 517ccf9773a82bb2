"""Dakota's uncertain variables, as parameters with a scatter about their means."""

import math
from collections.abc import Callable
from typing import Any

from asktell._drafts.dakota.syntax import Block

MEMBERS = ("std_deviations", "error_factors", "lambdas", "zetas", "modes", "alphas", "betas")
EULER_GAMMA, NORMAL_95 = 0.5772156649015329, 1.645
"""Dakota's error factor is the ratio of the 95th percentile to the median."""

Moments = tuple[str, float, float] | None
"""The kind of scatter, its mean and its spread. None where there is no such scatter."""


def _lognormal(mean: float, zeta: float) -> Moments:
    return "lognormal", mean, mean * math.sqrt(math.expm1(zeta**2))


def _weibull(alpha: float, beta: float) -> Moments:
    first, second = (math.gamma(1 + power / alpha) for power in (1, 2))
    return "weibull", beta * first, beta * math.sqrt(second - first**2)


def _triangular(mode: float, low: float, high: float) -> Moments:
    return ("triangular", mode, (high - low) / 2) if math.isclose(mode - low, high - mode) else None


_FORMS: dict[str, dict[tuple[str, ...], Callable[..., Moments]]] = {
    "normal": {("means", "std_deviations"): lambda mean, deviation: ("normal", mean, deviation)},
    "lognormal": {
        ("means", "std_deviations"): lambda mean, deviation: ("lognormal", mean, deviation),
        ("means", "error_factors"): lambda mean, factor: _lognormal(mean, math.log(factor) / NORMAL_95),
        ("lambdas", "zetas"): lambda middle, zeta: _lognormal(math.exp(middle + zeta**2 / 2), zeta),
    },
    "uniform": {
        ("lower_bounds", "upper_bounds"): lambda low, high: ("uniform", (low + high) / 2, (high - low) / 2)
    },
    "triangular": {("modes", "lower_bounds", "upper_bounds"): _triangular},
    "exponential": {("betas",): lambda beta: ("weibull", beta, beta)},
    "gumbel": {
        ("alphas", "betas"): lambda a, beta: ("gumbel", beta + EULER_GAMMA / a, math.pi / math.sqrt(6) / a)
    },
    "weibull": {("alphas", "betas"): _weibull},
}
"""By kind: the keywords that may describe it, and how."""


def parameters_of(kind: str, part: Block, count: int) -> list[dict[str, Any] | None]:
    """None for one whose distribution is no scatter's, as a truncated one's is not."""
    for keywords, moments in _FORMS.get(kind.removesuffix("_uncertain"), {}).items():
        if all(columns := [part.numbers(keyword, count) for keyword in keywords]):
            unused = [key for key in ("lower_bounds", "upper_bounds") if key not in keywords]
            bounds = [part.numbers(key, count) or [math.inf] * count for key in unused]
            return [
                _parameter(moments, [column[place] for column in columns], [each[place] for each in bounds])
                for place in range(count)
            ]
    return [None] * count


def _parameter(
    moments: Callable[..., Moments], numbers: list[float], bounds: list[float]
) -> dict[str, Any] | None:
    try:
        found = moments(*numbers)
    except (ArithmeticError, ValueError):
        return None
    if found is None or not (math.isfinite(found[1]) and 0 < found[2] < math.inf):
        return None
    kind, mean, spread = found
    if any(math.isfinite(bound) and not (kind == "lognormal" and bound == 0) for bound in bounds):
        return None
    return {"value": float(f"{mean:.12g}"), "scatter": {kind: float(f"{spread:.12g}")}}
