"""Small seeded guards for what real problems bring. The benchmarks measure how well it does."""

import logging

import moocore
import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

from asktell_server import tuning
from asktell_server.algorithms.surrogate.data import training_set
from asktell_server.algorithms.surrogate.fitted import snapshot
from asktell_server.algorithms.surrogate.global_search.replication import confirming_runs
from asktell_server.cube import Axis
from asktell_server.models.fitting import Fitter
from tests.algorithms.surrogate.running import best, bowl, evaluated, run, task_of

pytestmark = pytest.mark.usefixtures("no_unexpected_fall_back")


def test_it_lands_on_a_curved_constraint():
    task = task_of(3, lower=[-np.inf], upper=[0.75])
    assert best(task, run(task, lambda x: [-x.sum(), x @ x], 22)) == pytest.approx(-1.5, rel=1e-5)


def test_it_meets_an_equality():
    task = task_of(3, lower=[0.25 - 1e-5], upper=[0.25 + 1e-5])
    results = run(task, lambda x: [x[0] + x[1] + bowl(x[2]), np.sin(x[0] * x[1]) + 0.25 - np.sin(0.25)], 40)
    assert best(task, results) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("objectives", [1, 2])
def test_it_finds_a_small_feasible_region(objectives):
    task = task_of(5, objectives, lower=[-np.inf], upper=[0.02])
    results = run(task, lambda x: [*x[:objectives], bowl(x, 0.7)], 35)
    feasible = task.feasible(results.objectives, results.constraints)
    assert feasible.any() and not feasible[:8].any()


@pytest.mark.parametrize(("objectives", "share"), [(2, 0.95), (3, 0.85), (4, 0.7)])
def test_it_covers_a_pareto_front(objectives, share):
    corners, reference = np.eye(objectives), np.full(objectives, 2.2)
    results = run(task_of(objectives, objectives), lambda x: ((x - corners) ** 2).sum(axis=1), 30)
    optima = np.random.default_rng(0).dirichlet(np.ones(objectives), 500)
    whole = moocore.hypervolume(((optima[:, None] - corners) ** 2).sum(axis=2), ref=reference)
    assert moocore.hypervolume(results.objectives, ref=reference) > share * whole


def test_it_finds_a_piece_of_the_pareto_front_that_lies_far_from_the_first():
    def two_pieces(x):
        return [x[0], 9 * x[1:].mean() - x[0] * (1 + np.sin(3 * np.pi * x[0]))]

    assert run(task_of(5, 2), two_pieces, 35).objectives[:, 1].min() < -1.5


def test_it_takes_30_variables_and_50_constraints():
    normals = np.random.default_rng(0).normal(size=(50, 30))
    task = task_of(30, lower=[-np.inf] * 50, upper=[0.3] * 50)
    earlier = np.random.default_rng(1).random((45, 30))
    results = run(task, lambda x: [x.sum(), *normals @ (x - 0.5)], 8, earlier=earlier)
    assert best(task, results) < 15


def test_once_a_basin_is_exhausted_the_budget_goes_elsewhere():
    def two_basins(x):
        return [-np.exp(-8 * ((x - 0.25) ** 2).sum()) - 1.5 * np.exp(-60 * ((x - 0.8) ** 2).sum())]

    earlier = 0.25 + np.random.default_rng(0).uniform(-0.2, 0.2, (10, 2))
    assert run(task_of(2), two_basins, 55, earlier=earlier).objectives.min() < -1.5


def test_once_the_models_see_nothing_more_it_fills_the_largest_gap():
    points = run(task_of(2), lambda x: [((x - 0.25) ** 2).sum()], 70).points
    # By the expected improvement alone, a basin of twice this radius could go unseen.
    assert cdist(np.random.default_rng(0).random((2000, 2)), points).min(axis=1).max() < 0.2


def test_it_finds_the_best_of_hundreds_of_basins():
    results = run(task_of(4), lambda x: [(4 * (x - 0.4) ** 2 - np.cos(25 * (x - 0.4))).sum()], 100)
    assert results.objectives.min() < -3.9


def test_it_takes_integers_log_grids_and_categorical_variables():
    axes = (Axis(), Axis(levels=20), Axis(levels=1000, log_origin=1.0), Axis(levels=4, ordered=False))

    def response(x):
        whole, ratio, choice = (axes[i].level(x[i]) for i in (1, 2, 3))
        size = ((whole - 6) / 10) ** 2 + np.log((ratio + 1) / 12) ** 2 / 10
        return [size + bowl(x[0], [0.2, 0.8, 0.4, 0.6][choice]) + [0.5, 0.9, 0.0, 0.3][choice]]

    results = run(task_of(axes), response, 55)
    assert results.objectives.min() < 1e-3
    assert all((axis.snapped(x) == x).all() for axis, x in zip(axes, results.points.T, strict=True))
    assert len(np.unique(results.points, axis=0)) == 55


def test_it_takes_categorical_variables_alone():
    axes, costs = (Axis(levels=4, ordered=False),) * 4, np.array([3.0, 0.0, 2.0, 1.0])
    assert run(task_of(axes), lambda x: [costs[axes[0].level(x)].sum()], 35).objectives.min() == 0


