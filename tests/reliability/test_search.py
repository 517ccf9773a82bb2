"""A search for the best design that holds."""

import math
import random

import pytest
from scipy import optimize

from tests.harness import Harness
from tests.reliability.support import BAR, PHI, bar, bar_yield

RELIABLE = BAR | {"reliability": 0.99}
BEST = optimize.brentq(lambda t: bar_yield(t) - 0.99, 3, 5)


@pytest.mark.parametrize("workers", [1, 6])
def test_the_best_design_is_run_at_its_nominal_values_and_holds(client, workers):
    session = client.create_session("s", **RELIABLE)
    [best] = session.optimize(bar, workers)
    assert BEST <= best.x["t"] < 1.01 * BEST and best.values == bar(best.x) and not best.nominal
    assert 0.99 <= best.reliability.low <= bar_yield(best.x["t"]) <= best.reliability.high
    assert session.status().spent == len(session.trials()) == BAR["budget"]
    explanation = session.explain()
    assert (explanation.verdict, explanation.trial_id, explanation.prices) == ("settled", best.id, {})
    assert "a better optimum elsewhere cannot be ruled out" in explanation.reason


def test_a_design_that_only_its_nominal_run_favours_is_not_feasible(client):
    session = client.create_session("s", **RELIABLE, baseline={"t": 3.4}, start=[{"t": 3.1}])
    for trial in session.ask(2):
        session.tell(trial, bar(trial.x))
    assert not session.best() and not any(trial.feasible for trial in session.trials())
    assert session.explain(convergence_only=True).verdict == "infeasible"
    [best] = session.optimize(bar)
    assert best.x["t"] > BEST and not session.trial(2).feasible and session.trial(best.id).feasible
    assert "which misses the reliability" in session.baseline().summary


def test_a_best_design_comes_with_a_warning_until_the_budget_is_spent(client, caplog):
    session = client.create_session("s", **RELIABLE)
    while not (best := session.best()):
        [trial] = session.ask()
        session.tell(trial, bar(trial.x))
    assert f"may not yet have met every way in which the design of trial {best[0].id} can fail" in caplog.text
    caplog.clear()
    assert session.optimize(bar) and "has not spent its budget" not in caplog.text


def test_a_reliability_that_no_design_has_names_no_best(client, caplog):
    session = client.create_session(
        "s", **RELIABLE | {"variables": {"t": BAR["variables"]["t"] | {"max": 3.5}}}
    )
    assert not session.optimize(bar) and 'misses the reliability of "spare" of 99%' in caplog.text
    nearest = session.least_violating()
    assert nearest.x["t"] == 3.5 and not (nearest.feasible or nearest.reliability.holds)


@pytest.mark.parametrize("seed", [1, 2])
def test_a_model_that_fails_its_validation_shows_nothing_to_hold(client, seed):
    session = client.create_session("s", **RELIABLE | {"budget": 30, "seed": seed})
    assert not session.optimize(
        lambda x: {"mass": x["t"], "spare": random.Random(x["t"] + x["load"]).gauss(2, 1)}
    )


def test_a_reliability_that_is_asked_for_later_uses_the_runs_so_far(client):
    session = client.create_session("s", **BAR | {"budget": 12})
    assert session.optimize(bar)[0].x["t"] == pytest.approx(3, rel=0.01)
    session.update(reliability=0.99, budget=28)
    assert not session.best() and BEST <= session.optimize(bar)[0].x["t"] < 1.01 * BEST
    session.update(reliability=None, budget=30)
    assert session.optimize(bar)[0].x["t"] == pytest.approx(3, rel=0.01)


def test_all_the_constraints_share_the_failures_and_one_may_have_its_own(client):
    def simulate(x):
        return {"mass": sum(x["t"]), "left": x["t"][0], "right": x["t"][1], "third": x["t"][2]}

    variables = {"t": {"min": 0, "max": 8, "size": 3, "scatter": {"normal": 0.5}}}
    constraints = {"left": {"min": 2}, "right": {"min": 2}, "third": {"min": 2, "reliability": PHI(1)}}
    keys = {"variables": variables, "parameters": {}, "constraints": constraints, "budget": 30}
    [best] = client.create_session("s", **RELIABLE | keys).optimize(simulate)
    assert best.x["t"] == pytest.approx([2 + 0.5 * 2.575] * 2 + [2.5], rel=0.02)


