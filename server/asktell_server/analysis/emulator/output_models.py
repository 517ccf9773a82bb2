"""Models of a table of raw outputs, cross-validated for a region."""

import functools
from dataclasses import dataclass

import numpy as np

from asktell_server.analysis.emulator.crowding import Folds
from asktell_server.analysis.emulator.validation import Held, Intervals, held_out_of, optimism_of
from asktell_server.cube import Axis, Bools, Floats
from asktell_server.models.selection import Columns, FittedModel, select_models

LEAST_RESULTS, SPARE_RESULTS = 6, 2
"""For a model; the second beyond one for each variable."""
HARD, FEW_PROBES = 0.8, 100
"""A run is hard to predict if its deviation is above that quantile of those of so many random designs."""
EVEN = 0.5
"""The weight of the runs as they lie, beside that of the whole region, in the choice of models."""


def results_needed(dimension: int) -> int:
    return max(LEAST_RESULTS, dimension + SPARE_RESULTS)


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Predictions of some rows of the table, by models that had not seen them."""

    folds: Folds
    predicted: Floats
    tempered: Floats
    """The same, with the error scaled down where a run was harder to predict than most random designs are,
    as one in a corner of the space is."""
    at_probes: Floats
    """The predictions at the folds' probes, from all the rows."""
    optimism: Floats
    """For each column, by how much its errors are too small, as the hyperparameters did see those rows."""


