"""Models of any number of outputs, for the cost of a few.

Fitting hyperparameters is dear, and using them is cheap. So the effort goes to the outputs that are worst
explained so far, a round at a time. Each output takes the kernel and output transform under which its values
are best predicted when they are left out one by one (the pseudo-likelihood of Geisser and Eddy 1979).
"""

from dataclasses import dataclass

import numpy as np

from asktell_server.cube import Axis, Floats, Ints
from asktell_server.models.fitting import Effort, Fit, Fitter
from asktell_server.models.kernels import anova
from asktell_server.models.kernels.matern import LINEAR, NOISE
from asktell_server.models.regression import Covariance, MaternCovariance, Regression
from asktell_server.models.transforms.output_transform import LINEAR_WIDTH, SMALLEST_WIDTH, OutputTransform

LEAST_FITTED, FITTED_A_VARIABLE, MOST_FITTED = 150, 2, 400
"""The rows that hyperparameters are fitted to."""
ROUNDS, EVALUATIONS = 3, 12
"""Of one output's Matérn kernel. The ANOVA kernel is tried after them."""
MOST_ANOVA_VARIABLES, MOST_RESTARTED_VARIABLES = 12, 40
EXACT, GOOD = 1e-10, 1e-3
"""Unexplained shares of the variance."""
WORK, WORK_IF_POOR, LEAST_WORK = 8.0, 40.0, 0.25
"""In rounds on LEAST_FITTED rows: for all outputs, for those that are not yet GOOD, and of any round."""
PATIENCE = 0.2
"""An output's claim shrinks by this with each of its rounds."""
POLYNOMIALS = ((22.0, -12.0, -12.0), (22.0, 22.0, -12.0), (22.0, 22.0, 22.0))
"""Log weights of the trends: linear, with squares, and with products too."""
LOGARITHM_WIDTH = 1e-3
RESOLUTION, SPREAD_ROWS = 1e-4, 20
"""Of a column's spread over that many rows: a smaller error is hardly better."""


@dataclass(frozen=True, eq=False)
class Columns:
    """What is known of a table's columns."""

    claims: Floats
    """To the effort of fitting. One with none takes a kernel that was fitted to another."""
    groups: Ints
    """Columns with the same number take the same kernel, so that their errors hang together."""

    def __getitem__(self, some: Ints) -> "Columns":
        return Columns(self.claims[some], self.groups[some])


@dataclass(frozen=True, eq=False)
class FittedModel:
    """One posterior, of some of the table's rows and columns."""

    regression: Regression
    rows: Ints
    columns: Ints


def select_models(
    axes: tuple[Axis, ...],
    points: Floats,
    table: Floats,
    weights: Floats,
    columns: Columns,
    noisy: bool,
    work: float = WORK_IF_POOR,
) -> list[FittedModel]:
    """Every column must vary, and has NaN where it is missing. The first rows should be spread the widest.

    The rows' weights say where predictions matter.
    """
    selection = _Selection(axes, points, table, weights, columns.groups, noisy)
    selection.try_polynomials()
    suits = len(axes) <= MOST_ANOVA_VARIABLES and anova.suits(axes)
    one_round = max((min(len(points), selection.size) / LEAST_FITTED) ** 2, LEAST_WORK)
    rounds, spent = np.zeros(table.shape[1], dtype=np.int64), 0.0
    while spent < work:
        enough = np.where((rounds < ROUNDS) & (spent < WORK), EXACT, GOOD)
        waiting = (selection.unexplained > enough) & (rounds < ROUNDS + suits)
        urgency = waiting * columns.claims * PATIENCE**rounds * np.sqrt(selection.unexplained)
        if not urgency.any():
            break
        column = int(urgency.argmax())
        if rounds[column] < ROUNDS:
            gained = selection.try_matern(column)
            rounds[column], spent = rounds[column] + 1 if gained else ROUNDS, spent + one_round
        else:
            selection.try_anova(column)
            rounds[column], spent = ROUNDS + 1, spent + one_round * len(axes)
    return selection.fitted_models()


