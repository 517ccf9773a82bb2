"""The real Dakota and asktell, each on the same input file and the same driver."""

import json
import re
import subprocess
import tomllib

import numpy as np
import pytest
from scipy import stats

from benchmarks.suites.reliability.truth import distribution
from tests.servers import command
from tests.support import need_program

FORMATS = {"dakota": "", "aprepro": "aprepro", "dakota-json": "parameters_format json"}
EVERY_TYPE = """
    discrete_state_set real 1 elements 1.5 2.5 initial_state 1.5
        string 1 elements 'cold' 'hot' initial_state 'hot' integer 1 elements 7
    discrete_state_range 1 initial_state 9
    continuous_state 2 initial_state 2.9e7 -2.5e-120
    discrete_design_set real 1 elements 0.5 1 initial_point 1 descriptors 'gauge'
        string 1 elements 'al' 'mild steel' initial_point 'mild steel' descriptors 'metal'
        integer 2 elements_per_variable 3 2 elements 2 4 8 0 1 initial_point 4 1 descriptors 'teeth' 'braced'
    discrete_design_range 1 lower_bounds -6 upper_bounds 6 initial_point -3
    continuous_design 3 lower_bounds 3*-1 upper_bounds 3*1 initial_point 0.1 -0.25 1e-5
        descriptors 'area[0]' 'area[1]' 'a_name_that_is_longer_than_its_field'
"""
ACTIVE_STATE = """active all
    continuous_design 1 lower_bounds 0 upper_bounds 1 initial_point 0.5
    discrete_design_range 1 lower_bounds 0 upper_bounds 6 initial_point 3
    continuous_state 1 lower_bounds 0 upper_bounds 4 initial_state 2
"""
ONE = "continuous_design 1 lower_bounds 0 upper_bounds 1 initial_point 0.5"
MIXED = "objective_functions 1 nonlinear_inequality_constraints 2 nonlinear_equality_constraints 1"


@pytest.fixture
def both(tmp_path):
    """Runs each once, and compares what the driver saw. Returns Dakota's log and our values."""

    def both(variables=ONE, interface="", responses=MIXED, results="1 2 3 4", method=None, edit=str):
        seen = tmp_path / "seen"
        (tmp_path / "told").write_text(results)
        (tmp_path / "helper").write_text(f'#!/bin/sh\ncat "{tmp_path}/told"\n')
        (tmp_path / "drive").write_text(
            "#!/bin/sh\n"
            f'[ -e "{seen}" ] || {{ echo "$@"; ls -A; cat "$DAKOTA_PARAMETERS_FILE"; }} > "{seen}"\n'
            'helper > "$DAKOTA_RESULTS_FILE"\n'
        )
        for name in ("drive", "helper"):
            (tmp_path / name).chmod(0o755)
        (tmp_path / "study.in").write_text(
            f"""method {method or step(1)}
            variables {variables}
            responses {responses} no_gradients no_hessians
            interface analysis_drivers 'drive -v' fork parameters_file 'p.in' results_file 'r.out'
                work_directory named 'w' {interface}
            """
        )
        said = subprocess.run(
            [need_program("dakota"), "study.in"], cwd=tmp_path, capture_output=True, text=True
        )
        assert said.returncode == 0, said.stdout[-2000:] + said.stderr
        theirs = seen.read_text()
        seen.unlink()
        command("init", "study.in", cwd=tmp_path)
        # The study has one design, the initial point, which is the one that `check` runs.
        settled = re.sub(r"(?ms)^to_do = \[.*?\]", "", (tmp_path / "study.toml").read_text())
        (tmp_path / "study.toml").write_text(edit(settled))
        trial = json.loads(command("check", "study.toml", "--json", cwd=tmp_path).stdout)["trial"]
        assert seen.read_text().replace("stderr\nstdout\n", "") == theirs
        return said.stdout, trial["values"] | trial["notes"]

    return both


def step(count):
    return f"vector_parameter_study step_vector {count}*0 num_steps 0"


@pytest.mark.parametrize("kind", FORMATS)
def test_parameters_files_are_the_same_to_the_byte(both, kind):
    interface = f"{FORMATS[kind]} analysis_components 'mesh.fine' 'two words'"
    _, values = both(EVERY_TYPE, interface, f"{MIXED} metadata 'cost'", "1 2 3 4 5", step(8))
    assert values == {"obj_fn_1": 1, "nln_ineq_con_1": 2, "nln_ineq_con_2": 3, "nln_eq_con_1": 4, "cost": 5}


