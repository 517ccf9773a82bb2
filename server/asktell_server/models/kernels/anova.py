"""The ANOVA kernel: each variable has a curve of its own, and takes its own part in the interactions.

    k(x, x') = 1 + Σ_i a_i k_i(x_i, x'_i) + Π_i (1 + b_i k_i(x_i, x'_i))

Each k_i has mean 0 and variance 1 over its variable's range (Durrande, Ginsbourger, Roustant and Carraro
2013). For an ordered variable it is a Fourier series with the spectral density of a Matérn kernel,

    s_j ∝ (1 + (l_i ω_j)² / 2ν)^-(ν + 1/2)

and for a categorical one all levels are alike. Where few variables interact, or one oscillates, this needs
far fewer runs than a kernel of the distance. It has three hyperparameters a variable, and costs more.

A row of hyperparameters holds the logarithms of every a, every b and every l, and then of ν and the noise.
"""

import functools

import numpy as np
from scipy import linalg

from asktell_server.cube import Axis, Floats
from asktell_server.models.estimation import Prior
from asktell_server.models.posterior import Coverage

PERIOD, HARMONICS = 3.0, 24
"""The period is in lengths of an axis, so that its two ends are not tied together."""
FREQUENCIES = 2 * np.pi / PERIOD * np.arange(1, HARMONICS + 1)
MOST_CATEGORIES = 2 * HARMONICS
JITTER = 1e-10

# Each normal prior's mean, the spread of its variables' common level, and that of each about this level.
OWN_PRIOR, SHARED_PRIOR, LENGTH_PRIOR = (-2.0, 3.0, 2.5), (-2.0, 2.0, 2.5), (-0.7, 1.0, 0.7)
SMOOTHNESS_PRIOR, NOISE_PRIOR = (1.5, 1.5), (-9.0, 4.0)
PRIOR_RANGE = 3.0
"""In a prior's spreads: how far a hyperparameter may lie from its mean."""
STARTS = ((-1.0, -1.0, -1.5, 1.5, -4.0), (-3.0, -2.0, -0.7, 1.0, -4.0))
"""a, b, l, ν and the noise, as logarithms."""
EVALUATIONS = 40


def _harmonics(positions: Floats) -> Floats:
    phasors = np.cumprod(
        np.repeat(np.exp(1j * FREQUENCIES[0] * positions)[:, None], HARMONICS, axis=1), axis=1
    )
    return np.hstack([phasors.real, phasors.imag])


def _terms(axis: Axis, positions: Floats) -> Floats:
    if axis.ordered:
        return _harmonics(positions)
    return np.asarray(axis.level(positions)[:, None] == np.arange(MOST_CATEGORIES), dtype=float)


@functools.lru_cache(maxsize=256)
def _moments(axis: Axis) -> tuple[Floats, Floats]:
    """The mean and variance of each term over the axis."""
    terms = _terms(axis, axis.snapped((np.arange(480) + 0.5) / 480))
    return terms.mean(axis=0), terms.var(axis=0)


def suits(axes: tuple[Axis, ...]) -> bool:
    return all(axis.levels != 1 and (axis.ordered or axis.levels <= MOST_CATEGORIES) for axis in axes)


