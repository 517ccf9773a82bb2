"""Chooses the hyperparameters θ and the output transform that the items of a list share.

θ is a maximum a posteriori estimate. For the n differences Z from the anchor it minimizes

    m ((n/2) log tr(ZᵀK⁻¹Z) + (1/2) log det K) - log p(θ)

The items are far from independent, so m counts only a few of them. The output transform is the one with the
least leave-one-out errors in the values' own units (Rasmussen and Williams 2006, eq. 5.12).
"""

import math

import numpy as np
from scipy import optimize
from scipy.linalg import lapack

from asktell_server import tuning
from asktell_server.cube import Floats
from asktell_server.models.anchored_kernel import NOISE, REMAINDER, AnchoredKernel
from asktell_server.models.kernel import cholesky
from asktell_server.models.layout import Layout
from asktell_server.models.shared_process import SharedFit, transformed, untransformed, whitened

MOST_ITEMS = 64
"""How many items of a long list are looked at."""
NO_REMAINDER = (-60.0, 1.0, -60.0, -60.0, 1.0)
"""A prior that holds the remainder at nothing."""
TINY = 1e-300


class SharedFitter:
    def __init__(self, layout: Layout, noisy: bool, local: bool) -> None:
        """A `local` model need be good only near its anchor."""
        self._layout, self._local = layout, local
        lengths = [tuning.LIST_LENGTH_PRIOR] * (len(layout.ordered) + len(layout.unordered))
        errors = [tuning.REMAINDER_PRIOR if local else NO_REMAINDER, tuning.LIST_NOISE_PRIORS[noisy]]
        table = np.array([*lengths, tuning.TREND_PRIOR, tuning.TREND_PRIOR, *errors, tuning.POWER_PRIOR])
        self._mean, self._spreads, self._low, self._high, self._units = table.T

    def first_guess(self) -> SharedFit:
        return SharedFit(self._mean, 0.0)

    def improve(self, points: Floats, values: Floats, start: SharedFit) -> SharedFit:
        """One round. The first point is the anchor."""
        varying = np.flatnonzero((values != values[0]).any(axis=0))
        if not len(varying):
            return start
        values = values[:, varying[:: math.ceil(len(varying) / MOST_ITEMS)]]
        parameters = np.clip(start.parameters, self._low, self._high)
        width = self._best_width(parameters, points, values)
        levels = transformed(values, width)
        differences = levels[1:] - levels[0]
        if not differences.any():
            return start
        differences /= np.abs(differences).max()

        def best_of(rows: list[Floats]) -> Floats:
            return min(rows, key=lambda row: self._cost(row, points, differences, False)[0])

        def varied(row: Floats, place: int, choices: tuple[float, ...]) -> list[Floats]:
            rows = np.tile(row, (len(choices) + 1, 1))
            rows[1:, place] = choices
            return list(np.clip(rows, self._low, self._high))

        parameters = best_of([self._mean, *varied(parameters, NOISE, tuning.START_VARIANCES[:-1])])
        if self._local:
            parameters = best_of(varied(parameters, REMAINDER, tuning.START_VARIANCES[-3:]))

        def cost(position: Floats) -> tuple[float, Floats]:
            value, gradient = self._cost(position * self._units, points, differences, True)
            return value, gradient * self._units

        found = optimize.minimize(
            cost,
            parameters / self._units,
            jac=True,
            method="L-BFGS-B",
            bounds=optimize.Bounds(self._low / self._units, self._high / self._units),
            options={"maxfun": tuning.EVALUATIONS, "maxls": 5, "ftol": 1e-4, "gtol": 0.3},
        )
        return SharedFit(found.x * self._units, width)

    def _cost(
        self, parameters: Floats, points: Floats, differences: Floats, sloped: bool
    ) -> tuple[float, Floats]:
        """Minus the log posterior and, if `sloped`, its gradient."""
        kernel = AnchoredKernel(self._layout, parameters, points[0])
        offsets = kernel.offsets(points[1:])
        factor = cholesky(kernel.matrix(offsets))
        white = whitened(factor, differences)
        count, items = len(white), min(white.shape[1], tuning.INDEPENDENT_ITEMS)
        total = float(np.vdot(white, white))
        offset = (parameters - self._mean) / self._spreads
        cost = items * (count / 2 * math.log(total) + np.log(factor.diagonal()).sum()) + offset @ offset / 2
        gradient = offset / self._spreads
        if sloped:
            whitener = lapack.dtrtri(factor, lower=True)[0]
            weights = whitener.T @ white
            sensitivity = whitener.T @ whitener - count / total * (weights @ weights.T)
            gradient += items / 2 * kernel.gradient(offsets, sensitivity)
        return float(cost), gradient

    def _best_width(self, parameters: Floats, points: Floats, values: Floats) -> float:
        """By the mean logarithm of the runs' errors, which a few wild runs do not rule."""
        kernel = AnchoredKernel(self._layout, parameters, points[0])
        whitener = lapack.dtrtri(cholesky(kernel.matrix(kernel.offsets(points[1:]))), lower=True)[0]
        precisions = (whitener**2).sum(axis=0)[:, None]

        def error(width: float) -> float:
            levels = transformed(values, width)
            left_out = levels[1:] - whitener.T @ (whitener @ (levels[1:] - levels[0])) / precisions
            return float(
                np.log(np.abs(untransformed(left_out, width) - values[1:]).sum(axis=1) + TINY).mean()
            )

        widths = np.append(0.0, tuning.LIST_WIDTHS) * np.abs(values[0]).mean()
        return float(
            min(widths, key=lambda width: error(width) + tuning.LIST_TRANSFORM_PENALTY * bool(width))
        )