class Models:
    """A column that has too few values is NaN in every prediction, and one that never changed is constant."""

    def __init__(
        self,
        axes: tuple[Axis, ...],
        points: Floats,
        table: Floats,
        columns: Columns,
        probes: Floats,
        noisy: bool,
    ) -> None:
        self.axes, self.points, self.table = axes, points, table
        self.counts = (~np.isnan(table)).sum(axis=0)
        low, high = np.fmin.reduce(table, initial=np.inf), np.fmax.reduce(table, initial=-np.inf)
        self.usable: Bools = self.counts >= results_needed(len(axes))
        self.varies: Bools = self.usable & (high - low > 1e-13 * np.abs(high) + 1e-100)
        self._constants = np.where(self.usable & ~self.varies, low, np.nan)
        varying = np.flatnonzero(self.varies)
        self.folds = Folds.of(axes, points, probes)
        weights = np.full(len(points), EVEN / max(len(points), 1))
        weights[self.folds.rows] += self.folds.weights
        fitted = (
            select_models(axes, points, table[:, varying], weights, columns[varying], noisy)
            if len(varying)
            else []
        )
        self.fitted_models = [FittedModel(m.regression, m.rows, varying[m.columns]) for m in fitted]
        far = [held_out_of(fitted, self.folds) for fitted in self.fitted_models]
        self.held_out = self._gathered(self.folds, far)
        self._intervals = [
            Intervals(m, held, self.folds.effective_size)
            for m, held in zip(self.fitted_models, far, strict=True)
        ]

    def cost(self, columns: Bools) -> float:
        """Of a prediction of those columns, in covariances."""
        return sum(
            len(m.rows) * (m.regression.covariance.cost + (len(self.axes) + len(m.columns)) / 200)
            for m in self.fitted_models
            if columns[m.columns].any()
        ) + 2.0 * len(columns)

    def medians(self, points: Floats, columns: Bools | None = None) -> Floats:
        """The table's rows at those points. Columns that are not asked for may be NaN."""
        table = np.tile(self._constants, (len(points), 1))
        for fitted in self.fitted_models:
            if columns is None or columns[fitted.columns].any():
                table[:, fitted.columns] = fitted.regression.transform.invert(fitted.regression.means(points))
        return table

    def posterior(self, points: Floats) -> "Posterior":
        parts = []
        for fitted, intervals in zip(self.fitted_models, self._intervals, strict=True):
            means, spreads = fitted.regression.predict(points)
            parts.append((fitted, means, intervals.deviations(means, spreads)))
        return Posterior(self._constants, parts, len(points))

    def validate(self, folds: Folds) -> HeldOut:
        return self._gathered(folds, [held_out_of(fitted, folds) for fitted in self.fitted_models])

    @functools.cached_property
    def left_out(self) -> Floats:
        """Every row, predicted from all the others."""
        table = np.tile(self._constants, (len(self.points), 1))
        for fitted in self.fitted_models:
            levels = fitted.regression.left_out()[0]
            table[np.ix_(fitted.rows, fitted.columns)] = fitted.regression.transform.invert(levels)
        return table

    def scores(self, count: int) -> Floats:
        """Draws of standard normal errors, correlated as the columns' errors were. They come in ± pairs."""
        errors = np.zeros(self.table.shape)
        for fitted in self.fitted_models:
            means, spreads = fitted.regression.left_out()
            errors[np.ix_(fitted.rows, fitted.columns)] = (fitted.regression.levels - means) / spreads[
                :, None
            ]
        for axis in (0, 1, 0):  # So that no one column, and no one run, decides the correlations.
            errors /= np.linalg.norm(errors, axis=axis, keepdims=True) + np.finfo(float).tiny
        half = np.random.default_rng(0).normal(size=(count // 2, len(errors))) @ errors
        half /= np.sqrt((half**2).mean(axis=0)) + np.finfo(float).tiny
        return np.concatenate([half, -half])

    def slope_errors(self, points: Floats, differences: Floats, count: int) -> Floats:
        """Draws of the error in `differences @ medians(points)`, shaped (draws, differences, columns)."""
        random, errors = np.random.default_rng(0), np.zeros((count, len(differences), self.table.shape[1]))
        for fitted, intervals in zip(self.fitted_models, self._intervals, strict=True):
            regression = fitted.regression
            variances, vectors = np.linalg.eigh(differences @ regression.joint(points) @ differences.T)
            root = vectors * np.sqrt(np.maximum(variances, 0.0))
            centre = regression.transform.invert(regression.means(points[:1]))
            sizes = intervals.plain * np.exp(-regression.transform.log_derivative(centre))
            errors[:, :, fitted.columns] = (
                root @ random.normal(size=(count, len(root), len(fitted.columns))) * sizes
            )
        return errors

    def _gathered(self, folds: Folds, parts: list[Held]) -> HeldOut:
        predicted, optimism = np.tile(self._constants, (len(folds.rows), 1)), np.ones(self.table.shape[1])
        tempered = predicted.copy()
        for fitted, held in zip(self.fitted_models, parts, strict=True):
            predicted[np.ix_(held.known, fitted.columns)] = fitted.regression.transform.invert(held.means)
            hard = np.quantile(fitted.regression.predict(folds.probes[:FEW_PROBES])[1], HARD)
            levels = held.levels + (held.means - held.levels) * np.minimum(hard / held.spreads, 1.0)[:, None]
            tempered[np.ix_(held.known, fitted.columns)] = fitted.regression.transform.invert(levels)
            optimism[fitted.columns] = optimism_of(fitted, folds.effective_size)
        return HeldOut(folds, predicted, tempered, self.medians(folds.probes), optimism)


@dataclass(frozen=True, eq=False)
class Posterior:
    """Of the table's rows at some points: normal after each column's output transform."""

    constants: Floats
    parts: list[tuple[FittedModel, Floats, Floats]]
    count: int

    def at(self, scores: Floats, rows: slice = slice(None)) -> Floats:
        """The values that many standard deviations from the median, shaped (points, scores, columns)."""
        table = np.tile(self.constants, (len(range(self.count)[rows]), len(scores), 1))
        scores = np.broadcast_to(scores, table.shape[1:])
        for fitted, means, deviations in self.parts:
            levels = means[rows, None] + deviations[rows, None] * scores[:, fitted.columns]
            table[:, :, fitted.columns] = fitted.regression.transform.invert(levels)
        return table
