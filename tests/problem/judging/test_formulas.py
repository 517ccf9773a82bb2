"""Lists, formulas over outputs, curves and targets, through the Python client."""

import math
import re

import numpy as np
import pytest

import asktell

AREAS = {"area": {"min": 1, "max": 4, "size": 3, "unit": "mm²"}}
SAMPLING = {"budget": 50, "algorithm": "random", "seed": 1}


def told(client, values, variables=AREAS, **keys):
    """The first trial of a new session, once it has these values."""
    session = client.create_session("s", variables, **SAMPLING | keys)
    session.tell(session.ask()[0], values)
    return session.trials()[0]


def test_an_array_variable_is_a_list_everywhere(client):
    variables = AREAS | {"n": {"min": 0, "max": 9, "type": "integer", "size": 2}}
    start = {"area": np.array([1.0, 2, 3]), "n": (4, 5)}
    session = client.create_session("s", variables, {"f": "minimize"}, start=[start], **SAMPLING)
    first, second = session.ask(2)
    assert (
        repr(first.x)
        == repr(session.status().definition["start"][0])
        == "{'area': [1.0, 2.0, 3.0], 'n': [4, 5]}"
    )
    assert len(set(second.x["area"])) == 3
    session.tell(first, {"f": 1}, x={"area[1]": 2.5, "n": [6, 7]})
    assert session.best()[0].x == {"area": [1, 2.5, 3], "n": [6, 7]}
    session.tell(second, {"f": 2})
    session.update(variables=variables | {"area": AREAS["area"] | {"size": 4}}, held={"area[3]": 4})
    assert session.best()[0].x["area"] == [1, 2.5, 3, 4]


@pytest.mark.parametrize(
    ("stress", "feasible", "reason"),
    [
        ([1, 250, 3], True, ""),
        (np.array([[1.0], [250], [3]]), True, ""),
        ((1, 251, 3), False, ""),
        ([1, 2], False, '"stress" has 2 items, not 3'),
        (7, False, '"stress" is one number, not a list of 3'),
        ([1, math.nan, 3], False, '"stress[1]" is nan'),
        ([1, 2, None], False, '"stress[2]" is nan'),
        (np.ma.array([1, 2, 3], mask=[1, 0, 0]), False, '"stress[0]" is nan'),
    ],
)
def test_each_item_of_a_list_has_the_limit(client, stress, feasible, reason):
    limit = {"stress": {"max": 250, "size": 3}}
    trial = told(client, {"f": 1, "stress": stress}, objectives={"f": "minimize"}, constraints=limit)
    assert (trial.feasible, trial.reason) == (feasible, reason)
    assert reason or trial.values["stress"] == np.ravel(stress).tolist()


@pytest.mark.parametrize(
    "stress", [[1, False, 3], np.ones((3, 3)), ["1", "2", "3"], np.arange(3).astype("m8[ns]")]
)
def test_what_is_no_list_of_numbers_is_refused(client, stress):
    with pytest.raises(asktell.InvalidInput, match="not a list of numbers"):
        told(client, {"stress": stress}, constraints={"stress": {"max": 250, "size": 3}})


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("3.2 * mass + 15 * welds", 36.4),
        ("sum(s) + mean(s) + min(s) + max(abs(s))", -4),
        ("norm(s[:2]) + s[-1]", 3),
        ("sum(area * [1, 10, 100]) + max(s[0], welds, 1)", 324),
        ("max(max(s, 0))", 3),
        ("mass if metal == 'tin' and not braced else -mass", 2),
        ("(metal in ['lead', 'zinc']) + (metal not in ('lead', 'zinc')) * 5", 5),
        ("(1 < mass <= 2) + 2 * (3 < welds < 9) + 4 * (braced or welds != 2)", 1),
        ("sum(s < 0) + (3 * 1.1 <= 1.65 * mass)", 3),
        ("sqrt(mass - 3) if mass > 3 else 7", 7),
        ("2 * safety", 4 / 3),
    ],
)
def test_a_formula_has_its_value_among_the_trial_s(client, expression, value):
    trial = told(
        client,
        {"mass": 2, "welds": 2, "s": [3, -4, -2]},
        AREAS | {"metal": {"choices": ["lead", "tin", "zinc"]}, "braced": {"type": "boolean"}},
        objectives={"cost": {"expression": expression, "direction": "minimize"}},
        constraints={"safety": {"expression": "mass / max(s)", "min": 0.5}},
        outputs=["mass", "welds", "s"],
        start=[{"area": [1, 2, 3], "metal": "tin", "braced": False}],
    )
    assert trial.values["cost"] == pytest.approx(value) and trial.feasible


