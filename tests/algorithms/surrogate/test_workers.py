"""What changes when several designs run at once."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

from asktell_server.algorithms.surrogate import initial_design
from asktell_server.algorithms.surrogate.data.candidates import Sampler
from asktell_server.algorithms.surrogate.data.search_data import SearchData
from asktell_server.algorithms.task import History
from tests.algorithms.surrogate.running import bowl, evaluated, task_of


def standing_after(points, running):
    task, random = task_of(points.shape[1]), np.random.default_rng(0)
    history = History(evaluated(task, lambda x: [bowl(x)], points), random.random((running, task.dimension)))
    return SearchData(task, history, Sampler(task, random), refining=False)


@pytest.mark.parametrize(
    ("variables", "running", "budget", "needed"),
    [(10, 1, 160, 3), (10, 7, 160, 14), (4, 7, 160, 9), (10, 7, 30, 10), (20, 7, 160, 7)],
)
def test_more_workers_wait_for_more_results_before_models_choose(variables, running, budget, needed):
    points = np.random.default_rng(1).random((needed, variables))
    assert initial_design.can_be_modelled(standing_after(points, running), budget)
    assert not initial_design.can_be_modelled(standing_after(points[1:], running), budget)


def first_round(harness, variables, workers):
    names = [f"x{k}" for k in range(variables)]
    harness.create(variables=dict.fromkeys(names, (0, 1)), algorithm="surrogate", budget=400)
    return np.array([list(harness.ask(1)[0].design.values()) for _ in range(workers)])


def test_spare_workers_start_nearer_to_any_optimum_than_remote_designs_would(harness):
    points, random = first_round(harness, 10, 32), np.random.default_rng(0)
    remote = np.vstack([points[:15], Sampler(task_of(10), random).remote(17, points[:15])])
    optima = random.random((5000, 10))
    ours, theirs = (cdist(optima, designs).min(axis=1).mean() for designs in (points, remote))
    assert ours < 0.96 * theirs


def test_many_spare_workers_fill_a_small_space_up_to_its_corners(harness):
    points, corners = first_round(harness, 2, 64), [[0, 0], [0, 1], [1, 0], [1, 1]]
    assert cdist(corners, points).min(axis=1).max() < 0.2 and pdist(points).min() > 0.02


def test_one_step_gives_each_waiting_worker_a_design_of_its_own(harness):
    harness.create(variables=dict.fromkeys("ab", (0, 1)), algorithm="surrogate", budget=60)
    harness.add(
        *(
            ({"a": a, "b": b}, {"f": float(bowl(np.array([a, b])))})
            for a, b in np.random.default_rng(0).random((12, 2)).tolist()
        )
    )
    points = np.array([list(trial.design.values()) for trial in harness.ask(8)])
    assert harness.sessions.get("s").record.state_version <= 2 and pdist(points).min() > 1e-3
