"""Gaussian process regression: fit arrays, and predict arrays.

    model = GaussianProcess.fit(axes, points, values)
    mean, deviation = model.predict(new_points)

`fit` improves each output's hyperparameters with a `Fitter`, and hands them to the constructor. A caller
whose data grow can keep them, and take those two steps itself.
"""

from collections.abc import Sequence
from typing import Self

import numpy as np

from asktell_server import tuning
from asktell_server.cube import Axis, Bools, Floats
from asktell_server.models.fitting import Effort, Fit, Fitter
from asktell_server.models.interface import Model
from asktell_server.models.kernels import additive
from asktell_server.models.kernels.matern import JITTER, Kernel
from asktell_server.models.layout import Layout
from asktell_server.models.posterior import Coverage
from asktell_server.models.transforms.output_transform import OutputTransform

LEAST_VARIANCE = JITTER / 100
"""Relative to the kernel's size. Anything less is rounding error."""
BATCH_ENTRIES = 50_000
"""Covariances worked out at a time: few enough to stay in the processor's cache."""
SMALLEST_BATCH = 16
ROUNDS, EFFORT = 4, Effort(evaluations=tuning.EVALUATIONS, restarts=True)
"""Of a fit from scratch."""
LARGEST_VALUE = 1e100
"""The squares of larger values would overflow once they are summed and scaled."""


