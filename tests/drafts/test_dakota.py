import contextlib
import re
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from asktell import InvalidInput
from asktell._drafts.sources import make_draft
from asktell._interface.problem_file import read_problem_file

X = "continuous_design 1 lower_bounds 0 upper_bounds 1 descriptors 'x'"
STUDY = """
# A bracket's "mass"
environment tabular_data
method, coliny_cobyla max_function_evaluations = 60 seed 7
variables,
  continuous_state = 1 initial_state 2.9e7 descriptors 'E'
  discrete_design_set string 1 elements 'al' "st #1" descriptors 'metal' initial_point 'al'
    integer 2 num_set_values 3 2 set_values 2:2:6 1:2 initial_point 4 1
  CONTINUOUS_DES = 2 cdv_lower_bounds 2*1. upper 4, 1.d1 \\
    descriptor 'w' 'wing.t' initial_point 2 3
  linear_inequality_constraint_matrix 1 -2.5 0 0  0 1 0 0  linear_inequality_upper_bounds 1 8
interface, fork analysis_driver = 'python3 drive.py' aprepro analysis_components 'fine'
  work_directory named 'w' copy_files 'deck/*' 'data/a.csv' link_files 'mesh' failure_capture retry 3
responses, descriptors 'life' 'stress' 'free' 'gap' 'volume' objective_functions 1 sense 'max'
  nonlinear_equality_constraints 1 targets 2
  nonlinear_inequality_constraints 3 lower_bounds -inf -1e50 1 upper_bounds 250 1.e+30 2
  no_gradients no_hessians
"""


@pytest.fixture
def drafted(tmp_path):
    def drafted(
        text=None, variables=X, responses="objective_functions 1", method="soga", interface="'d' fork"
    ):
        parts = f"method {method}\nvariables {variables}\nresponses {responses}\n"
        (tmp_path / "a.in").write_text(text or f"{parts}interface analysis_drivers {interface}")
        draft = make_draft(tmp_path / "a.in", tmp_path)
        return tomllib.loads(draft.text()) | {
            "to do": "\n".join(draft.to_do),
            "left": "\n".join(draft.left_out),
        }

    return drafted


def test_a_study_is_carried_over_and_the_rest_is_listed(drafted):
    keys = drafted(STUDY)
    assert list(keys["variables"].items()) == [
        *[("w", {"min": 1, "max": 4}), ("wing.t", {"min": 1, "max": 10})],
        *[("ddsiv_1", {"values": [2, 4, 6]}), ("ddsiv_2", {"values": [1, 2]})],
        *[("metal", {"choices": ["al", "st #1"]}), ("E", {"min": 2.9e7, "max": 2.9e7})],
    ]
    assert (keys["budget"], keys["seed"], keys["objectives"]) == (60, 7, {"life": "maximize"})
    assert keys["start"] == [{"w": 2, "wing.t": 3, "ddsiv_1": 4, "ddsiv_2": 1, "metal": "al"}]
    assert keys["constraints"] == {
        **{"stress": {"max": 250}, "gap": {"min": 1, "max": 2}, "volume": {"equals": 2}},
        "linear_inequality_1": {"expression": "w - 2.5 * `wing.t`", "max": 1},
        "linear_inequality_2": {"expression": "`wing.t`", "max": 8},
    }
    assert keys["simulator"] == {
        **{"command": "python3 drive.py", "format": "aprepro", "analysis_components": ["fine"]},
        **{"files": ["deck/*", {"a.csv": "data/a.csv"}], "links": ["mesh"]},
        "responses": ["life", "stress", "free", "gap", "volume"],
    }
    assert not keys["to do"]
    assert all(word in keys["left"] for word in ("tabular_data", "coliny_cobyla", "failure_capture, retry 3"))


def test_a_server_takes_the_draft(drafted, client, tmp_path):
    drafted(STUDY)
    (tmp_path / "a.toml").write_text(make_draft(tmp_path / "a.in", tmp_path).text())
    session = client.create_session("a", **read_problem_file(tmp_path / "a.toml").definition)
    assert session.ask()[0].x["wing.t"] == 3


