"""Stands in for the simulator, over the design and the scatter together.

A model of all the runs knows the most, but one of the runs near a design is not led astray by what the
simulator does far away. Each design gets the one that predicts those runs better when they are left out.
"""

import functools
from dataclasses import dataclass

import numpy as np

from asktell_server.cube import Axis, Bools, Box, Floats, Ints
from asktell_server.models.regression import Regression
from asktell_server.models.selection import EXACT, Columns, FittedModel, select_models
from asktell_server.models.transforms.output_transform import OutputTransform
from asktell_server.reliability import crashes, tuning
from asktell_server.reliability.findings import CRASH
from asktell_server.reliability.inputs import Frame
from asktell_server.reliability.responses import MOST_READ, Band
from asktell_server.reliability.study import Neighbourhood, Study

FEWEST_MODELLED = 4


@dataclass(frozen=True, eq=False)
class Validation:
    """Of each of the table's columns, among the runs near a design."""

    unexplained: Floats
    """The share of the variance that is missed when the runs are left out one by one."""
    scales: Floats
    """What a spread is multiplied by, to give half the width of its band."""


class Model:
    """Of some of the runs, in a frame that holds the parts of the designs in a box."""

    def __init__(self, study: Study, rows: Ints, box: Box | None, nominal: Floats) -> None:
        inputs, table = study.inputs, study.responses.table[rows]
        self.study, self.rows, self.box = study, rows, box
        designs = np.vstack([nominal, *([] if box is None else [inputs.of_points(np.array(box))])])
        self.frame = Frame(inputs, study.rows[rows], designs)
        self.points = self.frame.points(study.rows[rows])
        low, high = np.fmin.reduce(table, initial=np.inf), np.fmax.reduce(table, initial=-np.inf)
        self.known: Bools = (~np.isnan(table)).sum(axis=0) >= FEWEST_MODELLED
        varying = np.flatnonzero(self.known & (high - low > 1e-13 * np.abs(high) + 1e-100))
        self.constants = np.where(self.known, low, np.nan)
        self.fitted = self._fit(table, varying) if len(varying) else []
        crashed = study.crashed[rows]
        self.crashes = (
            crashes.Crashes(self.frame.axes, self.points, crashed) if len(set(crashed)) > 1 else None
        )

    def _fit(self, table: Floats, varying: Ints) -> list[FittedModel]:
        """The hyperparameters are those of a round number of the first runs, and so seldom change."""
        groups = np.arange(table.shape[1])
        for block in self.study.responses.blocks.values():
            groups[block] = block.start if block.stop - block.start > MOST_READ else groups[block]
        count = len(table) - len(table) % (1 + len(table) // tuning.REFIT_PARTS)
        first = table[:count, varying]
        if (np.fmax.reduce(first) > np.fmin.reduce(first)).all() and not np.isnan(first).any():
            chosen = slice(count)
        else:
            chosen = slice(None)
        data = _Data(
            self.frame.axes, self.points[chosen], table[chosen, varying], groups[varying], self._noisy
        )
        found = []
        for model in _selected(data):
            for columns in _alike(table, varying[model.columns]):
                rows, own = np.flatnonzero(~np.isnan(table[:, columns[0]])), model.regression.transform
                places = np.searchsorted(varying[model.columns], columns)
                transform = OutputTransform(own.centre[places], own.width[places])
                values = table[np.ix_(rows, columns)]
                regression = Regression(model.regression.covariance, transform, self.points[rows], values)
                found.append(FittedModel(regression, rows, columns))
        return found

    @property
    def _noisy(self) -> bool:
        return self.study.problem.definition.noisy

    def validated(self, distances: Floats) -> Validation:
        """By the runs that are near or, of too few, the nearest."""
        unexplained, scales = np.where(self.known, 0.0, np.inf), np.zeros(len(self.known))
        for model in self.fitted:
            regression, own = model.regression, distances[self.rows[model.rows]]
            near = np.argsort(own, kind="stable")[: max(int((own <= 1).sum()), tuning.LEAST_VALIDATING)]
            means, spreads = (part[near] for part in regression.left_out())
            errors = regression.levels[near] - means
            optimism = 1 / max(1 - regression.covariance.freedom / len(model.rows), 1 / tuning.MOST_OPTIMISM)
            sizes = np.sqrt(((errors / spreads[:, None]) ** 2).mean(axis=0))
            scales[model.columns] = (
                tuning.WIDTH * optimism * np.maximum(sizes, tuning.OWN_SCALE * regression.scales)
            )
            values = self.study.responses.table[np.ix_(self.rows[model.rows][near], model.columns)]
            # The worst run is let off: it is mostly one at the edge, which the others say little of.
            squares = np.sort(
                np.minimum(np.abs(values - regression.transform.invert(means)), 1e100) ** 2, axis=0
            )
            flags = ((values == values.min(axis=0)) | (values == values.max(axis=0))).all(axis=0)
            scales[model.columns[flags]] *= tuning.FLAG_WIDTH
            variances = values.var(axis=0)
            missed = optimism**2 * squares[:-1].mean(axis=0) / np.where(variances > 0, variances, np.inf)
            unexplained[model.columns] = missed
        return Validation(unexplained, scales)


@dataclass(frozen=True, eq=False)
class _Data:
    axes: tuple[Axis, ...]
    points: Floats
    table: Floats
    groups: Ints
    noisy: bool

    @property
    def _key(self) -> tuple[object, ...]:
        return self.axes, self.noisy, *(part.tobytes() for part in (self.points, self.table, self.groups))

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Data) and self._key == other._key


