"""The surrogate method on objectives and constraints that are formulas of raw outputs."""

import json
import logging

import numpy as np
import pytest

from asktell_server.algorithms.machine import Machine
from asktell_server.algorithms.surrogate.method import Surrogate
from asktell_server.algorithms.task import History, Results
from asktell_server.numerics.least_squares import least_squares
from tests.study import Study

T = np.linspace(0, 4, 30)
DECAY = {"a": (1, 3), "k": (0.4, 1.2), "c": (0.2, 0.6)}
TRUTH = {"a": 2.5, "k": 0.55, "c": 0.3}
CORNERS = np.array([[0.0, 0.0], [1.0, 0.0], [0.3, 0.9], [0.5, 0.4]])
PLANE = {"p": {"min": 0, "max": 1, "size": 2}}


@pytest.fixture(autouse=True)
def models_never_fail(caplog):
    yield
    assert [r.getMessage() for r in caplog.get_records("call") if r.levelno >= logging.WARNING] == []


def decay(x):
    return {"y": (x["a"] * np.exp(-x["k"] * T) + x["c"]).tolist()}


def fit(simulate=decay, budget=30, **keys):
    objectives = {"misfit": {"match": "y", "to": decay(TRUTH)["y"]}}
    return Study({"variables": DECAY, "objectives": objectives, "budget": budget} | keys, simulate)


def minimized(expression):
    return {"f": {"expression": expression, "direction": "minimize"}}


def distances(x):
    return {"s": ((x["p"] - CORNERS) ** 2).sum(axis=1).tolist(), "x": x["p"][0]}


def best(study):
    return study.designs[study.best()]


def test_a_fit_finds_its_parameters_to_many_digits():
    assert best(fit().run(1)) == pytest.approx(TRUTH, rel=1e-6)


def test_a_fit_leaves_a_wrong_basin():
    def wave(x):
        return {"y": (x["a"] * np.sin(x["w"] * 3 * T)).tolist()}

    objectives = {"misfit": {"match": "y", "to": wave({"a": 1.5, "w": 2.6})["y"]}}
    keys = {"variables": {"a": (1, 3), "w": (1, 3)}, "objectives": objectives, "budget": 40}
    start = [{"a": 1.1, "w": 1.2}, {"a": 1.2, "w": 1.9}, {"a": 1.6, "w": 1.5}]
    study = Study(keys | {"options": {"initial": 3}}, wave)
    for design in start:
        study.tell(design)
    assert best(study.run(1))["w"] == pytest.approx(2.6, rel=1e-4)


def test_a_fit_averages_out_noise():
    random = np.random.default_rng(0)
    study = fit(lambda x: {"y": (decay(x)["y"] * random.normal(1, 0.01, len(T))).tolist()}, 40, noisy=True)
    assert best(study.run(1)) == pytest.approx(TRUTH, rel=0.06)


def test_a_fit_takes_rounded_outputs():
    study = fit(lambda x: {"y": np.round(decay(x)["y"], 4).tolist()})
    assert best(study.run(1)) == pytest.approx(TRUTH, rel=1e-3)


def test_a_fit_with_workers_repeats_no_design():
    study = fit(budget=40).run(1, workers=4)
    assert len(np.unique(study.results.points, axis=0)) == 40
    assert best(study) == pytest.approx(TRUTH, rel=1e-4)


def test_a_fit_avoids_crashes():
    study = fit(lambda x: None if x["k"] > 0.85 else decay(x), 40).run(1)
    assert best(study) == pytest.approx(TRUTH, rel=1e-4)


def test_a_fit_uses_many_imported_results():
    study = fit(budget=306)
    for design in study.problem.space.decode(np.random.default_rng(0).random((300, 3))):
        study.tell(design)
    assert best(study.run(1)) == pytest.approx(TRUTH, rel=1e-5)


@pytest.mark.parametrize(
    "constraint",
    [
        {"peak": {"max": 2.6}},
        {"g": {"expression": "a + c", "max": 2.6}},
        {"g": {"expression": "max(y)", "max": 2.6}},
    ],
    ids=["told", "algebraic", "formula"],
)
def test_a_fit_ends_on_a_constraint(constraint):
    from scipy.optimize import least_squares as solved

    def on_limit(b):
        return np.subtract(decay({"a": 2.6 - b[1], "k": b[0], "c": b[1]})["y"], decay(TRUTH)["y"])

    study = fit(lambda x: decay(x) | {"peak": x["a"] + x["c"]}, 36, constraints=constraint).run(1)
    least = 2 * solved(on_limit, [0.5, 0.3], bounds=([0.4, 0.2], [1.2, 0.6])).cost
    assert study.least() == pytest.approx(least, rel=1e-3)


def test_a_fit_chooses_integers_and_categories():
    def simulate(x):
        shape = np.exp(-x["k"] * T) if x["law"] == "exp" else 1 / (1 + x["k"] * T)
        return {"y": (x["n"] / 2 * shape + 0.3).tolist()}

    variables = {
        "n": {"min": 1, "max": 9, "type": "integer"},
        "k": (0.4, 1.2),
        "law": {"choices": ["inv", "exp"]},
    }
    study = fit(simulate, 35, variables=variables).run(1)
    assert best(study) == {"n": 5, "k": pytest.approx(0.55, rel=1e-4), "law": "exp"}


@pytest.mark.parametrize(
    "objectives", [minimized("max(s)"), {"f": {"expression": "min(-s)", "direction": "maximize"}}]
)
def test_the_greatest_of_several_is_minimized_at_its_kink(objectives):
    keys = {"variables": PLANE, "outputs": ["s"], "objectives": objectives, "budget": 18}
    assert best(Study(keys, distances).run(1)) == pytest.approx({"p[0]": 0.5, "p[1]": 1 / 3}, abs=1e-5)


