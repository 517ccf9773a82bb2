"""Tells a sentinel value, which a simulator writes on giving up, such as 1e30, from a true one.

A true response reaches great sizes by degrees, and seldom the same one twice. So each item of each output is
compared with the same item of the other runs, by its size. docs/reference/sessions.md has the rule.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from asktell_server.cube import Bools, Floats, Ints
from asktell_server.problem.judging.goals import Goals
from asktell_server.values import Values

GAP, LONE_GAP, VAST_GAP = 1e3, 1e6, 1e12
"""The leaps in size that set apart a value that recurs, a single one, and any number of different ones."""
ORDINARY, HUGE = 1e15, 1e20
"""A vast leap starts below the first. From the second on, a round number needs nothing to stand out from."""
KINDS = 3
"""Of sentinel values in one item."""
MOST_CELLS = 250_000

_ROUND = re.compile(r"\d\.\d\d0*e|9\.9+0*e|3\.402823e\+38|1\.797693e\+308")
"""Three digits, a row of nines, or the greatest float or double."""


def may_hold_one(goals: Goals, values: Values) -> bool:
    """A quick test, which needs no other run."""
    told = (values.get(name, 0.0) for name in goals.names)
    return any((abs(v) if isinstance(v, float | int) else max(map(abs, v), default=0)) > GAP for v in told)


class Sentinels:
    """Keeps a few sizes of each item, so that its memory does not grow with the runs."""

    def __init__(self, goals: Goals) -> None:
        self._goals = goals
        self._columns = {name: np.empty(0, dtype=np.int64) for name in goals.names}
        self._floors = np.empty(0)
        """Of each item: 1, or its limit if that is larger. Smaller sizes count as this."""
        self._largest, self._ordinary, self._inverse_large = _Largest(KINDS + 2), _Largest(2), _Largest(1)
        self._thresholds = np.empty(0)
        """Of each item, the size from which on it is a sentinel value."""

    def learn(self, results: Sequence[Values], designs: Ints) -> bool:
        """`designs` numbers each one's design. Returns whether an earlier run may now be judged otherwise."""
        self._widen(results)
        earlier, changed = self._largest.sizes[0].copy(), False
        for rows, sizes in self._sizes(results):
            large = sizes >= ORDINARY
            changed |= self._largest.add(sizes, designs[rows])
            changed |= self._ordinary.add(np.where(large, 0.0, sizes), designs[rows])
            if large.any():
                changed |= self._inverse_large.add(large / np.maximum(sizes, 1.0), designs[rows])
        if not changed:
            return False
        old, self._thresholds = self._thresholds, self._find_thresholds()
        return bool(((old != self._thresholds) & (np.minimum(old, self._thresholds) <= earlier)).any())

    def held_by(self, results: Sequence[Values]) -> Bools:
        """Which of these, which have been learned from, hold one."""
        held = np.zeros(len(results), dtype=bool)
        for rows, sizes in self._sizes(results) if np.isfinite(self._thresholds).any() else ():
            held[rows] = (sizes >= self._thresholds).any(axis=1)
        return held

    def first_in(self, values: Values) -> tuple[str, str, float] | None:
        """The output, the name of its item, and the sentinel value."""
        for name, columns in self._columns.items():
            items = np.atleast_1d(values.get(name, []))[: len(columns)]
            for place in np.flatnonzero(np.abs(items) >= self._thresholds[columns[: len(items)]]):
                return name, f"{name}[{place}]" if np.ndim(values[name]) else name, float(items[place])
        return None

    def _widen(self, results: Sequence[Values]) -> None:
        floors: list[float] = []
        for name, columns in self._columns.items():
            told = (values[name] for values in results if name in values)
            longest = max((1 if isinstance(v, float | int) else len(v) for v in told), default=0)
            if (more := longest - len(columns)) > 0:
                self._columns[name] = np.append(columns, len(self._floors) + len(floors) + np.arange(more))
                floors += [max(1.0, self._goals.limit_sizes.get(name, 0.0))] * more
        if floors:
            self._floors = np.append(self._floors, floors)
            self._thresholds = np.append(self._thresholds, np.full(len(floors), np.inf))
            for summary in (self._largest, self._ordinary, self._inverse_large):
                summary.widen(len(floors))

    def _sizes(self, results: Sequence[Values]) -> Iterator[tuple[slice, Floats]]:
        """Some rows at a time, with a column for each item. What is missing is 0."""
        step = 1 + MOST_CELLS // (1 + len(self._floors))
        for first in range(0, len(results), step):
            part = results[first : first + step]
            table = np.zeros((len(part), len(self._floors)))
            for name, columns in self._columns.items():
                _fill(table, columns, name, part)
            yield slice(first, first + step), np.where(np.isfinite(table), np.abs(table), 0.0)

    def _find_thresholds(self) -> Floats:
        sizes, recurs, floors = self._largest.sizes, self._largest.recurs, self._floors
        thresholds = np.full(len(floors), np.inf)
        if sizes.max(initial=0) <= GAP:
            return thresholds
        for kind in range(KINDS):
            all_recur = recurs[: kind + 1].all(axis=0)
            # One smaller size says little about the output's scale: this may be a plateau.
            gaps = np.where(all_recur & (sizes[kind + 2] > 0), GAP, LONE_GAP)
            apart = sizes[kind] / gaps > np.maximum(sizes[kind + 1], floors)
            thresholds = np.where(
                apart & (sizes[kind + 1] > 0) & (all_recur | (kind == 0)), sizes[kind], thresholds
            )
        # Sums and products leave a sentinel value different in each run. One small size may itself be one.
        leap = self._inverse_large.sizes[0] * np.maximum(self._ordinary.sizes[0], floors)
        vast = (leap > 0) & (leap * VAST_GAP <= 1) & (self._ordinary.sizes[1] > 0)
        thresholds[vast] = np.minimum(thresholds[vast], ORDINARY)
        for name, columns in self._columns.items():
            alone = columns[(sizes[1, columns] == 0) & (sizes[0, columns] >= HUGE)]
            # An item that is huge in every run, as an unloaded bar's safety factor is, marks no failure.
            if self._ordinary.sizes[0, columns].any() or name not in self._goals.judged_outputs:
                alone = alone[~recurs[0, alone]]
            for column in alone[sizes[0, alone] / LONE_GAP > floors[alone]]:
                if _ROUND.match(f"{sizes[0, column]:.6e}"):
                    thresholds[column] = sizes[0, column]
        return thresholds


