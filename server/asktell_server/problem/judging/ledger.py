"""Keeps a session's dataset up as results arrive, at a cost that depends on the new ones alone.

Rows are only ever appended, so a dataset that was handed out stays as it is. What would change an earlier
row, such as a corrected result, starts the table anew.
"""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from asktell_server.cube import Bools, Ints
from asktell_server.problem.judging.dataset import NEVER, Dataset, Run, Source, Table
from asktell_server.problem.judging.goals import Goals
from asktell_server.problem.judging.means import Means
from asktell_server.problem.judging.sentinels import Sentinels
from asktell_server.problem.space.space import Space
from asktell_server.values import Values

MANY_RUNS = 8
"""The means of a design with this many runs stay in memory. Fewer runs are read again."""


class Ledger:
    """For one thread at a time."""

    def __init__(self, goals: Goals, space: Space, told: Goals | None = None) -> None:
        """`told` has the values that runs give, where those are not the goals' own."""
        self._goals, self._space, self._told = goals, space, told or goals
        self._forget()

    def dataset(self, source: Source, sequence: int) -> Dataset:
        """Of the runs up to that number in the order of arrival."""
        if sequence > self.sequence:
            try:
                self._catch_up(source, sequence)
            except BaseException:
                self._forget()
                raise
        return self._dataset(source, sequence)

    def _dataset(self, source: Source, sequence: int) -> Dataset:
        return Dataset(self.table, source, sequence)

    def _forget(self) -> None:
        self.sequence = 0
        self._sentinels = Sentinels(self._told)
        self._designs: dict[bytes, int] = {}
        self._clear()

    def _clear(self) -> None:
        self.table = Table(self._goals, self._space, self._sentinels)
        self._repeats: dict[int, list[int]] = {}
        """The rows of each noisy design's sound runs."""
        self._means: dict[int, Means] = {}

    def _catch_up(self, source: Source, sequence: int) -> None:
        misjudged = False
        for runs in source.between(self.sequence, sequence):
            if any(run.id in self.table.row_of for run in runs):
                self._forget()
                return self._catch_up(source, sequence)
            runs = [run for run in runs if run.telling]
            misjudged |= self._sentinels.learn([run.values or {} for run in runs], self._numbered(runs))
            self._append(source, runs)
        if misjudged:
            self._clear()
            for runs in source.between(0, sequence):
                self._append(source, [run for run in runs if run.telling])
        self.sequence = sequence
        return None

    def _numbered(self, runs: Sequence[Run]) -> Ints:
        return np.array([self._designs.setdefault(r.key, len(self._designs)) for r in runs], dtype=np.int64)

    def _new_rows(self, runs: Sequence[Run]) -> NDArray[Any]:
        """With all that a run says by itself, but for its values."""
        rows = self.table.extend([run.id for run in runs])
        rows["sequence"], rows["design"] = [run.sequence for run in runs], self._numbered(runs)
        rows["hint"], rows["imported"] = [run.hint for run in runs], [run.imported for run in runs]
        rows["point"] = self._space.place([run.design for run in runs], rows["hint"])
        rows["failed"] = [run.values is None for run in runs]
        rows["suspect"] = self._sentinels.held_by([run.values or {} for run in runs])
        return rows

    def _append(self, source: Source, runs: Sequence[Run]) -> None:
        if not runs:
            return
        goals, start, values = self._goals, self.table.length, self.table.with_derived(runs)
        rows = self._new_rows(runs)
        rows["objectives"], rows["constraints"] = goals.arrays(values)
        sound = ~(rows["failed"] | rows["suspect"] | rows["hint"])
        rows["name"], rows["first"], rows["runs"] = rows["id"], start + np.arange(len(runs)), sound
        rows["until"] = np.where(sound, NEVER, -1)
        if goals.task.noisy:
            rows["mean_objectives"], rows["mean_constraints"] = rows["objectives"], rows["constraints"]
            self._average(source, start, runs, values, sound)
        self.table.length += len(runs)

    def _average(
        self, source: Source, start: int, runs: Sequence[Run], values: Sequence[Values | None], sound: Bools
    ) -> None:
        """Gives each run that repeats a design the means so far, which supersede the run's before it."""
        rows, repeated = self.table.rows, list[int]()
        for place in np.flatnonzero(sound).tolist():
            row, design, told = start + place, int(rows["design"][start + place]), values[place]
            if earlier := self._repeats.setdefault(design, []):
                if (means := self._means.get(design)) is None:
                    means = self._means[design] = Means(self._goals, runs[place].design)
                    stored = map(self.table.with_derived, source.named(rows["id"][earlier].tolist()))
                    for each in itertools.chain.from_iterable(stored):
                        means.add(each or {})
                means.add(told or {})
                before, objectives, constraints = rows[earlier[-1]], *self._goals.arrays([means.values])
                rows["mean_objectives"][row], rows["mean_constraints"][row] = objectives[0], constraints[0]
                rows["name"][row] = min(before["name"], runs[place].id)
                rows["first"][row], rows["runs"][row], before["until"] = earlier[0], means.runs, row
                repeated.append(design)
            earlier.append(row)
        for design in {design for design in repeated if len(self._repeats[design]) < MANY_RUNS}:
            del self._means[design]
