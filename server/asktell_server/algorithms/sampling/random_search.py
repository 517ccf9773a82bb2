"""Random search: the baseline that every other method must beat, and a way to survey a space."""

from asktell_server.algorithms.base import Algorithm, Nothing, Turn
from asktell_server.cube import Floats

MOST_AHEAD, NUMBERS_AHEAD = 512, 16_000
"""The most designs, and coordinates, in one step. A fixed size keeps the designs independent of how many
are asked for at a time."""


class RandomSearch(Algorithm[Nothing, Nothing]):
    name = "random"
    summary = "Uniform random designs. It never waits for results."
    settings_type = Nothing
    state_type = Nothing
    searches = False
    generational = False

    def start(self, turn: Turn) -> tuple[Nothing, Floats]:
        return self.advance(Nothing(), turn)

    def advance(self, state: Nothing, turn: Turn) -> tuple[Nothing, Floats]:
        return state, self.task.sample(turn.random, min(MOST_AHEAD, NUMBERS_AHEAD // self.task.dimension))
