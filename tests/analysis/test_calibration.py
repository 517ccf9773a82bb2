"""Standard errors against those from the exact Jacobian, and each reason to withhold them."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import optimize

from asktell_server.analysis.calibration.standard_errors import calibration
from tests.study import Study

T = np.linspace(0, 4, 30)
VARIABLES = {"a": (1, 3), "k": {"min": 0.1, "max": 2, "scale": "log"}}


def decay(x):
    return x["a"] * np.exp(-x["k"] * T)


DATA = decay({"a": 2.5, "k": 0.6}) + np.random.default_rng(0).normal(0, 0.03, len(T))
OPTIMUM, COVARIANCE = optimize.curve_fit(lambda _, a, k: decay({"a": a, "k": k}), T, DATA, [2, 1])
BEST = dict(zip("ak", OPTIMUM.tolist(), strict=True))
ERRORS = dict(zip("ak", np.sqrt(COVARIANCE.diagonal()), strict=True))


def study_of(curve=decay, variables=VARIABLES, budget=30, noisy=False, **match):
    objectives = {"misfit": {"match": "y", "to": DATA.tolist()} | match}
    keys = {"variables": variables, "objectives": objectives, "budget": budget, "noisy": noisy}
    return Study(keys, lambda x: {"y": curve(x).tolist()})


def about(study, design, spread=0.02, count=24):
    """The calibration at that design, with runs scattered about it."""
    space = study.problem.space
    points = space.encode([design]) + np.random.default_rng(1).normal(0, spread, (count, len(space.axes)))
    for each in [design, *space.decode(np.clip(points, 0, 1))]:
        study.tell(each)
    return calibration(study.problem, study.dataset().runs(with_values=True), 0)


def searched(study):
    study.run(1)
    return calibration(study.problem, study.dataset().runs(with_values=True), study.best())


def test_errors_after_a_search_are_those_of_the_exact_jacobian():
    found = searched(study_of())
    assert found.standard_errors == pytest.approx(ERRORS, rel=0.01)
    assert (found.indistinct, found.notes) == ((), ())


def test_rounded_outputs_still_give_them():
    assert searched(study_of(lambda x: decay(x).round(5))).standard_errors == pytest.approx(ERRORS, rel=0.05)


def test_a_common_sigma_changes_the_scatter_and_not_the_errors():
    found = about(study_of(sigma=0.03), BEST)
    assert found.standard_errors == pytest.approx(ERRORS, rel=0.01)
    assert found.scatter == pytest.approx(1, abs=0.25)


def test_a_product_is_a_group_and_an_idle_parameter_is_one_alone():
    variables = VARIABLES | {"b": (0.5, 2), "idle": (0, 1)}
    found = searched(study_of(lambda x: x["b"] * decay(x), variables, 60))
    assert found.indistinct == (("a", "b"), ("idle",))
    assert found.standard_errors == pytest.approx({"k": ERRORS["k"]}, rel=0.01)
    assert 'cannot tell "a", "b" apart' in found.notes[0]


def test_a_parameter_on_a_bound_has_none():
    found = searched(study_of(variables=VARIABLES | {"a": (1, 2.4)}))
    assert list(found.standard_errors) == ["k"]
    assert '"a", which ended on a bound' in found.notes[0]


def test_discrete_variables_and_those_that_are_off_are_no_parameters():
    variables = VARIABLES | {"on": {"type": "boolean"}, "c": {"min": 1, "max": 2, "when": "on"}}
    study = study_of(lambda x: decay(x) + x["on"] * x["c"], variables)
    study.tell(BEST | {"on": False, "c": 1.0})
    study.tell({"a": 2.5, "k": 0.6, "on": True, "c": 1.0})
    assert about(study, BEST | {"on": False, "c": 1.0}).standard_errors == pytest.approx(ERRORS, rel=0.01)


@pytest.mark.parametrize(
    ("keys", "design", "runs", "reason"),
    [
        ({}, BEST, {"count": 3}, "too few runs"),
        ({}, {"a": 2.3, "k": 0.6}, {}, "not converged"),
        ({"to": decay(BEST).tolist()}, BEST, {}, "no scatter"),
        (
            {"curve": lambda x: decay(x)[[0, 9]], "to": DATA[[0, 9]].tolist()},
            BEST,
            {},
            "no degrees of freedom",
        ),
    ],
)
def test_errors_are_withheld_with_the_reason(keys, design, runs, reason):
    found = about(study_of(**keys), design, **runs)
    assert found.standard_errors == {}
    assert reason in found.notes[0]


@pytest.mark.parametrize("spread", [1e-6, 1e-3])
def test_runs_that_differ_only_by_noise_show_nothing(spread):
    random = np.random.default_rng(2)
    found = about(study_of(lambda x: decay(x) + random.normal(0, 0.02, len(T)), noisy=True), BEST, spread)
    assert (found.standard_errors, found.indistinct) == ({}, ())


def test_runs_along_one_line_show_nothing():
    study = study_of()
    for step in np.linspace(0, 0.1, 15).tolist():
        study.tell({"a": BEST["a"] + step, "k": BEST["k"]})
    found = calibration(study.problem, study.dataset().runs(with_values=True), 0)
    assert (found.standard_errors, found.indistinct) == ({}, ())
    assert '"k"' in found.notes[0]


def test_other_problems_have_no_calibration():
    study = Study(
        {"variables": VARIABLES, "objectives": {"f": "minimize"}, "budget": 9}, lambda x: {"f": x["a"]}
    )
    assert about(study, BEST) is None


def test_the_server_leaves_scipy_to_its_children():
    code = "import sys, asktell_server.serving; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_with_absolute_sigma_the_errors_follow_from_sigma_alone():
    covariance = optimize.curve_fit(
        lambda _, a, k: decay({"a": a, "k": k}), T, DATA, [2, 1], np.full(len(T), 0.3), absolute_sigma=True
    )[1]
    found = about(study_of(sigma=0.3, absolute_sigma=True), BEST).standard_errors
    assert list(found.values()) == pytest.approx(np.sqrt(covariance.diagonal()), rel=0.02)


def test_an_equality_ties_the_errors_of_its_parameters():
    [a], [[variance]] = optimize.curve_fit(lambda _, a: decay({"a": a, "k": 1.5 / a}), T, DATA, [2])
    keys = {
        "variables": VARIABLES,
        "objectives": {"misfit": {"match": "y", "to": DATA.tolist()}},
        "budget": 30,
    }
    tie = {"constraints": {"product": {"expression": "a * k", "equals": 1.5}}}
    study = Study(keys | tie, lambda x: {"y": decay(x).tolist()})
    for each in (a + np.append(0, np.linspace(-0.1, 0.1, 10))).tolist():
        study.tell({"a": each, "k": 1.5 / each})
    found = calibration(study.problem, study.dataset().runs(with_values=True), 0).standard_errors
    assert found == pytest.approx({"a": variance**0.5, "k": variance**0.5 * 1.5 / a**2}, rel=0.02)
