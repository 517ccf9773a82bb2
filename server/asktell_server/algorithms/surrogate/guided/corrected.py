"""A source's results as the truth would have given them, by the `discrepancy` between the two.

With formulas it is the raw outputs that are corrected, and the formulas are worked out from those.
"""

from dataclasses import replace

import numpy as np

from asktell_server.algorithms import ranking
from asktell_server.algorithms.structure import Structure
from asktell_server.algorithms.surrogate.data.training_set import nearest_count, rank_results
from asktell_server.algorithms.task import History, MarkedResults, Results, Source, Task
from asktell_server.cube import Bools, Floats, Ints
from asktell_server.models.discrepancy import Discrepancy, smoothed
from asktell_server.models.layout import Layout
from asktell_server.numerics.spacing import twins_of


class Corrected:
    def __init__(self, task: Task, history: History, source: Source) -> None:
        self.task, self.source, self._truth = task, source, history.results
        self._structure, count = source.structure, len(history.results)
        table = source.structure.outputs if source.structure else _table(history.results + source.results)
        table = np.clip(table, -ranking.LARGEST, ranking.LARGEST)
        self._true, cheap = table[:count], table[count:]
        usable, self._given = _usable(source.results, cheap)
        self._rows = np.flatnonzero(usable | source.results.failed)
        self._rows = self._rows[
            np.sort(np.unique(source.results.points[self._rows], axis=0, return_index=True)[1])
        ]
        self._own = source.results[self._rows]
        self._values, works = cheap[self._rows], ~self._own.failed
        self.is_empty = not works.any()
        self._twins = twins_of(self._truth.points, self._own.points)

        paired = self._paired(works)
        self.pairs = len(paired)
        """The true results that it is compared with."""
        self.model: Discrepancy | None = None
        if self.pairs:
            known, points = np.where(self._given, self._values[works], 0.0), self._own.points[works]
            known = smoothed(Layout(task.axes), task.noisy, points, known, self._truth.points[paired[:1]])
            self.model = Discrepancy(
                Layout(task.axes), task.noisy, self._truth.points[paired], self._true[paired], points, known
            )
            self._values[works] = self.model.corrected(points, known)

    def _paired(self, works: Bools) -> Ints:
        """The best whole true result, and those nearest to it. For a fidelity, only those that it has run."""
        order = rank_results(self.task, self._truth)[1]
        usable = np.asarray(~np.isnan(self._true).any(axis=1) & (not self.is_empty))
        if self.source.cost and not self.is_empty:
            usable &= (self._twins >= 0) & works[self._twins]
        rows = order[usable[order]]
        rows = rows[np.sort(np.unique(self._truth.points[rows], axis=0, return_index=True)[1])]
        gaps = ((self._truth.points[rows] - self._truth.points[rows[:1]]) ** 2).sum(axis=1)
        return np.asarray(rows[np.argsort(gaps, kind="stable")[: nearest_count(self.task)]])

    def unexplained(self) -> Floats:
        """For each objective and constraint; see `Discrepancy`."""
        assert self.model
        shares = self.model.unexplained
        if not self._structure:
            return shares
        return np.array(
            [shares[f.columns].mean() if len(f.columns) else 0.0 for f in self._structure.formulas]
        )

    def history(self, unfinished: Floats) -> History:
        """The source's designs, and the true ones that it lacks. Where the truth has failed, that stands."""
        values, truth, twins = self._values.copy(), self._truth, self._twins
        overruled = twins >= 0
        overruled[overruled] = self._own.failed[twins[overruled]] | ~truth.complete[overruled]
        overruled |= twins < 0
        kept = np.setdiff1d(np.arange(len(values)), twins[overruled])
        goals = np.where(self._own.failed[:, None], np.nan, self._goals(self._own.points, values))
        parts = [
            (
                truth.points[overruled],
                _table(truth)[overruled],
                truth.hints[overruled],
                self._true[overruled],
            ),
            (self._own.points[kept], goals[kept], self._own.hints[kept], values[kept]),
        ]
        # The newest results come last.
        points, table, marks, outputs = map(
            np.concatenate, zip(*parts[:: 1 if self.source.cost else -1], strict=True)
        )
        count = self.task.objectives
        results = MarkedResults(points, table[:, :count], table[:, count:], marks)
        # A design may be running at one fidelity while it runs, or has run, at another.
        unfinished = np.unique(unfinished[twins_of(unfinished, points) < 0], axis=0)
        return History(results, unfinished, self._structure and replace(self._structure, outputs=outputs))

    def deviations(self, history: History, row: int) -> Floats:
        """Of the true objectives and constraints, at that row of the corrected history."""
        point = history.results.points[row]
        values = (history.structure.outputs if history.structure else _table(history.results))[row]
        if not self.model or np.isnan(values).any():
            return np.zeros(self.task.objectives + self.task.constraints)
        moved = np.array([values, values + self.model.deviations(point, values)])
        at, beyond = self._goals(np.array([point, point]), moved)
        return np.asarray(np.nan_to_num(np.abs(beyond - at)))

    def _goals(self, points: Floats, values: Floats) -> Floats:
        return _applied(self._structure, points, values) if self._structure else values


def _table(results: Results) -> Floats:
    return np.hstack([results.objectives, results.constraints])


def _usable(results: Results, values: Floats) -> tuple[Bools, Bools]:
    """The outputs that most of its results have; before that, the results that have all of those."""
    known = ~np.isnan(values)
    given = 2 * known.sum(axis=0) > np.count_nonzero(~results.failed)
    return known[:, given].all(axis=1) & ~results.failed, np.asarray(given)


def _applied(structure: Structure, points: Floats, outputs: Floats) -> Floats:
    with np.errstate(all="ignore"):
        table = np.array([f.value(points, outputs[:, f.columns]) for f in structure.formulas]).T
    return np.where(np.isfinite(table), table, np.nan)
