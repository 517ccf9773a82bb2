"""Distances between points, and points that lie far apart."""

from collections.abc import Callable, Iterator

import numpy as np

from asktell_server.cube import Floats, Ints

TWIN = 1e-7
"""Designs that are nearer than this in every coordinate are one."""


def squared_distances(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.maximum((a**2).sum(axis=1)[:, None] + (b**2).sum(axis=1) - 2 * a @ b.T, 0.0))


def twins_of(points: Floats, others: Floats) -> Ints:
    """For each point, its row among the others, or -1."""
    if not len(others):
        return np.full(len(points), -1)
    rows = squared_distances(points, others).argmin(axis=1)
    return np.where(np.abs(others[rows] - points).max(axis=1, initial=0) < TWIN, rows, -1)


def remotest(
    gaps: Floats, from_row: Callable[[int], Floats], weights: Floats | float = 1.0
) -> Iterator[tuple[int, float]]:
    """Greedy maximin: each row in turn that is farthest from all so far, with its gap.

    `gaps` are the squared distances from what is chosen at first, and `from_row` gives those from one row.
    """
    for _ in range(len(gaps)):
        yield (row := int(np.argmax(gaps * weights))), float(gaps[row])
        gaps = np.minimum(gaps, from_row(row))
        gaps[row] = -1.0


def farthest_first(points: Floats, chosen: Floats, count: int, weights: Floats | float = 1.0) -> Ints:
    """The rows of `points` that, one after another, lie farthest from all chosen so far."""
    gaps, norms = squared_distances(points, chosen).min(axis=1, initial=np.inf), (points**2).sum(axis=1)
    rows = remotest(gaps, lambda row: norms + norms[row] - points @ (2 * points[row]), weights)
    return np.array([row for _, (row, _) in zip(range(count), rows, strict=False)], dtype=np.int64)


def ladder(length: int, count: int) -> Ints:
    """That many places in a list: its first, and then places ever farther apart."""
    if length <= count:
        return np.arange(length)
    farther = np.geomspace(count // 2, length - 1, count - count // 2).round().astype(np.int64)
    return np.union1d(np.arange(count // 2), farther)
