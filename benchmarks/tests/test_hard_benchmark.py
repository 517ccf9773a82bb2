"""The hard benchmark: its problems against their known optima, and its runner and measures."""

import functools

import numpy as np
import pytest
from pytest import approx

from benchmarks.harness import results
from benchmarks.suites.hard import ours, profiles, run_ours, tables
from benchmarks.suites.hard.comparison import comparisons
from benchmarks.suites.hard.peers.cube import Cube
from benchmarks.suites.hard.peers.restarting import spend
from benchmarks.suites.hard.problems import CASES, FAMILIES, HELD_OUT, TUNING, geometry, structures, valleys
from benchmarks.suites.hard.problems.case import Case
from benchmarks.suites.hard.suite import SUITE
from benchmarks.suites.small_budget import run_peers
from benchmarks.suites.small_budget.peers.task import Task
from benchmarks.suites.small_budget.scoring import Recorder
from tests.problems.support import random_designs
from tests.support import need

PROBLEMS = SUITE.problems


def descend(problem, start, groups=None):
    """The value at which SLSQP ends. Sizes are varied by their logarithm, and `groups` share one."""
    lower, upper = problem.bounds
    least, greatest = problem.limits
    outward, inward = (np.exp, np.log) if (lower > 0).all() else (np.array, np.array)
    scale = abs(problem.optimum) / 10

    def values(points):
        objective, constraints = problem.evaluate(np.repeat(outward(points), groups or 1, axis=1))
        slacks = np.hstack([constraints - least, greatest - constraints])
        return np.hstack([objective / scale, slacks[:, np.isfinite(slacks[0])]])

    @functools.lru_cache(1)
    def slopes(point):
        near = values(point + 1e-7 * np.eye(len(point) + 1, len(point), -1))
        return np.ascontiguousarray((near[1:] - near[0]).T / 1e-7)

    end = need("scipy.optimize").minimize(
        lambda point: values([point])[0, 0],
        inward(start),
        jac=lambda point: slopes(tuple(point))[0],
        method="SLSQP",
        bounds=list(zip(inward(lower), inward(upper), strict=True))[: len(start)],
        constraints={
            "type": "ineq",
            "fun": lambda point: values([point])[0, 1:],
            "jac": lambda point: slopes(tuple(point))[1:],
        },
        options={"ftol": 1e-8, "maxiter": 300},
    )
    assert values([end.x])[0, 1:].min() > -1e-6
    return end.fun * scale


def centre(problem):
    return np.mean(problem.bounds, axis=0)


RANDOM = np.random.RandomState(0)
ANGLES = np.arange(1, 16) * np.pi / 16
STARTS = {
    # These have several local optima, or a singular centre. Each start is in the best one's basin.
    "200-bar-truss": np.ones(29),
    "polygon-30": np.r_[0.9 * np.sin(ANGLES), ANGLES + RANDOM.normal(0, 0.03, 15)],
    "packing-33": np.r_[np.indices((4, 4)).T.ravel() / 4 + RANDOM.uniform(0, 0.2, 32), 0.1],
    "electrons-42": RANDOM.uniform(-1, 1, 42),
    "keane-50": np.repeat([6.28, 3, 0.45], [1, 19, 30]),
}


def test_the_problems_held_out_stay_as_they_were_chosen():
    assert [len(family) for family in FAMILIES.values()] == [12, 12, 12]
    assert [
        *("polygon-30", "electrons-42", "72-bar-truss", "svanberg-100"),
        *("rosenbrock-5", "different-powers-10", "ellipsoid-20", "absolute-12"),
        *("plateau-4", "parallel-3", "crashes-4", "placeholder-4"),
    ] == HELD_OUT
    assert set(run_ours.QUICK) <= set(TUNING)


@pytest.mark.parametrize("name", FAMILIES["large"])
def test_a_gradient_solver_ends_at_the_best_known_value(name):
    problem = PROBLEMS[name]
    assert descend(problem, STARTS.get(name, centre(problem))) == approx(problem.optimum, rel=1e-6)


def test_with_its_published_groups_the_72_bar_truss_has_the_published_optimum():
    groups = [len(group) for group in structures.TOWER_GROUPS]
    assert descend(structures.TRUSS_72, np.ones(16), groups) == approx(379.61, abs=0.01)


def test_the_smallest_hanging_net_has_the_published_optimum():
    net = geometry.net(3, 3, optimum=-6.1184107487)
    assert descend(net, centre(net)) == approx(net.optimum, rel=1e-6)


def test_a_gradient_solver_ends_at_the_published_optimum_of_watson():
    problem = PROBLEMS["watson-6"]
    end = need("scipy.optimize").minimize(
        lambda x: problem.evaluate([x])[0][0, 0], np.zeros(6), jac="3-point"
    )
    assert end.fun == approx(problem.optimum, rel=1e-5)
    assert (np.clip(end.x, *problem.bounds) == end.x).all()


def test_a_gradient_solver_ends_at_the_published_optimum_of_maxquad():
    problem = PROBLEMS["maxquad-10"]
    below = {"type": "ineq", "fun": lambda x: x[-1] - valleys.maxquad_pieces(x[:-1, np.newaxis])[:, 0]}
    end = need("scipy.optimize").minimize(lambda x: x[-1], np.zeros(11), constraints=below, tol=1e-10)
    assert end.fun == approx(problem.optimum, rel=1e-6)
    assert (np.clip(end.x[:-1], *problem.bounds) == end.x[:-1]).all()


