"""Limits are inclusive in decimal, and an equality's default tolerance suits it."""

import math
from fractions import Fraction

import pytest

from asktell_server.errors import Invalid
from tests.harness import ONE_STORE

GRID = {"n": {"min": 1, "max": 4, "type": "integer"}, "t": {"min": 0.1, "max": 1.2, "step": 0.1}}
CELLS = [(n, Fraction(k, 10)) for n in range(1, 5) for k in range(1, 13)]
SHARES = dict.fromkeys("abc", (0, 1))

pytestmark = ONE_STORE


def tolerance(harness):
    return harness.sessions.get("s").problem.definition.constraints[0].tolerance


@pytest.mark.parametrize(
    ("rule", "holds"),
    [
        ({"expression": "n * t", "max": 3.3}, lambda n, t: n * t <= Fraction("3.3")),
        ({"expression": "n * t", "min": 2.1}, lambda n, t: n * t >= Fraction("2.1")),
        ({"expression": "n * t - 0.3", "max": 0}, lambda n, t: n * t <= Fraction("0.3")),
        ({"expression": "n * t", "max": 3.2999999999999}, lambda n, t: n * t < Fraction("3.3")),
        ({"expression": "n * t", "equals": 0.6, "tolerance": 0}, lambda n, t: n * t == Fraction("0.6")),
        ({"expression": "floor(t / 0.1) + n", "min": 8}, lambda n, t: 10 * t + n >= 8),
        ({"expression": "t % 0.3", "max": 0}, lambda n, t: t % Fraction("0.3") == 0),
        ({"expression": "t * sin(radians(30))", "min": 0.5}, lambda n, t: t >= 1),
    ],
)
def test_just_the_designs_that_are_legal_in_decimal_are_tried(harness, rule, holds):
    harness.create(variables=GRID, constraints={"rule": rule})
    harness.run(lambda x: {"f": 1.0})
    tried = sorted((t.design["n"], Fraction(str(t.design["t"]))) for t in harness.trials())
    assert tried == [cell for cell in CELLS if holds(*cell)]


def test_a_start_design_on_a_limit_is_legal_and_one_past_it_is_not(harness):
    rule = {"sum": {"expression": "a + b", "max": 0.3}}
    with pytest.raises(Invalid, match=r"0\.300000000001"):
        harness.create(constraints=rule, start=[{"a": 0.1, "b": 0.200000000001}])
    harness.create(constraints=rule, start=[{"a": 0.1, "b": 0.2}])
    assert harness.tell(harness.ask()[0].id, {"f": 1}).feasible


@pytest.mark.parametrize(("height", "feasible"), [(3 * 1.1, True), (3 * 0.7, True), (3.3 + 1e-13, False)])
def test_a_told_value_that_is_on_a_limit_in_decimal_is_feasible(harness, height, feasible):
    harness.create(constraints={"height": {"min": 2.1, "max": 3.3}})
    assert harness.tell(harness.ask()[0].id, {"f": 1, "height": height}).feasible is feasible


@pytest.mark.parametrize(
    ("target", "default"), [(2e-5, 2e-9), (-0.5, 5e-5), (2, 1e-4), (3e8, 300), (0, 1e-4)]
)
def test_the_default_tolerance_suits_the_target(harness, target, default):
    _, _, notices = harness.create(constraints={"gap": {"equals": target}})
    assert tolerance(harness) == default
    assert ["`tolerance`" in notice for notice in notices] == [True] * (target == 0)
    assert not harness.create(constraints={"gap": {"equals": target}})[1]


def test_a_session_with_the_first_release_s_tolerance_keeps_it_and_its_best_says_so(harness):
    harness.create(constraints={"gap": {"equals": 2e-5, "tolerance": 1e-4}})
    harness.tell(harness.ask()[0].id, {"f": 1, "gap": 1e-4})
    assert not harness.create(constraints={"gap": {"equals": 2e-5}})[1]
    harness.update(constraints={"gap": {"equals": 2e-5}}, seed=2)
    assert tolerance(harness) == 1e-4 and harness.best_ids() == [1]
    assert "wide for values of about 2e-05" in harness.best().notices[0]


@pytest.mark.parametrize("algorithm", ["random", "dopso", "surrogate"])
@pytest.mark.parametrize(
    ("expression", "target", "miss"),
    [
        ("a + b + c", 1, lambda a, b, c: a + b + c - 1),
        ("a * b - c / 2", 0, lambda a, b, c: a * b - c / 2),
        ("1e-7 * hypot(a, b, c)", 1e-7, lambda a, b, c: math.hypot(a, b, c) - 1),
    ],
)
def test_an_expression_without_a_tolerance_is_met_to_rounding_error(
    harness, algorithm, expression, target, miss
):
    rule = {"rule": {"expression": expression, "equals": target}}
    harness.create(variables=SHARES, constraints=rule, algorithm=algorithm, budget=14)
    harness.run(lambda x: {"f": -x["a"] - 2 * x["b"] - 3 * x["c"]}, count=1)
    assert len(harness.trials()) == 14
    assert max(abs(miss(**trial.design)) for trial in harness.trials()) < 1e-11


@pytest.mark.parametrize(
    "keys",
    [
        {"variables": {name: {"values": [0.33333, 0.9]} for name in "abc"}},
        {"variables": SHARES, "start": [dict.fromkeys("abc", 0.33333)]},
    ],
)
def test_an_expression_that_cannot_be_met_exactly_gets_a_wider_tolerance_and_a_word(harness, keys):
    _, _, [notice] = harness.create(constraints={"sum": {"expression": "a + b + c", "equals": 1}}, **keys)
    assert tolerance(harness) == 1e-4 and "within 0.0001" in notice
