import moocore
import numpy as np
import pytest
from scipy import stats

from asktell_server.numerics.acquisition import (
    HypervolumeImprovement,
    log_expected_improvement,
    log_probability_of_feasibility,
)


def test_expected_improvement_agrees_with_its_integral():
    means = np.array([-1.0, 0.5, 3.0])
    expected = [stats.norm(mean, 0.7).expect(lambda value: 0.2 - value, ub=0.2) for mean in means]
    assert np.exp(log_expected_improvement(means, np.full(3, 0.7), 0.2)) == pytest.approx(expected, rel=1e-4)


def test_expected_improvement_ranks_designs_where_it_rounds_to_zero():
    means = np.array([5.0, 19.999, 20.001, 100.0, 1e4])
    scores = log_expected_improvement(means, np.ones(5), 0.0)
    assert (np.diff(scores) < 0).all() and scores[1] - scores[2] < 0.05


def test_the_probability_of_feasibility_takes_lower_and_upper_limits():
    lower, upper = np.array([-np.inf, 0.5, 0.0]), np.array([1.0, np.inf, 1e-4])
    expected = (stats.norm.cdf(upper, 0.3, 2) - stats.norm.cdf(lower, 0.3, 2)).prod()
    found = log_probability_of_feasibility(np.full((1, 3), 0.3), np.full((1, 3), 2.0), lower, upper)
    assert np.exp(found) == pytest.approx([expected])


def front_and_gains(objectives, points):
    front = np.random.default_rng(objectives).dirichlet(np.ones(objectives), 12)
    reference = np.full(objectives, 0.9)
    volumes = [moocore.hypervolume(np.vstack([front, point]), ref=reference) for point in points]
    return HypervolumeImprovement(front, reference), np.array(volumes) - moocore.hypervolume(
        front, ref=reference
    )


@pytest.mark.parametrize("objectives", [2, 3, 4])
def test_a_certain_designs_hypervolume_improvement_is_moocores(objectives):
    points = np.random.default_rng(0).uniform(-0.2, 1.0, (60, objectives))
    gain, expected = front_and_gains(objectives, points)
    assert np.exp(gain.log_expected(points, np.full(points.shape, 1e-9))) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("objectives", [2, 3, 4])
def test_an_uncertain_designs_hypervolume_improvement_is_the_mean_of_moocores(objectives):
    mean, deviation = np.full((1, objectives), 0.3), np.linspace(0.1, 0.2, objectives)[None]
    draws = stats.norm.ppf(stats.qmc.Sobol(objectives, seed=1).random(2048), mean, deviation)
    gain, gains = front_and_gains(objectives, draws)
    assert np.exp(gain.log_expected(mean, deviation)) == pytest.approx([gains.mean()], rel=0.02)


def test_nothing_is_gained_below_a_floor():
    front, reference, floors = np.array([[0.0, 0.5]]), np.ones(2), np.array([0.0, -np.inf])
    means, certain = np.array([[-1.0, 0.75], [-1.0, 0.25]]), np.full((2, 2), 1e-9)
    assert np.exp(HypervolumeImprovement(front, reference).log_expected(means, certain)) == pytest.approx(
        [0.25, 1]
    )
    gain = HypervolumeImprovement(front, reference, floors)
    assert np.exp(gain.log_expected(means, certain)) == pytest.approx([0, 0.25])