@pytest.mark.parametrize(
    ("expression", "reason"),
    [
        ("1 / (m - 2)", 'by its formula, "f" is inf'),
        ("1 if sqrt(-m) > 0 else 2", 'by its formula, "f" is nan'),
        ("s[2]", 'the lists do not fit the formula of "f": "s" has 2'),
        ("sum(s[1:3])", "do not fit"),
        ("sum((one - [1, 2])**2)", "do not fit"),
        ("max(m / 2)", 'takes "m" as a list, and it is one number'),
        ("m[-1]", "it is one number"),
        ("sum(s * area)", "do not fit"),
        ("s * m", '"f" has 2 items, not one number'),
    ],
)
def test_a_formula_without_a_value_fails_the_trial_until_it_is_mended(client, expression, reason):
    objective = {"expression": expression, "direction": "minimize"}
    assert (
        reason
        in told(
            client, {"m": 2, "s": [1, 2], "one": [1]}, objectives={"f": objective}, outputs=["m", "s", "one"]
        ).reason
    )
    client.session("s").update(objectives={"f": objective | {"expression": "m + sum(s)"}})
    assert client.session("s").best()[0].values["f"] == 5


def test_a_changed_formula_needs_no_new_run_and_may_use_what_was_only_an_extra(client):
    session = client.create_session("s", {"t": (0, 1)}, {"m": "minimize"}, **SAMPLING)
    session.optimize(lambda x: {"m": x["t"], "history": [0, x["t"], 2 * x["t"]], "cost": -1})
    assert "history" in session.best()[0].notes
    session.update(
        objectives={"cost": {"expression": "max(history) - t", "direction": "maximize"}}, outputs=["history"]
    )
    [best] = session.best()
    assert best.values["cost"] == best.x["t"] == max(trial.x["t"] for trial in session.trials())
    assert session.status().spent == 50


def test_an_algebraic_constraint_may_be_a_list_and_test_a_category(client):
    rules = {
        "tapers": {"expression": "area[1:] - area[:-1]", "max": 0},
        "gauge": {"expression": "area[2] if steel == 'S355' else area[2] / 2", "min": 1.5},
    }
    session = client.create_session(
        "s", AREAS | {"steel": {"choices": ["S235", "S355"]}}, {}, rules, **SAMPLING
    )
    designs = [trial.x for trial in session.ask(50)]
    assert all(x["area"] == sorted(x["area"], reverse=True) for x in designs)
    assert all(x["area"][2] >= (1.5 if x["steel"] == "S355" else 3) for x in designs)
    assert {x["steel"] for x in designs} == {"S235", "S355"}


DATA = {"t": [0.5, 2], "y": [1, 3], "z": [0, 0], "dy": [0.5, 0.25]}
CURVES = {"t": [0, 1, 2], "y": [0, 4, 2], "z": [2, 2, 2]}


@pytest.mark.parametrize(
    ("objective", "misfit"),
    [
        ({"match": "y", "to": [0, 1, 1]}, 10),
        ({"match": "y", "to": np.array([0, 1, 1]), "sigma": 0.5}, 40),
        ({"match": "y", "to": [0, 1, 1], "sigma": [1, 3, 0.5]}, 5),
        ({"match": "y", "at": "t", "to": DATA, "sigma": "dy"}, 20),
        ({"match": ["y", "z"], "at": "t", "to": DATA, "sigma": {"y": 1, "z": 2}}, 4),
        ({"match": ["y", "z"], "to": [[0, 1, 1], [2, 2, 0]], "sigma": [1, 2]}, 11),
        ({"match": [{"match": "y", "at": "t", "to": DATA}, {"match": "z", "to": [2, 2, 3]}]}, 3),
    ],
)
def test_a_match_is_the_sum_of_squared_residuals(client, objective, misfit):
    assert told(client, CURVES, objectives={"misfit": objective}).values["misfit"] == pytest.approx(misfit)
    definition = client.session("s").status().definition
    assert client.create_session("s", **definition).status().definition == definition


@pytest.mark.parametrize(
    ("t", "y", "reason"),
    [
        ([2, 1, 0], [2, 4, 0], ""),
        ([0, 1, 1.9], [0, 4, 2], "never extrapolated"),
        ([0, 3, 2], [0, 4, 2], '"t" turns back at item 2'),
        ([0, 2], [0, 4, 2], '"y" has 3 items, and "t" has 2'),
    ],
)
def test_a_curve_is_interpolated_only_where_that_is_right(client, t, y, reason):
    trial = told(client, {"t": t, "y": y}, objectives={"misfit": {"match": "y", "at": "t", "to": DATA}})
    assert reason in trial.reason if reason else trial.values["misfit"] == 2


def test_a_function_may_return_just_the_curve(client):
    session = client.create_session("s", {"k": (0, 2)}, {"misfit": {"match": "y", "to": [1, 2]}}, **SAMPLING)
    [best] = session.optimize(lambda x: x["k"] * np.array([1, 2]))
    assert best.x["k"] == pytest.approx(1, abs=0.1)


