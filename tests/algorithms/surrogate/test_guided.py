import numpy as np
import pytest

from asktell_server import source_tuning
from asktell_server.algorithms.base import Turn
from asktell_server.algorithms.surrogate.guided.corrected import Corrected
from asktell_server.algorithms.surrogate.guided.following import Follower
from asktell_server.algorithms.surrogate.state import no_lead
from asktell_server.algorithms.task import History, Results, Source
from tests.algorithms.surrogate.running import task_of


def test_cheap_results_that_crowd_at_the_optimum_do_not_make_tiny_gains_look_worth_a_run():
    random, task = np.random.default_rng(0), task_of(2)
    points = np.vstack([random.random((10, 2)), 1e-3 * random.random((60, 2))])
    cheap = Results(points, 1 + 9 * points.sum(axis=1, keepdims=True), np.empty((70, 0)))
    source = Source("coarse", 0.1, cheap, points[:0], None)
    history = History(cheap[np.array([0, 1, 2, 69])], points[:0], sources=(source,))
    turn = Turn(random=random, results=None, history=None, spent=9, remaining=90, progress=0.1, wanted=1)
    _, least = Follower(Corrected(task, history, source), history, no_lead(2), turn, 50)._gains()
    assert least == pytest.approx(source_tuning.LEAST_GAIN, rel=0.02)