def test_the_worst_case_of_standard_values(client):
    keys = {
        "variables": {"t": {"min": 1, "max": 9.1, "series": "E24", "scatter": {"uniform": "5%"}}},
        "parameters": {"load": {"value": 300, "scatter": {"triangular": 45}}},
        "reliability": 1,
    }
    [best] = client.create_session("s", **BAR | keys).optimize(bar)
    assert best.x["t"] == 3.9, "3.6 fails only where both are at their very ends"


@pytest.mark.parametrize(
    ("aim", "place", "value"),
    [
        ({"statistic": "mean"}, -1.0, 1.0 + 0.3**2),
        ({"quantile": 0.9}, -1.0, 1.0 + (0.3 * 1.645) ** 2),
        ({"statistic": "std"}, -1.0, 2**0.5 * 0.3**2),
    ],
)
def test_a_statistic_prefers_the_wide_valley_to_the_deep_one(client, aim, place, value):
    keys = {"variables": {"t": {"min": -2, "max": 2, "scatter": {"normal": 0.3}}}, "budget": 40, "seed": 1}
    session = client.create_session("s", objectives={"f": {"direction": "minimize", **aim}}, **keys)
    [best] = session.optimize(
        lambda x: (
            -math.log(
                math.exp(-3 * (1 + (x["t"] + 1) ** 2))
                + math.exp(-3 * min(12 * (x["t"] - 1.2) ** 2 + 0.5, 100))
            )
            / 3
        )
    )
    assert best.x["t"] == pytest.approx(place, abs=0.05) and best.values["f"] == pytest.approx(
        value, rel=0.02
    )
    assert best.values["f:nominal"] == session.trial(best.id).values["f"] == pytest.approx(1, abs=0.01)


def test_the_best_design_has_run_every_case_and_holds_in_the_worst(client):
    session = client.create_session(
        "s",
        **RELIABLE | {"cases": {"light": {"load": 100}, "heavy": {}, "some": {"load": 200}}, "budget": 45},
    )
    [best] = session.optimize(bar, 2)
    assert BEST <= best.x["t"] < 1.01 * BEST and len(best.cases) == 3 and best.governing["spare"] == "heavy"
    assert session.status().finished and best.reliability.holds


def test_every_design_of_a_front_holds(client):
    objectives = {"mass": "minimize", "life": {"direction": "maximize", "statistic": "mean"}}
    front = client.create_session("s", **RELIABLE | {"objectives": objectives, "budget": 60}).optimize(
        lambda x: bar(x) | {"life": x["t"] ** 2}
    )
    assert len(front) > 2 and all(design.x["t"] >= BEST and design.reliability.holds for design in front)


def test_the_search_keeps_clear_of_crashes(client):
    [best] = client.create_session("s", **RELIABLE | {"budget": 70}).optimize(
        lambda x: bar(x) if x["t"] > 4.5 else 1 / 0, max_failures=99
    )
    assert 4.5 + 0.1 * 2.326 <= best.x["t"] < 5.3


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"stop": {"goal": 7.6}}, "goal_reached"),
        ({"stop": {"stall": 5}}, "stalled"),
        ({"objectives": {}}, "feasible_found"),
    ],
)
def test_a_stopping_rule_waits_for_a_design_that_holds(client, keys, reason):
    session = client.create_session("s", **RELIABLE | {"budget": 40, "start": [{"t": 3.1}]} | keys)
    assert session.optimize(bar)[0].x["t"] >= BEST
    assert session.status().finish_reason == reason and session.status().spent < 40


def test_a_restart_changes_neither_the_runs_nor_the_best(location, tmp_path):
    def search(harness, restarts):
        harness.create(**RELIABLE | {"algorithm": "auto", "budget": 14})
        for count in range(14):
            [trial] = harness.ask()
            harness.tell(trial.id, bar({**trial.scenario, **trial.built}))
            if count in restarts:
                harness.restart()
        return [trial.built for trial in harness.trials()], harness.best_ids()

    with Harness(location) as harness, Harness(tmp_path / "other.db") as other:
        runs, best = search(harness, (2, 9, 13))
        assert best and (runs, best) == search(other, ())
