"""Searches with cheaper fidelities, through a real server."""

import contextlib
import itertools
import math
import random

import pytest

from tests.sessions.fidelities import (
    FIDELITIES,
    OPTIMUM,
    by_fidelity,
    coarse,
    count,
    create,
    gap,
    truth,
    unrelated,
)


def test_a_good_cheap_model_leads_to_the_true_optimum_within_the_budget(client):
    session = create(client, budget=12)
    session.optimize(by_fidelity())
    status, cheap, true = session.status(), count(session, "coarse"), count(session, "fine")
    assert gap(session) < 0.005 and cheap > true
    assert status.finished and status.spent == 12 and 11 < true + cheap / 10 <= 12 + 1e-9
    assert {(t.x["fidelity"], t.x["mesh"], t.hint_source) for t in session.trials()} == {
        ("coarse", 8, "coarse"),
        ("fine", 1, ""),
    }
    found = session.explain().sources
    assert (found["coarse"].runs, found["fine"].spent) == (cheap, true)
    assert found["coarse"].spent == pytest.approx(cheap / 10) and found["coarse"].worth_it
    assert found["coarse"].agreements["mass"].r_squared == pytest.approx(1)


@pytest.mark.parametrize("cheap", [unrelated, lambda _: {"mass": 1, "sag": 1}])
def test_a_useless_model_is_soon_paid_for_no_more(client, cheap):
    session = create(client, budget=40)
    session.optimize(by_fidelity(cheap))
    found = session.explain().sources["coarse"]
    assert gap(session) < 0.01 and found.spent < 6
    assert found.worth_it is False and found.summary.startswith("Not worth it")


