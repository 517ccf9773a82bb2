"""A scrambled Sobol sequence: quasi-Monte Carlo sampling, evenly spread wherever it is stopped."""

from dataclasses import dataclass

import numpy as np

from asktell_server.algorithms.base import Algorithm, Nothing, Turn
from asktell_server.algorithms.distinct import known_designs
from asktell_server.algorithms.sampling import region
from asktell_server.cube import Floats

MOST_AHEAD, NUMBERS_AHEAD = 512, 16_000
"""About the most designs, and coordinates, in one step."""


@dataclass(frozen=True)
class Place:
    drawn: int
    """How many points of the sequence have been used or passed over."""
    share: float
    """Of the cube, what the algebraic constraints allow: see `region.allowed_share`."""


class Sobol(Algorithm[Nothing, Place]):
    """scipy is imported late, so that the server starts quickly."""

    name = "sobol"
    summary = "A scrambled Sobol sequence. It samples, and never waits for results."
    settings_type = Nothing
    state_type = Place
    searches = False
    generational = False

    def start(self, turn: Turn) -> tuple[Place, Floats]:
        """It passes over a design for each that is paid for, so that a changed session goes on in step."""
        return self._next(Place(0, region.allowed_share(self.task)), turn, skipped=turn.spent)

    def advance(self, state: Place, turn: Turn) -> tuple[Place, Floats]:
        return self._next(state, turn, skipped=0)

    def _next(self, state: Place, turn: Turn, skipped: int) -> tuple[Place, Floats]:
        from scipy.stats import qmc

        task = self.task
        if not state.share:
            known = known_designs(turn.history())
            return state, region.spread_in_thin_region(task, turn.random, known, region.THIN_BATCH)
        sequence = qmc.Sobol(task.dimension, rng=np.random.default_rng(turn.seed))
        if state.drawn:
            sequence.fast_forward(state.drawn)
        ahead = min(MOST_AHEAD, NUMBERS_AHEAD / task.dimension)
        count = 2 ** int(np.log2(min(ahead / state.share, region.MOST_CELLS / task.dimension)))
        while True:
            points = sequence.random(count)
            points = points[region.allowed(task, points)]
            if len(points) > skipped:
                return Place(int(sequence.num_generated), state.share), points[skipped:]
            skipped -= len(points)
