"""A Gaussian process for outputs that are much alike, such as one stress in several load cases.

Each is a part that all share, a part of its own, and a level of its own (a linear model of coregionalization,
Goovaerts 1997). With r the correlation of two outputs, which falls with the gap between their descriptions,

    k((x, i), (x', j)) = (a + r_ij) k(x, x') + b r_ij

So where one was run and another was not, the first says most of what the second would have given. The reach
of r, the weights a and b, and whether to model logarithms are each chosen by likelihood from a few. Nothing
else is fitted, as this model only fills gaps and chooses runs, and must be quick.
"""

import functools
from dataclasses import dataclass

import numpy as np

from asktell_server import case_tuning
from asktell_server.cube import Floats, Ints
from asktell_server.models.posterior import Coverage, Posterior, spread_of
from asktell_server.numerics.spacing import squared_distances


@dataclass(frozen=True, eq=False)
class _Fit:
    cost: float
    choice: tuple[float, ...]
    signs: Floats
    """Of each item whose logarithm is modelled, and 0 for the others."""
    level: Floats
    posterior: Posterior


@dataclass(frozen=True, eq=False)
class Forecast:
    """Of one item, in every output, at one point."""

    medians: Floats
    deviations: Floats
    _units: Floats
    _white: Floats
    _own: float
    _model: "RelatedOutputs"

    def apart(self, output: int) -> Floats:
        """The standard deviation of each one's difference from that one."""
        likeness = self._model.likeness(output)
        return self._units * spread_of(2 * self._own * (1 - likeness), self._white - self._white[:, [output]])


class RelatedOutputs:
    def __init__(self, gaps: Floats, points: Floats, outputs: Ints, values: Floats, quick: bool) -> None:
        """`gaps` are between all outputs, and typically 1. The other arrays have a row for each run.

        A `quick` one chooses only the reach.
        """
        self._gaps, self._points, self._outputs, self._values = gaps, points, outputs, values
        fit = functools.cache(functools.partial(self._fitted, _over_designs(points, points)))
        self._fit = fit(tuple(choices[0] for choices in case_tuning.RELATED_CHOICES))
        for place, choices in enumerate(
            [case_tuning.RELATED_CHOICES[0][:2]] if quick else case_tuning.RELATED_CHOICES
        ):
            now = self._fit.choice
            self._fit = min(
                (fit((*now[:place], c, *now[place + 1 :])) for c in choices), key=lambda f: f.cost
            )

    def likeness(self, output: int) -> Floats:
        return self._related(self._fit.choice[0], np.array([output]), np.arange(len(self._gaps))).ravel()

    def medians(self, points: Floats, outputs: Ints) -> Floats:
        """Of one output at each point."""
        return self._medians(self._between(_over_designs(self._points, points), outputs))

    def at(self, point: Floats) -> Forecast:
        """For a model of one item."""
        (_, shared, level), posterior = self._fit.choice, self._fit.posterior
        between = self._between(_over_designs(self._points, point[None]), np.arange(len(self._gaps)))
        medians, white = self._medians(between)[:, 0], posterior.coverage.whitened(between)
        own = float(_over_designs(point[None], point[None])[0, 0])
        units = posterior.scales[0] * (np.abs(medians) if self._fit.signs[0] else np.ones(len(medians)))
        deviations = spread_of(np.full(len(medians), (shared + 1) * own + level), white)
        return Forecast(medians, units * deviations, units, white, own + level, self)

    def _fitted(self, over_designs: Floats, choice: tuple[float, ...]) -> _Fit:
        reach, shared, level = choice
        related, values = self._related(reach, self._outputs, self._outputs), self._values
        matrix = (shared + related) * over_designs + level * related
        coverage = Coverage(matrix + case_tuning.NUGGET * (shared + level) * np.eye(len(matrix)))
        signs, fits = np.sign(values[0]) * (np.sign(values) == np.sign(values[0])).all(axis=0), []
        for form in (0 * signs, signs):
            levels = np.where(form != 0, np.log(np.abs(values) + (form == 0)), values)
            posterior = coverage.given(levels - levels.mean(axis=0))
            cost = float(posterior.costs().sum() + (levels * (form != 0)).sum())
            fits.append(_Fit(cost, choice, form, levels.mean(axis=0), posterior))
        return min(fits, key=lambda fit: fit.cost)

    def _related(self, reach: float, outputs: Ints, others: Ints) -> Floats:
        same = outputs[:, None] == others
        if not reach:
            return np.asarray(same, dtype=float)
        known, places = np.unique(outputs, return_inverse=True)
        alike = _matern(self._gaps[known][:, others] / reach)[places]
        return np.asarray((1 - case_tuning.UNRELATED) * alike + case_tuning.UNRELATED * same)

    def _between(self, over_designs: Floats, outputs: Ints) -> Floats:
        reach, shared, level = self._fit.choice
        related = self._related(reach, self._outputs, outputs)
        return np.asarray((shared + related) * over_designs + level * related)

    def _medians(self, between: Floats) -> Floats:
        fit = self._fit
        levels = fit.level + between.T @ fit.posterior.weights
        return np.where(fit.signs != 0, fit.signs * np.exp(np.minimum(levels, 230.0)), levels)


def _matern(gaps: Floats) -> Floats:
    gaps = np.sqrt(5) * gaps
    return np.asarray((1 + gaps + gaps**2 / 3) * np.exp(-gaps))


def _over_designs(points: Floats, others: Floats) -> Floats:
    """A linear trend, and a Matérn kernel whose length is the cube's diagonal."""
    dimension = points.shape[1]
    trend = (points - 0.5) @ (others - 0.5).T
    return np.asarray(_matern(np.sqrt(squared_distances(points, others) / dimension)) + trend / dimension)
