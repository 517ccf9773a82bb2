"""Composite models: each formula applied to models of the raw outputs (Astudillo and Frazier 2019).

A formula g is predicted as g(x, μ(x)). Its spread comes from g(x, μ(x) ± s(x) ξ) for a few fixed draws ξ of
the outputs' errors. An objective or constraint that is one output as it was told keeps its own Gaussian
process, within the `Composite`.
"""

import collections
import copy
import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Self

import numpy as np

from asktell_server.algorithms import ranking
from asktell_server.algorithms.structure import Form, Formula, Function, Structure, single_columns
from asktell_server.algorithms.surrogate.fitted.output_models import OutputModels
from asktell_server.cube import Bools, Floats, Ints
from asktell_server.models.gaussian_process import GaussianProcess
from asktell_server.models.interface import Model
from asktell_server.numerics.differences import slopes, stencil

FEWEST_PAIRS, MOST_PAIRS, DRAWN_NUMBERS = 2, 8, 2000
"""Of opposite draws. Wide outputs get fewer, so that the draws hold about this many numbers."""
UNTHINNED_WIDTH, MOST_THINNING = 400, 6
BATCH_ENTRIES = 100_000
"""Outputs worked out at a time: few enough to stay in the processor's cache."""
QUANTILES = (0.16, 0.5, 0.84)
UNIT_QUANTILE = 0.8
"""A formula's standard unit is this quantile of its values' distances from the best result's."""
LEAST_DEVIATION, UNDEFINED = 1e-14, 1e6
"""In standard units. Where a formula is undefined, it is taken to be so far on the bad side."""


def composed(structure: Structure) -> Bools:
    """Which objectives and constraints are modelled through the raw outputs: all but single told numbers."""
    single = single_columns(structure)
    return np.array([f.form is not Form.PLAIN or f.columns[0] not in single for f in structure.formulas])


def _columns_of(formula: Formula, outputs: Floats) -> Floats:
    """Without a copy where they lie side by side, as a long curve's do."""
    columns = formula.columns
    if len(columns) and (np.diff(columns) == 1).all():
        return outputs[:, columns[0] : columns[-1] + 1]
    return outputs.take(columns, axis=1)


def _calls(formulas: dict[int, Formula]) -> list[tuple[Ints, Formula]]:
    """The columns that each call gives. The items of a formula that gives a list take one call together."""
    groups = collections.defaultdict(list)
    for column, formula in formulas.items():
        groups[formula.whole or column].append(column)
    calls = []
    for columns in groups.values():
        formula = formulas[columns[0]]
        if formula.whole:
            items = np.array([formulas[column].item for column in columns])
            formula = replace(formula, value=functools.partial(_some_items, formula.whole, items))
        calls.append((np.array(columns), formula))
    return calls


def _some_items(whole: Function, items: Ints, points: Floats, outputs: Floats) -> Floats:
    return whole(points, outputs)[:, items]