class _Selection:
    """The best choice for each column so far."""

    def __init__(
        self,
        axes: tuple[Axis, ...],
        points: Floats,
        table: Floats,
        weights: Floats,
        groups: Ints,
        noisy: bool,
    ) -> None:
        self._axes, self._points, self._table, self._weights = axes, points, table, weights
        self._groups, self._origin = groups, np.median(points, axis=0)
        self._fitter, self._fits = Fitter(axes, noisy, self._origin), dict[int, Fit]()
        self.size = min(max(LEAST_FITTED, FITTED_A_VARIABLE * len(axes)), MOST_FITTED)
        self._covariances: list[Covariance] = []
        self._plain = _plain_transforms(table)
        self._chosen, self._transforms = np.zeros(table.shape[1], dtype=np.int64), self._plain[0].copy()
        self._costs, self.unexplained = np.full(table.shape[1], np.inf), np.ones(table.shape[1])
        patterns: dict[bytes, list[int]] = {}
        for column, known in enumerate(~np.isnan(table.T)):
            patterns.setdefault(known.tobytes(), []).append(column)
        self._alike = [np.array(columns) for columns in patterns.values()]
        """Columns that are missing in the same rows."""

    def try_polynomials(self) -> None:
        """Many outputs, such as masses and costs, are exactly linear or quadratic, and need no fit."""
        for trends in POLYNOMIALS:
            parameters = self._fitter.initial()
            parameters[LINEAR:NOISE] = trends
            self._offer(MaternCovariance(self._axes, parameters, self._origin), None)

    def try_matern(self, column: int) -> bool:
        """One more round of that column's fit. False if it gained next to nothing."""
        points, values = self._sample(column)
        before = fit = self._fits.get(column) or self._fitter.first_guess(values)
        if np.ptp(values):
            effort = Effort(EVALUATIONS, restarts=len(self._axes) <= MOST_RESTARTED_VARIABLES)
            self._fits[column] = fit = self._fitter.improve(
                points, values, float(np.median(values)), fit, effort
            )
        self._offer(MaternCovariance(self._axes, fit.parameters, self._origin), (column, fit.transform))
        return fit.cost < before.cost - 1

    def try_anova(self, column: int) -> None:
        points, values = self._sample(column)
        if np.ptp(values):
            self._offer(anova.fit_anova(self._axes, points, values), (column, self._plain[0][column]))

    def fitted_models(self) -> list[FittedModel]:
        found = []
        for alike in self._alike:
            rows = self._rows(alike[0])
            for chosen in np.unique(self._chosen[alike]):
                columns = alike[self._chosen[alike] == chosen]
                covariance, transforms = self._covariances[chosen], self._transforms[columns]
                found.append(
                    FittedModel(self._regression(covariance, rows, columns, transforms), rows, columns)
                )
        return found

    def _rows(self, column: int) -> Ints:
        return np.flatnonzero(~np.isnan(self._table[:, column]))

    def _sample(self, column: int) -> tuple[Floats, Floats]:
        rows = self._fitted_rows(column)
        return self._points[rows], self._table[rows, column]

    def _fitted_rows(self, column: int) -> Ints:
        """Mostly the first, with some of the crowded ones, which show noise and fine detail."""
        rows, first = self._rows(column), self.size * 3 // 4
        if len(rows) <= self.size:
            return rows
        later = np.linspace(first, len(rows) - 1, self.size - first, dtype=np.int64)
        return np.concatenate([rows[:first], rows[later]])

    def _regression(
        self, covariance: Covariance, rows: Ints, columns: Ints, transforms: Floats
    ) -> Regression:
        values = self._table[np.ix_(rows, columns)]
        return Regression(covariance, OutputTransform(*transforms.T), self._points[rows], values)

    def _offer(self, covariance: Covariance, fitted: tuple[int, Floats] | None) -> None:
        """Lets every column take the new kernel, if that predicts it better.

        It was fitted to a column with a transform. One that was not is taken only where it is exact.
        """
        self._covariances.append(covariance)
        for alike in self._alike:
            options = [(alike, plain[alike]) for plain in self._plain]
            if fitted and fitted[0] in alike and (self._groups == self._groups[fitted[0]]).sum() == 1:
                options.append((np.array(fitted[:1]), fitted[1][None]))
            rows = self._fitted_rows(alike[0])
            columns, transforms = (np.concatenate(part) for part in zip(*options, strict=True))
            regression = self._regression(covariance, rows, columns, transforms)
            scores = np.array(_scores(regression, self._table[np.ix_(rows, columns)], self._weights[rows]))
            for option, (costs, unexplained) in zip(
                options, np.split(scores, [len(alike), 2 * len(alike)], axis=1), strict=False
            ):
                self._take(
                    *option, costs if fitted else np.where(unexplained < EXACT, costs, np.inf), unexplained
                )

    def _take(self, columns: Ints, transforms: Floats, costs: Floats, unexplained: Floats) -> None:
        """The last kernel with those transforms, for each group that it suits better on the whole."""
        groups = self._groups[columns]
        better = (np.bincount(groups, costs) < np.bincount(groups, self._costs[columns]))[groups]
        taken = columns[better]
        self._costs[taken], self.unexplained[taken] = costs[better], unexplained[better]
        self._chosen[taken], self._transforms[taken] = len(self._covariances) - 1, transforms[better]


def _plain_transforms(table: Floats) -> list[Floats]:
    """For each column the linear transform, and then the logarithm if its values have one sign."""
    low, high = np.nanmin(table, axis=0), np.nanmax(table, axis=0)
    linear = np.column_stack([np.nanmedian(table, axis=0), LINEAR_WIDTH * (high - low)])
    gaps = np.maximum(low, -high)
    logarithm = np.column_stack([np.zeros(len(gaps)), LOGARITHM_WIDTH * gaps])
    usable = (gaps > 0) & (gaps < LINEAR_WIDTH * (high - low))
    both = linear, np.where(usable[:, None], logarithm, linear)
    return [np.maximum(transforms, [-np.inf, SMALLEST_WIDTH]) for transforms in both]


def _scores(regression: Regression, values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Minus the mean log density of values that are left out, and the share that is unexplained."""
    means, spreads = regression.left_out()
    errors, shares, tiny = regression.levels - means, weights / weights.sum(), np.finfo(float).tiny
    sizes = np.sqrt(shares @ (errors / spreads[:, None]) ** 2)
    deviations = sizes * spreads[:, None] * np.exp(-regression.transform.log_derivative(values))
    # Without a floor, a few values of next to 0 would give a logarithm any density.
    floors = RESOLUTION * np.ptp(np.quantile(values[:SPREAD_ROWS], [0.1, 0.9], axis=0), axis=0)
    unexplained = shares @ errors**2 / (regression.levels.var(axis=0) + tiny)
    return shares @ np.log(deviations + floors + tiny), np.minimum(unexplained, 1.0)
