"""Grid sampling, or a parameter sweep: the finest full factorial design that the budget pays for."""

import bisect
import functools
import math
from dataclasses import dataclass

import numpy as np

from asktell_server.algorithms.base import Algorithm, Turn
from asktell_server.algorithms.distinct import known_designs
from asktell_server.algorithms.options import option
from asktell_server.algorithms.sampling.factorial import Factorial, Shape
from asktell_server.cube import Floats
from asktell_server.errors import Invalid

MOST_POINTS = 1_000_000
"""In a grid, counting those that are left out, since all are gone through."""
MOST_AHEAD, NUMBERS_AHEAD = 8192, 200_000
"""The most designs, and coordinates, in one step."""
MOST_TRIED = 64
"""Grids that are tried for whether earlier designs bring them within the budget."""
SAME, ROUNDED = 1e-7, 0.01
"""As shares of the spacing: how near an earlier design is to the grid point that it stands for, and to one
that it may stand for because a worker writes few digits."""


@dataclass(frozen=True)
class Sweep:
    shape: Shape
    budget: int
    """The budget for which the shape was chosen."""
    done: int
    """How many of the grid's designs have been proposed or passed over."""


@dataclass(frozen=True)
class Settings:
    levels: int = option(
        0,
        "Values of each continuous variable, from 2; 0 for the most that the budget pays for.",
        0,
        MOST_POINTS,
    )


class Grid(Algorithm[Settings, Sweep]):
    name = "grid"
    summary = "A full factorial grid. It samples, never waits for results, and ends with the grid."
    settings_type = Settings
    state_type = Sweep
    searches = False
    generational = False
    listed = True

    def check(self, budget: int) -> None:
        if self.settings.levels == 1:
            raise Invalid('option "levels": 1 is too few, as a grid has both bounds; give 2 or more, or 0')
        coarsest = self._shape(self.settings.levels or 2, thinned=True)
        if math.prod(coarsest) > MOST_POINTS:
            raise Invalid(
                f"a grid of {self.settings.levels or 2} levels in {len(coarsest)} variables has more than"
                f' {MOST_POINTS:,} points, which is the limit; use "lhs" or "sobol", or make the grid smaller'
            )
        if self.task.algebraic:
            grid = Factorial(self.task, self._finest(budget, np.empty((0, self.task.dimension))))
            if not len(grid.designs(np.arange(grid.size), enough=0)[0]):
                raise Invalid(
                    f"none of the grid's {grid.size:,} points keeps the algebraic constraints, and they"
                    ' are never moved; give other `levels`, or use "lhs" or "sobol"'
                )

    def start(self, turn: Turn) -> tuple[Sweep, Floats]:
        known = known_designs(turn.history())
        return self._next(Sweep(self._finest(turn.remaining, known), turn.budget, 0), turn, known)

    def advance(self, state: Sweep, turn: Turn) -> tuple[Sweep, Floats]:
        known = known_designs(turn.history())
        state, points = self._next(state, turn, known)
        if len(points) or turn.budget <= state.budget:
            return state, points
        return self._next(
            Sweep(self._refined(state.shape, turn.remaining, known), turn.budget, 0), turn, known
        )

    def _next(self, state: Sweep, turn: Turn, known: Floats) -> tuple[Sweep, Floats]:
        grid = Factorial(self.task, state.shape)
        numbers, hashes = grid.designs(grid.spread_order(turn.seed))
        untried = np.flatnonzero(~np.isin(hashes, grid.hashes_near(known, SAME)))
        rows = untried[untried >= state.done][: min(MOST_AHEAD, NUMBERS_AHEAD // self.task.dimension)]
        done = int(rows[-1]) + 1 if len(rows) else len(numbers)
        return Sweep(state.shape, state.budget, done), grid.points(numbers[rows])

    def _shape(self, levels: int, thinned: bool) -> Shape:
        """If `thinned`, ordered discrete variables have no more levels than continuous ones."""
        return tuple(
            min(axis.levels or levels, levels) if axis.ordered and thinned else axis.levels or levels
            for axis in self.task.axes
        )

    def _refined(self, shape: Shape, remaining: int, known: Floats) -> Shape:
        """For a raised budget: a finer grid that it pays for, or else a part of one with half the spacing."""
        finest = self._finest(remaining, known)
        if math.prod(finest) > math.prod(shape):
            return finest
        halved = tuple(
            min(2 * count - 1, axis.levels or MOST_POINTS)
            for axis, count in zip(self.task.axes, shape, strict=True)
        )
        return shape if self.settings.levels or math.prod(halved) > MOST_POINTS else halved

    def _finest(self, remaining: int, known: Floats) -> Shape:
        """The finest grid whose untried designs the budget pays for, if possible with all discrete values.

        If it pays for none, the coarsest.
        """
        fewest = self.settings.levels or 2
        for thinned in (False, True):
            if levels := self._most_levels(fewest, thinned, remaining, known):
                return self._shape(levels, thinned)
        return self._shape(fewest, thinned=True)

    def _most_levels(self, fewest: int, thinned: bool, remaining: int, known: Floats) -> int:
        """0 if even the fewest cost too much."""

        @functools.cache
        def costs(shape: Shape) -> tuple[float, float]:
            """The numbers of its designs and of its untried ones, exact as far as they could be paid for."""
            if math.prod(shape) > MOST_POINTS:
                return math.inf, math.inf
            grid = Factorial(self.task, shape)
            _, hashes = grid.designs(np.arange(grid.size), enough=remaining + len(known))
            return len(hashes), int(np.count_nonzero(~np.isin(hashes, grid.hashes_near(known, ROUNDED))))

        def most_within(designs: float) -> int:
            return (
                fewest - 1 + bisect.bisect(choices, designs, key=lambda n: costs(self._shape(n, thinned))[0])
            )

        choices = range(fewest, (self.settings.levels or MOST_POINTS) + 1)
        surely, at_best = most_within(remaining), most_within(remaining + len(known))
        for levels in range(at_best, max(surely, at_best - MOST_TRIED), -1):
            if costs(self._shape(levels, thinned))[1] <= remaining:
                return levels
        return surely if surely >= fewest else 0
