"""`lhs`, `sobol` and `grid` in a session, and a search that follows a sample."""

import collections
import itertools
import math

import numpy as np
import pytest
from scipy.stats import qmc

from asktell_server import errors
from asktell_server.algorithms.registry import ALGORITHMS
from asktell_server.algorithms.sampling import grid, lhs
from asktell_server.sessions.calls.asking import Finished, WaitReason
from asktell_server.sessions.catalogue import Catalogue
from asktell_server.sessions.steps.proposing import Proposer
from tests.algorithms.driving import objective_counts, small_options
from tests.harness import ONE_STORE, Harness

SAMPLERS = ["lhs", "sobol", "grid"]
SQUARE, CUBE = dict.fromkeys("ab", (0, 1)), dict.fromkeys("abc", (0, 1))
MIXED = {
    "a": (0, 1),
    "b": {"min": 1e-3, "max": 10, "scale": "log"},
    "n": {"min": 1, "max": 4, "type": "integer"},
    "m": {"choices": ["p", "q", "r"]},
}
TRIANGLE = {"sum": {"expression": "a + b", "max": 1}}
SIMPLEX = {"sum": {"expression": "a + b + c", "equals": 1}}

pytestmark = ONE_STORE


def anything(x):
    return {"f": 0.0}


def table(harness):
    """The designs' values, in the order of the variables' names."""
    return [tuple(value for _, value in sorted(trial.design.items())) for trial in harness.trials()]


def sampled(harness, algorithm, **keys):
    harness.create(algorithm=algorithm, **{"variables": SQUARE} | keys)
    harness.run(anything, 1000)
    return table(harness)


def is_latin(values):
    return sorted(int(value * len(values)) for value in values) == list(range(len(values)))


def product(*values):
    return sorted(itertools.product(*values))


def fractions(parts):
    return [k / parts for k in range(parts + 1)]


@pytest.mark.parametrize("algorithm", SAMPLERS)
@pytest.mark.parametrize("constraints", [{}, TRIANGLE, SIMPLEX], ids=["free", "triangle", "simplex"])
def test_the_designs_do_not_depend_on_batches_results_or_restarts(harness, tmp_path, algorithm, constraints):
    start = [{"a": 0.5, "b": 0.5, "c": 0.0}]
    keys = {"variables": CUBE, "constraints": constraints, "budget": 10, "start": start}
    one_by_one = []
    harness.create(algorithm=algorithm, **keys)
    for _ in range(5):
        [trial] = harness.ask()
        harness.tell(trial.id, anything(trial.design))
        one_by_one.append(trial.design)
        harness.restart()
    with Harness(tmp_path / "other.db") as other:
        other.create(algorithm=algorithm, **keys)
        assert [trial.design for trial in other.ask(100)][:5] == one_by_one
        assert other.answer().reason is WaitReason.LAST_TRIALS_RUNNING


def test_lhs_has_one_design_in_each_stratum_and_balances_discrete_values(harness):
    a, b, m, n = zip(*sampled(harness, "lhs", variables=MIXED, budget=24), strict=True)
    assert is_latin(a) and is_latin([(math.log10(value) + 3) / 4 for value in b])
    assert set(collections.Counter(n).values()) == {6} and set(collections.Counter(m).values()) == {8}


