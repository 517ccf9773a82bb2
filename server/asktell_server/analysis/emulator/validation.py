"""Cross-validation of one posterior, and intervals that are calibrated by it.

A model's own standard deviations are multiplied by the factor with which they would have held 90% of the
runs that were left out (conformal prediction). There is one factor among the runs and one away from them.

A model errs most where it predicts extreme values, as about the best design. So the variance, less its noise,
is first multiplied by (1 + t²) / 2, for a prediction that is t standard deviations from the mean.
"""

from dataclasses import dataclass

import numpy as np

from asktell_server.analysis.emulator.crowding import Folds, weighted_quantile
from asktell_server.cube import Bools, Floats
from asktell_server.models.selection import FittedModel

COVERAGE, NORMAL_QUANTILE = 0.9, 1.6449
MOST_OPTIMISM, MOST_EXTREME = 2.0, 3.0
ROUNDING = 1e-9
"""Of a column's spread: no interval is narrower."""


@dataclass(frozen=True, eq=False)
class Held:
    known: Bools
    """Which of the folds' runs have this model's columns."""
    weights: Floats
    levels: Floats
    means: Floats
    spreads: Floats


def held_out_of(fitted: FittedModel, folds: Folds) -> Held:
    size = 1 + max(fitted.rows.max(), *(near.max(initial=0) for near in folds.near), folds.rows.max())
    places = np.full(size, -1)
    places[fitted.rows] = np.arange(len(fitted.rows))
    known = places[folds.rows] >= 0
    groups = [places[np.append(folds.near[fold], folds.rows[fold])] for fold in np.flatnonzero(known)]
    means, spreads = fitted.regression.held_out([group[group >= 0] for group in groups])
    return Held(
        known, folds.weights[known], fitted.regression.levels[places[folds.rows[known]]], means, spreads
    )


def optimism_of(fitted: FittedModel, effective_size: float = np.inf) -> float:
    """For p parameters and n values, errors in the sample are too small by about (n - p) / n."""
    return 1 / max(
        1 - fitted.regression.covariance.freedom / min(len(fitted.rows), effective_size), 1 / MOST_OPTIMISM
    )


class Intervals:
    """The factor goes over from that among the runs to that away from them as s grows. Far beyond any s
    that was tested, it is at least the model's own σ."""

    def __init__(self, fitted: FittedModel, far: Held, effective_size: float) -> None:
        regression = fitted.regression
        means, spreads = regression.left_out()
        errors, evenly = regression.levels - means, np.ones(len(spreads))
        levels, weights = (far.levels, far.weights) if len(far.spreads) else (regression.levels, evenly)
        self._noise, self._mean = regression.covariance.noise, np.average(levels, 0, weights)
        self._deviation = np.sqrt(np.average((levels - self._mean) ** 2, 0, weights)) + np.finfo(float).tiny
        self.plain = optimism_of(fitted) * _factor(errors / spreads[:, None], evenly)
        """The factor among the runs, for s as it is."""
        near = away = optimism_of(fitted) * _factor(errors / self._stretched(means, spreads), evenly)
        among = np.log(np.median(spreads))
        typical, greatest = among, np.log(far.spreads.max(initial=spreads.max()))
        if len(far.spreads):
            away = optimism_of(fitted, effective_size) * _factor(
                (far.levels - far.means) / self._stretched(far.means, far.spreads), np.sqrt(far.weights)
            )
            typical = np.log(far.spreads) @ far.weights / far.weights.sum()
        self._knots = np.array([min(among, typical - 1), typical, greatest + 1, greatest + 3])
        self._floor = ROUNDING * regression.levels.std(axis=0)
        factors = np.array([near, away, away, np.maximum(away, regression.scales)])
        self._logs = np.log(np.maximum(factors, np.finfo(float).tiny))

    def deviations(self, means: Floats, spreads: Floats) -> Floats:
        shares = np.column_stack(
            [np.interp(np.log(spreads), self._knots, row) for row in np.eye(len(self._knots))]
        )
        return np.asarray(
            np.maximum(self._stretched(means, spreads) * np.exp(shares @ self._logs), self._floor)
        )

    def _stretched(self, means: Floats, spreads: Floats) -> Floats:
        extremes = np.minimum(np.abs(means - self._mean), MOST_EXTREME * self._deviation) / self._deviation
        return np.asarray(
            np.sqrt(
                self._noise + np.maximum(spreads[:, None] ** 2 - self._noise, 0.0) * (1 + extremes**2) / 2
            )
        )


def _factor(scores: Floats, weights: Floats) -> Floats:
    count = weights.sum() ** 2 / (weights**2).sum()
    share = min(COVERAGE * (1 + 1 / count), 1.0)
    return weighted_quantile(np.abs(scores), weights, share) / NORMAL_QUANTILE