class Composite(Model):
    def __init__(
        self,
        plain: GaussianProcess | None,
        formulas: list[Formula | None],
        objectives: int,
        outputs: OutputModels,
        observed: Floats,
        limits: Floats,
        ordered: Bools,
        random: np.random.Generator,
    ) -> None:
        """`formulas` has None for each column that `plain` models. `observed` starts with the best result."""
        self._plain, self.outputs, self._ordered, self._random = plain, outputs, ordered, random
        self._formulas = {column: formula for column, formula in enumerate(formulas) if formula}
        self._own = np.array([formula is not None for formula in formulas])
        self._objectives = objectives
        # A list constraint may have hundreds of items, which need no formula to be called.
        items = {c: f for c, f in self._formulas.items() if f.form is Form.PLAIN and c >= objectives}
        self._items = np.array(list(items), dtype=np.int64)
        self._item_columns = np.array([f.columns[0] for f in items.values()], dtype=np.int64)
        self._called = _calls({c: f for c, f in self._formulas.items() if c not in items})
        self._offset = observed[np.argmax(~np.isnan(observed), axis=0), np.arange(len(formulas))]
        unit = np.quantile(np.nan_to_num(np.abs(observed - self._offset)), UNIT_QUANTILE, axis=0)
        self._unit = np.where(unit > 1 / ranking.LARGEST, unit, 1.0)
        self._bad = UNDEFINED * np.where(np.isfinite(limits[0]) & np.isinf(limits[1]), -1.0, 1.0)

    def with_outputs(self, outputs: OutputModels) -> Self:
        """The same formulas and standard units, on other models."""
        other = copy.copy(self)
        other.outputs = outputs
        vars(other).pop("_draws", None)
        return other

    def standardize(self, values: Floats) -> Floats:
        standard = (values - self._offset) / self._unit
        if self._plain:
            standard[..., ~self._own] = self._plain.standardize(values[..., ~self._own])
        return np.asarray(standard)

    def unstandardize(self, standard: Floats) -> Floats:
        values = standard * self._unit + self._offset
        if self._plain:
            values[..., ~self._own] = self._plain.unstandardize(standard[..., ~self._own])
        return np.asarray(values)

    def predict_standard(self, points: Floats) -> tuple[Floats, Floats]:
        """The formulas of the outputs' medians, with no spread."""
        mean, deviation = self._of_plain(points)
        medians = self.outputs.medians(points)
        mean[:, self._items] = self._standard(self._items, medians[:, self._item_columns])
        for columns, formula in self._called:
            mean[:, columns] = self._apply(columns, formula.value, points, medians)
        return mean, deviation

    def predictive_distribution(self, points: Floats) -> tuple[Floats, Floats]:
        """Normal distributions for the acquisition functions, in standard units.

        A formula's distribution is skewed, so they match its median and its 16% and 84% quantiles. For an
        objective they match only the lower one, as improvement lies on that side.
        """
        mean, deviation = self._of_plain(points)
        medians, stretch = self.outputs.predict(points)
        mean[:, self._items], deviation[:, self._items] = self._of_items(medians, stretch)
        size = max(1, BATCH_ENTRIES // max(1, self._draws.size))
        for first in range(0, len(points), size) if self._called else ():
            batch = slice(first, first + size)
            drawn, repeated = self._drawn(points[batch], medians[batch], stretch[batch])
            for columns, formula in self._called:
                values = self._apply(columns, formula.value, repeated, drawn)
                values = np.sort(values.reshape(len(self._draws), -1, len(columns)), axis=0)
                low, middle, high = values[np.rint(np.multiply(QUANTILES, len(values) - 1)).astype(np.int64)]
                mean[batch, columns] = middle
                deviation[batch, columns] = (
                    middle - low if columns[0] < self._objectives else (high - low) / 2
                )
        deviation[:, self._own] = np.maximum(deviation[:, self._own], LEAST_DEVIATION)
        return mean, deviation

    def pieces(self, columns: Ints, signs: Floats, point: Floats) -> tuple[Ints, Ints]:
        """The greatest of several terms is below a limit if each term is."""
        rows, first = [np.array([column]) for column in columns], len(self._own)
        medians = self.outputs.medians(point[None])
        for own, formula in self._called:
            if formula.terms and formula.form is not Form.SQUARES:
                count = self._apply(own, formula.terms, point[None], medians).shape[1]
                smooth_side = 1.0 if formula.form is Form.GREATEST else -1.0
                for limit in np.flatnonzero((columns == own[0]) & (signs == smooth_side)):
                    rows[limit] = np.arange(first, first + count)
                first += count
        return np.repeat(np.arange(len(rows)), [len(part) for part in rows]), np.concatenate(rows)

    def with_gradients(self, point: Floats, uncertain: Bools) -> tuple[Floats, Floats, Floats, Floats]:
        """A formula's spread costs many evaluations, so it is 0 unless its column is marked `uncertain`."""
        points, spans = stencil(point, self._ordered)
        medians, stretch = self.outputs.predict(points)
        tables = [np.zeros((2, len(points), len(self._own)))]
        tables[0][:, :, self._items] = self._of_items(medians, stretch)
        if any(uncertain[columns[0]] for columns, _ in self._called):
            drawn, repeated = self._drawn(points, medians, stretch)
        for columns, formula in self._called:
            kinked = formula.terms and formula.form is not Form.SQUARES
            for function in (formula.value, formula.terms if kinked else None):
                if function is None:
                    continue
                mean = self._apply(columns, function, points, medians)
                table = np.array([mean, np.zeros_like(mean)])
                if uncertain[columns[0]]:
                    table[1] = (
                        self._apply(columns, function, repeated, drawn).reshape(-1, *mean.shape).std(axis=0)
                    )
                if function is formula.value:
                    tables[0][:, :, columns] = table
                else:
                    tables.append(table)
        whole = np.concatenate(tables, axis=2)
        gradients = np.zeros((2, whole.shape[2], len(point)))
        gradients[:, :, self._ordered] = [slopes(part, spans) for part in whole]
        found = whole[0, 0], whole[1, 0], gradients[0], gradients[1]
        if self._plain:
            for part, plain in zip(found, self._plain.predict_with_gradients(point), strict=True):
                part[np.flatnonzero(~self._own)] = plain
        return found

    @property
    def thinning(self) -> int:
        return min(MOST_THINNING, 1 + self.outputs.width // UNTHINNED_WIDTH) if self._called else 1

    @property
    def residuals(self) -> Callable[[Floats], Floats] | None:
        squares = self._objectives == 1 and 0 in self._formulas and self._formulas[0].form is Form.SQUARES
        return self._residuals if squares else None

    def uncertainty(self, points: Floats) -> Floats:
        return self.outputs.uncertainty(points)

    def _residuals(self, points: Floats) -> Floats:
        formula = self._formulas[0]
        assert formula.terms is not None
        with np.errstate(all="ignore"):
            terms = formula.terms(points, _columns_of(formula, self.outputs.medians(points)))
        if max(terms.max(), -terms.min()) < ranking.LARGEST:
            return terms
        return np.where(np.abs(terms) < ranking.LARGEST, terms, np.nan)

    @functools.cached_property
    def _draws(self) -> Floats:
        """No error, and then pairs of opposite ones."""
        pairs = int(np.clip(DRAWN_NUMBERS // (2 * self.outputs.width + 1), FEWEST_PAIRS, MOST_PAIRS))
        draws = self.outputs.draws(self._random, pairs)
        return np.vstack([np.zeros(self.outputs.width), draws, -draws])

    def _drawn(self, points: Floats, medians: Floats, stretch: Floats) -> tuple[Floats, Floats]:
        """The outputs under each draw in turn, and their points."""
        drawn = stretch * self._draws[:, None]
        drawn += medians
        return drawn.reshape(len(drawn) * len(points), -1), np.tile(points, (len(drawn), 1))

    def _of_plain(self, points: Floats) -> tuple[Floats, Floats]:
        mean, deviation = np.zeros((2, len(points), len(self._own)))
        if self._plain:
            mean[:, ~self._own], deviation[:, ~self._own] = self._plain.predict_standard(points)
        return mean, deviation

    def _of_items(self, medians: Floats, stretch: Floats) -> tuple[Floats, Floats]:
        columns = self._item_columns
        deviation = stretch[:, columns] * self.outputs.scales[columns] / self._unit[self._items]
        return self._standard(self._items, medians[:, columns]), deviation

    def _apply(self, columns: Ints, function: Function, points: Floats, outputs: Floats) -> Floats:
        """A formula's value or terms in its standard units, with a row for each point."""
        with np.errstate(all="ignore"):
            values = function(points, _columns_of(self._formulas[columns[0]], outputs))
            return self._standard(columns, values if values.ndim == 2 else values[:, None])

    def _standard(self, columns: Ints, values: Floats) -> Floats:
        standard = np.clip((values - self._offset[columns]) / self._unit[columns], -UNDEFINED, UNDEFINED)
        return np.where(np.isnan(standard), self._bad[columns], standard)