def test_lhs_is_latin_with_a_start_design_over_several_steps_and_with_twice_the_budget(harness, monkeypatch):
    monkeypatch.setattr(lhs, "MOST_AHEAD", 5)
    start = [{"a": 1.0, "b": 0.5, "n": 2, "m": "q"}]
    for budget in (12, 24):
        a, _, _, n = zip(*sampled(harness, "lhs", variables=MIXED, budget=budget, start=start), strict=True)
        assert is_latin([min(value, 0.999) for value in a])
        assert set(collections.Counter(n).values()) == {budget // 4}


def test_lhs_keeps_away_from_imported_results(harness):
    harness.create(algorithm="lhs", variables=SQUARE, budget=10)
    harness.add(*[({"a": (k + 0.5) / 20, "b": (k + 0.5) / 20}, {"f": 1}) for k in range(10)])
    assert min(min(trial.design.values()) for trial in harness.ask(10)) >= 0.5


@pytest.mark.parametrize("algorithm", SAMPLERS)
def test_a_huge_budget_is_not_proposed_all_at_once(harness, algorithm):
    harness.create(algorithm=algorithm, budget=2**31 - 1)
    assert len(harness.ask(3)) == 3


def test_sobol_is_scipy_s_sequence_through_a_raised_budget_and_a_changed_session(harness):
    keys = {"algorithm": "sobol", "variables": SQUARE}
    sampled(harness, "sobol", budget=5)
    harness.update(budget=600)
    harness.run(anything, 1000)
    harness.update(objectives={"f": "maximize"}, budget=610, **keys)
    harness.run(anything)
    assert np.array_equal(table(harness), qmc.Sobol(2, rng=np.random.default_rng(1)).random(1024)[:610])


@pytest.mark.parametrize("algorithm", ["lhs", "sobol"])
def test_a_constrained_sample_is_uniform_and_not_piled_on_the_boundary(harness, algorithm):
    a, b, c = np.array(sampled(harness, algorithm, variables=CUBE, constraints=TRIANGLE, budget=200)).T
    assert len(a) == 200 and (a + b <= 1).all() and (a + b > 0.999).sum() <= 2
    quarters = [(a > 0.5).sum(), (b > 0.5).sum(), (a + b < 0.5).sum()]
    assert all(38 <= count <= 62 for count in quarters)
    assert algorithm == "sobol" or is_latin(c)


@pytest.mark.parametrize("algorithm", ["lhs", "sobol"])
def test_a_sample_covers_the_surface_of_an_equality(harness, algorithm):
    points = np.array(sampled(harness, algorithm, variables=CUBE, constraints=SIMPLEX, budget=60))
    assert len(points) == 60 and np.abs(points.sum(axis=1) - 1).max() <= 1e-4
    assert ((points > 0.5).sum(axis=0) >= 7).all() and (points.min(axis=1) < 1e-6).sum() <= 6


def test_grid_is_the_full_factorial_in_round_numbers_and_then_ends(harness):
    variables = MIXED | {"a": (0.1, 0.5), "fixed": (7, 7)}
    designs = sampled(harness, "grid", variables=variables, budget=400)
    assert sorted(designs) == product(
        [0.1, 0.2, 0.3, 0.4, 0.5], [0.001, 0.01, 0.1, 1.0, 10.0], [7], "pqr", [1, 2, 3, 4]
    )
    assert harness.answer() is Finished.SPACE_EXHAUSTED


def test_grid_has_a_plain_zero_and_the_levels_asked_for(harness):
    designs = sampled(harness, "grid", variables={"a": (-0.3, 0.7)}, options={"levels": 11})
    assert [repr(a) for (a,) in sorted(designs)] == [repr(k / 10) for k in range(-3, 8)]


@pytest.mark.parametrize("noisy", [False, True])
def test_grid_runs_each_point_once_over_several_steps(harness, monkeypatch, noisy):
    monkeypatch.setattr(grid, "MOST_AHEAD", 4)
    designs = sampled(harness, "grid", budget=30, noisy=noisy, start=[{"a": 0.25, "b": 1}])
    assert sorted(designs) == product(fractions(4), fractions(4))


def test_grid_thins_ordered_values_that_the_budget_cannot_cover_but_no_categories(harness):
    variables = {"n": {"min": 0, "max": 10**12, "type": "integer"}, "m": {"choices": list("pqrstu")}}
    designs = sampled(harness, "grid", variables=variables, budget=20)
    assert sorted(designs) == product("pqrstu", [0, 10**12 // 2, 10**12])


def test_a_grid_beyond_the_budget_is_spread(harness):
    points = np.array(sampled(harness, "grid", variables=CUBE, options={"levels": 10}, budget=16))
    assert len(points) == 16 and len(np.unique(points > 0.5, axis=0)) >= 7
    assert all(len(set(column)) >= 8 for column in points.T)


def test_grid_leaves_out_what_breaks_a_constraint_and_spends_the_budget_on_the_rest(harness):
    limit = {"sum": {"expression": "a + b", "max": 0.3}}
    designs = sampled(harness, "grid", variables=dict.fromkeys("ab", (0, 0.3)), constraints=limit, budget=12)
    assert sorted(designs) == [(a / 10, b / 10) for a in range(4) for b in range(4 - a)]
    assert harness.answer() is Finished.SPACE_EXHAUSTED


def test_grid_judges_a_constraint_that_jumps_at_whole_numbers_exactly(harness):
    variables = {"a": (0, 1), "n": {"min": 0, "max": 48, "type": "integer"}}
    rule = {"third": {"expression": "n - 3 * floor(n / 3)", "max": 0}}
    designs = sampled(harness, "grid", variables=variables, constraints=rule, budget=17 * 51)
    assert sorted(designs) == product(fractions(50), range(0, 49, 3))


def test_with_a_raised_budget_grid_goes_on_to_a_finer_one_or_a_part_of_it(harness):
    assert sorted(sampled(harness, "grid", budget=10)) == product(fractions(2), fractions(2))
    part = sampled(harness, "grid", budget=14)
    assert len(part) == 14 and set(part) < set(product(fractions(4), fractions(4)))
    assert sorted(sampled(harness, "grid", budget=85)) == product(fractions(8), fractions(8))
    assert harness.answer() is Finished.SPACE_EXHAUSTED


def test_a_changed_limit_leaves_the_grid_as_it_was(harness):
    harness.create(algorithm="grid", variables=SQUARE, budget=17)
    for trial in harness.ask(9):
        harness.tell(trial.id, {"f": 0})
    harness.update(algorithm="grid", variables=SQUARE, budget=17, constraints={"f": {"max": 1}})
    assert harness.run(anything) is Finished.SPACE_EXHAUSTED
    assert sorted(table(harness)) == product(fractions(3), fractions(3))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"options": {"levels": 1}}, '"levels": 1 is too few'),
        ({"options": {"levels": 2.5}}, "not a whole number"),
        ({"options": {"levels": 1001}}, "more than 1,000,000 points"),
        ({"variables": {f"x{k}": (0, 1) for k in range(20)}}, "2 levels in 20 variables"),
        (
            {"options": {"levels": 3}, "constraints": {"w": {"expression": "a + b", "equals": 1}}},
            "none of the grid's 9 points",
        ),
        ({"algorithm": "lhs", "options": {"levels": 3}}, 'no option "levels"'),
        ({"algorithm": "sobol", "options": {"scramble": False}}, 'no option "scramble"'),
    ],
)
def test_a_sample_that_makes_no_sense_is_refused(harness, keys, message):
    with pytest.raises(errors.Invalid, match=message):
        harness.create(**{"algorithm": "grid"} | keys)


