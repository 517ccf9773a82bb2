"""The dataset of a session with cases. Each run's row holds its design as that stood after the run.

A design's values are the worst of its cases so far, so they can only get worse. It is *ruled out* once a run
breaks a limit, *spoilt* once a case has failed, and *whole* once every case has given all its values. Only a
whole one may be best. Until one of the three, it is *open*.
"""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from asktell_server.algorithms import ranking
from asktell_server.algorithms.task import History, Results
from asktell_server.cube import Bools, Floats, Ints
from asktell_server.problem.judging.cases import Cases
from asktell_server.problem.judging.dataset import Dataset, Runs, Source, Table
from asktell_server.values import Design, Values


def case_columns(cases: Cases) -> list[Any]:
    """Of the run: its case, its `own` values, whether those are `sound`, the row of the run that takes its
    place in that case, and whether it was a `surprise`: a follow-up that made the design worse. Of the
    design: the number of cases with a result, and whether one is `lacking` a value, or is `doubted`."""
    task = cases.goals.task
    flags = ("sound", "follow_up", "surprise", "whole", "ruled_out", "spoilt", "doubted", "lacking")
    return [
        *((name, np.int64) for name in ("case", "replaced", "cases")),
        *((name, bool) for name in flags),
        ("own", float, (task.objectives + task.constraints,)),
    ]


class CaseDataset(Dataset):
    def __init__(
        self, table: Table, source: Source, sequence: int, cases: Cases, numbers: Mapping[bytes, int]
    ) -> None:
        super().__init__(table, source, sequence)
        self.cases, self._numbers = cases, numbers
        self.rows: NDArray[Any] = self._rows
        """With the columns of `Table` and of `case_columns`."""

    @functools.cached_property
    def latest(self) -> Ints:
        """Each design's last row, in the order in which the designs had their first results."""
        rows = np.flatnonzero(self.rows["until"] >= len(self))
        return rows[np.argsort(self.rows["first"][rows])]

    @functools.cached_property
    def of_cases(self) -> Ints:
        """The rows that give a design's result in a case."""
        return np.flatnonzero(self.rows["replaced"] >= len(self))

    @functools.cached_property
    def latest_of(self) -> Ints:
        """By a design's number, its last row. -1 for one whose results are yet to come."""
        found = np.full(len(self._numbers) + 1, -1)
        found[self.rows["design"][self.latest]] = self.latest
        return found

    def rows_of_designs(self, keys: Sequence[bytes]) -> Ints:
        numbers = np.array([self._numbers.get(key, -1) for key in keys], dtype=np.int64)
        return self.latest_of[np.where(numbers < len(self.latest_of), numbers, -1)]

    def runs_of(self, row: int) -> Ints:
        """Those `of_cases` that belong to that row's design."""
        designs: Ints = self.rows["design"]
        return self.of_cases.compress(designs[self.of_cases] == designs[row])

    def is_open(self, rows: Ints) -> Bools:
        """Whether further cases could make the design best."""
        found = self.rows[rows]
        return np.asarray(
            ~(found["whole"] | found["ruled_out"] | found["spoilt"] | found["lacking"] | found["hint"])
        )

    def is_decided(self, rows: Ints) -> Bools:
        return np.asarray(self.rows["whole"][rows] | self.rows["ruled_out"][rows])

    def contenders(self, rows: Ints) -> Ints:
        """Those of these open designs that, by their cases so far, neither the best nor another beats."""
        objectives = np.nan_to_num(self.designs(rows).objectives, nan=-ranking.LARGEST)
        best = self.designs(self.best.rows[: len(self.best.rows) * self.best.feasible]).objectives
        # The best come first, as of equal ones only the first is kept.
        distinct = np.sort(np.unique(np.vstack([best, objectives]), axis=0, return_index=True)[1])
        kept = distinct[ranking.non_dominated(np.vstack([best, objectives])[distinct])]
        return rows[kept[kept >= len(best)] - len(best)]

    def results(self, rows: Ints, as_told: bool = False) -> Results:
        """Of the designs, as they stood after these runs."""
        results, found = super().results(rows, as_told=True), self.rows[rows]
        blank = found["spoilt"] & ~(found["doubted"] & as_told)
        results.objectives[blank] = results.constraints[blank] = np.nan
        return results

    def gathered(self, row: int) -> Values:
        """What the design's formulas read, and their values."""
        return self._table.values.get(int(self.ids[row])) or {}

    def runs(self, with_values: bool) -> Runs:
        """A row for each design. `screening.reduced` has their values."""
        rows = self._telling()
        return Runs(self.rows["name"][rows], self.results(rows), [])

    def searched(self, unfinished: Sequence[bytes]) -> Ints:
        """The designs that an algorithm may learn from: not those whose first cases are still running."""
        rows = self._telling()
        return rows.compress(self.rows["whole"][rows] | ~np.isin(rows, self.rows_of_designs(unfinished)))

    def history_of(self, rows: Ints, unfinished: Sequence[Design]) -> History:
        whole = rows[self.rows["whole"][rows] & (self.rows["runs"][rows] > 0)]
        means = self.designs(whole), self.rows["runs"][whole] // len(self.cases.names)
        return History(self.results(rows), self._table.space.encode(unfinished), None, means)

    def _telling(self) -> Ints:
        rows, results = self.latest, self.results(self.latest)
        # One with no value yet, as where a formula reads all the cases, would pass for a crash.
        rows = rows[(~results.failed | self.rows["spoilt"][rows]) & ~np.isnan(results.points).any(axis=1)]
        return np.asarray(rows[np.argsort(self.rows["name"][rows])])

    def sound_runs(self) -> tuple[Ints, Ints]:
        """The first and the last row of each design that has values."""
        rows = self._telling()
        rows = rows[self.rows["runs"][rows] > 0]
        return self.rows["first"][rows], rows

    def witnesses(self) -> list[int]:
        """While none is best, as when a case is new, the design that has run the most cases stands in."""
        rows = self.best.rows if self.best.feasible else self.latest[self.rows["runs"][self.latest] > 0]
        rows = rows[
            np.lexsort(
                (self.rows["objectives"][rows, 0], self.rows["ruled_out"][rows], -self.rows["cases"][rows])
            )
        ]
        return [int(trial_id) for row in rows[:1] for trial_id in self.ids[self.runs_of(row)]]

    def quiet(self, search_from: int) -> int:
        """It counts designs."""
        first = self.rows["first"][self.latest]
        first = first[first > self.last_gain()]
        return int(np.count_nonzero((self.ids[first] > search_from) & ~self.imported[first]))

    def repeats(self, rows: Ints) -> Ints:
        return np.asarray(np.maximum(self.rows["runs"][rows] // len(self.cases.names), 1))

    def _repeated(self) -> tuple[Floats, Ints]:
        """A row has its case's means so far, and a run's own values follow from two of those."""
        rows = self.rows[self.rows["sound"] & ~self.rows["hint"]]
        groups = rows["design"] * len(self.cases.names) + rows["case"]
        order = np.argsort(groups, kind="stable")
        groups, means = groups[order], rows["own"][order]
        counts = (np.arange(len(groups)) - np.searchsorted(groups, groups))[:, None]
        with np.errstate(invalid="ignore", over="ignore"):
            return means + np.where(counts, counts * (means - np.roll(means, 1, axis=0)), 0.0), groups

    def _standing(self, rows: Ints) -> Ints:
        rows = super()._standing(rows)
        return rows[self.is_decided(rows) & (self.rows["runs"][rows] > 0)]
