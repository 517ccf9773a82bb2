"""Random designs: spread over the cube, or scattered about given ones."""

import numpy as np

from asktell_server import tuning
from asktell_server.algorithms.task import Task
from asktell_server.cube import Box, Floats
from asktell_server.numerics.spacing import farthest_first, squared_distances

HYPERCUBES = 20
"""How many are drawn, to take the most even one."""


def _on_torus(points: Floats) -> Floats:
    return np.hstack([np.cos(2 * np.pi * points), np.sin(2 * np.pi * points)])


class Sampler:
    """Its designs are *legal*: snapped, so that a design is one point, and within the algebraic constraints.

    A design that cannot be repaired is dropped, so there may be fewer than were asked for, or none.
    """

    def __init__(self, task: Task, random: np.random.Generator) -> None:
        self.random = random
        self._axes, self._algebraic = task.axes, task.algebraic
        self.snapped, self.movable = task.snapped, task.movable
        self.discrete = np.array([axis.levels > 0 for axis in task.axes])
        self.unordered = np.array([not axis.ordered for axis in task.axes])
        self.cells = np.array([1 / axis.levels if axis.levels else 0.0 for axis in task.axes])
        self.cube: Box = np.zeros(task.dimension), np.ones(task.dimension)

    def legal(self, points: Floats) -> Floats:
        points = self.snapped(points)
        if self._algebraic is None or not len(points):
            return points
        repaired, kept = self._algebraic.repair(points)
        return self.snapped(repaired[kept])

    def uniform(self, count: int) -> Floats:
        """Always as many as were asked for."""
        if self._algebraic is None:
            return self.snapped(self.random.random((count, len(self._axes))))
        return self.snapped(self._algebraic.sample(self.random, count))

    def latin_hypercube(self, count: int, known: Floats) -> Floats:
        """A maximin Latin hypercube: of several, the one whose closest pair of points is farthest apart.

        Points that violate an algebraic constraint are replaced by remote ones that do not, as repairs would
        all lie on its boundary.
        """
        strata = np.tile(np.arange(count)[None, :, None], (HYPERCUBES, 1, len(self._axes)))
        designs = (self.random.permuted(strata, axis=1) + self.random.random(strata.shape)) / count

        def closest(design: Floats) -> float:
            gaps = squared_distances(design, np.concatenate([design, known]))
            np.fill_diagonal(gaps, np.inf)
            return float(gaps.min())

        design = max(map(self.snapped, designs), key=closest)
        if self._algebraic is None:
            return design
        design = design[(self._algebraic.excess(design) <= 0).all(axis=1)]
        return np.concatenate([design, self.remote(count - len(design), np.concatenate([known, design]))])

    def remote(self, count: int, known: Floats) -> Floats:
        """Designs far from the known ones and from each other."""
        pool = self.uniform(tuning.CANDIDATES + count)
        if self._algebraic is not None:
            return pool[farthest_first(pool, known, count)]
        # The points farthest from all others lie on the cube's faces, unless opposite faces are joined.
        return pool[farthest_first(_on_torus(pool), _on_torus(known), count)]

    def around(self, centres: Floats, count: int, scale: float, box: Box | None = None) -> Floats:
        """Normal moves from random centres, of many sizes up to about `scale`.

        Half change about two coordinates. In many dimensions, changing all rarely helps.
        """
        random, shape = self.random, (count, centres.shape[1])
        starts = centres[random.integers(len(centres), size=count)]
        sizes = scale * np.exp(random.uniform(np.log(tuning.MOVES[0]), np.log(tuning.MOVES[1]), (count, 1)))
        sparse = random.integers(2, size=(count, 1)) == 0
        moved = ~sparse | (random.random(shape) < 1 / shape[1])
        moved[np.arange(count), random.integers(shape[1], size=count)] = True
        # In a move of all the coordinates, most of those on a grid stay where they are.
        steps = np.maximum(sizes, self.cells / np.where(sparse, 1, 2))
        points = starts + moved * steps * random.standard_normal(shape)
        if self.unordered.any():
            redrawn = moved & (sparse | (random.random(shape) < sizes))
            points = np.where(self.unordered, np.where(redrawn, random.random(shape), starts), points)
        return self.legal(points if box is None else np.clip(points, *box))

    def along_axes(self, centre: Floats, count: int) -> Floats:
        """The design with one coordinate drawn anew."""
        points, rows = np.tile(centre, (count, 1)), np.arange(count)
        points[rows, (rows + self.random.integers(len(centre))) % len(centre)] = self.random.random(count)
        return self.legal(points)

    def blends(self, parents: Floats, count: int) -> Floats:
        """Designs on the lines through random pairs."""
        first, second = parents[self.random.integers(len(parents), size=(2, count))]
        shares = self.random.uniform(-tuning.EXTRAPOLATION, 1 / 2, (count, 1)) * ~self.unordered
        return self.legal(first + shares * (second - first))

    def roundings(self, point: Floats, count: int) -> Floats:
        """The nearest design, and then others in the cells next to it. Algebraic constraints are ignored."""
        jitter = (self.random.random((count, len(point))) - 0.5) * self.cells * ~self.unordered
        jitter *= np.linspace(0.0, 2.0, count)[:, None]
        return self.snapped(point + jitter)
