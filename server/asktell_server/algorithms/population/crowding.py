"""Crowding distances on a Pareto front, and the truncation of a front that has too many points."""

from collections.abc import Callable

import numpy as np

from asktell_server.algorithms import ranking
from asktell_server.cube import Floats, Ints

Sparsity = Callable[[Floats], Floats]
"""From a front's objectives, a number for each point: the larger, the less crowded the point."""

DROPPED_AT_ONCE = 0.3
"""The share of the excess that one round of truncation drops."""


def crowding_distances(objectives: Floats) -> Floats:
    """NSGA-II's: the sides of the box between a point's neighbours, summed. The ends get infinity."""
    distances = np.zeros(len(objectives))
    for column in ranking.normalized(objectives).T:
        order = np.argsort(column, kind="stable")
        ordered = column[order]
        if ordered[-1] > ordered[0]:
            distances[order[1:-1]] += ordered[2:] - ordered[:-2]
            distances[order[0]] = distances[order[-1]] = np.inf
    return distances


def truncated(objectives: Floats, size: int, sparsity: Sparsity = crowding_distances) -> Ints:
    """The rows that are left when the most crowded are dropped.

    Crowding is measured again after each round. In a single cut, close neighbours all go and leave a hole.
    """
    rows = np.arange(len(objectives))
    while (excess := len(rows) - size) > 0:
        dropped = int(np.ceil(DROPPED_AT_ONCE * excess))
        rows = np.sort(rows[np.argsort(sparsity(objectives[rows]), kind="stable")[dropped:]])
    return rows
