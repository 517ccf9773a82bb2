"""Chooses the hyperparameters θ and the output transform that the items of a list share.

θ is a maximum a posteriori estimate. For the n differences Z from the anchor it minimizes

    m ((n/2) log tr(ZᵀK⁻¹Z) + (1/2) log det K) - log p(θ)

The items are far from independent, so m counts only a few of them. The output transform is the one with the
least leave-one-out errors in the values' own units (Rasmussen and Williams 2006, eq. 5.12).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from asktell_server import tuning
from asktell_server.cube import Floats
from asktell_server.models.estimation import Prior, changed
from asktell_server.models.kernels.anchored import NOISE, REMAINDER, AnchoredKernel, Offsets
from asktell_server.models.layout import Layout
from asktell_server.models.posterior import TINY, Coverage
from asktell_server.models.shared_process import SharedFit, transformed, untransformed

MOST_ITEMS = 64
"""How many items of a long list are looked at."""
NO_REMAINDER = (-60.0, 1.0, -60.0, -60.0, 1.0)
"""A prior that holds the remainder at nothing."""


def anchored(layout: Layout, parameters: Floats, points: Floats) -> tuple[AnchoredKernel, Offsets, Coverage]:
    """The first point is the anchor."""
    kernel = AnchoredKernel(layout, parameters, points[0])
    offsets = kernel.offsets(points[1:])
    return kernel, offsets, Coverage(kernel.matrix(offsets))


@dataclass(frozen=True, eq=False)
class AnchoredFit:
    layout: Layout
    prior: Prior
    points: Floats
    differences: Floats
    items: float
    """m."""

    def best_of(
        self, start: Floats, place: int, choices: Sequence[float], also: Sequence[Floats] = ()
    ) -> Floats:
        """For a variance, whose gradient vanishes where it is negligible, so that a search stays there."""

        def cost(row: Floats) -> float:
            posterior = anchored(self.layout, row, self.points)[2].given(self.differences)
            return float(self.items * posterior.costs(pooled=True)[0] + self.prior.cost(row)[0])

        others = (np.clip(changed(start, place, to), self.prior.low, self.prior.high) for to in choices)
        return min([*also, start, *others], key=cost)

    def improved(self, start: Floats, evaluations: int) -> Floats:
        def likelihood(row: Floats) -> tuple[float, Floats]:
            kernel, offsets, coverage = anchored(self.layout, row, self.points)
            posterior = coverage.given(self.differences)
            gradient = kernel.gradient(offsets, posterior.sensitivity())
            return self.items * posterior.costs(pooled=True)[0], self.items / 2 * gradient

        return self.prior.most_probable(likelihood, start, maxfun=evaluations, maxls=5, ftol=1e-4, gtol=0.3)[
            0
        ]


class SharedFitter:
    def __init__(self, layout: Layout, noisy: bool, local: bool) -> None:
        """A `local` model need be good only near its anchor."""
        self._layout, self._local = layout, local
        lengths = [tuning.LIST_LENGTH_PRIOR] * (len(layout.ordered) + len(layout.unordered))
        errors = [tuning.REMAINDER_PRIOR if local else NO_REMAINDER, tuning.LIST_NOISE_PRIORS[noisy]]
        table = np.array([*lengths, tuning.TREND_PRIOR, tuning.TREND_PRIOR, *errors, tuning.POWER_PRIOR])
        self._prior = Prior.independent(table)

    def first_guess(self) -> SharedFit:
        return SharedFit(self._prior.mean, 0.0)

    def improve(self, points: Floats, values: Floats, start: SharedFit) -> SharedFit:
        """One round. The first point is the anchor."""
        varying = np.flatnonzero((values != values[0]).any(axis=0))
        if not len(varying):
            return start
        values = values[:, varying[:: math.ceil(len(varying) / MOST_ITEMS)]]
        parameters = np.clip(start.parameters, self._prior.low, self._prior.high)
        width = self._best_width(parameters, points, values)
        levels = transformed(values, width)
        differences = levels[1:] - levels[0]
        if not differences.any():
            return start
        differences /= np.abs(differences).max()

        fit = AnchoredFit(
            self._layout,
            self._prior,
            points,
            differences,
            min(differences.shape[1], tuning.INDEPENDENT_ITEMS),
        )
        parameters = fit.best_of(parameters, NOISE, tuning.START_VARIANCES[:-1], also=[self._prior.mean])
        if self._local:
            parameters = fit.best_of(parameters, REMAINDER, tuning.START_VARIANCES[-3:])
        return SharedFit(fit.improved(parameters, tuning.EVALUATIONS), width)

    def _best_width(self, parameters: Floats, points: Floats, values: Floats) -> float:
        """By the mean logarithm of the runs' errors, which a few wild runs do not rule."""
        coverage = anchored(self._layout, parameters, points)[2]

        def error(width: float) -> float:
            levels = transformed(values, width)
            left_out = levels[1:] - coverage.given(levels[1:] - levels[0]).left_out()[0]
            return float(
                np.log(np.abs(untransformed(left_out, width) - values[1:]).sum(axis=1) + TINY).mean()
            )

        widths = np.append(0.0, tuning.LIST_WIDTHS) * np.abs(values[0]).mean()
        return float(
            min(widths, key=lambda width: error(width) + tuning.LIST_TRANSFORM_PENALTY * bool(width))
        )
