import numpy as np

from asktell_server.algorithms.base import Turn
from asktell_server.algorithms.population.seeding import first_generation
from asktell_server.algorithms.task import History, Results, Task
from asktell_server.cube import Axis

TASK = Task((Axis(),), 1, np.empty(0), np.empty(0))


def seeded(size, points, objectives, unfinished=()):
    column = np.array([points, objectives], dtype=float)[:, :, None]
    history = History(Results(*column, np.empty((len(points), 0))), np.array(unfinished).reshape(-1, 1))
    turn = Turn(np.random.default_rng(0), Results.empty(TASK), lambda: history, 1, 100, 0.0)
    return first_generation(TASK, turn, size)[:, 0].tolist()


def test_a_short_history_is_taken_whole_less_its_failures():
    points = seeded(5, [0.1, 0.2, 0.3], [2, np.nan, 1], unfinished=[0.9])
    assert points[:3] == [0.9, 0.3, 0.1]
    assert len(points) == 5 and 0.2 not in points


def test_a_long_history_gives_its_best_and_then_its_most_remote():
    assert seeded(4, [0.50, 0.51, 0.52, 0.53, 0.0, 1.0], [1, 2, 3, 4, 5, 6]) == [0.5, 0.51, 0.0, 1.0]