@pytest.mark.parametrize("objectives", [1, 2])
def test_parallel_workers_get_different_useful_designs(objectives):
    results = run(task_of(3, objectives), lambda x: [bowl(x), bowl(x, 0.6)][:objectives], 48, workers=8)
    assert pdist(results.points[8:24]).min() > 1e-3
    assert results.objectives.min(axis=0).max() < (1e-3 if objectives == 1 else 0.05)


@pytest.mark.parametrize(("centre", "least"), [(0.5, 0.0), (0.25, bowl(np.array([1 / 3]), 0.25))])
def test_it_learns_to_avoid_crashes_even_where_they_hide_the_optimum(centre, least):
    task = task_of(3)
    results = run(task, lambda x: None if x[0] < 1 / 3 else [bowl(x, centre)], 100)
    assert results.failed.mean() < 0.2
    assert best(task, results) < least + 0.01


def test_under_noise_the_design_with_the_best_mean_is_good_and_was_repeated():
    random = np.random.default_rng(0)
    results = run(task_of(3, noisy=True), lambda x: [bowl(x) + random.normal(0, 0.1)], 70)
    points, design, runs = np.unique(results.points, axis=0, return_inverse=True, return_counts=True)
    leader = np.argmin(np.bincount(design.ravel(), results.objectives[:, 0]) / runs)
    assert bowl(points[leader]) < 0.05 and runs.max() > 1


@pytest.mark.parametrize(
    ("limits", "budget", "confirming"),
    [
        (1, 100, [*range(12, 16), *range(24, 28), *range(48, 52), *range(88, 100)]),
        (1, 80, [*range(12, 16), *range(24, 28), *range(70, 80)]),
        (1, 20, range(16, 20)),
        (0, 100, range(88, 100)),
    ],
)
def test_with_noisy_limits_designs_are_confirmed_on_the_way_but_not_near_the_end(limits, budget, confirming):
    task = task_of(2, lower=[0] * limits, upper=[np.inf] * limits, noisy=True)
    assert [spent for spent in range(budget) if confirming_runs(task, spent, budget)] == list(confirming)


def test_earlier_results_take_the_place_of_the_first_designs():
    earlier = np.random.default_rng(0).random((30, 3))
    assert run(task_of(3), lambda x: [bowl(x)], 8, earlier=earlier).objectives.min() < 1e-3


def test_a_variable_that_earlier_results_never_varied_is_explored():
    earlier = np.random.default_rng(0).random((20, 3))
    earlier[:, 2] = 0.9
    assert run(task_of(3), lambda x: [bowl(x)], 25, earlier=earlier).objectives.min() < 1e-3


def test_of_many_results_it_models_a_few_with_the_best_among_them():
    task, earlier = task_of(3), np.random.default_rng(0).random((2000, 3))
    known = evaluated(task, lambda x: [bowl(x)], earlier)
    kept = known[training_set.training_set(task, known, earlier[7:8])]
    assert len(kept) == tuning.MOST_MODELLED and earlier[7, 0] in kept.points[:, 0]
    assert kept.objectives.min() == known.objectives.min()
    assert run(task, lambda x: [bowl(x)], 3, earlier=earlier).objectives.min() < 1e-4


def test_constant_outputs_do_no_harm():
    task = task_of(2, lower=[0.0], upper=[2.0])
    assert best(task, run(task, lambda x: [bowl(x), 1.0], 25)) < 1e-4
    assert pdist(run(task, lambda x: [5.0, 1.0], 16).points).min() > 1e-3


def test_near_repeats_do_no_harm():
    random = np.random.default_rng(0)
    earlier = np.repeat(random.random((6, 2)), 5, axis=0) + random.normal(0, 1e-13, (30, 2))
    assert run(task_of(2), lambda x: [bowl(x)], 20, earlier=earlier).objectives.min() < 1e-4


def test_values_may_span_many_orders():
    task = task_of(2, lower=[1e6], upper=[np.inf])
    results = run(task, lambda x: [1e-9 * np.exp(20 * bowl(x)), 10 ** (12 * x[0])], 40)
    assert best(task, results) == pytest.approx(1e-9 * 1.16**20, rel=0.01)


@pytest.mark.parametrize(
    ("owner", "part", "line"),
    [
        (Fitter, "improve", "output 0 keeps its last fit"),
        (snapshot, "GaussianProcess", "chosen without models"),
    ],
)
def test_when_a_model_fails_it_says_why_and_goes_on(owner, part, line, monkeypatch, caplog):
    def fail(*_, **__):
        raise np.linalg.LinAlgError("a singular matrix")

    monkeypatch.setattr(owner, part, fail)
    assert len(np.unique(run(task_of(2), lambda x: [bowl(x)], 14).points, axis=0)) == 14
    assert caplog.records[0].levelno == logging.WARNING
    assert line in caplog.messages[0] and "a singular matrix" in caplog.messages[0]
    caplog.clear()