def _fill(table: Floats, columns: Ints, name: str, results: Sequence[Values]) -> None:
    cells = [values.get(name, 0.0) for values in results]
    if len(columns) and all(isinstance(cell, float | int) for cell in cells):
        table[:, columns[0]] = cells
    elif len(columns):
        for row, cell in enumerate(cells):
            items = np.atleast_1d(np.asarray(cell, dtype=float))
            table[row, columns[: len(items)]] = items


class _Largest:
    """Each column's largest distinct sizes, in falling order and then 0."""

    def __init__(self, count: int) -> None:
        self.sizes = np.zeros((count, 0))
        self._designs = np.zeros((2, count, 0), dtype=np.int64)
        """The first and the last design that gave each."""

    @property
    def recurs(self) -> Bools:
        return np.asarray(self._designs[0] != self._designs[1])

    def widen(self, more: int) -> None:
        self.sizes = np.pad(self.sizes, ((0, 0), (0, more)))
        self._designs = np.pad(self._designs, ((0, 0), (0, 0), (0, more)))

    def add(self, sizes: Floats, designs: Ints) -> bool:
        """Returns whether any was among the largest."""
        columns = np.flatnonzero(((sizes >= self.sizes[-1]) & (sizes > 0)).any(axis=0))
        if len(columns):
            left = np.vstack([self.sizes[:, columns], sizes[:, columns]])
            new = np.broadcast_to(designs[:, None], (len(sizes), len(columns)))
            first, last = (np.vstack([known[:, columns], new]) for known in self._designs)
            for rank in range(len(self.sizes)):
                top = left == (largest := left.max(axis=0))
                self.sizes[rank, columns] = largest
                self._designs[0, rank, columns] = first.min(axis=0, where=top, initial=2**62)
                self._designs[1, rank, columns] = last.max(axis=0, where=top, initial=-1)
                left[top] = 0.0
        return bool(len(columns))
