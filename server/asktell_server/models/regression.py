"""A Gaussian process posterior for any covariance function, with cross-validation in closed form.

The columns of Z, the transformed values less their means, share one kernel matrix K and differ in scale:

    μ(x) = k(x)ᵀK⁻¹Z,    s²(x) = k(x, x) - k(x)ᵀK⁻¹k(x),    σ_j² = z_jᵀK⁻¹z_j / n

If the rows B are left out, their errors are ((K⁻¹)_BB)⁻¹ (K⁻¹Z)_B, with the covariance σ² ((K⁻¹)_BB)⁻¹. For
one row that is eq. 5.12 of Rasmussen and Williams (2006).
"""

from collections.abc import Iterator, Sequence
from typing import Any, Protocol

import numpy as np
from scipy.linalg import lapack

from asktell_server.cube import Axis, Floats, Ints
from asktell_server.models.kernel import Features, Kernel, cholesky
from asktell_server.models.layout import Layout
from asktell_server.models.output_transform import OutputTransform

BATCH_ENTRIES, SMALLEST_BATCH = 30_000, 32
"""Covariances, and points, that are worked out at a time: few enough to stay in the processor's cache."""


class Covariance(Protocol):
    noise: float
    cost: float
    """Of one covariance, in those of a plain Matérn kernel."""
    freedom: float
    """The number of linear parameters that would adapt to the values as much as its hyperparameters do."""

    def features(self, points: Floats) -> Any:
        """The points, as the other methods take them."""

    def between(self, a: Any, b: Any) -> Floats: ...

    def variance(self, a: Any) -> Floats: ...


class MaternCovariance:
    """One output's `Kernel`, as a `Covariance`."""

    def __init__(self, axes: tuple[Axis, ...], parameters: Floats, origin: Floats) -> None:
        self._kernel = Kernel(Layout(axes, origin), parameters[None])
        self.noise = float(self._kernel.nugget.item())
        self.freedom = len(axes) + 2.0
        self.cost = 1 + len(axes) * len(self._kernel.additive_outputs) / 10

    def features(self, points: Floats) -> Features:
        return self._kernel.features(points)

    def between(self, a: Features, b: Features) -> Floats:
        return np.asarray(self._kernel.between(a, b)[0][0])

    def variance(self, a: Features) -> Floats:
        return np.asarray(self._kernel.variance(a)[0])


class Regression:
    """Its *levels* are values after the output transform. No value may be missing."""

    def __init__(
        self, covariance: Covariance, transform: OutputTransform, points: Floats, values: Floats
    ) -> None:
        self.covariance, self.transform = covariance, transform
        self.levels = transform.apply(values)
        self._offsets = self.levels.mean(axis=0)
        self._known = covariance.features(points)
        matrix = covariance.between(self._known, self._known) + covariance.noise * np.eye(len(points))
        factor = cholesky(matrix)
        self._whitener = lapack.dtrtri(factor, lower=True)[0]
        self._weights = lapack.dpotrs(factor, self.levels - self._offsets, lower=True)[0]
        self.scales = np.sqrt(((self._whitener @ (self.levels - self._offsets)) ** 2).mean(axis=0))
        """σ, for each column."""

    def means(self, points: Floats) -> Floats:
        """μ, as levels."""
        parts = [self.covariance.between(a, self._known) @ self._weights for a in self._batches(points)]
        return np.asarray(np.concatenate(parts) + self._offsets)

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """μ, and s for a new run, so with its noise."""
        means, variances = [], []
        for a in self._batches(points):
            between = self.covariance.between(a, self._known)
            means.append(between @ self._weights + self._offsets)
            variances.append(self.covariance.variance(a) - ((between @ self._whitener.T) ** 2).sum(axis=1))
        return np.concatenate(means), np.sqrt(
            np.maximum(np.concatenate(variances), 0.0) + self.covariance.noise
        )

    def joint(self, points: Floats) -> Floats:
        """The posterior covariance of a few points, over σ² and without noise."""
        a = self.covariance.features(points)
        white = self.covariance.between(a, self._known) @ self._whitener.T
        return np.asarray(self.covariance.between(a, a) - white @ white.T)

    def left_out(self) -> tuple[Floats, Floats]:
        """μ and s at each row, from all the others."""
        variances = 1 / (self._whitener**2).sum(axis=0)
        return self.levels - self._weights * variances[:, None], np.sqrt(variances)

    def held_out(self, groups: Sequence[Ints]) -> tuple[Floats, Floats]:
        """μ and s at the last row of each group, from the rows that are not in that group."""
        last = np.array([group[-1] for group in groups], dtype=np.int64)
        means, spreads = (part[last] for part in self.left_out())
        precision = self._whitener.T @ self._whitener
        for place, group in enumerate(groups):
            if len(group) > 1:
                factor = cholesky(precision[np.ix_(group, group)])
                spreads[place] = 1 / factor[-1, -1]
                white = lapack.dtrtrs(factor, self._weights[group], lower=True)[0]
                means[place] = self.levels[group[-1]] - white[-1] * spreads[place]
        return means, spreads

    def _batches(self, points: Floats) -> Iterator[Any]:
        size = max(SMALLEST_BATCH, BATCH_ENTRIES // len(self._weights))
        return (
            self.covariance.features(points[first : first + size]) for first in range(0, len(points), size)
        )
