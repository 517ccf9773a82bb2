"""The coordinates in which a local model may see the offsets from its centre c.

    plain        v = x - c
    logarithm    v = log(y) / span        for y = (x + g) / (c + g), and a variable that is zero at x = -g
    reciprocal   v = (1 - 1/y) / span     span = log(1 + 1/g)
    learned      v = A (x - c)            for a metric A, in which a rotated valley is round

Stresses and deflections are nearly linear in the second or third, as structural optimization has long known
(Schmit and Farshi 1974). An output that is exactly linear, such as a mass, has a plain frame of its own, as
it would distort the shared kernel. Each other level of a categorical variable adds a coordinate of 0 or 1/2.
"""

from enum import IntEnum

import numpy as np

from asktell_server.cube import Floats
from asktell_server.models.layout import Layout
from asktell_server.models.transforms.input_transform import LARGEST_GAP, usable_gaps


class Kind(IntEnum):
    """The first three are 1 less the power."""

    PLAIN = 0
    LOGARITHM = 1
    RECIPROCAL = 2
    LEARNED = 3
    LINEAR = 4


def kinds(layout: Layout, metric: Floats) -> list[Kind]:
    """Those that differ from each other for these variables."""
    powers = [Kind.LOGARITHM, Kind.RECIPROCAL] if (layout.zero_gaps < LARGEST_GAP).any() else []
    return [Kind.PLAIN, *powers, *([Kind.LEARNED] if len(metric) else [])]


class Frame:
    """Derivatives are by the ordered coordinates alone."""

    def __init__(self, layout: Layout, kind: Kind, metric: Floats, points: Floats) -> None:
        """The first of the points is the centre, and they hold all the levels that are to be told apart."""
        self._ordered, self._centre = layout.ordered, points[0, layout.ordered]
        self._metric = metric if kind is Kind.LEARNED else None
        self._transformed = (layout.zero_gaps < LARGEST_GAP) & (kind in (Kind.LOGARITHM, Kind.RECIPROCAL))
        self._kind, self._gaps = kind, usable_gaps(layout.zero_gaps)
        self._spans = np.log1p(1 / self._gaps)
        levels = [(i, level) for i in layout.unordered for level in {*points[:, i]} - {points[0, i]}]
        self._switches = np.array([i for i, _ in sorted(levels)], dtype=np.int64)
        self._levels = np.array([level for _, level in sorted(levels)])

    def offsets(self, points: Floats) -> Floats:
        offsets = points[:, self._ordered] - self._centre
        if self._metric is not None:
            offsets = offsets @ self._metric.T
        elif self._transformed.any():
            growth = self._transformed * offsets / (self._centre + self._gaps)
            transformed = np.log1p(growth) if self._kind is Kind.LOGARITHM else growth / (1 + growth)
            offsets = np.where(self._transformed, transformed / self._spans, offsets)
        return np.hstack([offsets, (points[:, self._switches] == self._levels) / 2])

    def jacobian(self, point: Floats) -> Floats:
        return np.diag(self._slopes(point)) if self._metric is None else self._metric

    def gradients(self, point: Floats, by_offsets: Floats) -> Floats:
        """Rows of derivatives by the offsets, as derivatives by the point."""
        rows = by_offsets[:, : len(self._centre)]
        return rows * self._slopes(point) if self._metric is None else rows @ self._metric

    def hessian(self, point: Floats, gradient: Floats, hessian: Floats) -> Floats:
        """A function's Hessian by the point, from its gradient and Hessian by the offsets."""
        size = len(self._centre)
        chained = self.gradients(point, self.gradients(point, hessian[:size]).T)
        bends = (
            -(self._transformed * int(self._kind)) * self._slopes(point) / (point[self._ordered] + self._gaps)
        )
        return np.asarray(chained + np.diag(gradient[:size] * bends))

    def _slopes(self, point: Floats) -> Floats:
        size = self._centre + self._gaps
        ratios = (point[self._ordered] + self._gaps) / size
        return np.where(self._transformed, ratios ** -int(self._kind) / (size * self._spans), 1.0)
