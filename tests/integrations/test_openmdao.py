import subprocess
import sys

import numpy as np
import pytest

import asktell
from tests.resuming import check_resumes
from tests.support import need

om = need("openmdao.api")
example = need("examples.openmdao.sellar")
AskTellDriver = need("asktell.integrations.openmdao").AskTellDriver

SELLAR = 3.18339395


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def formulas(*equations, recorder=None, options=None, **shapes):
    problem = om.Problem(driver=AskTellDriver(**{"budget": 40, "seed": 1} | (options or {})), reports=False)
    problem.model.add_subsystem("formulas", om.ExecComp(list(equations), **shapes), promotes=["*"])
    if recorder:
        problem.driver.add_recorder(om.SqliteRecorder(recorder))
    return problem


def parabola(**options):
    problem = formulas("f = (x - centre)**2", options={"budget": 8, "algorithm": "random"} | options)
    problem.model.add_design_var("x", lower=-3, upper=3)
    problem.model.add_objective("f")
    return problem


@pytest.mark.parametrize("seed", range(1, 11))
def test_sellar_s_problem_takes_no_more_runs_than_with_cobyla(seed):
    cobyla = example.sellar(om.ScipyOptimizeDriver(optimizer="COBYLA", disp=False))
    runs = cobyla.run_driver().model_evals
    problem = example.sellar(AskTellDriver(budget=runs, seed=seed))
    result = problem.run_driver()
    assert result.success and result.model_evals <= runs
    assert problem["f"] == pytest.approx(SELLAR, rel=1e-4) and problem["y1"] >= 3.16


def test_the_example_prints_the_optimum():
    printed = subprocess.check_output([sys.executable, example.__file__], text=True)
    assert float(printed.split("[")[-1].strip("]\n")) == pytest.approx(SELLAR, rel=1e-4)


def test_arrays_with_indices_units_scaling_an_equality_and_limits_by_item(tmp_path):
    cases = tmp_path / "cases.sql"
    metres = {"val": np.full(4, 0.5), "units": "m"}
    problem = formulas("gain = -sum(x**2)", "total = sum(x)", "y = x", x=metres, y=metres, recorder=cases)
    model = problem.model
    model.add_design_var("x", indices=[0, 2, 3], units="cm", lower=[-100, 0, 0], upper=300, ref=50, ref0=10)
    model.add_objective("gain", scaler=-10)
    model.add_constraint("total", equals=3.5, ref=100)
    model.add_constraint("y", indices=[0, 3], units="cm", lower=[-1e30, 150], upper=[50, np.inf], scaler=-2)
    problem.driver.options["tolerance"] = 1e-6
    problem.setup()
    assert problem.run_driver().success
    problem.cleanup()
    assert problem["x"] == pytest.approx([0.5, 0.5, 1, 1.5], abs=0.01)
    assert problem["total"] == pytest.approx(3.5, abs=1e-4)
    assert problem.driver.session.status().definition["constraints"]["total"]["tolerance"] == pytest.approx(
        1e-4
    )
    recorded = om.CaseReader(cases).get_cases("driver")
    assert len(recorded) == 41 and recorded[-1]["gain"] == problem["gain"]
    assert problem["gain"] == pytest.approx(-np.sum(problem["x"] ** 2), rel=1e-12)
    assert [case["gain"][0] for case in recorded[:40]] == [
        trial.values["gain"] for trial in problem.driver.session.trials()
    ]


class Fragile(om.ExplicitComponent):
    """It leaves NaN behind when it fails, and cannot start from that, like a solver."""

    error = om.AnalysisError

    def setup(self):
        self.add_input("x", 0.0)
        self.add_output("f", 0.0)

    def compute(self, inputs, outputs):
        if inputs["x"] > 1:
            outputs["f"] = np.nan
            raise self.error("diverged")
        outputs["f"] = 0 * outputs["f"] + (inputs["x"] - 2) ** 2


def fragile(error):
    problem = om.Problem(driver=AskTellDriver(budget=20, seed=1, algorithm="sobol"), reports=False)
    problem.model.add_subsystem("fragile", Fragile(), promotes=["*"]).error = error
    problem.model.add_design_var("x", lower=-2, upper=2)
    problem.model.add_objective("f")
    return problem


def test_an_analysis_error_fails_its_run_alone(tmp_path):
    problem = fragile(om.AnalysisError)
    problem.driver.add_recorder(om.SqliteRecorder(tmp_path / "cases.sql"))
    problem.setup()
    assert problem.run_driver().success and 0.5 < problem["x"] <= 1
    problem.cleanup()
    trials = problem.driver.session.trials()
    failed = [trial.x["x"] > 1 for trial in trials]
    assert any(failed) and ["diverged" in t.reason for t in trials] == [t.state == "failed" for t in trials]
    assert [t.state == "failed" for t in trials] == failed
    assert [not case.success for case in om.CaseReader(tmp_path / "cases.sql").get_cases()] == [
        *failed,
        False,
    ]


def test_another_error_is_raised_and_blames_no_design():
    problem = fragile(KeyError).setup()
    with pytest.raises(KeyError, match="diverged"):
        problem.run_driver()
    status = problem.driver.session.status()
    assert (status.failed, status.running, status.pending) == (0, 0, 1)


