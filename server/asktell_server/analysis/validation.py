"""Models of a table of raw outputs, with their cross-validation, and intervals that are calibrated by it.

A model's own standard deviations are multiplied by the factor with which they would have held 90% of the
runs that were left out (conformal prediction). There is one factor among the runs and one away from them.
"""

import functools
from dataclasses import dataclass

import numpy as np

from asktell_server.analysis.crowding import Folds, weighted_quantile
from asktell_server.cube import Axis, Bools, Floats
from asktell_server.models.bank import Member, fit_bank

COVERAGE, NORMAL_QUANTILE = 0.9, 1.6449
LEAST_RESULTS, SPARE_RESULTS = 6, 2
"""For a model; the second beyond one for each variable."""
MOST_OPTIMISM = 2.0
EVEN = 0.5
"""The weight of the runs as they lie, beside that of the whole region, in the choice of models."""
ROUNDING = 1e-9
"""Of a column's spread: no interval is narrower."""


def results_needed(dimension: int) -> int:
    return max(LEAST_RESULTS, dimension + SPARE_RESULTS)


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Predictions of some rows of the table, by models that had not seen them."""

    folds: Folds
    predicted: Floats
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
        claims: Floats,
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
            fit_bank(axes, points, table[:, varying], weights, claims[varying], noisy) if len(varying) else []
        )
        self.members = [Member(m.regression, m.rows, varying[m.columns]) for m in fitted]
        far = [_held_out(member, self.folds) for member in self.members]
        self.held_out = self._gathered(self.folds, far)
        self._intervals = [_Intervals(m, held) for m, held in zip(self.members, far, strict=True)]

    def cost(self, columns: Bools) -> float:
        """Of a prediction of those columns, in covariances."""
        return sum(
            len(m.rows) * (m.regression.covariance.cost + (len(self.axes) + len(m.columns)) / 200)
            for m in self.members
            if columns[m.columns].any()
        ) + 2.0 * len(columns)

    def medians(self, points: Floats, columns: Bools | None = None) -> Floats:
        """The table's rows at those points. Columns that are not asked for may be NaN."""
        table = np.tile(self._constants, (len(points), 1))
        for member in self.members:
            if columns is None or columns[member.columns].any():
                table[:, member.columns] = member.regression.transform.invert(member.regression.means(points))
        return table

    def posterior(self, points: Floats) -> "Posterior":
        parts = []
        for member, intervals in zip(self.members, self._intervals, strict=True):
            means, spreads = member.regression.predict(points)
            parts.append((member, means, intervals.deviations(spreads)))
        return Posterior(self._constants, parts, len(points))

    def validate(self, folds: Folds) -> HeldOut:
        return self._gathered(folds, [_held_out(member, folds) for member in self.members])

    @functools.cached_property
    def left_out(self) -> Floats:
        """Every row, predicted from all the others."""
        table = np.tile(self._constants, (len(self.points), 1))
        for member in self.members:
            levels = member.regression.left_out()[0]
            table[np.ix_(member.rows, member.columns)] = member.regression.transform.invert(levels)
        return table

    def scores(self, count: int) -> Floats:
        """Draws of standard normal errors, correlated as the columns' errors were. They come in ± pairs."""
        errors = np.zeros(self.table.shape)
        for member in self.members:
            means, spreads = member.regression.left_out()
            errors[np.ix_(member.rows, member.columns)] = (member.regression.levels - means) / spreads[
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
        for member, intervals in zip(self.members, self._intervals, strict=True):
            regression = member.regression
            variances, vectors = np.linalg.eigh(differences @ regression.joint(points) @ differences.T)
            root = vectors * np.sqrt(np.maximum(variances, 0.0))
            centre = regression.transform.invert(regression.means(points[:1]))
            sizes = intervals.near * np.exp(-regression.transform.log_derivative(centre))
            errors[:, :, member.columns] = (
                root @ random.normal(size=(count, len(root), len(member.columns))) * sizes
            )
        return errors

    def _gathered(self, folds: Folds, parts: list["_Held"]) -> HeldOut:
        predicted, optimism = np.tile(self._constants, (len(folds.rows), 1)), np.ones(self.table.shape[1])
        for member, held in zip(self.members, parts, strict=True):
            predicted[np.ix_(held.known, member.columns)] = member.regression.transform.invert(held.means)
            optimism[member.columns] = _optimism(member)
        return HeldOut(folds, predicted, self.medians(folds.probes), optimism)


@dataclass(frozen=True, eq=False)
class Posterior:
    """Of the table's rows at some points: normal after each column's output transform."""

    constants: Floats
    parts: list[tuple[Member, Floats, Floats]]
    count: int

    def at(self, scores: Floats, rows: slice = slice(None)) -> Floats:
        """The values that many standard deviations from the median, shaped (points, scores, columns)."""
        table = np.tile(self.constants, (len(range(self.count)[rows]), len(scores), 1))
        scores = np.broadcast_to(scores, table.shape[1:])
        for member, means, deviations in self.parts:
            levels = means[rows, None] + deviations[rows, None] * scores[:, member.columns]
            table[:, :, member.columns] = member.regression.transform.invert(levels)
        return table


@dataclass(frozen=True, eq=False)
class _Held:
    known: Bools
    """Which of the folds' runs have this member's columns."""
    weights: Floats
    levels: Floats
    means: Floats
    spreads: Floats


def _held_out(member: Member, folds: Folds) -> _Held:
    size = 1 + max(member.rows.max(), *(near.max(initial=0) for near in folds.near), folds.rows.max())
    places = np.full(size, -1)
    places[member.rows] = np.arange(len(member.rows))
    known = places[folds.rows] >= 0
    groups = [places[np.append(folds.near[fold], folds.rows[fold])] for fold in np.flatnonzero(known)]
    means, spreads = member.regression.held_out([group[group >= 0] for group in groups])
    return _Held(
        known, folds.weights[known], member.regression.levels[places[folds.rows[known]]], means, spreads
    )


def _optimism(member: Member) -> float:
    """For p parameters and n values, errors in the sample are too small by about (n - p) / n."""
    return 1 / max(1 - member.regression.covariance.freedom / len(member.rows), 1 / MOST_OPTIMISM)


class _Intervals:
    """The factor goes over from that among the runs to that away from them as s grows. Far beyond any s
    that was tested, it is at least the model's own σ."""

    def __init__(self, member: Member, far: _Held) -> None:
        regression, optimism = member.regression, _optimism(member)
        means, spreads = regression.left_out()
        self.near = away = optimism * _factor(regression.levels - means, spreads, np.ones(len(spreads)))
        among = np.log(np.median(spreads))
        typical, greatest = among, np.log(far.spreads.max(initial=spreads.max()))
        if len(far.spreads):
            away = optimism * _factor(far.levels - far.means, far.spreads, np.sqrt(far.weights))
            typical = np.log(far.spreads) @ far.weights / far.weights.sum()
        self._knots = np.array([min(among, typical - 1), typical, greatest + 1, greatest + 3])
        self._floor = ROUNDING * regression.levels.std(axis=0)
        factors = np.array([self.near, away, away, np.maximum(away, regression.scales)])
        self._logs = np.log(np.maximum(factors, np.finfo(float).tiny))

    def deviations(self, spreads: Floats) -> Floats:
        shares = np.column_stack(
            [np.interp(np.log(spreads), self._knots, row) for row in np.eye(len(self._knots))]
        )
        return np.asarray(np.maximum(spreads[:, None] * np.exp(shares @ self._logs), self._floor))


def _factor(errors: Floats, spreads: Floats, weights: Floats) -> Floats:
    count = weights.sum() ** 2 / (weights**2).sum()
    share = min(COVERAGE * (1 + 1 / count), 1.0)
    return weighted_quantile(np.abs(errors) / spreads[:, None], weights, share) / NORMAL_QUANTILE
