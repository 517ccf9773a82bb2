"""How a design is judged over its cases, and what a definition with cases may say."""

import pytest

from asktell_server.errors import Invalid
from asktell_server.problem.problem import resolve
from tests.harness import ONE_STORE, definition
from tests.sessions.cases import inputs, run, tell, whole

pytestmark = ONE_STORE

WING = {
    "variables": {"t": (1, 4)},
    "parameters": {"load": 10, "rho": 2.0, "force": {"expression": "load * rho"}},
    "cases": {"cruise": {}, "gust": {"load": 25}, "climb": {"load": 15}},
    "objectives": {"f": "minimize"},
    "outputs": ["cd", "u"],
    "budget": 3,
    "start": [{"t": 2}],
    "all_cases": True,
}


def wing(x):
    return {
        "f": x["load"] / 5,
        "s": x["force"] / x["t"],
        "cd": x["load"] / 100,
        "u": [x["load"], -2 * x["load"]],
    }


def judged(harness, function=wing, **keys):
    harness.create(**WING | keys)
    run(harness, function)
    return whole(harness, 1)


def test_a_run_has_its_case_and_that_cases_parameters(harness):
    harness.create(**WING)
    assert inputs(harness.ask(2)[1]) == {"t": 2, "case": "gust", "load": 25, "rho": 2, "force": 50}


def test_a_design_has_its_worst_values_and_says_where(harness):
    design = judged(harness, constraints={"s": {"min": 9, "max": 30}})
    assert design.feasible and design.trial.scenario == {"rho": 2}
    assert design.trial.output.values == {"f": 5, "s": 10, "cd": [0.1, 0.25, 0.15]}
    assert design.governing == {"f": "gust", "s": "cruise"}
    assert [case.margins["s"] for case in design.cases] == [1, 5, 6]


@pytest.mark.parametrize(
    ("objective", "value"),
    [
        ({"expression": "0.8 * cd['cruise'] + 0.2 * cd[\"gust\"]"}, 0.13),
        ({"expression": "mean(cd)"}, 0.5 / 3),
        ({"expression": "mean(cd)", "cases": ["gust", "climb"]}, 0.2),
        ({"expression": "sum([0.5, 0.25, 0.25] * cd)"}, 0.15),
        ({"expression": "sum(cd * force)"}, 2 + 12.5 + 4.5),
        ({"expression": "max(cd) - min(cd)"}, 0.15),
        ({"expression": "cd - cd['cruise']"}, 0.15),
        ({"expression": "cd * t"}, 0.5),
        ({"expression": "cd * t", "direction": "maximize"}, 0.2),
        ({"expression": "cd", "cases": ["cruise", "climb"]}, 0.15),
        ({"expression": "cd * (2 if case == 'climb' else 1)"}, 0.3),
        ({"expression": "max(abs(u))"}, 50),
        ({"expression": "u[0] + cd"}, 25.25),
        ({"expression": "sum((u - u[0]) ** 2)"}, 75**2),
        ({"expression": "norm(u['cruise'])"}, 500**0.5),
        ({"expression": "t * force"}, 100),
        ({"expression": "t * load['climb']"}, 30),
        ({"expression": "t * rho"}, 4),
    ],
)
def test_an_objectives_formula(harness, objective, value):
    design = judged(harness, objectives={"g": {"direction": "minimize"} | objective})
    assert design.feasible and design.trial.output.values["g"] == pytest.approx(value)


def test_formulas_may_name_each_other(harness):
    constraints = {"ratio": {"expression": "cd / load", "max": 1, "cases": ["gust"]}}
    objectives = {"g": {"expression": "mean(ratio) + ratio['climb']", "direction": "minimize"}}
    assert judged(harness, objectives=objectives, constraints=constraints).trial.output.values["g"] == 0.02


def test_a_target_is_judged_by_its_farthest_case(harness):
    design = judged(harness, objectives={"f": {"target": 4.5}})
    assert (design.trial.output.values["f:distance"], design.trial.output.values["f"]) == (2.5, 2)


@pytest.mark.parametrize(
    ("constraint", "broken"),
    [
        ({"max": 20}, True),
        ({"max": 20, "cases": ["cruise", "climb"]}, False),
        ({"expression": "cd / t", "max": 0.1}, True),
        ({"expression": "mean(cd)", "max": 0.2}, False),
        ({"expression": "mean(cd)", "max": 0.15}, True),
        ({"expression": "cd / [0.1, 0.3, 0.1]", "max": 1.2}, True),
        ({"expression": "cd / [0.1, 0.3, 0.2]", "max": 1.2}, False),
        ({"expression": "u / [30, -60]", "max": 1, "size": 2}, False),
        ({"expression": "max(cd)", "min": 0.2}, False),
    ],
)
def test_a_constraint(harness, constraint, broken):
    design = judged(harness, constraints={"s": constraint})
    assert (design.feasible, design.broken) == (not broken, ["s"] * broken)
    assert len(harness.best().trials) == (not broken)


@pytest.mark.parametrize("constraint", [{"max": 9}, {"expression": "max(cd)", "max": 0.05}])
def test_a_design_is_infeasible_as_soon_as_one_case_breaks_a_limit(harness, constraint):
    harness.create(**WING, constraints={"s": constraint})
    tell(harness, harness.ask(), wing)
    assert (whole(harness, 1).broken, whole(harness, 1).unrun) == (["s"], 2)
    assert harness.best().least_violating.trial.id == 1


