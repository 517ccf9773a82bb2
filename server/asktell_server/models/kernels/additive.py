"""The additive kernel: a sum of one function of each variable (Durrande, Ginsbourger and Roustant 2012).

Every result informs every one of those functions, so a few dozen can map a separable response with
thousands of basins. Each is a cosine series, whose weights follow the spectral density of Matérn 5/2 as in
Solin and Särkkä (2020), so the covariance costs one matrix product. For d variables and smoothness h,

    k(x, x') = (2/d) Σ_i Σ_j s_j c_j(x_i) c_j(x'_i),   j = 1 ... 24
    c_j(x) = cos(jπ (x + 0.1) / 1.2),   s_j ∝ (1 + (hj)²)^-3,   Σ_j s_j = 1
"""

import math

import numpy as np
from numpy.typing import NDArray

from asktell_server import tuning
from asktell_server.cube import Floats

DECAY = 3

_ORDERS = np.arange(1.0, tuning.HARMONICS + 1)
_FUNDAMENTAL = math.pi / (1 + 2 * tuning.OVERHANG)


def _phasors(points: Floats) -> NDArray[np.complex128]:
    """Multiplying is several times quicker than a cosine for each harmonic."""
    first = np.exp(1j * _FUNDAMENTAL * (points + tuning.OVERHANG))
    return np.cumprod(np.repeat(first[..., None], tuning.HARMONICS, axis=-1), axis=-1)


def cosines(points: Floats) -> Floats:
    """A row for each point: every harmonic of the first variable, then of the second, and so on."""
    return np.ascontiguousarray(_phasors(points).real).reshape(len(points), -1)


def cosine_derivatives(point: Floats) -> Floats:
    """The derivative of each of a point's cosines by its own variable."""
    return np.asarray(-_FUNDAMENTAL * _ORDERS * _phasors(point).imag).ravel()


def spectrum(log_smoothness: Floats, dimension: int) -> tuple[Floats, Floats]:
    """For each smoothness, the cosines' weights for a variance of about 1, and their logs' derivatives."""
    squared = (np.exp(log_smoothness)[:, None] * _ORDERS) ** 2
    shares = (1 + squared) ** -DECAY
    shares /= shares.sum(axis=1, keepdims=True)
    derivatives = -2 * DECAY * squared / (1 + squared)
    derivatives -= (shares * derivatives).sum(axis=1, keepdims=True)
    return np.tile(shares * 2 / dimension, dimension), np.tile(derivatives, dimension)
