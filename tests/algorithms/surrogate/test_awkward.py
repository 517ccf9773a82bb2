"""Plateaus, parallel runs, random crashes and placeholders."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from asktell_server import tuning
from asktell_server.algorithms.surrogate.data import crashes
from asktell_server.algorithms.task import Results
from tests.algorithms.surrogate.running import best, bowl, run, task_of

pytestmark = pytest.mark.usefixtures("no_unexpected_fall_back")


def test_on_a_plateau_designs_do_not_crowd_at_the_faces():
    points = run(task_of(4), lambda x: [1.0], 120).points
    assert (np.abs(points - 0.5).max(axis=1) > 0.4).mean() == pytest.approx(1 - 0.8**4, abs=0.1)


def test_it_finds_a_dip_in_a_plateau_and_closes_in():
    assert run(task_of(3), lambda x: [min(0.3, bowl(x, 0.55))], 45).objectives.min() < 1e-5


def test_designs_that_run_together_keep_apart_until_the_end():
    points = run(task_of(2), lambda x: [bowl(x)], 64, workers=8).points
    assert min(pdist(points[first : first + 8]).min() for first in range(48)) >= tuning.SPACING / 2
    assert min(map(bowl, points)) < 1e-7


def test_crashes_that_strike_at_random_cost_little_but_their_own_runs():
    task, random = task_of(3), np.random.default_rng(0)
    assert best(task, run(task, lambda x: None if random.random() < 0.3 else [bowl(x)], 60)) < 1e-8


def test_among_random_crashes_a_region_that_crashes_is_still_avoided():
    task, random = task_of(3), np.random.default_rng(1)
    results = run(task, lambda x: None if x[0] < 0.3 or random.random() < 0.2 else [bowl(x, 0.5)], 70)
    assert best(task, results) < 1e-8 and (results.points[:, 0] < 0.3).mean() < 0.2


@pytest.mark.parametrize("at_random", [False, True])
def test_random_crashes_are_told_from_those_of_a_region(at_random):
    points, draws = np.random.default_rng(1).random((2, 100, 2))
    crashed = (draws if at_random else points)[:, :1] < 0.3
    results = Results(points, np.where(crashed, np.nan, 0.0), np.empty((100, 0)))
    assert (crashes.random_failures(results) == (crashed[:, 0] & at_random)).all()


def test_crashes_along_a_boundary_that_the_search_follows_are_not_random():
    random = np.random.default_rng(1)
    points = random.random((60, 3))
    points[:, 0] = 0.3 + 0.01 * random.standard_normal(60)
    crashed = points[:, :1] < 0.3
    assert not crashes.random_failures(
        Results(points, np.where(crashed, np.nan, 0.0), np.empty((60, 0)))
    ).any()
