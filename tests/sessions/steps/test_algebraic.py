import math

import pytest

from asktell_server import errors
from asktell_server.algorithms.registry import ALGORITHMS
from asktell_server.sessions.calls.telling import TrialRef
from asktell_server.sessions.results.finishing import Finished
from asktell_server.store.records import TrialState
from tests.algorithms.driving import objective_counts, small_options

REALS = dict.fromkeys("abc", (0, 1))
WHOLES = {name: {"min": 0, "max": 100, "type": "integer"} for name in "abcd"}

REGIONS = {
    "a millionth": (
        REALS,
        {"r": {"expression": "hypot(a - 0.3, b - 0.9, c - 0.5)", "max": 0.006}},
        lambda x: math.dist([x["a"], x["b"], x["c"]], [0.3, 0.9, 0.5]) <= 0.006,
    ),
    "fractions": (
        REALS,
        {"sum": {"expression": "a + b + c", "equals": 1}, "order": {"expression": "a - b", "min": 0}},
        lambda x: abs(sum(x.values()) - 1) <= 1e-4 and x["a"] >= x["b"],
    ),
    "whole percentages": (
        WHOLES,
        {"sum": {"expression": "a + b + c + d", "equals": 100, "tolerance": 0}},
        lambda x: sum(x.values()) == 100,
    ),
    "mixed, and undefined in places": (
        {
            "a": {"min": 1e-3, "max": 1e3, "scale": "log"},
            "b": {"values": [-1, 2, 5]},
            "c": {"choices": ["p", "q"]},
        },
        {"w": {"expression": "a * sqrt(b)", "min": 3, "max": 3.001}},
        lambda x: 3 <= x["a"] * math.sqrt(x["b"]) <= 3.001,
    ),
}


@pytest.mark.parametrize("location", ["sqlite"], indirect=True)
@pytest.mark.parametrize("algorithm", [a for a in ALGORITHMS.values() if not a.listed], ids=lambda a: a.name)
@pytest.mark.parametrize("region", REGIONS)
def test_no_design_that_breaks_an_expression_is_handed_out(harness, algorithm, region):
    variables, constraints, legal = REGIONS[region]
    names = [f"f{index}" for index in range(objective_counts(algorithm)[0])]
    budget = 14 if algorithm.slow else 60
    harness.create(
        variables=variables,
        objectives=dict.fromkeys(names, "minimize"),
        constraints=constraints,
        algorithm=algorithm.name,
        options=small_options(algorithm),
        budget=budget,
    )
    assert (
        harness.run(lambda x: {name: x["a"] - i * x["b"] for i, name in enumerate(names)}, 4)
        is Finished.BUDGET_SPENT
    )
    assert [legal(trial.design) for trial in harness.trials()] == [True] * budget


def test_random_designs_fill_the_region_and_not_just_its_edge(harness):
    harness.create(
        variables=dict.fromkeys("abcdefgh", (0, 1)),
        constraints={"s": {"expression": "+".join("abcdefgh"), "max": 0.7}},
    )
    assert sum(min(trial.design.values()) > 0 for trial in harness.ask(100)) > 30


def test_a_session_ends_when_the_legal_designs_are_used_up(harness):
    variables = {name: {"min": 1, "max": 900, "type": "integer"} for name in "ab"}
    harness.create(variables=variables, constraints={"p": {"expression": "a * b", "equals": 899}})
    assert harness.run() is Finished.SPACE_EXHAUSTED
    assert sorted(trial.design["a"] for trial in harness.trials()) == [1, 29, 31, 899]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"constraints": {"w": {"expression": "a * b", "min": 26}}},
            'no design .* breaks the constraint "w"',
        ),
        (
            {"constraints": {"u": {"expression": "a", "min": 1}, "v": {"expression": "a", "max": 0}}},
            "no design",
        ),
        ({"constraints": {"w": {"expression": "log(-1 - a^2)", "max": 1}}}, "no design"),
        ({"variables": WHOLES, "constraints": {"w": {"expression": "2*a + 2*b", "equals": 7}}}, "no design"),
        ({"constraints": {"w": {"expression": "1 + 1", "max": 3}}}, "uses no variable"),
        (
            {"variables": {"m": {"choices": ["p"]}}, "constraints": {"w": {"expression": "m", "max": 1}}},
            "words",
        ),
        (
            {"constraints": {"w": {"expression": "a", "max": 0}}, "start": [{"a": 1, "b": 1}]},
            "start design 1: it breaks",
        ),
    ],
)
def test_an_impossible_or_unsupported_expression_is_refused(harness, keys, message):
    with pytest.raises(errors.Invalid, match=message):
        harness.create(**keys)


def test_a_running_trial_that_a_new_expression_rules_out_is_not_handed_out_again(harness):
    harness.create(start=[{"a": 4, "b": 4}])
    harness.ask()
    harness.update(constraints={"w": {"expression": "a * b", "max": 1}})
    harness.sessions.release("s", [TrialRef(1)])
    assert harness.trials()[0].state is TrialState.CANCELLED
    assert harness.tell(1, {"f": 0}).feasible is False
    assert harness.best_ids() == []