@pytest.mark.parametrize("budget", [1, 2, 3, 5])
def test_a_tiny_budget_still_has_a_true_run(client, budget):
    session = create(client, budget=budget)
    session.optimize(by_fidelity())
    assert count(session, "fine") >= max(1, budget // 2) and session.status().finished
    assert count(session, "fine") + count(session, "coarse") / 10 <= budget + 1e-9


def test_a_cheap_model_may_lack_an_output(client):
    session = create(client, budget=25)
    session.optimize(by_fidelity(lambda x: {"sag": coarse(x)["sag"]}))
    assert gap(session) < 0.01 and not session.status().failed
    assert list(session.explain().sources["coarse"].agreements) == ["sag"]


def test_a_cheap_model_that_crashes_at_the_optimum_does_not_hide_it(client):
    def fragile(x):
        return coarse(x) if x["c"] > 1.2 else 1 / 0

    session = create(client, budget=40)
    session.optimize(by_fidelity(fragile), max_failures=100)
    assert gap(session) < 0.01


def test_a_cheap_model_that_always_crashes_is_given_up(client):
    session = create(client, budget=30)
    session.optimize(by_fidelity(lambda x: 1 / 0), max_failures=100)
    assert gap(session) < 0.01 and count(session, "coarse") <= 12


def test_where_only_the_truth_crashes_the_search_goes_elsewhere(client):
    session = create(client, budget=35)
    session.optimize(by_fidelity(true=lambda x: truth(x) if x["a"] < 2.1 else 1 / 0), max_failures=100)
    assert gap(session) < 0.08


def test_of_four_fidelities_the_useful_one_is_followed(client):
    models = {"guess": unrelated, "coarse": coarse, "dear": truth, "fine": truth}
    costs = {"guess": {"cost": 0.01}, "coarse": {"cost": 0.1}, "dear": {"cost": 0.9}, "fine": {}}
    session = create(client, fidelities=costs, budget=18)
    session.optimize(lambda x: models[x["fidelity"]](x))
    found = session.explain().sources
    assert gap(session) < 0.01 and list(found) == list(costs)
    assert [found[name].worth_it for name in costs] == [False, True, False, None] and not found["dear"].runs
    assert "a run costs 0.9 of a true one" in found["dear"].summary


def test_more_workers_than_initial_designs_follow_it_too_and_keep_to_the_budget(client):
    session, simulate, running = create(client, budget=40), by_fidelity(), []
    while running or not session.status().finished:
        with contextlib.suppress(TimeoutError):
            running += session.ask(12 - len(running), timeout=0)
        if running:
            session.tell(trial := running.pop(0), simulate(trial.x))
    assert gap(session) < 0.02 and count(session, "fine") + count(session, "coarse") / 10 <= 40 + 1e-9
    assert session.explain().sources["coarse"].worth_it


def test_a_curve_is_fitted_through_its_cheap_copy(client):
    times = [0.25 * step for step in range(1, 13)]

    def simulate(x):
        error = 0.15 * (x["fidelity"] == "coarse")
        return {"y": [x["gain"] * math.exp(-x["rate"] * (1 + error) * t) + x["level"] + error for t in times]}

    misfit = {"match": "y", "to": [2 * math.exp(-t) + 0.5 for t in times]}
    variables = {"gain": (0.5, 5), "rate": (0.1, 3), "level": (-1, 1)}
    session = create(client, variables=variables, objectives={"misfit": misfit}, constraints={})
    session.optimize(simulate)
    [best] = session.best()
    assert [best.x[name] for name in variables] == pytest.approx([2, 1, 0.5], abs=0.02)
    assert count(session, "coarse") > 5


def test_formulas_and_rules_hold_for_the_true_outputs(client):
    constraints = {"ratio": {"expression": "sag / 10", "max": 1}, "rule": {"expression": "a - b", "min": 0}}
    session = create(client, constraints=constraints, outputs=["sag"])
    session.optimize(by_fidelity())
    assert gap(session) < 0.01 and all(trial.x["a"] >= trial.x["b"] for trial in session.trials())


def test_a_pareto_front_has_only_true_results(client):
    objectives = {"mass": "minimize", "sag": "minimize"}
    session = create(client, objectives=objectives, constraints={}, budget=20)
    session.optimize(by_fidelity())
    front = session.best()
    assert len(front) > 8 and all(trial.values == truth(trial.x) for trial in front)
    products = sorted(trial.values["mass"] * trial.values["sag"] for trial in front)
    assert products[len(front) // 2] < 1.1 * 10 * OPTIMUM and count(session, "coarse") > 20


def test_discrete_and_conditional_variables(client):
    variables = {
        "a": {"min": 1, "max": 4, "type": "integer"},
        "b": {"min": 0.2, "max": 4, "step": 0.1},
        "c": (0.2, 4),
        "kind": {"choices": ["plain", "ribbed", "odd"]},
        "rib": {"min": 0.2, "max": 4, "when": "kind == 'ribbed'"},
    }
    session = create(client, variables=variables, budget=30)
    session.optimize(lambda x: by_fidelity()(x | {"d": x.get("rib", 0.4) if x["kind"] == "ribbed" else 0.4}))
    [best] = session.best()
    assert best.x["kind"] == "ribbed" and best.values["mass"] < 1.05 * OPTIMUM


def test_a_small_space_is_run_to_its_end_at_the_truth(client):
    variables = {name: {"min": 1, "max": 3, "type": "integer"} for name in "ab"}
    session = create(client, variables=variables, budget=30)
    session.optimize(lambda x: by_fidelity()(x | {"c": 1, "d": 1}))
    true = sorted((t.x["a"], t.x["b"]) for t in session.trials() if not t.hint_source)
    assert true == list(itertools.product([1, 2, 3], repeat=2))
    assert session.status().finish_reason == "space_exhausted"


def test_under_noise_the_best_design_is_confirmed_by_true_runs(client):
    noise, simulate = random.Random(0), by_fidelity()
    session = create(client, noisy=True, budget=45)
    session.optimize(lambda x: {name: value + noise.gauss(0, 0.05) for name, value in simulate(x).items()})
    [best] = session.best()
    assert best.standard_errors and truth(best.x)["sag"] < 10 and truth(best.x)["mass"] < 1.06 * OPTIMUM


def test_a_goal_is_met_only_by_a_true_run(client):
    session = create(client, stop={"goal": 1.02 * OPTIMUM}, budget=40)
    session.optimize(by_fidelity())
    assert session.status().finish_reason == "goal_reached" and gap(session) < 0.02


def test_a_stall_counts_true_runs(client):
    session = create(client, stop={"stall": 6}, budget=60)
    session.optimize(by_fidelity())
    assert session.status().spent < 60 and gap(session) < 0.01


@pytest.mark.parametrize("algorithm", ["dopso", "lhs"])
def test_another_algorithm_runs_the_last_alone_and_says_so(client, algorithm, caplog):
    session = create(client, algorithm=algorithm, budget=60)
    session.optimize(by_fidelity())
    assert 'runs only the last fidelity, "fine"' in caplog.text
    assert (count(session, "fine"), count(session, "coarse")) == (60, 0)
    assert session.explain().sources["coarse"].summary.startswith("Not used")


def test_the_baseline_and_the_scatter_are_run_at_the_truth(client):
    variables = {name: {"min": 0.2, "max": 4, "scatter": {"normal": "1%"}} for name in "abcd"}
    session = create(client, variables=variables, baseline=dict.fromkeys("abcd", 3), budget=12)
    session.optimize(by_fidelity())
    assert session.trials()[0].x["fidelity"] == "fine" and gap(session) < 0.01
    design, before = {name: session.best()[0].x[name] for name in variables}, count(session, "coarse")
    session.enqueue(design, scatter=20)
    session.optimize(by_fidelity())
    assert count(session, "coarse") == before and 0.3 < session.reliability(design).probability < 0.9


def test_fidelities_can_be_added_changed_and_removed(client):
    session = create(client, fidelities=None, parameters={"mesh": 1}, budget=4)
    session.optimize(truth)
    best = session.best()[0].id
    session.update(fidelities=FIDELITIES, budget=8)
    assert session.best()[0].id == best
    session.optimize(by_fidelity())
    session.update(fidelities=FIDELITIES | {"coarse": {"cost": 0.1, "parameters": {"mesh": 4}}}, budget=16)
    session.optimize(by_fidelity())
    assert {trial.x["mesh"] for trial in session.trials()} == {1, 4, 8} and gap(session) < 0.01
    session.update(fidelities={}, budget=18)
    session.optimize(truth)
    assert gap(session) < 0.01 and not session.status().stale


def test_making_the_cheap_one_the_last_makes_the_true_results_stale(client):
    session = create(client, budget=8)
    session.optimize(by_fidelity())
    finer = {"fine": {"cost": 0.2, "parameters": {"mesh": 1}}, "finer": {"parameters": {"mesh": 0.5}}}
    session.update(fidelities=finer, budget=22)
    assert not session.best()
    session.optimize(lambda x: truth(x, load=1.1 if x["mesh"] == 0.5 else 1))
    [best] = session.best()
    assert best.x["mesh"] == 0.5 and best.values["mass"] == pytest.approx(1.1 * OPTIMUM, rel=0.01)


def test_an_initial_design_that_follows_a_refused_source_is_no_sign_of_a_stall(client):
    session = create(client, stop={"stall": 4}, options={"initial": 15}, budget=40)
    session.optimize(by_fidelity(unrelated))
    assert count(session, "fine") >= 15 + 4
