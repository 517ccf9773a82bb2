"""A model of outputs that share a kernel of any kind, with cross-validation in closed form."""

from collections.abc import Iterator, Sequence
from typing import Any, Protocol

import numpy as np

from asktell_server.cube import Axis, Floats, Ints
from asktell_server.models.kernels.matern import Features, Kernel
from asktell_server.models.layout import Layout
from asktell_server.models.posterior import Coverage
from asktell_server.models.transforms.output_transform import OutputTransform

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
        self._posterior = Coverage(matrix).given(self.levels - self._offsets)
        self._weights, self.scales = self._posterior.weights, self._posterior.scales

    def means(self, points: Floats) -> Floats:
        """μ, as levels."""
        parts = [self.covariance.between(a, self._known) @ self._weights for a in self._batches(points)]
        return np.asarray(np.concatenate(parts) + self._offsets)

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """μ, and s for a new run, so with its noise."""
        means, spreads = [], []
        for a in self._batches(points):
            between = self.covariance.between(a, self._known)
            means.append(between @ self._weights + self._offsets)
            spreads.append(self._posterior.coverage.spread(self.covariance.variance(a), between.T))
        return np.concatenate(means), np.sqrt(np.concatenate(spreads) ** 2 + self.covariance.noise)

    def joint(self, points: Floats) -> Floats:
        """The posterior covariance of a few points, over σ² and without noise."""
        a = self.covariance.features(points)
        white = self._posterior.coverage.whitened(self.covariance.between(a, self._known).T)
        return np.asarray(self.covariance.between(a, a) - white.T @ white)

    def left_out(self) -> tuple[Floats, Floats]:
        """μ and s at each row, from all the others."""
        errors, spreads = self._posterior.left_out()
        return self.levels - errors, spreads

    def held_out(self, groups: Sequence[Ints]) -> tuple[Floats, Floats]:
        """μ and s at the last row of each group, from the rows that are not in that group."""
        errors, spreads = self._posterior.held_out(groups)
        return self.levels[[group[-1] for group in groups]] - errors, spreads

    def _batches(self, points: Floats) -> Iterator[Any]:
        size = max(SMALLEST_BATCH, BATCH_ENTRIES // len(self._weights))
        return (
            self.covariance.features(points[first : first + size]) for first in range(0, len(points), size)
        )