@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize(
    "algorithm", [a for a in ALGORITHMS.values() if a.generational], ids=lambda a: a.name
)
def test_a_population_is_seeded_from_the_best_samples_and_costs_no_run(harness, sampler, algorithm):
    names = [f"f{index}" for index in range(objective_counts(algorithm)[0])]
    keys = {"variables": SQUARE, "objectives": dict.fromkeys(names, "minimize")}
    harness.create(algorithm=sampler, budget=9, **keys)
    harness.run(lambda x: dict.fromkeys(names, x["a"] + 0.7 * x["b"]))
    ranked = sorted(harness.trials(), key=lambda trial: trial.output.values["f0"])
    harness.update(algorithm=algorithm.name, options=small_options(algorithm), budget=99, **keys)
    Proposer(harness.store, Catalogue(), harness.stepper).propose(harness.sessions.get("s").record, 1, {})
    with harness.store.read() as rows:
        population = {trial_id for _, trial_id in rows.answered_proposals(rows.session("s").id)}
    assert (
        len(harness.trials()) == 9
        and len(population) == 8
        and population >= {trial.id for trial in ranked[:4]}
    )


def test_the_surrogate_models_the_samples_from_its_first_design(harness):
    harness.create(algorithm="lhs", budget=20)
    harness.run()
    harness.update(algorithm="surrogate", budget=100)
    [trial] = harness.ask()
    assert math.dist(trial.design.values(), (1, 0)) < 0.5
