"""A start that works, limits that are flags, and many objectives."""

import numpy as np
import pytest

from asktell_server.algorithms import flags
from asktell_server.numerics.acquisition import HypervolumeImprovement, SampledHypervolumeImprovement
from tests.algorithms.surrogate.running import best, bowl, evaluated, run, task_of


@pytest.mark.usefixtures("no_unexpected_fall_back")
def test_the_search_steps_out_from_a_start_in_a_space_that_mostly_crashes():
    task, start = task_of(6), np.full((1, 6), 0.45)
    found = run(task, lambda x: [bowl(x)] if np.abs(x - 0.38).max() < 0.25 else None, 30, earlier=start)
    assert not found.failed[:6].any() and np.count_nonzero(found.points[0] != start) == 1
    assert best(task, found) < bowl(start[0]) / 20


def test_a_start_that_crashed_is_not_stepped_out_from():
    start = np.full((1, 4), 0.9)
    found = run(task_of(4), lambda x: None if (x == start).all() else [bowl(x)], 12, earlier=start)
    assert (found.points[:3] != start).all()


@pytest.mark.parametrize(
    ("lower", "upper", "told", "flagged"),
    [
        (-np.inf, 0, [0, 1, 0, 1], [1, 3]),
        (1, np.inf, [1, 1, 0, np.nan], [2]),
        (-np.inf, 0, [1, 1, 1, 1], [0, 1, 2, 3]),
        (-np.inf, 0, [0, 0, 0, 0], []),
        (-np.inf, 0, [0, 1, 0, 2], []),
        (-np.inf, 0, [0, 1, -1, 1], []),
    ],
)
def test_only_a_limit_without_a_slope_is_a_flag(lower, upper, told, flagged):
    task = task_of(1, lower=[lower], upper=[upper])
    results = evaluated(task, lambda x: [0, told[int(x[0])]], np.arange(4.0)[:, None])
    assert np.flatnonzero(flags.flagged(task, results)).tolist() == flagged


@pytest.mark.usefixtures("no_unexpected_fall_back")
def test_a_flag_that_has_always_been_broken_sends_the_search_elsewhere():
    task = task_of(2, lower=[-np.inf] * 2, upper=[0, 0])
    found = run(task, lambda x: [x.sum(), np.abs(x - [0.2, 0.8]).max() > 0.08, x[0] - 0.6], 70)
    assert task.feasible(found.objectives, found.constraints).any()


def test_the_sampled_hypervolume_improvement_is_in_proportion_to_the_exact_one():
    random = np.random.default_rng(0)
    front, reference, floors = random.dirichlet(np.ones(4), 12), np.full(4, 1.1), np.full(4, -np.inf)
    mean, deviation = random.uniform(0, 0.3, (30, 4)), random.uniform(0.02, 0.2, (30, 4))
    exact = HypervolumeImprovement(front, reference, floors).log_expected(mean, deviation)
    sampled = SampledHypervolumeImprovement(front, reference, floors, random).log_expected(mean, deviation)
    assert np.std(sampled - exact) < 0.1 < np.std(exact) / 3


@pytest.mark.usefixtures("no_unexpected_fall_back")
def test_ten_objectives_lead_to_their_front():
    anchors = np.random.default_rng(0).uniform(0.2, 0.4, (10, 3))
    found = run(task_of(3, objectives=10), lambda x: ((x - anchors) ** 2).sum(axis=1), 24)
    assert (np.abs(found.points[-8:] - 0.3) < 0.13).all()


def test_a_flag_that_never_holds_is_not_taken_for_a_conflict(client):
    session = client.create_session(
        "s", variables={"a": (0, 1)}, objectives={"f": "minimize"}, constraints={"g": {"max": 0}}, budget=40
    )
    session.optimize(lambda x: {"f": x["a"], "g": 1})
    assert "gives the search no slope" in session.explain(convergence_only=True).reason