@pytest.mark.parametrize(
    "keys",
    [
        {"constraints": {"s": {"max": 0.5, "size": 4}}},
        {"constraints": {"g": {"expression": "max(s)", "max": 0.5}}, "outputs": ["s"]},
        {"constraints": {"g": {"expression": "1 / max(s)", "min": 2}}, "outputs": ["s"]},
        {"constraints": {"g": {"expression": "sqrt(2 * s)", "max": 1, "size": 4}}, "outputs": ["s"]},
    ],
    ids=["list", "greatest", "other", "list of formulas"],
)
def test_a_limit_on_a_list_is_met_however_it_is_written(keys):
    study = Study({"variables": PLANE, "objectives": minimized("p[0]"), "budget": 24} | keys, distances).run(
        1
    )
    # Where the circles about the second and third corners cross.
    assert study.least() == pytest.approx(0.65 - 0.9 * (0.175 / 1.3) ** 0.5, abs=1e-3)


def test_any_other_expression_is_applied_to_the_models():
    objectives = minimized("sum(abs(y - 1.2)) + 0 * a")
    study = Study(
        {"variables": {"a": (0, 3), "b": (-1, 2)}, "outputs": ["y"], "objectives": objectives, "budget": 24},
        lambda x: {"y": (x["a"] * np.exp(x["b"] * T / 4)).tolist()},
    )
    assert best(study.run(1)) == pytest.approx({"a": 1.2, "b": 0}, abs=1e-3)


def test_a_formula_that_is_undefined_in_places_is_minimized():
    keys = {
        "variables": PLANE,
        "outputs": ["x"],
        "objectives": minimized("(log(x - 0.3) + 1)**2 + p[1]"),
        "budget": 20,
    }
    assert Study(keys, lambda x: {"x": x["p"][0]} if x["p"][0] > 0.3 else None).run(1).least() < 1e-3


def test_several_objectives_may_be_formulas():
    objectives = minimized("max(s)") | {"x": "minimize"}
    study = Study(
        {"variables": PLANE, "outputs": ["s"], "objectives": objectives, "budget": 22}, distances
    ).run(1)
    assert study.results.objectives.min(axis=0) == pytest.approx([13 / 36, 0], abs=0.03)


def test_no_run_moves_only_a_variable_that_is_off():
    variables = {"on": {"type": "boolean"}, "w": {"min": 1, "max": 2, "when": "on"}, "x": (0, 1)}
    study = Study(
        {"variables": variables, "objectives": {"f": "minimize"}, "budget": 22},
        lambda x: {"f": float(np.log1p((x["x"] - 0.3) ** 2) + x["on"] * x["w"])},
    ).run(1)
    assert len(np.unique(study.results.points, axis=0)) == 22
    assert study.least() < 1e-6


def test_without_an_objective_a_small_feasible_region_is_found():
    keys = {
        "variables": {"p": {"min": 0, "max": 1, "size": 5}},
        "constraints": {"s": {"min": 0.49, "max": 0.5, "size": 4}},
    }
    study = Study(keys | {"budget": 25}, lambda x: {"s": np.sin(np.add(x["p"][1:], x["p"][0] ** 2)).tolist()})
    assert study.run(1, until=0).least() == 0


def test_constant_outputs_do_no_harm():
    assert len(np.unique(fit(lambda x: {"y": [0.0] * len(T)}, 14).run(1).results.points, axis=0)) == 14


def test_a_state_goes_on_when_the_history_gains_or_loses_its_structure():
    study = fit(budget=12).run(1)
    task, whole = study.problem.goals.task, study.history()
    saved, rows = None, []
    for history in (
        History(whole.results, whole.unfinished),
        whole,
        whole,
        History(whole.results, whole.unfinished),
    ):
        machine = Machine(Surrogate, task, {}, 1)
        if saved:
            machine.restore(saved)
        machine.step(Results.empty(task), lambda history=history: history, spent=12, budget=30)
        saved = machine.save()
        rows.append({kept["key"] for kept in json.loads(saved)["state"]["search"]["fits"]})
    assert rows[0] == {"output 0"} and rows[-1] >= {"output 0", "raw output 0"}


@pytest.mark.parametrize(("high", "expected"), [(1.0, [0.9, 0.81]), (0.6, [0.6, 0.36])])
def test_least_squares_follows_a_narrow_valley_within_its_box(high, expected):
    def residuals(x):
        return np.column_stack([1e3 * (x[:, 1] - x[:, 0] ** 2), 0.9 - x[:, 0]])

    box = np.zeros(2), np.array([high, 1.0])
    assert least_squares(residuals, np.array([0.1, 0.5]), box, np.ones(2, bool), 1e-9) == pytest.approx(
        expected, abs=1e-5
    )


def test_hundreds_of_separate_constraints_share_one_model():
    angles = np.linspace(0, np.pi / 2, 301)
    constraints = {f"g{i}": {"max": 0.8} for i in range(len(angles))}

    def simulate(x):
        reaches = x["p"][0] * np.cos(angles) + x["p"][1] * np.sin(angles)
        return {"f": -sum(x["p"])} | dict(zip(constraints, reaches.tolist(), strict=True))

    keys = {"variables": PLANE, "objectives": {"f": "minimize"}, "constraints": constraints, "budget": 10}
    assert Study(keys, simulate).run(1).least() == pytest.approx(-0.8 * 2**0.5, rel=1e-3)