@pytest.mark.parametrize(
    ("variables", "spec", "lack"),
    [
        ("continuous_design 1 lower_bounds 0", {"min": 0}, "range"),
        (f"{X} continuous_state 1 lower_bounds 1 upper_bounds 3", {}, "fixed value"),
        (f"{X} loguniform_uncertain 1 lower_bounds 1 upper_bounds 3", {}, "fixed value"),
        ("active all normal_uncertain 1 means 1 std_deviations 2 lower_bounds 0 upper_bounds 9", {}, "range"),
    ],
)
def test_what_dakota_s_file_does_not_say_is_left_open(drafted, variables, spec, lack):
    keys = drafted(variables=variables)
    name, last = keys["variables"].popitem()
    assert last == spec and f"give the {lack} of {name}" in keys["to do"]


def test_a_design_variable_with_equal_bounds_keeps_its_place(drafted):
    keys = drafted(variables="continuous_design 2 lower_bounds 1 0 upper_bounds 1 1 initial_point 1 7")
    assert keys["simulator"]["variables"] == ["cdv_1", "cdv_2"]
    assert "start" not in keys and "breaks a bound" in keys["left"]


def test_several_objectives_are_summed_unless_the_method_seeks_a_front(drafted):
    responses = "objective_functions 2 descriptors 'a' 'b' sense 'min' 'max' weights 0.7 0.3"
    assert drafted(responses=responses)["objectives"]["weighted_sum"]["expression"] == "0.7 * a - 0.3 * b"
    assert drafted(responses=responses, method="moga")["objectives"] == {"a": "minimize", "b": "maximize"}


def test_a_sample_of_uncertain_variables_is_a_latin_hypercube(drafted):
    variables = f"{X} initial_point 0.5 loguniform_uncertain 1 lower_bounds 1 upper_bounds 9"
    keys = drafted(variables=variables, responses="response_functions 1", method="sampling samples 20")
    assert (keys["algorithm"], keys["budget"], keys["outputs"]) == ("lhs", 20, ["response_fn_1"])
    assert keys["variables"] == {
        "x": {"min": 0.5, "max": 0.5},
        "luuv_1": {"min": 1, "max": 9, "scale": "log"},
    }


DATA = "calibration_terms 1 descriptors 'u' calibration_data_file 'u.dat'"


@pytest.mark.parametrize(
    ("responses", "data", "curves"),
    [
        ("calibration_terms 1 descriptors 'u' weights 4", "", [{"to": [0], "sigma": 0.5}]),
        (f"{DATA} num_experiments 2", "%id u\n1 3\n2 5\n", [{"to": [3]}, {"to": [5]}]),
        (f"{DATA} freeform variance_type 'scalar'", "3 0.25", [{"to": [3], "sigma": 0.5}]),
        (f"{DATA} freeform num_experiments 256", "1 2\n" * 128, [{"to": [1.5], "sigma": 1 / 16}]),
        (
            "calibration_terms 1 descriptors 'u' field_calibration_terms 1 lengths 3 calibration_data",
            "1\n2\n4",
            [{"to": [1, 2, 4]}],
        ),
    ],
)
def test_calibration_terms_become_a_match(drafted, tmp_path, responses, data, curves):
    for name in ("u.dat", "u.1.dat"):
        (tmp_path / name).write_text(data)
    misfit = drafted(responses=responses)["objectives"]["misfit"]
    assert (misfit["match"] if len(curves) > 1 else [misfit]) == [{"match": "u", **curve} for curve in curves]


@pytest.mark.parametrize(
    ("more", "data", "reason"),
    [
        ("", None, "cannot read"),
        ("", "1 3\n", "has 0 numbers below its titles"),
        ("freeform", "3,5", '"3,5", which is no number'),
        ("num_config_variables 1", "%\n1 2 3", "its own configuration"),
    ],
)
def test_data_that_cannot_be_carried_over_are_not_taken_for_zeros(drafted, tmp_path, more, data, reason):
    if data:
        (tmp_path / "u.dat").write_text(data)
    keys = drafted(responses=f"{DATA} {more}")
    assert keys["objectives"]["misfit"] == {"match": [{"match": "u"}]} and reason in keys["to do"]


