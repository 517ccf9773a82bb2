from dataclasses import replace

import pytest

from asktell_server.algorithms.registry import ALGORITHMS, choose
from asktell_server.errors import Invalid
from tests.algorithms.driving import task_with
from tests.algorithms.surrogate.running import task_of


@pytest.mark.parametrize(
    ("objectives", "budget", "options", "expected"),
    [
        (1, 4000, {}, "rqpso"),
        (1, 20_000, {}, "dopso"),
        (2, 4000, {}, "bbo-de"),
        (3, 20_000, {}, "rqpso"),
        (1, 4000, {"update": "canonical"}, "dopso"),
        (2, 500, {"population": 10}, "rqpso"),
        (2, 4000, {"elite": 10}, "hpsea"),
        (1, 500, {"preset": "paper"}, "rqpso"),
        (1, 500, {"levels": 3}, "grid"),
    ],
)
def test_auto_goes_by_the_kind_of_problem_and_the_options_given(objectives, budget, options, expected):
    assert choose("auto", task_with(objectives), budget, options).name == expected


@pytest.mark.parametrize(
    ("task", "cause"),
    [(task_of(201), "201 variables"), (task_of(2, lower=[0] * 2001, upper=[1] * 2001), "2001 constraints")],
)
def test_a_problem_too_large_for_the_surrogate_is_refused_with_those_that_take_it(task, cause):
    with pytest.raises(Invalid, match=f"{cause}.*dopso"):
        choose("surrogate", task, 100, {})


@pytest.mark.parametrize(
    ("variables", "constraints", "budget", "expected"),
    [
        (40, 39, 300, "surrogate"),
        (10, 600, 150, "surrogate"),
        (60, 0, 1500, "surrogate"),
        (200, 500, 3000, "surrogate"),
        (5, 0, 3000, "surrogate"),
        (5, 0, 3001, "rqpso"),
        (201, 0, 300, "rqpso"),
    ],
)
def test_auto_takes_the_surrogate_for_as_large_a_problem_as_that_takes(
    variables, constraints, budget, expected
):
    task = task_of(variables, lower=[0] * constraints, upper=[1] * constraints)
    assert choose("auto", task, budget, {}).name == expected


NO_AIM, FEASIBILITY = replace(task_of(2), aimless=True), replace(task_with(1), aimless=True)


@pytest.mark.parametrize(
    ("task", "budget", "options", "expected"),
    [
        (NO_AIM, 50, {}, "lhs"),
        (NO_AIM, 50_000, {}, "lhs"),
        (NO_AIM, 50, {"levels": 3}, "grid"),
        (FEASIBILITY, 50, {}, "surrogate"),
        (FEASIBILITY, 50_000, {}, "dopso"),
    ],
)
def test_with_no_objective_auto_samples_or_seeks_a_feasible_design(task, budget, options, expected):
    assert choose("auto", task, budget, options).name == expected


@pytest.mark.parametrize("name", [name for name, each in ALGORITHMS.items() if each.searches])
def test_a_search_for_nothing_is_refused_with_the_methods_that_sample(name):
    with pytest.raises(Invalid, match=r'no objective.*these do: "random", "lhs", "sobol"'):
        choose(name, NO_AIM, 100, {})


@pytest.mark.parametrize("name", [name for name, each in ALGORITHMS.items() if each.min_objectives > 1])
def test_a_method_for_several_objectives_is_refused_where_there_is_none(name):
    with pytest.raises(Invalid, match=r"no objective; these do.*dopso"):
        choose(name, FEASIBILITY, 100, {})
