"""Parameters, and preferred numbers."""

import pytest

from asktell_server.errors import Invalid
from asktell_server.problem.problem import resolve
from asktell_server.problem.space.series import preferred_numbers
from tests.harness import definition

DESIGN = {"a": 2.0, "b": -1.0}


def test_parameters_keep_their_kinds_and_their_formulas_follow_the_design_and_a_checks_values():
    parameters = {
        "cells": {"expression": "web * 1.3 * load", "type": "integer"},
        "web": {"expression": "0.95 * a if grade == 'steel' else a", "unit": "mm"},
        "thick": {"expression": "a > 1", "type": "boolean"},
        "load": 10,
        "gap": 2.0,
        "grade": "steel",
        "hot": False,
    }
    problem = resolve(definition(parameters=parameters))
    expected = {
        "load": 10,
        "gap": 2.0,
        "grade": "steel",
        "hot": False,
        "web": 1.9,
        "thick": True,
        "cells": 25,
    }
    assert repr(sorted(problem.scenario(DESIGN, {}).items())) == repr(sorted(expected.items()))
    other = {"grade": "wood", "load": 0.5}
    assert problem.scenario(DESIGN, other) == expected | other | {"web": 2.0, "cells": 1}


def test_a_constraint_of_variables_and_parameters_is_known_before_any_run(harness):
    limit = {"room": {"expression": "web + gap", "max": 0}}
    harness.create(parameters={"web": {"expression": "2 * a"}, "gap": 4}, constraints=limit)
    assert max(trial.design["a"] for trial in harness.ask(30)) <= -2


def test_a_design_for_which_a_parameter_is_undefined_fails_and_is_not_handed_out(harness):
    harness.create(budget=12, parameters={"root": {"expression": "sqrt(a)"}})
    harness.run()
    failed = [trial for trial in harness.trials() if trial.failure]
    assert failed == [trial for trial in harness.trials() if trial.design["a"] < 0] != []
    assert failed[0].output.reason == 'the expression of parameter "root" is undefined for this design'


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"a": 1}, "has the name of a variable"),
        ({"f": 1}, "both a parameter and a run's value"),
        ({"p": {"unit": "N"}}, "either a value or an expression"),
        ({"p": {"value": 1, "expression": "a"}}, "either a value or an expression"),
        ({"p": float("nan")}, "not a finite number"),
        ({"p": {"expression": "q"}, "q": {"expression": "p + a"}}, "in terms of itself"),
        ({"p": {"expression": "f"}}, 'parameter "p": the expression: there is no variable "f"'),
        ({"p": {"expression": "[a, b]"}}, "gives a list"),
        ({"w": "x", "p": {"expression": "2 * w"}}, "has no number"),
        ({"p0": 1} | {f"p{n + 1}": {"expression": f"p{n} + p{n}"} for n in range(40)}, "too long"),
    ],
)
def test_wrong_parameters_are_refused(parameters, message):
    with pytest.raises(Invalid, match=message):
        resolve(definition(parameters=parameters))


@pytest.mark.parametrize(
    ("series", "low", "high", "numbers"),
    [
        ("E6", 1e3, 1e4, [1000, 1500, 2200, 3300, 4700, 6800, 10000]),
        ("E12", 2.5e-9, 6e-9, [2.7e-9, 3.3e-9, 3.9e-9, 4.7e-9, 5.6e-9]),
        ("E24", 0.82, 1.1, [0.82, 0.91, 1, 1.1]),
        ("E48", 100, 125, [100, 105, 110, 115, 121]),
        ("E96", 470, 515, [475, 487, 499, 511]),
        ("E192", 900, 935, [909, 920, 931]),
        ("R5", 1, 10, [1, 1.6, 2.5, 4, 6.3, 10]),
        ("R10", 10, 40, [10, 12.5, 16, 20, 25, 31.5, 40]),
        ("R20", 30, 75, [31.5, 35.5, 40, 45, 50, 56, 63, 71]),
        ("R40", 8, 10.6, [8, 8.5, 9, 9.5, 10, 10.6]),
    ],
)
def test_a_series_has_the_standards_numbers_exactly(series, low, high, numbers):
    assert preferred_numbers(series, low, high) == numbers
    assert len(preferred_numbers(series, 1, 9.999)) == int(series[1:])


def test_a_search_takes_only_the_series_numbers(harness):
    harness.create(variables={"a": {"min": 1, "max": 10, "series": "E6"}, "b": (0, 0)}, algorithm="surrogate")
    harness.run(count=1)
    assert sorted(trial.design["a"] for trial in harness.trials()) == [1, 1.5, 2.2, 3.3, 4.7, 6.8, 10]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"min": 1, "max": 2, "series": "e24"}, 'did you mean "E24"'),
        ({"min": 0, "max": 2, "series": "E24"}, "min above 0"),
        ({"min": 1.1, "max": 1.4, "series": "E6"}, "has no number from 1.1 to 1.4"),
        ({"min": 1, "max": 9, "series": "E6", "step": 1}, "has no step"),
        ({"min": 1, "max": 9, "series": "E6", "type": "integer"}, "1.5, which is no integer"),
        ({"values": [1], "series": "E6"}, "goes with min and max"),
    ],
)
def test_a_wrong_series_is_refused(keys, message):
    with pytest.raises(Invalid, match=message):
        resolve(definition(variables={"a": keys}))
