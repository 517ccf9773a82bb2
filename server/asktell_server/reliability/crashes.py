"""Where runs crash, and whether they do so by chance instead."""

import functools

import numpy as np

from asktell_server.cube import Axis, Bools, Floats, Ints
from asktell_server.models import classifier
from asktell_server.models.regression import MaternCovariance, Regression
from asktell_server.models.transforms.output_transform import OutputTransform

GAP = 0.9
"""The classifier is about 1 and -1 at the runs next to its boundary, which may lie anywhere between."""
WIDTH, FEW = 1.5, 2
PATTERN = 0.8
"""Of the pairs of a crash and a success, each left out in turn, the share that must be in the right order."""
EXPECTED = 0.5
"""A crash is no surprise if the other runs put its margin below this."""


def _separated(axes: tuple[Axis, ...], points: Floats, crashed: Bools) -> tuple[Regression, Bools]:
    labels, fit = classifier.support_labels(axes, points, ~crashed), classifier.hyperparameters(len(axes))
    covariance, used = MaternCovariance(axes, fit.parameters, np.median(points, axis=0)), ~np.isnan(labels)
    return Regression(
        covariance, OutputTransform(*fit.transform[:, None]), points[used], labels[used, None]
    ), used


class Crashes:
    """Of some runs, of which at least one crashed and one did not."""

    def __init__(self, axes: tuple[Axis, ...], points: Floats, crashed: Bools) -> None:
        self._axes, self._points, self._crashed = axes, points, crashed
        self.regression, self._support = _separated(axes, points, crashed)
        covariance, transform = self.regression.covariance, self.regression.transform
        self.coverage = Regression(covariance, transform, points, np.where(crashed, -1.0, 1.0)[:, None])
        """Of all the runs, for what they leave unknown."""
        self._scale = WIDTH * (self.regression.scales / transform.apply(np.ones(1))).item()

    def margins(self, points: Floats) -> Floats:
        return self.regression.transform.invert(self.regression.means(points))[:, 0]

    def band(self, points: Floats) -> Floats:
        """A row each for the margins, and for their low and high ends. Far from all runs they are wider."""
        spreads = np.sqrt(
            np.maximum(self.coverage.predict(points)[1] ** 2 - self.coverage.covariance.noise, 0)
        )
        return np.asarray(self.margins(points) + np.outer([0, -1, 1], np.maximum(GAP, self._scale * spreads)))

    @functools.cached_property
    def _left_out(self) -> Floats:
        """Each run's margin by the others. Only a support vector has any bearing on its own."""
        found = self.margins(self._points)
        for row in np.flatnonzero(self._support).tolist():
            crashed, points = np.delete(self._crashed, row), np.delete(self._points, row, axis=0)
            if crashed.all() or not crashed.any():
                found[row] = -1.0 if crashed.all() else 1.0
            else:
                regression = _separated(self._axes, points, crashed)[0]
                found[row] = regression.transform.invert(regression.means(self._points[[row]])).item()
        return found

    def are_random(self, near: Bools) -> bool:
        """Whether more than a few of those runs crashed, and in no pattern."""
        if (self._crashed & near).sum() <= FEW:
            return False
        bad, good = self._left_out[self._crashed & near], self._left_out[~self._crashed & near]
        return not len(good) or bool((bad[:, None] < good).mean() < PATTERN)

    def strays(self, near: Bools) -> Ints:
        """Of a few crashes among those runs, the rows of any that the other runs do not explain."""
        crashed = self._crashed & near
        return np.flatnonzero(crashed & (self._left_out > EXPECTED) if 0 < crashed.sum() <= FEW else [])
