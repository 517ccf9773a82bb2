import numpy as np
import pytest
from scipy import optimize

from asktell_server.numerics.interior_point import PENALTY, Rows, minimize


def quadratics(constants, slopes, curvatures):
    def rows(u):
        values = constants + slopes @ u + (curvatures @ u) @ u / 2
        return Rows(values, slopes + curvatures @ u, lambda factors: np.tensordot(factors, curvatures, 1))

    return rows


@pytest.mark.parametrize("seed", range(5))
def test_it_agrees_with_slsqp_on_convex_problems(seed):
    random = np.random.default_rng(seed)
    roots = random.normal(size=(13, 8, 8)) / 6
    rows = quadratics(-random.random(13) / 3, random.normal(size=(13, 8)), roots @ roots.transpose(0, 2, 1))
    low, high = -random.random(8) * (np.arange(8) > 0), random.random(8)
    found, multipliers = minimize(rows, np.eye(8), low, high)
    expected = optimize.minimize(
        lambda u: rows(u).values[0],
        np.zeros(8),
        bounds=optimize.Bounds(low, high),
        constraints={"type": "ineq", "fun": lambda u: np.append(-rows(u).values[1:], 1 - u @ u)},
        method="SLSQP",
        tol=1e-12,
    )
    assert found == pytest.approx(expected.x, abs=1e-4)
    assert np.abs(multipliers * rows(found).values[1:]).max() < 1e-6


def test_negative_curvature_takes_it_to_the_edge_of_the_ball():
    rows = quadratics(np.zeros(1), np.array([[0.01, 0.0]]), np.diag([-1.0, 1.0])[None])
    found, _ = minimize(rows, np.diag([4.0, 1.0]), -np.ones(2), np.ones(2))
    assert found == pytest.approx([-0.5, 0], abs=1e-4)


def test_a_limit_that_is_out_of_reach_is_approached():
    rows = quadratics(np.array([0.0, 5.0]), np.array([[1.0, 0.0], [0.0, -1.0]]), np.zeros((2, 2, 2)))
    found, multipliers = minimize(rows, np.eye(2), -np.full(2, 9.0), np.full(2, 9.0))
    assert found == pytest.approx([0, 1], abs=1e-2)
    assert multipliers == pytest.approx([PENALTY], rel=1e-3)