@pytest.mark.parametrize(
    ("interface", "keys"),
    [
        ("'d {PARAMETERS}' fork", {"command": "d {input}", "verbatim": False}),
        ("'d' fork verbatim", {"command": "d", "verbatim": True}),
        ("'d' output_filter 'f' fork", {"steps": ["d {input} {output}", "f {input} {output}"]}),
        ("'a; b' system", {"steps": [["sh", "-c", "a; b {input} {output}"]]}),
        ("'rosenbrock' direct", {}),
        ("'a' 'b' fork", {}),
    ],
)
def test_the_driver_is_called_as_dakota_calls_it(drafted, interface, keys):
    found = drafted(interface=interface)
    assert found["simulator"] == {**keys, "format": "dakota", "responses": ["obj_fn_1"]}
    assert ("give a command" in found["to do"]) == (not keys)


def test_without_a_work_directory_a_run_gets_the_folder_s_files_but_no_old_results(drafted, tmp_path):
    for name in ("params.in.tpl", "results.out.7", "dakota.rst", "asktell.db"):
        (tmp_path / name).touch()
    assert drafted()["simulator"]["files"] == ["params.in.tpl"]


def test_a_lone_objective_keeps_the_old_label_that_its_driver_knows(drafted, tmp_path):
    (tmp_path / "d").write_text('results["obj_fn"].function = 1')
    assert drafted()["objectives"] == {"obj_fn": "minimize"}


def test_of_several_blocks_those_of_the_method_s_model_are_taken(drafted):
    other = "variables id_variables 'B' continuous_design 2"
    model = "soga model_pointer 'M' model id_model 'L' model id_model 'M' variables_pointer 'A'"
    assert list(drafted(variables=f"id_variables 'A' {X} {other}", method=model)["variables"]) == ["x"]
    with pytest.raises(InvalidInput, match="several variables blocks"):
        drafted(variables=f"{X} {other}")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"variables": "continuous_design 2 lower_bounds 1"},
            "line 2: lower_bounds has 1 values, and needs 2",
        ),
        ({"variables": "continuous_design 1 lower_bounds 4.7k"}, '"4.7k", which is no number'),
        ({"variables": "continuous_design 1 descriptors 'x"}, "a quote is not closed"),
        ({"variables": "continous_design 1"}, 'did you mean "continuous_design"'),
        ({"variables": "continuous_design 2 descriptors 2*'x'"}, 'two variables are called "x"'),
        ({"variables": "continuous_design 1 lower_bounds 1:1e9"}, "cannot go from"),
        (
            {"responses": "objective_functions 1 nonlinear_inequality_constraints 1 uper_bounds 9"},
            "no keyword",
        ),
        ({"method": "soga scaling\0"}, "has a hidden character"),
        ({"responses": "no_gradients"}, "has none of objective_functions"),
    ],
)
def test_a_faulty_file_is_refused_with_its_line(drafted, keys, message):
    with pytest.raises(InvalidInput, match=re.escape(message)):
        drafted(**keys)


WORDS = STUDY.split("\n", 2)[2].split(" ")


@given(st.dictionaries(st.integers(0, len(WORDS) - 1), st.sampled_from([*WORDS, "", "0", "inf"]), max_size=3))
def test_any_slip_gives_valid_toml_or_a_message(tmp_path_factory, slips):
    source = tmp_path_factory.getbasetemp() / "slips" / "a.in"
    source.parent.mkdir(exist_ok=True)
    source.write_text(" ".join(slips.get(place, word) for place, word in enumerate(WORDS)))
    with contextlib.suppress(InvalidInput):
        tomllib.loads(make_draft(source, source.parent).text())


def test_a_linear_constraint_has_a_column_for_each_number_in_dakota_s_order(drafted):
    more = " discrete_design_set real 1 elements 1.5 2.5 descriptors 'r' string 1 elements 'a' 'b'"
    ribs = " discrete_design_range 1 lower_bounds 1 upper_bounds 4 descriptors 'n'"
    keys = drafted(variables=X + more + ribs + " linear_inequality_constraint_matrix 1 2 3")
    assert keys["constraints"] == {"linear_inequality_1": {"expression": "x + 2.0 * n + 3.0 * r", "max": 0}}


