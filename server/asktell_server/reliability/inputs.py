"""The inputs of a run as a row of numbers: its variables as built, the parameters that vary, and its case."""

import functools
from collections.abc import Sequence

import numpy as np

from asktell_server.cube import Axis, Bools, Floats
from asktell_server.problem.problem import Problem
from asktell_server.problem.space.scatter import BOUNDED
from asktell_server.reliability.evidence import Run
from asktell_server.values import Design

MOST_CASE_PARAMETERS = 8
"""With more, a case is known to the models by its name alone."""
REACH = 6.0
"""In scores: how far the models reach about a design."""
WIDE = 0.25
"""A lognormal with a larger coefficient of variation is modelled by its logarithm."""
FAR = 99.0
_SCORES = np.linspace(-7, 7, 29)


class Inputs:
    """A word is here as the number by which the session's expressions know it."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.space, self.scattered = problem, problem.space, problem.scattered
        self.cases = problem.case_names
        self._settings = [problem.under({}, case).space.scenarios.values for case in self.cases]
        by_case = [
            name
            for name in (problem.cases.inputs.varied if problem.cases else ())
            if all(type(values.get(name)) in (int, float) for values in self._settings)
            and len({values[name] for values in self._settings}) > 1
        ]
        by_case = by_case * (len(by_case) <= MOST_CASE_PARAMETERS)
        parameters = sorted({*self.scattered.parameters, *by_case})
        self.names = [*self.space.items, *parameters]
        """Of all columns but the last, which has the case's number."""
        self.columns = {name: column for column, name in enumerate(self.names)}
        self.drawn = np.array([self.columns[name] for name in self.scattered.names])
        self._of_cases = np.array(
            [[*(values[name] for name in parameters), case] for case, values in enumerate(self._settings)],
            dtype=float,
        )
        self.free = np.array([self.columns[name] for name in self.space.free], dtype=np.int64)
        """The column of each axis of the cube."""
        self.categories = {
            self.columns[name]: np.sort([*map(self.space.scope.word_number, v.choices)] or [0.0, 1.0])
            for name, v in self.space.items.items()
            if v.choices or v.boolean
        }
        self.categories[len(self.names)] = np.arange(float(len(self.cases)))

    def of_designs(self, designs: Sequence[Design]) -> Floats:
        """Their nominal variables."""
        return np.hstack(list(self.space.numbers_of(designs, self.space.variables).values()))

    def of_points(self, points: Floats) -> Floats:
        """The same of points of the cube, with the ordered variables as continuous."""
        return np.hstack(list(self.space.numbers(points, self.space.variables, relaxed=True).values()))

    def parts(self, nominal: Floats, scores: Floats) -> Floats:
        """Shaped (cases, parts, columns). A row of scores that is NaN stands for the nominal design."""
        count, width = max(len(nominal), len(scores)), nominal.shape[1]
        rows = np.empty((len(self.cases), count, len(self.names) + 1))
        rows[..., :width], rows[..., width:] = nominal, self._of_cases[:, None]
        means = rows[..., self.drawn]
        drawn = self.scattered.values(means, np.nan_to_num(scores))
        rows[..., self.drawn] = np.where(np.isnan(scores), means, drawn)
        return rows

    def draw(self, design: Design, scores: Floats, case: int) -> Design:
        row = self.parts(self.of_designs([design]), scores[None])[case, 0]
        return dict(zip(self.scattered.names, row[self.drawn].tolist(), strict=True))

    def can_hold(self, run: Run) -> bool:
        """False if the run had an input at a value that has no column, as after an update."""
        built, items = {**run.design, **run.draw}, self.space.items
        if run.case not in self.cases or not items.keys() <= built.keys() <= self.columns.keys():
            return False
        return all(
            built[name] in variable.choices
            if variable.choices
            else self.space.of_its_kind(name, built[name])
            and (bool(variable.scatter) or self.space.constant(name) in (None, built[name]))
            for name, variable in items.items()
        )

    def of_runs(self, runs: Sequence[Run]) -> Floats:
        rows = np.empty((len(runs), len(self.names) + 1))
        if runs:
            nominal = self.of_designs([run.design for run in runs])
            rows = np.hstack([nominal, self._of_cases[[self.cases.index(run.case) for run in runs]]])
        for row, run in zip(rows, runs, strict=True):
            row[[self.columns[name] for name in run.draw]] = list(run.draw.values())
        return rows

    def scores_of(self, rows: Floats, nominal: Floats) -> Floats:
        """How far each scattered input is from that design's. The end of a bounded one is at 2."""
        grid = self.parts(nominal, np.tile(np.append(_SCORES, np.nan)[:, None], len(self.drawn)))
        grid, found = grid[..., self.drawn], np.empty((len(rows), len(self.drawn)))
        for case in np.unique(rows[:, -1]).astype(int).tolist():
            own, means = rows[:, -1] == case, grid[case, -1]
            values = rows[own][:, self.drawn]
            linear = (values - means) / np.maximum(
                self.scattered.spreads(means), np.finfo(float).tiny ** 0.25
            )
            for place, marginal in enumerate(self.scattered.marginals):
                if marginal.kind in BOUNDED:
                    linear[:, place] *= 2
                elif marginal.kind != "normal":
                    scores = np.interp(values[:, place], grid[case, :-1, place], _SCORES)
                    linear[:, place] = scores + linear[:, place] * (np.abs(scores) == _SCORES[-1])
            found[own] = linear
        return found

    @functools.cached_property
    def by_ratio(self) -> Bools:
        found = np.zeros(len(self.names) + 1, dtype=bool)
        found[: len(self.space.items)] = [bool(v.log or v.series) for v in self.space.items.values()]
        for column, marginal in zip(self.drawn, self.scattered.marginals, strict=True):
            kind, mean, spread = marginal.shape
            found[column] |= kind == "lognormal" and spread > WIDE * mean
        return found


class Frame:
    """The unit cube of a model: a box about some runs and the parts of some designs. What is the same in all
    of those has no axis."""

    def __init__(self, inputs: Inputs, rows: Floats, designs: Floats) -> None:
        ends = np.repeat([[-REACH], [REACH]], len(designs), axis=0) * np.ones(len(inputs.drawn))
        rows = np.vstack([rows, *inputs.parts(np.tile(designs, (2, 1)), ends)])
        low, high = rows.min(axis=0), rows.max(axis=0)
        self._columns = np.flatnonzero(high > low)
        self._categories = [
            (place, inputs.categories[column])
            for place, column in enumerate(self._columns.tolist())
            if column in inputs.categories
        ]
        self._low, self._high = low[self._columns], high[self._columns]
        self._log = inputs.by_ratio[self._columns] & (self._low > 0)
        self._first, self._last = (self._scaled(end[None].copy()) for end in (self._low, self._high))
        gaps = np.where((self._low >= 0) & ~self._log, self._low / (self._high - self._low), np.inf)
        axes = [Axis(zero_gap=gap) for gap in gaps.tolist()]
        for place, numbers in self._categories:
            axes[place] = Axis(len(numbers), ordered=False)
        self.axes = tuple(axes)

    def points(self, rows: Floats) -> Floats:
        chosen = rows[:, self._columns]
        points = (self._scaled(np.clip(chosen, self._low, self._high)) - self._first) / (
            self._last - self._first
        )
        for place, numbers in self._categories:
            points[:, place] = self.axes[place].position(np.searchsorted(numbers, chosen[:, place]))
        return np.asarray(points)

    def _scaled(self, values: Floats) -> Floats:
        values[:, self._log] = np.log(values[:, self._log])
        return values
