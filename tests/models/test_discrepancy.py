import numpy as np
import pytest

from asktell_server.models.discrepancy import Discrepancy, smoothed
from asktell_server.models.layout import Layout
from tests.algorithms.surrogate.running import task_of

LAYOUT = Layout(task_of(3).axes)
POINTS = np.random.default_rng(0).random((60, 3))


def cheap(x):
    return np.c_[
        2 + np.sin(3 * x[:, 0]) + x[:, 1] * x[:, 2], x[:, 0] - x[:, 2] ** 2, np.cos(9 * x.sum(axis=1))
    ]


def truth(x):
    """A ratio, an offset that has a slope, and one that has nothing to do with its cheap value."""
    return np.c_[1.3 * cheap(x)[:, 0], cheap(x)[:, 1] + 0.1 * x[:, 1] - 4, x[:, 0] + x[:, 1]]


def test_each_output_gets_its_own_correction_and_verdict():
    model = Discrepancy(LAYOUT, False, POINTS[:8], truth(POINTS[:8]), POINTS, cheap(POINTS))
    assert model.corrected(POINTS, cheap(POINTS)) == pytest.approx(truth(POINTS), abs=0.1)
    assert model.corrected(POINTS, cheap(POINTS))[:, 0] == pytest.approx(truth(POINTS)[:, 0], rel=1e-6)
    assert (model.unexplained[:2] < 0.05).all() and model.unexplained[2] == 1


def test_a_true_result_stands_as_it_is_and_leaves_little_doubt_there():
    model = Discrepancy(LAYOUT, False, POINTS[:3], truth(POINTS[:3]), POINTS, cheap(POINTS))
    assert model.corrected(POINTS[:3], cheap(POINTS[:3])) == pytest.approx(truth(POINTS[:3]), abs=1e-3)
    known, new = (model.deviations(POINTS[row], truth(POINTS)[row])[1] for row in (1, 9))
    assert known < 0.2 * new


def test_true_designs_that_the_source_has_not_run_are_compared_with_its_model():
    model = Discrepancy(
        LAYOUT, False, POINTS[:6], truth(POINTS[:6])[:, :2], POINTS[6:], cheap(POINTS[6:])[:, :2]
    )
    assert model.corrected(POINTS, cheap(POINTS)[:, :2]) == pytest.approx(truth(POINTS)[:, :2], abs=0.1)


def test_smoothing_takes_out_a_meshs_noise_and_leaves_exact_values():
    points = 0.5 + 0.1 * POINTS
    exact, noise = cheap(points)[:, :1], np.random.default_rng(1).normal(0, 1e-3, (60, 1))
    assert smoothed(LAYOUT, False, points, exact, points[:1]) == pytest.approx(exact, abs=1e-5)
    assert (smoothed(LAYOUT, False, points, exact + noise, points[:1]) - exact).std() < 0.7 * noise.std()
