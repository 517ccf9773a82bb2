"""Which points of the cube are the same design: those in one cell of each discrete axis, and those that
differ only in variables that are switched off."""

import collections
from collections.abc import Iterator

import numpy as np

from asktell_server.algorithms.task import History, Task
from asktell_server.cube import Floats, Ints

RESOLUTION = 1e-11
"""Positions this near are taken as one, since a design that is decoded and encoded again moves a little."""
BIN_OFFSET = 0.381966
"""Keeps simple fractions, such as a grid's, away from the edges of the bins of that width."""
WALKED_TOGETHER, LEVELS_TOGETHER = 64, 256


def design_hashes(task: Task, points: Floats) -> Ints:
    """A 64-bit number for each point, which is equal for equal designs."""
    hashes = np.zeros(len(points), dtype=np.uint64)
    for axis, column in zip(task.axes, task.snapped(points).T, strict=True):
        bins = column.view(np.int64) if axis.levels else np.floor(column / RESOLUTION + BIN_OFFSET)
        hashes ^= hashes >> np.uint64(29)
        hashes = (hashes + bins.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    return hashes.view(np.int64)


def first_occurrences(numbers: Ints) -> Ints:
    """The rows at which a number appears for the first time, in order."""
    return np.sort(np.unique(numbers, return_index=True)[1])


def known_designs(history: History) -> Floats:
    """Sorted, so that nothing depends on which of them have results yet."""
    points = np.concatenate([history.results.points[~history.results.hints], history.unfinished])
    return points[np.lexsort(points.T)]


def every_design(task: Task, random: np.random.Generator) -> Iterator[Floats]:
    """Batches of distinct designs, without regard to constraints: all of them, if they are finite in number.

    It is a breadth-first search that changes one variable at a time. That reaches every design, and its cost
    follows the number of designs, which with conditional variables may be far below the number of points.
    """
    visited: set[int] = set()
    waiting = collections.deque([iter([random.random((1, task.dimension))])])
    while waiting:
        for points in waiting.popleft():
            hashes = design_hashes(task, points)
            rows = [row for row in first_occurrences(hashes) if hashes[row] not in visited]
            visited.update(hashes.tolist())
            if rows:
                yield (new := task.snapped(points[rows]))
                for first in range(0, len(new), WALKED_TOGETHER):
                    waiting.append(_neighbours(task, new[first : first + WALKED_TOGETHER], random))


def _neighbours(task: Task, points: Floats, random: np.random.Generator) -> Iterator[Floats]:
    """The points with each other value of each variable that is on; for a continuous one, a random value."""
    for column, axis in enumerate(task.axes):
        low, high = (design_hashes(task, _moved(points, column, np.array([end]))) for end in (0.0, 1.0))
        lines = points[low != high][first_occurrences(low[low != high])]
        if len(lines) and not axis.levels:
            yield _moved(lines, column, random.random(1))
        for first in range(0, axis.levels if len(lines) else 0, LEVELS_TOGETHER):
            levels = np.arange(first, min(first + LEVELS_TOGETHER, axis.levels))
            yield _moved(lines, column, axis.position(levels))


def _moved(points: Floats, column: int, positions: Floats) -> Floats:
    moved = np.repeat(points, len(positions), axis=0)
    moved[:, column] = np.tile(positions, len(points))
    return moved
