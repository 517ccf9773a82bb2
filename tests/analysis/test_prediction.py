"""Predictions, their intervals and warnings, and slices."""

import numpy as np
import pytest
from scipy.stats import qmc

from asktell_server.analysis.prediction.prediction import predict
from asktell_server.analysis.prediction.slices import slices
from tests.analysis.support import ISHIGAMI_BOX, UNIT, emulated, ishigami, sampled, told

MIDDLE = {"a": 0.5, "b": 0.5}


def at(study, design=MIDDLE):
    return predict(emulated(study), [study.problem.space.checked(design)])[0]


def wavy(x):
    return np.sin(5 * x["a"]) * np.exp(x["b"]) + abs(x["b"] - 0.4)


@pytest.mark.parametrize("noise", [0.0, 0.1])
@pytest.mark.parametrize("formula", [False, True])
def test_the_intervals_hold_about_nine_in_ten_new_runs(noise, formula):
    random = np.random.default_rng(1)

    def simulate(x):
        y = wavy(x) + random.normal(0, noise)
        return {"y": [y, 2 * y, 3 * y], "f": 6 * y}

    summed = {"objectives": {"f": {"expression": "sum(y)", "direction": "minimize"}}, "outputs": ["y"]}
    study = sampled(simulate, 80, **summed if formula else {})
    designs = study.problem.space.decode(random.random((400, 2)))
    found = [prediction.outputs["f"] for prediction in predict(emulated(study), designs)]
    assert (
        0.8
        <= np.mean([e.low <= simulate(x)["f"] <= e.high for e, x in zip(found, designs, strict=True)])
        <= 0.97
    )


def test_they_also_hold_about_the_best_design_where_a_model_errs_most():
    held = []
    for seed in range(100, 104):
        study = told(sampled(ishigami, 0, variables=ISHIGAMI_BOX), qmc.LatinHypercube(3, rng=seed).random(45))
        near = study.results.points[study.best()] + np.random.default_rng(0).normal(0, 0.05, (300, 3))
        designs = study.problem.space.decode(1 - np.abs(1 - np.abs(near)))
        found = [prediction.outputs["f"] for prediction in predict(emulated(study), designs)]
        held += [e.low <= ishigami(x)["f"] <= e.high for e, x in zip(found, designs, strict=True)]
    assert np.mean(held) > 0.8


def test_lists_formulas_targets_and_algebraic_constraints_are_all_predicted():
    study = sampled(
        lambda x: {"f": 3 * x["a"], "s": [x["a"], 7.0]},
        objectives={"f": {"target": 2}},
        constraints={"s": {"max": 9, "size": 2}, "c": {"expression": "a + b", "max": 1.9}},
    )
    found = at(study).outputs
    assert [found[name].mean for name in ("f", "f:distance", "c")] == pytest.approx([1.5, 0.5, 1])
    assert [item.mean for item in found["s"]] == pytest.approx([0.5, 7])


def test_the_probability_of_feasibility_follows_the_noise_about_a_limit():
    random = np.random.default_rng(1)
    study = sampled(
        lambda x: {"f": x["b"], "g": x["a"] + random.normal(0, 0.05)}, 90, constraints={"g": {"max": 0.5}}
    )
    found = predict(emulated(study), [{"a": a, "b": 0.5} for a in (0.2, 0.45, 0.5, 0.8)])
    assert [prediction.feasibility for prediction in found] == pytest.approx([1, 0.84, 0.5, 0], abs=0.13)


def test_failures_lower_it_where_they_happen():
    study = sampled(lambda x: None if x["a"] > 0.6 else {"f": x["b"]}, 60)
    safe, risky = predict(emulated(study), [{"a": 0.2, "b": 0.5}, {"a": 0.9, "b": 0.5}])
    assert safe.feasibility > 0.9 > 0.1 > risky.feasibility
    assert not safe.warnings
    assert any("have failed" in warning for warning in risky.warnings)


def test_failures_at_random_lower_it_everywhere():
    random = np.random.default_rng(1)
    study = sampled(lambda x: None if random.random() < 0.3 else {"f": x["b"]}, 100)
    assert at(study).feasibility == pytest.approx(0.7, abs=0.15)


def test_a_design_that_breaks_an_algebraic_constraint_is_infeasible():
    found = at(sampled(lambda x: {"f": x["a"]}, constraints={"c": {"expression": "a + b", "max": 0.9}}))
    assert found.feasibility == 0
    assert any('breaks the constraint "c"' in warning for warning in found.warnings)


def test_a_design_away_from_the_results_gets_a_warning():
    runs = [{"a": a / 2, "b": b} for a, b in np.random.default_rng(1).random((30, 2))]
    near, far = predict(
        emulated(sampled(lambda x: {"f": wavy(x)}, 0, runs)), [{"a": 0.25, "b": 0.5}, {"a": 0.9, "b": 0.5}]
    )
    assert (near.extrapolated, near.warnings, far.extrapolated) == (False, (), True)
    assert 'such a value of "a"' in far.warnings[0]


def test_so_does_a_category_that_was_never_run():
    runs = [{"a": a, "c": c} for a in (0.0, 0.3, 0.6, 1.0) for c in "xy"]
    study = sampled(
        lambda x: {"f": x["a"]}, 0, runs, variables={"a": (0.0, 1.0), "c": {"choices": list("xyz")}}
    )
    assert at(study, {"a": 0.3, "c": "z"}).extrapolated


def test_noise_is_not_predicted_and_leaves_feasibility_unknown():
    random = np.random.default_rng(1)
    found = at(sampled(lambda x: {"f": x["a"], "g": random.normal()}, constraints={"g": {"max": 0}}))
    assert (list(found.outputs), list(found.withheld), found.feasibility) == (["f"], ["g"], None)


def test_too_few_results_are_named_as_the_reason():
    assert (
        "needs 6 distinct results, and there are 3" in at(sampled(lambda x: {"f": x["a"]}, 3)).withheld["f"]
    )


def test_slices_pass_through_the_design_with_the_strongest_variable_first():
    variables = UNIT | {"c": {"choices": ["x", "y"]}, "w": {"min": 0, "max": 1, "when": "c == 'y'"}}
    study = sampled(
        lambda x: {"f": x["a"] + 3 * x["b"] + 2 * (x["c"] == "y"), "s": [x["a"], 1 - x["a"]]},
        variables=variables,
        constraints={"s": {"max": 0.9, "size": 2}},
    )
    b, c, a = slices(emulated(study), study.problem.space.checked({"a": 0.123, "b": 0.0, "c": "x"}))
    assert (b.variable, c.values, a.variable) == ("b", ("x", "y"), "a")
    assert 0.123 in a.values
    assert [e.mean for e in a.outputs["f"]] == pytest.approx(a.values, abs=0.01)
    assert [e.mean for e in a.outputs["s"]] == pytest.approx([max(v, 1 - v) for v in a.values], abs=0.01)


def test_an_exact_fit_is_not_sure_of_a_variable_that_never_changed():
    study = sampled(lambda x: {"f": x["a"] + x["b"]}, 0, [{"a": a, "b": 0.2} for a in np.linspace(0, 1, 12)])
    found = at(study, {"a": 0.5, "b": 0.9})
    assert found.extrapolated
    assert found.outputs["f"].high - found.outputs["f"].low > 0.3
