"""What changes when several designs run at once."""

from dataclasses import replace

import numpy as np
import pytest

from asktell_server.algorithms.surrogate import initial_design, trust_region
from asktell_server.algorithms.surrogate.merit import Table
from asktell_server.algorithms.surrogate.sampling import Sampler
from asktell_server.algorithms.surrogate.standing import Standing
from asktell_server.algorithms.surrogate.state import Step, no_region, no_search
from asktell_server.algorithms.task import History
from tests.algorithms.surrogate.running import bowl, evaluated, task_of

BEST, EARLIER, WORSE = np.array([[0.32, 0.32], [0.4, 0.4], [0.6, 0.5]])


def standing_after(points, running=0):
    task, random = task_of(points.shape[1]), np.random.default_rng(0)
    history = History(evaluated(task, lambda x: [bowl(x)], points), random.random((running, task.dimension)))
    return Standing(task, history, Sampler(task, random), refining=False)


def search_after(step):
    standing = standing_after(np.array([BEST, EARLIER, WORSE]))
    region = replace(no_region(), centre=BEST, radius=0.1, awaited=(step,), global_models=True)
    merits = Table(standing).merits(region.weights)
    return trust_region.after_results(standing, replace(no_search(2), region=region), merits)


@pytest.mark.parametrize(("origin", "radius", "misses"), [(BEST, 0.05, 1), (EARLIER, 0.1, 0)])
def test_only_a_failed_step_from_the_present_centre_counts_against_the_region(origin, radius, misses):
    search = search_after(Step(origin, WORSE, 0.1, 1e-9, local_model=True))
    assert (search.region.radius, search.region.misses, search.failures) == (radius, misses, 1)


@pytest.mark.parametrize(("length", "kept"), [(0.1, False), (0.0, True)])
def test_a_step_that_only_informs_the_global_models_does_not_discredit_them(length, kept):
    assert search_after(Step(BEST, WORSE, length, 0.0, local_model=False)).region.global_models is kept


@pytest.mark.parametrize(
    ("variables", "running", "budget", "needed"),
    [(10, 1, 160, 3), (10, 7, 160, 14), (4, 7, 160, 9), (10, 7, 30, 10), (20, 7, 160, 7)],
)
def test_more_workers_wait_for_more_results_before_models_choose(variables, running, budget, needed):
    points = np.random.default_rng(1).random((needed, variables))
    assert initial_design.can_be_modelled(standing_after(points, running), budget)
    assert not initial_design.can_be_modelled(standing_after(points[1:], running), budget)
