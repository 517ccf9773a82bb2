"""One full factorial design: its points, which of them are designs to run, and an order for them."""

import math

import numpy as np

from asktell_server.algorithms.distinct import design_hashes, first_occurrences
from asktell_server.algorithms.sampling import region
from asktell_server.algorithms.task import Task
from asktell_server.cube import Axis, Floats, Ints

BATCH = 16_384
MOST_SPREAD = 2**16
"""Points of the Sobol sequence that set the order. The grid points that they miss follow at random."""

Shape = tuple[int, ...]
"""How many levels each axis has."""


class Factorial:
    """Its points are numbered, with the first axis changing fastest."""

    def __init__(self, task: Task, shape: Shape) -> None:
        self._task = task
        self._ticks = [_ticks(axis, count) for axis, count in zip(task.axes, shape, strict=True)]
        self.size = math.prod(map(len, self._ticks))

    def points(self, numbers: Ints) -> Floats:
        columns = []
        for ticks in self._ticks:
            numbers, levels = np.divmod(numbers, len(ticks))
            columns.append(ticks[levels])
        return np.column_stack(columns)

    def designs(self, numbers: Ints, enough: float = math.inf) -> tuple[Ints, Ints]:
        """Of these numbers, those of allowed and distinct designs, with their hashes. It may stop once it has
        more than `enough`."""
        kept, hashes = numbers[:0], numbers[:0]
        for first in range(0, len(numbers), BATCH):
            batch = numbers[first : first + BATCH]
            points = self.points(batch)
            found = design_hashes(self._task, points)
            rows = first_occurrences(found)
            if self._task.canonical:
                rows = rows[~np.isin(found[rows], hashes)]
            rows = rows[region.allowed(self._task, points[rows])]
            kept, hashes = np.concatenate([kept, batch[rows]]), np.concatenate([hashes, found[rows]])
            if len(kept) > enough:
                break
        return kept, hashes

    def hashes_near(self, points: Floats, slack: float) -> Ints:
        """The points' hashes, once moved onto the grid lines that are within `slack` of the spacing."""
        points = points.copy()
        for column, (axis, ticks) in enumerate(zip(self._task.axes, self._ticks, strict=True)):
            if not axis.levels:
                steps = points[:, column] * (len(ticks) - 1)
                near = np.abs(steps - np.rint(steps)) <= slack
                points[near, column] = ticks[np.rint(steps[near]).astype(np.int64)]
        return design_hashes(self._task, points)

    def spread_order(self, seed: int) -> Ints:
        """All numbers, as a Sobol sequence first visits them, so that any prefix covers the space."""
        from scipy.stats import qmc

        random = np.random.default_rng(seed)
        count = min(2 ** (self.size.bit_length() + 1), MOST_SPREAD)
        sequence = qmc.Sobol(len(self._ticks), rng=random).random(count)
        visited = np.zeros(count, dtype=np.int64)
        for ticks, column in zip(self._ticks[::-1], sequence.T, strict=True):
            visited = visited * len(ticks) + (column * len(ticks)).astype(np.int64)
        numbers = np.concatenate([visited, random.permutation(self.size)])
        return numbers[first_occurrences(numbers)]


def _ticks(axis: Axis, count: int) -> Floats:
    """Evenly spaced positions, from the first value to the last."""
    if not axis.levels:
        return np.asarray(np.arange(count) / (count - 1))
    if count >= axis.levels:
        return axis.position(np.arange(axis.levels))
    first, last = axis.position(np.array([0, axis.levels - 1]))
    return axis.position(np.unique(axis.level(np.linspace(first, last, count))))
