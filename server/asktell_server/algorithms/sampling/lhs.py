"""Latin hypercube sampling: each variable's range is cut into as many strata as there are designs, and each
stratum gets one.

A step reads from the history which strata are taken, and fills free ones. So a large budget, a raised budget
and earlier designs are all one case, and there is no state.
"""

import math

import numpy as np

from asktell_server.algorithms.base import Algorithm, Nothing, Turn
from asktell_server.algorithms.distinct import known_designs
from asktell_server.algorithms.sampling import region
from asktell_server.cube import Axis, Floats, Ints

MOST_AHEAD, NUMBERS_AHEAD = 4096, 200_000
"""The most designs, and coordinates, in one step."""
MOST_STRATA = 10**12
MOST_TRIES, COMPARED_CELLS = 20, 20_000_000
"""Hypercubes of which the best spread is taken, and the work that comparing them may take."""
GROWTH = 1.1
"""Of a hypercube of which too few points keep the algebraic constraints."""


class LatinHypercube(Algorithm[Nothing, Nothing]):
    """scipy is imported late, so that the server starts quickly."""

    name = "lhs"
    summary = "A Latin hypercube of the budget's size. It samples, and never waits for results."
    settings_type = Nothing
    state_type = Nothing
    searches = False
    generational = False

    def start(self, turn: Turn) -> tuple[Nothing, Floats]:
        return self.advance(Nothing(), turn)

    def advance(self, state: Nothing, turn: Turn) -> tuple[Nothing, Floats]:
        known, remaining = known_designs(turn.history()), min(max(1, turn.remaining), MOST_STRATA)
        count = min(remaining, MOST_AHEAD, NUMBERS_AHEAD // self.task.dimension)
        strata = len(known) + remaining
        if self.task.algebraic:
            return state, self._constrained(turn.random, known, strata, count)
        tries = min(MOST_TRIES, COMPARED_CELLS // (count * (count + len(known)) * self.task.dimension))
        hypercubes = [self._hypercube(turn.random, known, strata, count) for _ in range(max(1, tries))]
        if len(hypercubes) > 1:
            hypercubes.sort(key=lambda points: _crowding(self.task.snapped(points), known))
        return state, hypercubes[0]

    def _hypercube(self, random: np.random.Generator, known: Floats, strata: int, count: int) -> Floats:
        """Points in `count` of the strata that the known designs leave free."""
        from scipy.stats import qmc

        points: Floats = qmc.LatinHypercube(self.task.dimension, rng=random).random(count)
        for column, axis in enumerate(self.task.axes):
            taken = _taken_strata(axis, known[:, column], strata)
            picks = np.sort(random.choice(strata - len(taken), count, replace=False))
            free = picks + np.searchsorted(taken - np.arange(len(taken)), picks, side="right")
            ranks, offsets = np.divmod(points[:, column] * count, 1.0)
            # From the strata's centres, each value of a discrete variable gets its share to within one.
            offsets = np.full(count, 0.5) if 0 < axis.levels <= strata else offsets
            points[:, column] = (free[np.minimum(ranks.astype(np.int64), count - 1)] + offsets) / strata
        return points

    def _constrained(self, random: np.random.Generator, known: Floats, strata: int, count: int) -> Floats:
        """Allowed points, in which each variable is Latin if the constraints leave it free to be."""
        points = self._filtered(random, known, strata, count)
        if not len(points):
            points = region.spread_in_thin_region(self.task, random, known, min(count, region.THIN_BATCH))
        latin = np.sort(self._hypercube(random, known, strata, len(points)), axis=0)
        for column in range(self.task.dimension):
            # Ties, as on a discrete axis, are broken at random, or their order would be the same in each.
            order = np.lexsort((random.random(len(points)), points[:, column]))
            moved = points.copy()
            moved[order, column] = latin[:, column]
            if region.allowed(self.task, moved).all():
                points = moved
        return points

    def _filtered(self, random: np.random.Generator, known: Floats, strata: int, count: int) -> Floats:
        """Up to `count` allowed points of a hypercube that is larger by the share that is ruled out."""
        share, most = region.allowed_share(self.task), region.MOST_CELLS // self.task.dimension
        while share:
            drawn = min(math.ceil(count / share), most)
            points = self._hypercube(random, known, max(math.ceil(strata / share), len(known) + drawn), drawn)
            points = points[region.allowed(self.task, points)]
            if len(points) >= count or drawn == most:
                return points[:count]
            share /= GROWTH
        return known[:0]


def _taken_strata(axis: Axis, positions: Floats, strata: int) -> Ints:
    """In order. The designs with one value of a discrete variable take that value's strata in turn."""
    if not 0 < axis.levels <= strata:
        return np.unique(np.minimum((positions * strata).astype(np.int64), strata - 1))
    levels, counts = np.unique(axis.level(positions), return_counts=True)
    first, end = _first_strata(axis, levels, strata), _first_strata(axis, levels + 1, strata)
    runs = map(np.arange, first, np.minimum(first + counts, end))
    return np.concatenate([np.empty(0, dtype=np.int64), *runs])


def _first_strata(axis: Axis, levels: Ints, strata: int) -> Ints:
    """For each level, the first stratum whose centre has that level or a higher one, by bisection."""
    low, high = np.zeros_like(levels), np.full_like(levels, strata)
    while (searching := low < high).any():
        middle = (low + high) // 2
        below = axis.level((middle + 0.5) / strata) < levels
        low, high = np.where(searching & below, middle + 1, low), np.where(below, high, middle)
    return low


def _crowding(points: Floats, known: Floats) -> float:
    """The sum of the inverse squared distances to each point's nearest neighbour. Repeats weigh most."""
    from scipy.spatial.distance import cdist

    gaps = cdist(points, np.concatenate([points, known]), "sqeuclidean")
    np.fill_diagonal(gaps, np.inf)
    return float((1 / (gaps.min(axis=1) + 1e-12)).sum())