def test_a_target_is_met_as_nearly_as_can_be_from_either_side(client):
    session = client.create_session("s", {"n": {"values": [1, 2, 3]}}, {"pitch": {"target": 440}}, **SAMPLING)
    [best] = session.optimize(lambda x: {1: 400, 2: 445, 3: 450}[x["n"]])
    assert best.values == {"pitch:distance": 5, "pitch": 445}


def test_a_noisy_session_applies_a_formula_to_the_means_where_there_are_any(client):
    peak = {"peak": {"expression": "max(s)", "direction": "minimize"}}
    session = client.create_session("s", {"n": {"values": [1]}}, peak, outputs=["s"], noisy=True, **SAMPLING)
    session.tell_many(zip(session.ask(2), [{"s": [0, 4]}, {"s": [2, 0]}], strict=True))
    assert session.best()[0].values == {"peak": 2, "s": [1, 2]}
    session.tell(session.ask()[0], {"s": [0, 0, 6]})
    assert session.best()[0].values == {"peak": 4}


def formula(text):
    return {"objectives": {"f": {"expression": text, "direction": "minimize"}}, "outputs": ["m"]}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (formula("welds * m"), "goes in `outputs`"),
        (formula("area * m"), "gives a list of 3"),
        (formula("sum(area[1:4])"), "goes past its 3 items"),
        (formula("area[3]"), "items 0 to 2"),
        (formula("sum(area + [1, 2])"), "lists of 2 and 3"),
        (formula("max(area[0])"), "takes a list"),
        (formula("m * (metal == 'Tin')"), 'did you mean "tin"'),
        (formula("m * metal"), "choice of words"),
        (formula("m if m > 1"), '"else" is due'),
        (formula("2 * f"), "in terms of itself"),
        (
            {"objectives": {"m": {"expression": "2 * area[0]", "direction": "minimize"}}, "outputs": ["m"]},
            "another name",
        ),
        ({"objectives": {"f": {"expression": "area[0]"}}}, "give its direction"),
        ({"constraints": {"c": {"expression": "area[0] <= 2", "max": 0}}}, "give its limits as"),
        ({"constraints": {"c": {"expression": "area", "max": 2, "size": 2}}}, "gives 3 values"),
        ({"constraints": {"c": {"max": 2, "size": 0}}}, "size must be at least 1"),
        ({"constraints": {"c": {"max": 2, "size": 2001}}}, "the limit is 2000"),
        ({"variables": {"a": {"min": 0, "max": 1, "size": 1001}}}, "the limit is 1000"),
        ({"variables": AREAS | {"area[1]": (0, 1)}}, "name of an item"),
        ({"start": [{"area": [1, 2], "metal": "tin"}]}, "a list of 3"),
        ({"objectives": {"f": {"match": "y"}}}, "as `to`"),
        ({"objectives": {"f": {"match": "y", "to": [1, math.nan]}}}, "value 2 is nan"),
        ({"objectives": {"f": {"match": "y", "to": [1, 2], "sigma": 0}}}, "above 0"),
        ({"objectives": {"f": {"match": "y", "to": [1, 2], "sigma": [1, 2, 3]}}}, "each of the 2"),
        ({"objectives": {"f": {"match": "y", "to": [1, 2], "at": "t"}}}, "must be a table"),
        ({"objectives": {"f": {"match": "w", "to": DATA}}}, 'no column "w"'),
        ({"objectives": {"f": {"match": "y", "to": range(10_001)}}}, "the limit is 10000"),
        (
            {"objectives": {"f": {"match": "y", "to": [1, 2]}, "y": "minimize"}},
            "as one number and as a list of 2",
        ),
        ({"objectives": {"f": {"target": 1, "direction": "maximize"}}}, "always minimized"),
        ({"variables": {"a": {"min": 0, "max": 1, "unit": "m\n"}}}, "on one line"),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_a_bad_definition_is_refused_with_its_cause(client, keys, cause):
    variables = AREAS | {"metal": {"choices": ["lead", "tin"]}}
    with pytest.raises(asktell.InvalidInput, match=re.escape(cause)):
        client.create_session("s", **SAMPLING | {"variables": variables} | keys)


def test_false_is_no_output(client):
    with pytest.raises(asktell.InvalidInput, match='"m" is "False", not a number'):
        told(client, {"m": False}, **formula("2 * m"))


def test_a_formula_that_is_on_its_limit_in_decimal_is_feasible(client):
    limits = {
        "g": {"expression": "3 * t - 3.3", "max": 0},
        "h": {"expression": "n * 1.1 - 3.3 <= 0", "equals": 1},
    }
    assert told(client, {"t": 1.1}, {"n": {"values": [3]}}, constraints=limits, outputs=["t"]).feasible


def test_e_and_pi_stay_constants_in_a_constraint_of_the_variables(client):
    limits = {"g": {"expression": "e**x", "max": 9}, "pi": {"expression": "pi * x", "max": 9}}
    trial = told(client, {"e": 0}, {"x": (1, 1)}, objectives={"e": "minimize"}, constraints=limits)
    assert trial.derived == {"g": math.e, "pi": math.pi}
