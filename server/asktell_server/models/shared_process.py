"""One Gaussian process for all the items of a list, such as the points of a curve.

The items share a kernel, and so one factorization K = LLᵀ: a curve costs little more than a number. For the
n differences Z of the transformed values from the anchor's, with a column for each item, and W = L⁻¹Z,

    μ(x) = (L⁻¹k(x))ᵀ W,    Cov(x) = s²(x) Σ,    s²(x) = k(x, x) - |L⁻¹k(x)|²,    Σ = WᵀW / n

This is the separable multi-output model of Conti and O'Hagan (2010). Σ is never formed: Wᵀe / √n is a draw
from it if e is standard normal.
"""

from dataclasses import dataclass

import numpy as np

from asktell_server.cube import Floats
from asktell_server.models.kernels.anchored import AnchoredKernel
from asktell_server.models.layout import Layout
from asktell_server.models.posterior import Coverage, spread_of

LARGEST_TRANSFORMED, LARGEST_RATIO = 100.0, 1e150


@dataclass(frozen=True, eq=False)
class SharedFit:
    parameters: Floats
    """The kernel's, in the order that `anchored_kernel` gives."""
    width: float
    """Of the output transform asinh(y / width); 0 for none."""


def transformed(values: Floats, width: float) -> Floats:
    """asinh(values / width), by a logarithm, which numpy works out several times as fast."""
    if not width:
        return values
    sizes = np.minimum(np.abs(values) / width, LARGEST_RATIO)
    sizes += np.sqrt(sizes**2 + 1)
    return np.asarray(np.copysign(np.log(sizes, out=sizes), values, out=sizes))


def untransformed(values: Floats, width: float) -> Floats:
    if not width:
        return values
    # numpy's exp is several times as fast as its sinh.
    rising = np.exp(np.clip(values, -LARGEST_TRANSFORMED, LARGEST_TRANSFORMED))
    rising -= 1 / rising
    rising *= width / 2
    return rising


class SharedProcess:
    def __init__(
        self, layout: Layout, fit: SharedFit, points: Floats, values: Floats, pending: Floats
    ) -> None:
        """The first of two or more points is the anchor. No value may be missing.

        The values at `pending` points are taken to equal their predictions, which removes the variance there.
        """
        self._kernel, self._width = AnchoredKernel(layout, fit.parameters, points[0]), fit.width
        self._known = self._kernel.offsets(np.concatenate([points[1:], pending]))
        self._coverage = Coverage(self._kernel.matrix(self._known))
        levels, self._count = transformed(values, fit.width), len(points) - 1
        self._level, posterior = levels[0], self._coverage.given(levels[1:] - levels[0])
        self._white, self.scales = posterior.white, posterior.scales
        """Each item's standard deviation where s = 1, after the output transform."""

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """Each item's median, in its own units, and s(x), which is the same for all."""
        offsets = self._kernel.offsets(points)
        white = self._coverage.whitened(self._kernel.between(self._known, offsets))
        levels = white[: self._count].T @ self._white
        levels += self._level
        return untransformed(levels, self._width), spread_of(self._kernel.variance(offsets), white)

    def spread(self, points: Floats) -> Floats:
        """s(x) alone, whose cost does not grow with the list."""
        offsets = self._kernel.offsets(points)
        return self._coverage.spread(
            self._kernel.variance(offsets), self._kernel.between(self._known, offsets)
        )

    def draws(self, random: np.random.Generator, count: int) -> Floats:
        """Rows of errors where s = 1, after the output transform, correlated as the items are."""
        return np.asarray(random.standard_normal((count, self._count)) @ self._white / np.sqrt(self._count))

    def stretch(self, medians: Floats, spread: Floats) -> Floats:
        """What turns `scales` or `draws` into the items' own units, to first order, at those predictions."""
        if not self._width:
            return np.broadcast_to(spread[:, None], medians.shape)
        return np.asarray(spread[:, None] * np.sqrt(medians**2 + self._width**2))