class Step(om.ExplicitComponent):
    """A black box, which declares no derivatives."""

    def setup(self):
        self.add_input("given", 0.0)
        self.add_output("made", 0.0)

    def compute(self, inputs, outputs):
        outputs["made"] = inputs["given"] + 1


def test_a_chain_of_black_boxes_is_run_whole_and_what_follows_it_is_run_at_the_best():
    problem = formulas("f = (y - centre)**2", options={"budget": 16, "algorithm": "sobol"})
    model = problem.model
    model.add_subsystem("before", Step(), promotes_outputs=[("made", "centre")])
    model.add_subsystem("first", Step(), promotes=[("given", "x"), ("made", "between")])
    model.add_subsystem("second", Step(), promotes=[("given", "between"), ("made", "y")])
    model.add_subsystem("after", Step(), promotes_inputs=[("given", "f")])
    model.options["auto_order"] = True
    model.add_design_var("x", lower=-3, upper=3)
    model.add_objective("f")
    assert problem.setup().run_driver().success
    for trial in problem.driver.session.trials():
        assert trial.values["f"] == pytest.approx((trial.x["x"] + 1) ** 2)
    assert problem["after.made"] == problem.driver.session.best()[0].values["f"] + 1


class Gears(om.ExplicitComponent):
    def setup(self):
        self.add_discrete_input("teeth", 12)
        self.add_output("f")

    def compute(self, inputs, outputs, discrete_inputs, discrete_outputs):
        outputs["f"] = (discrete_inputs["teeth"] - 14.3) ** 2


def test_a_discrete_design_variable_takes_whole_numbers():
    problem = om.Problem(driver=AskTellDriver(budget=20, algorithm="random"), reports=False)
    problem.model.add_subsystem("gears", Gears(), promotes=["*"])
    problem.model.add_design_var("teeth", lower=10, upper=20)
    problem.model.add_objective("f")
    assert problem.setup().run_driver().success
    assert problem["teeth"] == 14 and problem["f"] == pytest.approx(0.09)


def test_a_design_variable_may_be_a_constraint_too():
    problem = parabola(budget=20)
    problem.model.add_constraint("x", upper=-1)
    assert problem.setup().run_driver().success and problem["x"] <= -1


def test_with_nothing_feasible_it_fails_at_the_nearest_design():
    problem = parabola()
    problem.model.add_constraint("x", lower=5)
    assert not problem.setup().run_driver().success
    assert problem["x"] == max(trial.x["x"] for trial in problem.driver.session.trials())


def test_several_objectives_leave_the_model_on_the_pareto_front(caplog):
    problem = formulas("f = x**2", "g = (x - 2)**2", options={"budget": 20, "algorithm": "sobol"})
    problem.model.add_design_var("x", lower=-3, upper=3)
    problem.model.add_objective("f")
    problem.model.add_objective("g")
    assert problem.setup().run_driver().success and "one of the" in caplog.text
    assert problem["x"][0] in [trial.x["x"] for trial in problem.driver.session.best()]


def test_a_design_variable_without_bounds_is_named():
    problem = formulas("f = x**2")
    problem.model.add_design_var("x", lower=0)
    problem.model.add_objective("f")
    with pytest.raises(asktell.InvalidInput, match='design variable "x" needs finite bounds'):
        problem.setup().run_driver()


def test_stored_runs_are_refused_once_another_input_has_changed():
    problem = parabola(db="runs.db").setup()
    problem.run_driver()
    again = problem.run_driver()
    assert again.success and again.model_evals == 1
    problem.set_val("centre", -2)
    with pytest.raises(asktell.Conflict, match="inputs that are no design variables"):
        problem.run_driver()


def test_a_model_that_no_longer_gives_the_stored_best_is_no_success(caplog):
    parabola(db="runs.db").setup().run_driver()
    changed = formulas("f = (x + centre)**2", options={"budget": 8, "algorithm": "random", "db": "runs.db"})
    changed.model.add_design_var("x", lower=-3, upper=3)
    changed.model.add_objective("f")
    assert not changed.setup().run_driver().success and "the best design now gives f" in caplog.text


def test_a_killed_driver_goes_on_and_repeats_at_most_the_best_run_to_return_to_it(tmp_path):
    script = """
import numpy as np, openmdao.api as om
from asktell.integrations.openmdao import AskTellDriver

class Model(om.ExplicitComponent):
    def setup(self):
        self.add_input("x", np.zeros(2))
        self.add_output("f")

    def compute(self, inputs, outputs):
        outputs["f"] = run(*inputs["x"])

problem = om.Problem(driver=AskTellDriver(budget=BUDGET, db="runs.db", seed=1), reports=False)
problem.model.add_subsystem("model", Model(), promotes=["*"])
problem.model.add_design_var("x", lower=0, upper=1)
problem.model.add_objective("f")
assert problem.setup().run_driver().success
assert problem["f"] == problem.driver.session.best()[0].values["f"]
"""
    assert len(check_resumes(script, tmp_path)) <= 1
