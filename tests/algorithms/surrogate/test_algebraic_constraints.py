"""Algebraic constraints, which are known without a run."""

import numpy as np
import pytest

from asktell_server.algorithms.surrogate.global_search.subproblem import algebraic_jacobian
from asktell_server.cube import Axis
from tests.algorithms.surrogate.running import best, bowl, run, task_of


class FakeAlgebraic:
    def __init__(self, excess, projection, draw):
        self.excess, self._projection, self._draw = excess, projection, draw

    def sample(self, random, count):
        points = self._draw(random, 50 * count)
        return points[self.kept(points) & (points.max(axis=1) <= 1)][:count]

    def repair(self, points):
        repaired = np.where(self.kept(points)[:, None], points, np.clip(self._projection(points), 0, 1))
        return repaired, self.kept(repaired)

    def kept(self, points):
        return (self.excess(points) <= 0).all(axis=1)


def summing_to(dimension, total, tolerance=1e-9):
    return FakeAlgebraic(
        lambda x: (x.sum(axis=1, keepdims=True) - total) * [1, -1] - tolerance,
        lambda x: x * total / np.maximum(x.sum(axis=1, keepdims=True), 1e-9),
        lambda random, count: total * random.dirichlet(np.ones(dimension), count),
    )


def within(dimension, centre, radius):
    def distance(x):
        return np.linalg.norm(x - centre, axis=1, keepdims=True)

    return FakeAlgebraic(
        lambda x: distance(x) ** 2 - radius**2,
        lambda x: centre + (x - centre) * 0.999 * radius / np.maximum(distance(x), radius / 2),
        lambda random, count: centre + random.uniform(-radius, radius, (count, dimension)),
    )


def test_it_finds_the_optimum_on_a_linear_equality_and_a_modelled_limit():
    task = task_of(5, lower=[0.4], upper=[np.inf], algebraic=summing_to(5, 1.0))
    results = run(task, lambda x: [bowl(x), x[0]], 35)
    assert task.algebraic.kept(results.points).all()
    assert best(task, results) == pytest.approx(bowl(np.array([0.4, *[0.15] * 4])), rel=1e-4)


@pytest.mark.parametrize(("dimension", "radius"), [(2, 5.6e-4), (6, 0.076)])
@pytest.mark.parametrize("offset", [0.5, 2.0], ids=["inside", "on the border"])
def test_it_finds_the_optimum_in_a_millionth_of_the_box(dimension, radius, offset):
    task, target = task_of(dimension, algebraic=within(dimension, 0.7, radius)), offset / np.sqrt(dimension)
    results = run(task, lambda x: [bowl((x - 0.7) / radius, target)], 45)
    assert task.algebraic.kept(results.points).all()
    assert best(task, results) < np.log1p(4 * max(0, offset - 1) ** 2) + 2e-3


def test_a_pareto_front_meets_them():
    task = task_of(3, objectives=2, algebraic=summing_to(3, 1.0))
    results = run(task, lambda x: [bowl(x, np.eye(3)[0]), bowl(x, np.eye(3)[1])], 22)
    assert task.algebraic.kept(results.points).all()
    assert np.median(results.points[-10:, 2]) < 0.01


def test_designs_that_cannot_be_repaired_are_dropped():
    algebraic = FakeAlgebraic(
        lambda x: np.where(x[:, :1] < 0.1, np.nan, 0.5 - x[:, 1:2] * x[:, 2:]),
        lambda x: x,
        lambda random, count: np.ceil(10 * random.random((count, 3))) / 10 - 0.05,
    )
    task = task_of((Axis(), Axis(levels=10), Axis()), algebraic=algebraic)
    assert algebraic.kept(run(task, lambda x: [bowl(x)], 20).points).all()


def test_imported_results_that_violate_one_do_not_count_as_the_best():
    task = task_of(3, algebraic=summing_to(3, 1.8))
    results = run(task, lambda x: [bowl(x)], 14, earlier=np.random.default_rng(0).random((20, 3)))
    assert task.algebraic.kept(results.points).all()
    assert best(task, results) == pytest.approx(bowl(np.full(3, 0.6)), rel=1e-3)


@pytest.mark.parametrize("objectives", [1, 2])
def test_it_goes_on_when_no_repair_ever_works(objectives):
    algebraic = summing_to(3, 1.0)
    algebraic.repair = lambda points: (points, np.zeros(len(points), dtype=bool))
    points = run(task_of(3, objectives, algebraic=algebraic), lambda x: x[:objectives], 14).points
    assert len(np.unique(points, axis=0)) == 14 and algebraic.kept(points).all()


def test_an_algebraic_constraint_is_differenced_within_the_cube():
    algebraic = FakeAlgebraic(lambda x: np.where((x < 0) | (x > 1), np.nan, x**2 + x), None, None)
    excess, slopes = algebraic_jacobian(algebraic, np.array([0.0, 0.5, 1.0]), np.array([True, False, True]))
    assert excess == pytest.approx([0, 0.75, 2])
    assert slopes == pytest.approx(np.array([[1, 0], [0, 0], [0, 3]]), abs=1e-5)