@pytest.mark.parametrize(
    ("method", "responses", "aim"),
    [
        ("soga scaling", "objective_functions 1 sense 'max' primary_scales -2", "minimize"),
        ("soga", "objective_functions 1 primary_scales -2", "minimize"),
        ("soga scaling", "objective_functions 1 primary_scale_types 'none' primary_scales -2", "minimize"),
        ("soga", "objective_functions 1 weights -1", "maximize"),
        (
            "nl2sol scaling",
            "calibration_terms 1 primary_scales 4",
            {"match": "least_sq_term_1", "to": [0], "sigma": 4},
        ),
    ],
)
def test_scales_go_into_the_aim(drafted, method, responses, aim):
    assert list(drafted(method=method, responses=responses)["objectives"].values()) == [aim]


def test_a_grid_study_keeps_its_points(drafted):
    variables = X + " discrete_design_range 1 lower_bounds 1 upper_bounds 7 descriptors 'n'"
    keys = drafted(method="multidim_parameter_study partitions 2 3", variables=variables)
    assert (keys["algorithm"], keys["budget"]) == ("grid", 12)
    assert keys["variables"] == {"x": {"values": [0, 0.5, 1]}, "n": {"values": [1, 3, 5, 7]}}


def test_many_terms_become_one_list(drafted):
    keys = drafted(method="nl2sol", responses="calibration_terms 150")
    assert keys["objectives"] == {"misfit": {"match": "least_sq_term", "to": [0] * 150}}


def test_a_keyword_that_is_cut_short_is_no_slip(drafted):
    assert drafted(variables=X + " scale_type 'auto'")["variables"] == {"x": {"min": 0, "max": 1}}


@pytest.mark.parametrize(
    "parts",
    [
        {"method": "soga max_function_evaluations 1000 model surrogate global gaussian_process"},
        {"method": "vector_parameter_study final_point 1 num_steps 4"},
        {"method": "soga scaling", "responses": "objective_functions 2 primary_scale_types 'log'"},
        {"variables": X + " discrete_design_range 1 lower 0 upper 3 linear_equality_constraint_matrix 1"},
        {"interface": "'d' fork algebraic_mappings 'f.nl'"},
    ],
)
def test_what_would_change_the_study_is_refused_until_it_is_settled(drafted, tmp_path, parts):
    drafted(**parts)
    (tmp_path / "a.toml").write_text(make_draft(tmp_path / "a.in", tmp_path).text())
    with pytest.raises(InvalidInput, match="still a draft"):
        read_problem_file(tmp_path / "a.toml")


UNCERTAIN = """normal_uncertain 1 means 500 std_deviations 100 descriptors 'P'
    uniform_uncertain 1 lower_bounds 1 upper_bounds 3 descriptors 'u' """


def test_uncertain_variables_become_parameters_with_their_correlations(drafted):
    keys = drafted(variables=f"{X} initial_point 0.5 {UNCERTAIN} uncertain_correlation_matrix 1 0.5 0.5 1")
    assert keys["parameters"] == {
        "P": {"value": 500, "scatter": {"normal": 100}},
        "u": {"value": 2, "scatter": {"uniform": 1}},
    }
    assert (keys["correlations"], keys["start"]) == ([["P", "u", 0.5]], [{"x": 0.5}])
    assert keys["simulator"]["variables"] == ["x", "P", "u"] and "correlation" not in str(keys.get("to_do"))


def test_a_study_of_nothing_but_uncertain_variables_points_to_the_yield(drafted):
    keys = drafted(variables=UNCERTAIN, responses="response_functions 1", method="global_reliability")
    assert keys["variables"]["P"] == {"min": 500, "max": 500, "scatter": {"normal": 100}}
    assert "try --scatter" in keys["to do"]


@pytest.mark.parametrize(
    "other",
    [
        "triangular_uncertain 1 modes 1 lower_bounds 0 upper_bounds 3",
        "lognormal_uncertain 1 means 1 std_deviations 1 upper_bounds 9",
        "weibull_uncertain 1 alphas 0 betas 1",
        "gamma_uncertain 1 alphas 1 betas 1",
    ],
)
def test_a_distribution_that_is_no_scatter_must_be_settled(drafted, other):
    keys = drafted(variables=f"{X} {UNCERTAIN} {other} initial_point 1 descriptors 'odd'")
    assert "odd" not in keys["parameters"] and "give odd a `scatter`" in " ".join(keys["to_do"])