@functools.lru_cache(8)
def _selected(data: _Data) -> list[FittedModel]:
    """The latest runs come first, as the hyperparameters are fitted mostly to the first rows."""
    columns = Columns(np.ones(data.table.shape[1]), data.groups)
    points, table = data.points[::-1], data.table[::-1]
    return select_models(data.axes, points, table, np.ones(len(points)), columns, data.noisy, tuning.FIT_WORK)


def _alike(table: Floats, columns: Ints) -> list[Ints]:
    """The columns, in groups that are missing in the same rows."""
    kinds = np.unique(np.isnan(table[:, columns]), axis=1, return_inverse=True)[1].ravel()
    return [columns[kinds == kind] for kind in np.unique(kinds)]


class Emulator:
    """A model, with its intervals as wide as its errors near one design. Crashes are its last margin."""

    def __init__(self, model: Model, about: Neighbourhood) -> None:
        self.model, self.about, self.study = model, about, model.study
        self.validation = model.validated(about.distances)
        self.names = [*self.study.responses.names, *[CRASH] * bool(model.crashes)]
        self.objectives = self.study.responses.objectives

    def columns_of(self, names: frozenset[str]) -> Ints:
        """The sides of those constraints, and the crashes."""
        found = [c for c, name in enumerate(self.names) if c >= self.objectives and name in {*names, CRASH}]
        return np.array(found, dtype=np.int64)

    @property
    def cost(self) -> float:
        """Of one part's margins, in covariances."""
        each = sum(len(m.rows) * m.regression.covariance.cost + len(m.columns) for m in self.model.fitted)
        return (each + 10 * len(self.model.frame.axes)) * len(self.study.inputs.cases)

    def margins(self, nominal: Floats, scores: Floats, band: bool = True) -> Band:
        """The rows of the designs and of the scores are paired, or there is one design."""
        step = max(1, tuning.MOST_CELLS // (len(self.study.inputs.cases) * (len(self.model.known) + 50)))
        pieces = [
            self._margins(nominal if len(nominal) == 1 else nominal[at], scores[at], band)
            for at in (slice(first, first + step) for first in range(0, len(scores), step))
        ]
        return pieces[0] if len(pieces) == 1 else joined(pieces)

    def _margins(self, nominal: Floats, scores: Floats, band: bool) -> Band:
        model, parts = self.model, self.study.inputs.parts(nominal, scores)
        points = model.frame.points(parts.reshape(-1, parts.shape[2]))
        tables = np.tile(model.constants, (3 if band else 1, len(points), 1))
        for fitted in model.fitted:
            regression, columns = fitted.regression, fitted.columns
            if band and self.validation.unexplained[columns].max() > EXACT:
                means, spreads = regression.predict(points)
                widths = spreads[:, None] * self.validation.scales[columns]
                tables[:, :, columns] = regression.transform.invert(
                    np.array([means, means - widths, means + widths])
                )
            else:
                tables[:, :, columns] = regression.transform.invert(regression.means(points))
        shaped = list(tables.reshape(len(tables), *parts.shape[:2], len(model.constants)))
        with np.errstate(all="ignore"):
            found = self.study.responses.margins(parts, Band(*(shaped if band else shaped * 3)))
        if model.crashes is None:
            return found
        safe = model.crashes.band(points).reshape(3, *parts.shape[:2]).min(axis=1)
        return Band(*(np.column_stack([m, safe[end * band]]) for end, m in enumerate(vars(found).values())))


def joined(bands: list[Band]) -> Band:
    return Band(
        *(np.concatenate(parts) for parts in zip(*(vars(band).values() for band in bands), strict=True))
    )


class Emulators:
    """Makes them for one study, and fits the model of all its runs once."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self._cube: Box = np.zeros(len(study.problem.space.axes)), np.ones(len(study.problem.space.axes))

    @functools.cached_property
    def _of_all(self) -> Model:
        return Model(self.study, np.arange(len(self.study.runs)), self._cube, self._corners)

    @property
    def _corners(self) -> Floats:
        return self.study.inputs.of_points(np.array(self._cube))

    def whole(self, about: Neighbourhood) -> Emulator:
        """For the whole space. Of too many runs it has the nearest, and some of the others."""
        count, outside = len(about.distances), not (np.abs(about.point - 0.5) <= 0.5).all()
        if count <= tuning.MOST_MODELLED and not outside:
            return Emulator(self._of_all, about)
        return Emulator(Model(self.study, _nearest(about, count), self._cube, about.nominal), about)

    def near(self, about: Neighbourhood) -> Emulator:
        far = int((~about.near).sum())
        whole = self.whole(about) if about.missing or far >= tuning.FEW_FAR else None
        if whole and (about.missing or whole.validation.unexplained.max(initial=0) < tuning.GOOD_ENOUGH):
            return whole
        if whole and about.near.sum() < max(tuning.LEAST_VALIDATING, 2 * self.study.needed):
            return whole  # So few would validate anything.
        box = None if np.isnan(about.point).any() else self.study.box_of(about, tuning.WIDENING)
        local = Emulator(Model(self.study, _nearest(about, len(about.near) - far), box, about.nominal), about)
        return whole if whole and _badness(whole) <= _badness(local) else local


def _nearest(about: Neighbourhood, count: int) -> Ints:
    order = np.argsort(about.distances, kind="stable")[:count]
    if count <= tuning.MOST_MODELLED:
        return np.sort(order)
    near, half = np.sort(order[about.near[order]])[-tuning.MOST_MODELLED * 3 // 4 :], tuning.MOST_MODELLED
    others = order[~np.isin(order, near)]
    places = np.geomspace(1, len(others), half - len(near)).astype(np.int64) - 1
    return np.union1d(near, others[places])


def _badness(emulator: Emulator) -> float:
    return float(np.log(np.clip(emulator.validation.unexplained, tuning.GOOD_ENOUGH, 1e9)).sum())