@pytest.mark.parametrize("kind", FORMATS)
def test_so_they_are_with_the_default_order_and_with_arrays_booleans_and_steps(both, kind):
    def edit(text):
        text = re.sub(r'(?m)^"area\[1\]" = .*\n|^responses = .*\n', "", text)
        text = text.replace('"area[0]" = 0.1, "area[1]" = -0.25', "area = [0.1, -0.25]")
        text = text.replace('"area[0]" = {', "area = { size = 2,").replace("braced = 1", "braced = true")
        text = text.replace("braced = { values = [0, 1] }", 'braced = { type = "boolean" }')
        text = text.replace("values = [0.5, 1.0]", "min = 0.5, max = 1, step = 0.5")
        assert "\nvariables =" not in text and all(word in text for word in ("size", "boolean", "step ="))
        return text

    both(EVERY_TYPE, FORMATS[kind], method=step(8), edit=edit)


@pytest.mark.parametrize("kind", FORMATS)
def test_so_they_are_with_an_active_state_and_a_field(both, kind):
    responses = "calibration_terms 2 scalar_calibration_terms 1 field_calibration_terms 1 lengths 3"
    _, values = both(ACTIVE_STATE, FORMATS[kind], responses, method=step(3))
    assert values["misfit"] == 30


def test_the_driver_s_folder_holds_the_same_files(both, tmp_path):
    for name in (
        "case/deck",
        "case/.settings",
        "case/mesh/points",
        "data/a.csv",
        "data/b.txt",
        "far/away/table",
    ):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    both(interface="copy_files 'case/*' 'far/away/table' link_files 'data/*.csv'")


@pytest.mark.parametrize("kind", FORMATS)
def test_filters_are_steps_with_the_same_file(both, kind):
    both(interface=f"{FORMATS[kind]} input_filter 'true' analysis_components 'a'")


def test_json_results_are_read_alike(both):
    results = '{"functions": {"g": "2.5", "f": 1.5, "spare": 7}, "metadata": {"cost": 3}}'
    responses = "descriptors 'f' 'g' objective_functions 1 nonlinear_inequality_constraints 1 metadata 'cost'"
    said, values = both(ONE, "results_format json", responses, results)
    assert values == {"f": 1.5, "g": 2.5, "cost": 3, "spare": 7}
    assert all(float(re.search(rf"(\S+) {name}\n", said)[1]) == values[name] for name in ("f", "g", "cost"))


@pytest.mark.parametrize(
    ("keys", "data"),
    [
        ("", "% id a b\n1 1.5 4\n2 0.25 5\n"),
        ("freeform weights 2 0.5", "1.5 4\n0.25 5\n"),
        ("custom_annotated exp_id experiment_variance_type 'scalar'", "1 1.5 4 0.01 9\n2 0.25 5 4 0.25\n"),
    ],
)
def test_the_misfit_is_dakota_s_sum_of_squares(both, tmp_path, keys, data):
    (tmp_path / "data.dat").write_text(data)
    responses = f"calibration_terms 2 calibration_data_file 'data.dat' num_experiments 2 {keys}"
    said, values = both(ONE, "", responses, "1 2", "coliny_pattern_search max_function_evaluations 1")
    norm = float(re.findall(r"Best residual norm = *([^;\s]+)", said)[-1])
    assert values["misfit"] == pytest.approx(norm**2, rel=1e-8)


def test_each_scatter_is_the_distribution_that_dakota_samples(tmp_path):
    (tmp_path / "study.in").write_text(
        """method sampling samples 4000 seed 1
        variables normal_uncertain 1 means 5 std_deviations 2 lognormal_uncertain 1 means 3 error_factors 1.5
            uniform_uncertain 1 lower_bounds 1 upper_bounds 4 exponential_uncertain 1 betas 2
            triangular_uncertain 1 modes 2 lower_bounds 1 upper_bounds 3
            gumbel_uncertain 1 alphas 2 betas 7 weibull_uncertain 1 alphas 3 betas 9
        responses response_functions 1 no_gradients no_hessians
        interface analysis_drivers 'true' fork
        """
    )
    subprocess.run(
        [need_program("dakota"), "-input", "study.in", "-pre_run", "::drawn"], cwd=tmp_path, check=True
    )
    command("init", "study.in", cwd=tmp_path)
    drawn = np.genfromtxt(tmp_path / "drawn", names=True, usecols=range(2, 9))
    variables = tomllib.loads((tmp_path / "study.toml").read_text())["variables"]
    assert len(variables) == 7
    for name, spec in variables.items():
        assert stats.kstest(drawn[name], distribution(spec["min"], spec["scatter"]).cdf).statistic < 0.002