class GaussianProcess(Model):
    """Independent models of several outputs over the same points. Arrays have a column for each output.

    Each has a posterior of its own. Their predictions are worked out together, which is much the quicker.
    """

    def __init__(
        self,
        axes: tuple[Axis, ...],
        fits: Sequence[Fit],
        points: Floats,
        values: Floats,
        pending: Floats | None = None,
    ) -> None:
        """The posterior for known hyperparameters. Categorical coordinates must be snapped to their levels.

        A value that is NaN, and every value at a `pending` point, is taken to equal its prediction.
        """
        self.fits, self._axes = fits, axes
        kernel = Kernel(Layout(axes, np.median(points, axis=0)), np.array([fit.parameters for fit in fits]))
        transform = OutputTransform(*np.array([fit.transform for fit in fits]).T)
        self._kernel, self._transform = kernel, transform
        if pending is not None:
            points = np.concatenate([points, pending])
            values = np.concatenate([values, np.full((len(pending), len(fits)), np.nan)])
        transformed = transform.apply(values)
        self._offset, spread = np.nanmean(transformed, axis=0), np.nanstd(transformed, axis=0)
        self._unit = np.where(spread > 0, spread, 1.0)
        self._known = kernel.features(points)
        covariances = kernel.matrix(self._known)[0]
        self._whiteners = np.empty_like(covariances)
        self._weights = np.zeros((len(covariances), 1, len(points)))
        self._scales = np.ones((len(covariances), 1))
        for output, column in enumerate(self.standardize(values).T):
            coverage, observed = Coverage(covariances[output]), np.flatnonzero(~np.isnan(column))
            self._whiteners[output] = coverage.whitener
            if observed[-1] >= len(observed):
                coverage = Coverage(covariances[output][np.ix_(observed, observed)])
            posterior = coverage.given(column[observed, None])
            self._weights[output, 0, observed] = posterior.weights[:, 0]
            self._scales[output] = posterior.scales[0] ** 2 or 1.0
        self._floor = LEAST_VARIANCE * kernel.constant[:, 0]

    @classmethod
    def fit(cls, axes: tuple[Axis, ...], points: Floats, values: Floats, *, noisy: bool = False) -> Self:
        """Models of the values, which have a row for each point of the cube, and NaN where one is missing.

        `noisy` raises the prior on the noise; its size is estimated either way. Raises ValueError for
        unusable data.
        """
        points = _checked_points(axes, points)
        _check_values(values, len(points))
        fitter, fits = Fitter(axes, noisy, np.median(points, axis=0)), []
        for column in values.T:
            rows = ~np.isnan(column)
            known = column[rows]
            fit = fitter.first_guess(known)
            for _ in range(ROUNDS if np.ptp(known) else 0):
                fit = fitter.improve(points[rows], known, float(np.median(known)), fit, EFFORT)
            fits.append(fit)
        return cls(axes, fits, points, values)

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """The mean and standard deviation of each response, without its noise, in its own units.

        Under a nonlinear output transform the distribution is skewed. For a quantile, such as the median
        or the end of an interval, take it in standard units and `unstandardize` it.
        """
        mean, deviation = self.predict_standard(_checked_points(self._axes, points))
        return self._transform.moments(mean * self._unit + self._offset, deviation * self._unit)

    def standardize(self, values: Floats) -> Floats:
        return np.asarray((self._transform.apply(values) - self._offset) / self._unit)

    def unstandardize(self, standard: Floats) -> Floats:
        return self._transform.invert(standard * self._unit + self._offset)

    def predict_standard(self, points: Floats) -> tuple[Floats, Floats]:
        """μ and s, in standard units. The points are not checked, and must be snapped as the data's are."""
        mean, variance = np.empty((2, len(self._weights), len(points)))
        size = max(SMALLEST_BATCH, BATCH_ENTRIES // self._weights.size)
        for batch in (slice(first, first + size) for first in range(0, len(points), size)):
            features = self._kernel.features(points[batch])
            covariance = self._kernel.between(features, self._known)[0]
            white = covariance @ self._whiteners.swapaxes(1, 2)
            variance[:, batch] = self._kernel.variance(features) - np.einsum("kmn,kmn->km", white, white)
            mean[:, batch] = (covariance @ self._weights.swapaxes(1, 2))[:, :, 0]
        return mean.T, np.sqrt(np.maximum(variance, self._floor) * self._scales).T

    def with_gradients(self, point: Floats, uncertain: Bools) -> tuple[Floats, Floats, Floats, Floats]:
        return self.predict_with_gradients(point)

    def predict_with_gradients(self, point: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """μ and s at one point, in standard units, and then their gradients, with a row for each output."""
        kernel, known, ordered = self._kernel, self._known, self._kernel.layout.ordered
        here = kernel.features(point[None])
        covariance, slope, inner = kernel.between(here, known)
        white = covariance @ self._whiteners.swapaxes(1, 2)
        variance = kernel.variance(here) - (white**2).sum(axis=2)
        deviation = np.sqrt(np.maximum(variance, self._floor) * self._scales)

        # The mean and half the variance change by weighted sums of the covariances' gradients.
        weights = np.concatenate([self._weights, -white @ self._whiteners], axis=1)
        weighted_slopes = weights * slope
        sums = (weighted_slopes.sum(axis=2, keepdims=True) * here.scaled - weighted_slopes @ known.scaled) * 2
        sums *= kernel.inverse_lengths
        sums += (weights * (kernel.linear + 2 * kernel.products * inner)) @ known.transformed
        sums += 2 * kernel.squares * here.transformed * (weights @ known.squares)
        own = kernel.products * here.squares.sum(axis=2, keepdims=True) + kernel.squares * here.squares
        sums[:, 1:] += here.transformed * (kernel.linear + 2 * own)
        sums *= kernel.input_transform.derivative_by_point(point[ordered], here.transformed)
        if len(kernel.additive_outputs):
            terms = weights[kernel.additive_outputs] @ known.cosines
            terms[:, 1] += here.cosines
            terms *= kernel.spectrum[:, None] * additive.cosine_derivatives(point[ordered])
            sums[kernel.additive_outputs] += terms.reshape(len(terms), 2, len(ordered), -1).sum(axis=3)
        sums[:, 1] *= (variance > self._floor) * self._scales / deviation
        gradients = np.zeros((len(sums), 2, len(point)))
        gradients[:, :, ordered] = sums
        mean = (covariance * self._weights).sum(axis=2)
        return mean[:, 0], deviation[:, 0], gradients[:, 0], gradients[:, 1]


def _checked_points(axes: tuple[Axis, ...], points: Floats) -> Floats:
    """The kernel compares categories by their coordinates, so each is moved to its level's own position."""
    if points.ndim != 2 or points.shape[1] != len(axes):
        raise ValueError(f"the points have shape {points.shape}; they need {len(axes)} columns")
    if not ((points >= 0) & (points <= 1)).all():
        raise ValueError("a point lies outside the unit cube; every coordinate must be from 0 to 1")
    columns = zip(axes, points.T, strict=True)
    return np.column_stack([column if axis.ordered else axis.snapped(column) for axis, column in columns])


def _check_values(values: Floats, count: int) -> None:
    if values.ndim != 2 or len(values) != count or not values.shape[1]:
        raise ValueError(
            f"the values have shape {values.shape}; they need {count} rows, and a column for each output"
        )
    if (np.abs(values) > LARGEST_VALUE).any():
        raise ValueError(f"a value is beyond ±{LARGEST_VALUE:g}; give NaN for one that is missing")
    if len(empty := np.flatnonzero(np.isnan(values).all(axis=0))):
        raise ValueError(f"output {empty[0]} has no values; it needs at least one")