class AnovaCovariance:
    def __init__(self, axes: tuple[Axis, ...], parameters: Floats) -> None:
        self._axes = axes
        self._own, self._shared, lengths = np.exp(parameters[:-2]).reshape(3, -1)
        smoothness, noise = np.exp(parameters[-2:])
        self.noise = float(noise + JITTER * (self._own.sum() + np.prod(1 + self._shared)))
        self.cost, self.freedom = len(axes) / 2, 4.0 * len(axes)
        ordered = np.array([axis.ordered for axis in axes])[:, None]
        ratios = ordered * (lengths[:, None] * np.tile(FREQUENCIES, 2)) ** 2 / (2 * smoothness)
        variances = np.array([_moments(axis)[1] for axis in axes])
        logs = -(smoothness + 0.5) * np.log1p(ratios)
        spectra = np.exp(logs - logs[:, :1])
        self._spectra = spectra / (spectra * variances).sum(axis=1, keepdims=True)
        falls = (smoothness + 0.5) * ratios / (1 + ratios)
        slopes = np.array([-2 * falls, falls - smoothness * np.log1p(ratios)])
        self._slopes = slopes - (slopes * self._spectra * variances).sum(axis=2, keepdims=True)
        """Of the spectra's logarithms, by log l and by log ν."""

    def features(self, points: Floats) -> Floats:
        """Shaped (variables, points, terms)."""
        return np.array([_terms(a, x) - _moments(a)[0] for a, x in zip(self._axes, points.T, strict=True)])

    def between(self, a: Floats, b: Floats) -> Floats:
        return self._joined(self._each(a, b))

    def variance(self, a: Floats) -> Floats:
        return self._joined(np.einsum("dnt,dt->dn", a**2, self._spectra))

    def likelihood(self, a: Floats, values: Floats) -> tuple[float, Floats]:
        """Minus the log of the concentrated likelihood (see `posterior`), and its gradient."""
        each = self._each(a, a)
        factors = 1 + self._shared[:, None, None] * each
        posterior = Coverage(self._joined(each) + self.noise * np.eye(len(values))).given(values[:, None])
        sensitivity = posterior.sensitivity() / 2
        by_factors = sensitivity * factors.prod(axis=0) / np.where(factors == 0, 1.0, factors)
        by_each = self._own[:, None, None] * sensitivity + self._shared[:, None, None] * by_factors
        by_length, by_smoothness = (
            np.einsum("dnt,dnt->dt", by_each @ a, a) * self._spectra * self._slopes
        ).sum(2)
        gradient = [
            self._own * np.einsum("dnm,nm->d", each, sensitivity),
            self._shared * np.einsum("dnm,dnm->d", each, by_factors),
            by_length,
            [by_smoothness.sum(), self.noise * sensitivity.trace()],
        ]
        return float(posterior.costs()[0]), np.concatenate(gradient)

    def _each(self, a: Floats, b: Floats) -> Floats:
        return np.asarray((a * self._spectra[:, None]) @ b.swapaxes(1, 2))

    def _joined(self, each: Floats) -> Floats:
        product = functools.reduce(np.multiply, (1 + b * k for b, k in zip(self._shared, each, strict=True)))
        return np.asarray(1 + np.tensordot(self._own, each, 1) + product)


def fit_anova(axes: tuple[Axis, ...], points: Floats, values: Floats) -> AnovaCovariance:
    """The maximum a posteriori estimate, for values that are not all the same."""
    count = len(axes)
    groups = [OWN_PRIOR, SHARED_PRIOR, LENGTH_PRIOR]
    sizes = [count, count, count, 1, 1]
    mean = np.repeat([prior[0] for prior in (*groups, SMOOTHNESS_PRIOR, NOISE_PRIOR)], sizes)
    blocks = [common**2 + own**2 * np.eye(count) for _, common, own in groups]
    covariance = linalg.block_diag(*blocks, SMOOTHNESS_PRIOR[1] ** 2, NOISE_PRIOR[1] ** 2)
    reach = PRIOR_RANGE * np.sqrt(covariance.diagonal())
    prior = Prior(mean, np.linalg.inv(covariance), mean - reach, mean + reach, np.ones(len(mean)))
    features, standard = AnovaCovariance(axes, mean).features(points), (values - values.mean()) / values.std()

    def likelihood(parameters: Floats) -> tuple[float, Floats]:
        return AnovaCovariance(axes, parameters).likelihood(features, standard)

    found = (
        prior.most_probable(likelihood, np.repeat(s, sizes), maxfun=EVALUATIONS, ftol=1e-4) for s in STARTS
    )
    return AnovaCovariance(axes, min(found, key=lambda result: result[1])[0])
