"""Every algorithm takes every kind of problem, or refuses it at Create."""

import pytest

from asktell_server.algorithms.registry import ALGORITHMS
from asktell_server.errors import Invalid
from asktell_server.sessions.calls.asking import Finished
from asktell_server.store.records import TrialState
from tests.algorithms.driving import small_options
from tests.harness import Harness

SWITCH = {"type": "boolean"}
KINDS = {
    "array variable": (
        {"variables": {"v": {"min": 0, "max": 1, "size": 3}}},
        lambda x: {"f": sum(x[f"v[{k}]"] for k in range(3))},
    ),
    "list constraint": (
        {"constraints": {"g": {"max": 2, "size": 3}}},
        lambda x: {"f": x["a"], "g": [x["a"], x["b"], -x["a"] - x["b"]]},
    ),
    "formula": (
        {"outputs": ["u"], "objectives": {"f": {"expression": "max(u) + abs(a)", "direction": "minimize"}}},
        lambda x: {"u": [x["b"], -x["b"], x["a"]]},
    ),
    "match": (
        {"objectives": {"f": {"match": "u", "to": [1, 2, 3], "sigma": 0.1}}},
        lambda x: {"u": [x["a"] + k * x["b"] for k in range(3)]},
    ),
    "target": ({"objectives": {"f": {"target": 2}}}, lambda x: {"f": x["a"] * x["b"]}),
    "boolean": ({"variables": {"a": (0, 1), "on": SWITCH}}, lambda x: {"f": x["a"] + x["on"]}),
    "conditional": (
        {"variables": {"a": (0, 1), "on": SWITCH, "b": {"min": 0, "max": 1, "when": "on"}}},
        lambda x: {"f": x["a"] - x["b"] * x["on"]},
    ),
    "no objective": ({"objectives": {}}, lambda x: {"u": x["a"]}),
    "no objective, never feasible": (
        {"objectives": {}, "constraints": {"g": {"max": -1}}},
        lambda x: {"g": x["a"] ** 2},
    ),
}

each_algorithm = pytest.mark.parametrize("algorithm", ALGORITHMS.values(), ids=ALGORITHMS)


@pytest.fixture
def harness(tmp_path, monkeypatch, algorithm):
    monkeypatch.setattr(algorithm, "slow", False)  # A child process for each case would take too long.
    with Harness(tmp_path / "store.db") as harness:
        yield harness


def create(harness, algorithm, **keys):
    """With a second objective, "h", for a method that needs one."""
    objectives = keys.pop("objectives", {"f": "minimize"})
    if objectives and algorithm.min_objectives > 1:
        objectives = objectives | {"h": "maximize"}
    harness.create(algorithm=algorithm.name, options=small_options(algorithm), objectives=objectives, **keys)


def with_second(simulate):
    return lambda x: simulate(x) | {"h": sum(value for value in x.values() if isinstance(value, float))}


@each_algorithm
@pytest.mark.parametrize("kind", KINDS)
def test_it_runs_the_problem_to_the_end_or_refuses_it(harness, algorithm, kind, caplog):
    keys, simulate = KINDS[kind]
    budget = 24 if algorithm.generational else 9
    needs_more = algorithm.min_objectives > 1 or (algorithm.searches and "constraints" not in keys)
    if keys.get("objectives") == {} and needs_more:
        with pytest.raises(Invalid, match="no objective"):
            create(harness, algorithm, budget=budget, **keys)
        return
    create(harness, algorithm, budget=budget, **keys)
    end = harness.run(with_second(simulate), count=2)
    assert end is Finished.BUDGET_SPENT or (algorithm.listed and end is Finished.SPACE_EXHAUSTED)
    trials = harness.trials()
    assert {trial.state for trial in trials} == {TrialState.COMPLETED}
    assert len({repr(sorted(trial.design.items())) for trial in trials}) == len(trials) >= 6
    assert not [record.message for record in caplog.records if record.levelname != "INFO"]


@pytest.mark.parametrize("algorithm", [ALGORITHMS[name] for name in ("rqpso", "lhs", "grid")])
def test_it_finds_the_last_designs_where_many_points_are_one_design(harness, algorithm):
    variables = {"s0": SWITCH} | {
        f"s{k}": SWITCH | {"when": " and ".join(f"s{j}" for j in range(k))} for k in range(1, 14)
    }
    create(harness, algorithm, variables=variables)
    assert harness.run(with_second(lambda x: {"f": sum(x.values())})) is Finished.SPACE_EXHAUSTED
    assert len(harness.trials()) == 15


@pytest.mark.parametrize("algorithm", [ALGORITHMS[name] for name in ("lhs", "sobol", "grid")])
def test_a_sample_fills_the_budget_though_most_points_are_one_design(harness, algorithm):
    variables = {"m": {"choices": list("pqrstuvw")}, "b": {"min": 0, "max": 1, "when": "m == 'p'"}}
    create(harness, algorithm, variables=variables, budget=40)
    assert harness.run(lambda x: {"f": 0}) is Finished.BUDGET_SPENT
    assert len({trial.design["b"] for trial in harness.trials() if trial.design["m"] == "p"}) == 33
