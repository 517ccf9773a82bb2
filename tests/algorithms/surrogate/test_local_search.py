"""Many variables, narrow valleys, and searches in other basins."""

import ast
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from asktell_server import case_tuning, source_tuning, tuning
from asktell_server.algorithms.surrogate.data.candidates import Sampler
from asktell_server.algorithms.surrogate.data.search_data import SearchData
from asktell_server.algorithms.surrogate.local_search import local_step, restarts, trust_region
from asktell_server.algorithms.surrogate.local_search.merit import Table
from asktell_server.algorithms.surrogate.local_search.trust_region import after_results
from asktell_server.algorithms.surrogate.state import Step, no_region, no_search
from asktell_server.algorithms.task import History, Results
from asktell_server.cube import Axis
from tests.algorithms.surrogate.running import best, bowl, evaluated, run, task_of

pytestmark = pytest.mark.usefixtures("no_unexpected_fall_back")


def test_it_lands_on_as_many_active_constraints_as_there_are_variables():
    needs = np.linspace(0.2, 0.6, 20)
    task = task_of((Axis(zero_gap=0.05),) * 20, lower=[-np.inf] * 20, upper=[1.0] * 20)

    def chain(x):
        sizes = x + 0.05
        return [sizes.sum(), *(needs / sizes + np.roll(needs / sizes, 1) / 2) / 1.5]

    results = run(task, chain, 90)
    # Where every constraint binds, the sizes are the needs. That is feasible, so the optimum is no heavier.
    assert best(task, results) < needs.sum() * 1.0001


def test_it_takes_200_variables_and_500_constraints():
    random = np.random.default_rng(0)
    normals, task = random.normal(size=(500, 200)), task_of(200, lower=[-np.inf] * 500, upper=[1.0] * 500)
    earlier = 0.5 + random.normal(0, 0.01, (210, 200))
    assert best(task, run(task, lambda x: [x.sum(), *normals @ (x - 0.5)], 2, earlier=earlier)) < 95


@pytest.mark.parametrize(("power", "least"), [(1.0, 1e-8), (0.5, 1e-4)])
def test_it_follows_a_rotated_ill_conditioned_valley(power, least):
    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4)))[0] * [1, 10, 100, 1000]
    results = run(task_of(4), lambda x: [(((x - 0.4) @ axes) ** 2).sum() ** power], 80)
    assert results.objectives.min() < least


def test_no_search_starts_twice_from_one_design():
    task, points = task_of(2), np.array([[0.3, 0.3], [0.9, 0.9], [0.2, 0.9]])
    history = History(evaluated(task, lambda x: [bowl(x)], points), points[:0])
    data = SearchData(task, history, Sampler(task, np.random.default_rng(0)), refining=False)
    merits, starts = Table(data).merits(np.empty(0)), []
    search = replace(no_search(2), settled=points[:1])
    for _ in range(3):
        search = restarts.choose_region(data, search, merits)
        starts.append(list(search.region.centre))
        # It is led back to the optimum.
        search = replace(search, region=trust_region.region_about(data, 0))
    assert starts == [[0.2, 0.9], [0.9, 0.9], []]


def test_it_does_not_run_off_where_a_violation_is_bounded_and_the_objective_is_not():
    task = task_of((Axis(zero_gap=0.0),) * 4, lower=[0.002], upper=[np.inf])
    results = run(task, lambda x: [-1 / (0.01 + np.linalg.norm(x)), x.prod()], 70)
    assert best(task, results) == pytest.approx(-1 / (0.01 + 2 * 0.002**0.25), rel=1e-3)


@pytest.mark.parametrize("module", [tuning, case_tuning, source_tuning])
def test_every_tuning_constant_is_used(module):
    names = [name for name in vars(module) if name.isupper()]
    source = "".join(path.read_text(encoding="utf-8") for path in Path(tuning.__file__).parent.rglob("*.py"))
    assert [name for name in names if f"tuning.{name}" not in source] == []


def test_the_method_and_its_models_gain_no_constants_unnoticed():
    root = Path(tuning.__file__).parent
    files = [
        root / "tuning.py",
        *(f for part in ("algorithms/surrogate", "models", "numerics") for f in (root / part).rglob("*.py")),
    ]
    statements = [node for file in files for node in ast.parse(file.read_text(encoding="utf-8")).body]
    targets = [
        name for node in statements if isinstance(node, ast.Assign) for name in ast.walk(node.targets[0])
    ]
    assert 100 < sum(isinstance(name, ast.Name) and name.id.isupper() for name in targets) <= 229


def test_a_search_far_ahead_of_its_best_feasible_design_restores_sooner():
    task, points = task_of(40, lower=[-np.inf], upper=[0]), np.random.default_rng(0).random((5, 40))
    region = replace(no_region(), weights=np.ones(2))

    def wait(ahead):
        results = Results(points, np.c_[[100, ahead, 300, 300, 300.0]], np.c_[[-1, 0.01, -1, -1, -1]])
        data = SearchData(task, History(results, points[:0]), Sampler(task, np.random.default_rng(0)), False)
        return local_step._wait(data, Table(data), region, 1, remaining=500)

    assert wait(ahead=90) == tuning.LAG_WAIT < wait(ahead=99.9)


def test_a_step_that_is_lost_in_the_last_digit_is_followed_by_a_longer_one():
    task, points = task_of(2), np.array([[0.5, 0.5], [0.51, 0.5], [0.9, 0.9]])
    region = replace(
        no_region(), centre=points[0], radius=0.01, awaited=(Step(*points[:2], 0.01, 1.0, True),)
    )

    def radius(after):
        results = Results(points, np.c_[[5.0, after, 9]], np.empty((3, 0)))
        data = SearchData(task, History(results, points[:0]), Sampler(task, np.random.default_rng(0)), False)
        return after_results(
            data, replace(no_search(2), region=region), results.objectives[:, 0]
        ).region.radius

    assert (radius(5.0), radius(5.001)) == (0.02, 0.005)


@pytest.mark.parametrize(("broken", "radius", "unsuccessful"), [(1.0, 0.02, 1), (2.0, 0.01, 0)])
def test_at_a_flag_the_region_stops_shrinking_and_the_search_nears_its_end(broken, radius, unsuccessful):
    task, points = task_of(2, lower=[-np.inf], upper=[0]), np.array([[0.5, 0.5], [0.52, 0.5], [0.9, 0.9]])
    results = Results(points, np.c_[[5.0, 6, 9]], np.c_[[0.0, 1, broken]])
    data = SearchData(task, History(results, points[:0]), Sampler(task, np.random.default_rng(0)), False)
    region = replace(
        no_region(), centre=points[0], radius=0.02, awaited=(Step(*points[:2], 0.02, 1.0, True),)
    )
    region = after_results(data, replace(no_search(2), region=region), results.objectives[:, 0]).region
    assert (region.radius, region.unsuccessful_steps) == (radius, unsuccessful)
