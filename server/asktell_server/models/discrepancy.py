"""How the truth differs from a cheaper simulator, output by output: recursive co-kriging (Le Gratiet 2013).

    t(y(x)) = ρ t(c(x)) + δ(x)

c is the cheap value and δ a Gaussian process. Each output takes the most likely of a few kernels for δ, of
the transforms t (none, or the logarithm, which makes the correction a ratio), and of ρ = 1, a fitted ρ, and
ρ = 0, which leaves the cheap value out. All outputs share those kernels, so a curve costs little more than a
number.

Where a true design was not run cheaply, c comes from a model of the cheap results. That model's posterior
covariance, with a weight λ, is then an error of the true run, and stays out of δ (Kennedy and O'Hagan 2000).
"""

import itertools
import math

import numpy as np

from asktell_server import source_tuning, tuning
from asktell_server.cube import Floats, Ints
from asktell_server.models.kernels.anchored import AnchoredKernel
from asktell_server.models.layout import Layout
from asktell_server.models.posterior import TINY, Coverage
from asktell_server.models.shared_fitting import SharedFitter, anchored
from asktell_server.numerics.spacing import squared_distances, twins_of

EXACT = 1e-14
"""Of the true values' own variation. A smaller error is rounding."""


class _Kernel:
    """Of δ's differences from its value at the first point. `errors` is the runs' errors' covariance."""

    def __init__(self, layout: Layout, length: float, points: Floats, errors: Floats) -> None:
        lengths = np.full(points.shape[1], math.log(length))
        parameters = np.append(lengths, [-60.0, -60.0, source_tuning.LOG_REMAINDER, -60.0, 1.0])
        self._kernel = AnchoredKernel(layout, parameters, points[0])
        self._known, self._own = self._kernel.offsets(points[1:]), errors[0, 0]
        self._shared = errors[0, 0] - errors[0, 1:]
        of_differences = errors[1:, 1:] - errors[1:, :1] + self._shared
        self.coverage = Coverage(self._kernel.matrix(self._known) + of_differences)

    def between(self, points: Floats) -> Floats:
        return np.asarray(self._kernel.between(self._kernel.offsets(points), self._known) + self._shared)

    def spread(self, points: Floats) -> Floats:
        prior = self._kernel.variance(self._kernel.offsets(points))
        return self.coverage.spread(prior + self._own, self.between(points).T)


