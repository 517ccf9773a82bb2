"""The distributions of scattered inputs, as functions of standard normal *scores* z: x = F⁻¹(Φ(z)).

Correlated inputs have correlated scores (the Nataf model; Liu and Der Kiureghian 1986). This module loads
SciPy, so the server imports it only for a session that has scatter.
"""

import functools
import math

import numpy as np
from scipy import optimize, special, stats

from asktell_server.cube import Floats

LARGEST_SCORE = 7.0
"""Beyond it, Φ(z) has too few digits."""
GUMBEL_SCALE = math.sqrt(6) / math.pi
NODES = 32


def values_at(kind: str, mean: Floats, spread: Floats, scores: Floats) -> Floats:
    """`spread` is the standard deviation or, of a bounded distribution, the half-width."""
    scores = np.clip(scores, -LARGEST_SCORE, LARGEST_SCORE)
    if kind == "normal":
        return mean + spread * scores
    if kind == "lognormal":
        variance = np.log1p((spread / mean) ** 2)
        return np.asarray(mean * np.exp(np.sqrt(variance) * scores - variance / 2))
    shares = special.ndtr(scores)
    if kind == "weibull":
        shape = np.exp(np.interp(np.log(spread / mean), *_weibull_shapes()))
        return np.asarray(mean / special.gamma(1 + 1 / shape) * stats.weibull_min.ppf(shares, shape))
    if kind == "gumbel":
        return np.asarray(mean + spread * GUMBEL_SCALE * (stats.gumbel_r.ppf(shares) - np.euler_gamma))
    unit = stats.triang.ppf(shares, 0.5) if kind == "triangular" else shares
    return np.asarray(mean + spread * (2 * unit - 1))


@functools.cache
def _weibull_shapes() -> tuple[Floats, Floats]:
    """The logarithms of rising coefficients of variation, and of the shapes that give them."""
    shapes = np.geomspace(1e5, 0.05, 4000)
    ratios = np.expm1(special.gammaln(1 + 2 / shapes) - 2 * special.gammaln(1 + 1 / shapes))
    return np.log(ratios) / 2, np.log(shapes)


def correlation_of(
    first: tuple[str, float, float], second: tuple[str, float, float], of_scores: float
) -> float:
    """Pearson's, of two inputs with these kinds, means and spreads, by Gauss-Hermite quadrature."""
    nodes, weights = special.roots_hermitenorm(NODES)
    weights = np.outer(weights, weights) / weights.sum() ** 2
    scores = nodes[:, None] + 0 * nodes, of_scores * nodes[:, None] + math.sqrt(1 - of_scores**2) * nodes
    a, b = (
        values_at(kind, np.array(mean), np.array(spread), z) - mean
        for (kind, mean, spread), z in zip((first, second), scores, strict=True)
    )
    return float((weights * a * b).sum() / math.sqrt((weights * a * a).sum() * (weights * b * b).sum()))


@functools.lru_cache(1024)
def score_correlation(
    first: tuple[str, float, float], second: tuple[str, float, float], wanted: float
) -> float | None:
    """The one that gives the inputs that correlation. None if these two cannot have it."""
    if first[0] == second[0] == "normal":
        return wanted
    least, most = (correlation_of(first, second, end) for end in (-1.0, 1.0))
    if not least < wanted < most:
        end = math.copysign(1.0, wanted)
        return end if math.isclose(wanted, most if end > 0 else least, abs_tol=1e-6) else None
    return float(optimize.brentq(lambda r: correlation_of(first, second, r) - wanted, -1, 1, xtol=1e-7))