@pytest.mark.parametrize("name", [name for name in CASES if PROBLEMS[name].optimum_design])
def test_a_planted_optimum_has_its_value_and_no_better_neighbour(name):
    problem = (CASES[name].control or CASES[name]).problem
    best = np.array(problem.optimum_design)
    assert (np.clip(best, *problem.bounds) == best).all()
    near = best + np.geomspace(1e-4, 1, 300)[:, np.newaxis] * (random_designs(problem, 300) - best)
    objectives, constraints = problem.evaluate([best, *near])
    feasible = problem.violations(constraints).sum(axis=1) < 1e-12
    assert feasible[0]
    assert objectives[0, 0] == approx(problem.optimum, abs=1e-12)
    assert objectives[feasible].argmin() == 0


def test_the_awkward_kinds_are_as_awkward_as_they_say():
    def values(problem):
        return np.hstack(problem.evaluate(random_designs(problem, 2000)))

    assert (values(PROBLEMS["plateau-2"]) == 1).mean() == approx(0.95, abs=0.02)
    assert np.isnan(values(PROBLEMS["crashes-3"])).mean() == approx(0.3, abs=0.03)
    for name, written in (("placeholder-3", 1e30), ("placeholder-6", -1e30)):
        given_up = values(PROBLEMS[name]) == written
        assert 0.2 < given_up[:, 1].mean() < 0.8
        assert (given_up == np.isnan(values(CASES[name].control.problem))).all()


def test_near_copies_count_only_designs_that_ran_together():
    points = np.array([[0.1], [0.1005], [0.5], [0.7], [0.1]])
    assert [ours.near_copies(points, workers) for workers in (1, 3, 4)] == [0, 1, 2]


def stored(problem, optimizer, curve, seed=1):
    return results.Run(problem, optimizer, seed, "1", "finished", 0.0, curve)


@pytest.mark.parametrize(("gained", "verdict"), [(3.6, "worse"), (3.8, "tied"), (4.4, "better")])
def test_in_a_valley_the_verdict_is_by_digits_gained(gained, verdict):
    typical = CASES["ellipsoid-5"].typical
    digits = {"auto": gained, "cobyqa": 4, "random": 1}
    runs = [stored("ellipsoid-5", name, [typical / 10**each]) for name, each in digits.items()]
    comparison = comparisons(runs)["ellipsoid-5"]
    assert comparison.verdict("auto", comparison.best_peer) == verdict
    assert f"| ellipsoid-5 | {gained} (1) | 1.0 (1) | 4.0 (1) |" in tables.by_family([comparison], "auto")


def test_a_data_profile_counts_simplex_gradients_and_weighs_problems_alike():
    compared = comparisons(
        [
            stored("ellipsoid-5", "auto", [101] * 11 + [2]),
            stored("ellipsoid-5", "auto", [50], seed=2),
            stored("ellipsoid-5", "cobyqa", [1]),
            stored("powell-8", "auto", [None] * 25 + [10, 0]),
            stored("powell-8", "cobyqa", [None]),
        ]
    )
    chosen = [compared["ellipsoid-5"], compared["powell-8"]]
    targets = [profiles.target(comparison, ["auto", "cobyqa"], 0.1) for comparison in chosen]
    assert targets == approx([11, 1])
    assert profiles.data_profile(chosen, "auto", targets, np.array([1.9, 2, 2.9, 3])) == approx(
        [0, 0.25, 0.25, 0.75]
    )


def test_a_peer_that_nears_the_limits_from_outside_is_scored_close_to_them():
    problem = CASES["placeholder-3"].problem
    recorder = Recorder(problem, budget=5)
    best = (np.array(problem.optimum_design) - 0.5) / 3.5
    spend(
        Cube(Task(recorder), 1),
        lambda values, start: [values(np.ones(3)), values(best - 1e-3), values(start)],
    )
    assert recorder.curve()[1] > 1.5 * problem.optimum
    assert recorder.curve()[-1] == approx(problem.optimum, rel=0.01)


def test_a_peer_gets_the_budget_of_its_problem(tmp_path):
    output = tmp_path / "results.jsonl"
    chosen = ["--peers", "random", "--problems", "crashes-3", "--seeds=1"]
    run_peers.main([*chosen, f"--output={output}", f"--journals={tmp_path}"], SUITE)
    assert [(run.ending, len(run.curve)) for run in results.load(output)] == [("finished", 45)]


def test_our_runner_adds_what_is_missing_with_its_control(tmp_path):
    output = tmp_path / "results.jsonl"
    for seeds in (1, 2):
        run_ours.main(
            ["--algorithm=lhs", "--problems", "crashes-3", f"--seeds={seeds}", f"--output={output}"]
        )
    runs = results.load(output)
    assert [(run.optimizer, len(run.curve)) for run in runs] == [("lhs", 45), ("lhs-control", 31)] * 2
    assert [run.crashes > 0 for run in runs] == [True, False] * 2


def test_a_generational_algorithm_spends_exactly_its_budget():
    run = ours.run(Case(PROBLEMS["keane-50"], budget=130), "rqpso", seed=1)
    assert len(run.curve) == 130
    assert run.score < run.curve[0]


def test_our_runner_leaves_the_problems_held_out_until_a_change_is_final(capsys):
    assert run_ours.parse([]).problems == TUNING
    assert set(run_ours.parse(["--final"]).problems) == set(CASES)
    with pytest.raises(SystemExit):
        run_ours.parse(["--problems", "svanberg-100"])
    assert "held out from tuning: svanberg-100" in capsys.readouterr().err


def test_a_peer_that_cycles_is_started_anew():
    def cycle(values, start):
        while True:
            values(start)

    recorder = Recorder(PROBLEMS["powell-8"], budget=4)
    spend(Cube(Task(recorder), 1), cycle)
    assert recorder.evaluations == 4