def test_a_design_is_not_best_until_a_case_that_gives_nothing_has_run(harness):
    harness.create(**WING | {"objectives": {"f": {"direction": "minimize", "cases": ["cruise"]}}})
    *first, last = harness.ask(3)
    tell(harness, first, wing)
    assert not harness.best_ids() and not harness.best().least_violating
    harness.tell(last.id, {})
    assert harness.best_ids() == [1]


def test_a_failed_case_fails_the_design_and_the_others_values_are_kept(harness):
    design = judged(harness, lambda x: None if x["case"] == "gust" else wing(x))
    assert (
        design.trial.state == "failed" and design.trial.output.reason == 'in case "gust" (trial 2): crashed'
    )
    assert [case.values.get("f") for case in design.cases] == [2, None, 3] and not harness.best_ids()


def test_a_sentinel_value_in_one_case_fails_the_design(harness):
    keys = {"start": [{"t": 1}, {"t": 2}, {"t": 3}], "budget": 9, "objectives": {"f": "maximize"}}
    design = judged(
        harness, lambda x: {"f": 1e30 if (x["t"], x["case"]) == (1, "gust") else 1 / x["t"]}, **keys
    )
    assert 'in case "gust"' in design.suspect and not design.feasible and harness.best_ids() == [4]


def test_a_formula_over_the_cases_that_is_undefined_fails_the_design(harness):
    design = judged(harness, objectives={"g": {"expression": "log(-mean(cd))", "direction": "minimize"}})
    assert design.trial.state == "failed" and '"g" is nan' in design.trial.output.reason


def test_a_value_that_was_declared_later_is_not_passed_over(harness):
    judged(harness, lambda x: wing(x) if x["case"] != "gust" else {"f": 5})
    harness.update(**WING, constraints={"s": {"max": 100}})
    assert not harness.best_ids() and not whole(harness, 1).feasible


def test_under_noise_each_case_has_the_mean_of_its_runs(harness):
    judged(harness, noisy=True)
    harness.sessions.enqueue("s", {"t": 2})
    run(harness, lambda x: {"f": 9 if x["case"] == "cruise" else 1})
    [best] = harness.best().trials
    assert (best.values["f"], best.repeats, best.design.governing) == (5.5, 2, {"f": "cruise"})


def test_a_run_must_give_only_what_its_case_needs(harness):
    harness.create(**WING, constraints={"s": {"max": 30, "cases": ["gust"]}})
    cruise, gust = harness.ask(2)
    assert harness.tell(cruise.id, {"f": 1}).feasible
    with pytest.raises(Invalid, match='trial 2, in case "gust": the result has no value for "s"'):
        harness.tell(gust.id, {"f": 1})


def test_a_list_is_refused_where_a_formula_takes_a_number_from_each_case(harness):
    with pytest.raises(Invalid, match=r'"u" is "\[10, -20\]", not a number'):
        judged(harness, objectives={"g": {"expression": "norm(u)", "direction": "minimize"}})


def test_a_limit_on_variables_and_a_cases_parameter_is_kept_without_a_run(harness):
    harness.create(**WING | {"constraints": {"c": {"expression": "load / t", "max": 12.5}}, "budget": 60})
    run(harness, wing)
    assert min(trial.design["t"] for trial in harness.trials()) >= 2


def aiming(expression):
    return {"objectives": {"g": {"expression": expression, "direction": "minimize"}}}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"cases": {"a": {"lod": 1}, "b": {}}}, 'sets "lod", which has no value in "b".*did you mean "load"'),
        ({"cases": {"a": {"t": 1}}}, '"t" is a variable'),
        ({"cases": {"a": {"load": "high"}}}, 'case "a": parameter "load" is a number, and "high" is not'),
        ({"cases": {"a": {"load": float("nan")}}}, "not a finite number"),
        ({"cases": {"a": {"load": [1, 2]}}}, "not a finite number"),
        ({"cases": {"it's": {}}}, "quotation mark"),
        ({"cases": {" ": {}}}, "needs a name"),
        ({"cases": {str(n): {} for n in range(1001)}}, "1001 cases, and the limit is 1000"),
        ({"parameters": {"case": "a", "load": 1}}, '"case" is how a run is told its case'),
        ({"outputs": ["case"]}, '"case" is both a parameter and a run'),
        ({"budget": 2}, "budget of 2 counts runs, and one design needs 3"),
        ({"constraints": {"s": {"max": 1, "cases": ["gusty"]}}}, 'no case "gusty"; did you mean "gust"'),
        ({"constraints": {"s": {"max": 1, "cases": ["gust"]}}, "cases": {}}, "the session has no `cases`"),
        ({"variables": {"t": (1, 4), "w": {"min": 0, "max": 1, "when": "force > 1"}}}, "differs by case"),
        (aiming("cd['cruse']"), 'objective "g": the expression: there is no case "cruse"'),
        (aiming("mean(cl)"), 'no variable "cl"'),
        (aiming("u[0] + mean(cd)"), "takes a list within a run, and also goes across the cases"),
        (aiming("sum([0.5, 0.3, 0.2] * u[0])"), "takes a list within a run, and also goes across the cases"),
        (aiming("sum([0.5, 0.3, 0.2] * (2 * u)[0])"), "and also goes across the cases"),
        (aiming("sum([0.5, 0.3, 0.2] * (u[0] * cd))"), "and also goes across the cases"),
        (aiming("sum([0.5, 0.5] * cd)"), "combines lists of 2 and 3 items"),
        (aiming("g + cd"), "in terms of itself"),
    ],
)
def test_a_wrong_definition_is_refused_by_name(location, keys, message):
    with pytest.raises(Invalid, match=message):
        resolve(definition(**WING | keys))