class Discrepancy:
    def __init__(
        self, layout: Layout, noisy: bool, points: Floats, truth: Floats, cheap_points: Floats, cheap: Floats
    ) -> None:
        """It is best near the first true point. No value may be missing; one that a source lacks is 0."""
        every = np.sign(np.vstack([truth, cheap]))
        self._signs = every[0] * (every == every[0]).all(axis=0)
        self._layout, self._points, count = layout, points, truth.shape[1]
        levels = self._forms(truth)
        twins, errors = _emulated(layout, noisy, points, cheap_points, self._forms(cheap))
        self._form, self._slopes = (self._signs != 0).astype(np.int64), np.ones(count)
        self._kernels: list[_Kernel] = []
        self._chosen, self._scales = np.full(count, -1), np.zeros(count)
        self.unexplained = np.zeros(count)
        """Of each output: the variance of its errors, as a share of what that is without the cheap values."""
        if len(points) > 1:
            self._kernels = self._candidates(errors, noisy)
            self._choose(levels, twins)
        residuals = self._in_form(levels) - self._slopes * self._in_form(twins)
        self._offsets, self._weights = residuals[0], np.zeros_like(residuals[1:])
        for kernel, columns in self._groups():
            posterior = kernel.coverage.given((residuals[1:] - residuals[0])[:, columns])
            self._weights[:, columns], self._scales[columns] = posterior.weights, posterior.scales

    def corrected(self, points: Floats, cheap: Floats) -> Floats:
        """The medians of the true values, given the cheap ones at those points."""
        levels = self._slopes * self._in_form(self._forms(cheap)) + self._offsets
        for kernel, columns in self._groups():
            levels[:, columns] += kernel.between(points) @ self._weights[:, columns]
        ratios = self._signs * np.exp(np.clip(levels, -230.0, 230.0))
        return np.asarray(np.where(self._form == 1, ratios, levels))

    def deviations(self, point: Floats, corrected: Floats) -> Floats:
        """Of the true values there, to first order."""
        found = np.zeros(len(corrected))
        for kernel, columns in self._groups():
            found[columns] = kernel.spread(point[None]) * self._scales[columns]
        return np.where(self._form == 1, found * np.abs(corrected), found)

    def _candidates(self, errors: Floats, noisy: bool) -> list[_Kernel]:
        noises = np.array(source_tuning.LOG_NOISES if not noisy else (-7.0, -4.0, -1.0))
        weights = source_tuning.EMULATOR_WEIGHTS if errors.any() else (0.0,)
        size = np.eye(len(errors))
        return [
            _Kernel(
                self._layout, length, self._points, (weight * errors + math.exp(noise) * size) / length**2
            )
            for noise, length, weight in itertools.product(noises, source_tuning.LENGTHS, weights)
        ]

    def _choose(self, levels: Floats, twins: Floats) -> None:
        """The arrays have an axis for the kernels, the choices of ρ, the transforms and the outputs."""
        count, penalty = len(self._points) - 1, tuning.COMPLEXITY_PENALTY
        differences = np.concatenate([part[:, 1:] - part[:, :1] for part in (levels, twins)])
        costs, slopes = np.empty((2, len(self._kernels), 3, *levels.shape[::2]))
        for place, kernel in enumerate(self._kernels):
            white = kernel.coverage.whitened(np.hstack(list(differences))).reshape(count, 2, 2, -1)
            true, cheap = white[:, 0], white[:, 1]
            fitted = (true * cheap).sum(axis=0) / ((cheap**2).sum(axis=0) + TINY)
            slopes[place] = np.ones_like(fitted), fitted, np.zeros_like(fitted)
            squares = ((true - slopes[place][:, None] * cheap) ** 2).sum(axis=1)
            squares[1] *= count / max(1, count - 1)
            costs[place] = count / 2 * np.log(squares + EXACT * squares[2] + TINY)
            costs[place] += np.log(kernel.coverage.factor.diagonal()).sum()
        costs[:, :, 1] += np.where(self._signs != 0, count * levels[1].mean(axis=0) - penalty / 4, np.inf)
        without = costs[:, 2].min(axis=(0, 1))
        costs[:, 1:] += penalty if count > 1 else np.inf
        # Few runs cannot tell noise from a rugged δ, and a true result is to stand as it is.
        costs[len(self._kernels) // len(source_tuning.LOG_NOISES) :] += penalty
        flat = costs.reshape(-1, costs.shape[-1])
        best, outputs = flat.argmin(axis=0), np.arange(flat.shape[1])
        self._chosen, _, self._form = np.unravel_index(best, costs.shape[:-1])
        self._slopes = slopes.reshape(flat.shape)[best, outputs]
        shares = np.exp(np.minimum(2 * (flat[best, outputs] - without) / count, 0.0))
        self.unexplained = np.where(differences[::2].any(axis=(0, 1)), shares, 0.0)

    def _groups(self) -> list[tuple[_Kernel, Ints]]:
        return [
            (self._kernels[k], np.flatnonzero(self._chosen == k)) for k in np.unique(self._chosen) if k >= 0
        ]

    def _forms(self, values: Floats) -> Floats:
        """Under each transform."""
        return np.array([values, np.log(np.where(self._signs != 0, np.abs(values), 1.0))])

    def _in_form(self, forms: Floats) -> Floats:
        return np.asarray(np.where(self._form == 1, forms[1], forms[0]))


def _emulated(
    layout: Layout, noisy: bool, points: Floats, known: Floats, forms: Floats
) -> tuple[Floats, Floats]:
    """The cheap values at the points, under each transform, and the covariance of their errors."""
    twins, size = twins_of(points, known), len(points)
    found, errors, lacking = forms[:, twins], np.zeros((size, size)), np.flatnonzero(twins < 0)
    if not len(lacking):
        return found, errors
    rows = np.argsort(squared_distances(known, points[lacking[:1]])[:, 0], kind="stable")
    rows = np.resize(rows, np.clip(len(rows), 2, source_tuning.MOST_MODELLED))
    table = np.hstack(list(forms[:, rows]))
    differences, fitter = table[1:] - table[0], SharedFitter(layout, noisy, local=True)
    plain = np.where(forms[1].any(axis=0), forms[1], forms[0])[rows]
    plain = plain - plain[0]
    fit = fitter.improve(known[rows], plain / (np.abs(plain).mean(axis=0) + TINY), fitter.first_guess())
    kernel, offsets, coverage = anchored(layout, fit.parameters, known[rows])
    wanted = kernel.offsets(points[lacking])
    white = coverage.whitened(kernel.between(offsets, wanted))
    found[:, lacking] = np.split(table[0] + white.T @ coverage.whitened(differences), 2, axis=1)
    # In units in which a slope of 1 is usual, as those of δ are.
    unit = kernel.variance(kernel.offsets(known[rows[:1]] + 0.01 * np.eye(known.shape[1]))).mean() / 1e-4
    sizes, directions = np.linalg.eigh((kernel.between(wanted, wanted) - white.T @ white) / unit)
    errors[np.ix_(lacking, lacking)] = directions * np.maximum(sizes, 0.0) @ directions.T
    return found, errors


def smoothed(layout: Layout, noisy: bool, points: Floats, values: Floats, about: Floats) -> Floats:
    """Without their noise, near that point. A search would settle in a pocket that a coarse mesh has made."""
    rows = np.argsort(squared_distances(points, about)[:, 0], kind="stable")[: source_tuning.SMOOTHED]
    if len(rows) < 2 * (points.shape[1] + 2):
        return values
    every = np.sign(values[rows])
    signs = every[0] * (every == every[0]).all(axis=0)
    levels = np.where(signs != 0, np.log(np.abs(values[rows]) + (signs == 0)), values[rows])
    differences, fitter = levels[1:] - levels[0], SharedFitter(layout, noisy, local=True)
    scaled = (levels - levels[0]) / (np.abs(differences).mean(axis=0) + TINY)
    kernel, _, coverage = anchored(
        layout, fitter.improve(points[rows], scaled, fitter.first_guess()).parameters, points[rows]
    )
    errors = kernel.noise * coverage.given(differences).weights
    levels -= np.vstack([-errors.sum(axis=0), errors])
    values = values.copy()
    values[rows] = np.where(signs != 0, signs * np.exp(np.where(signs != 0, levels, 0.0)), levels)
    return values
