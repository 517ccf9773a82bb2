import contextlib
import json
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from asktell import InvalidInput
from asktell._common.numbers import UnreadableResult
from asktell.simulator.dakota import results
from asktell.simulator.dakota.interface import read_interface
from asktell.simulator.output.declared import Declared
from tests.simulator.problems import run_once, settings_of
from tests.support import need_program

VARIABLES = {
    "gauge": {"values": [0.5, 1.0]},
    "material": {"choices": ["mild steel", "tin"]},
    "ribs": {"min": 0, "max": 6, "type": "integer"},
    "thickness": {"min": 0.0, "max": 1.0},
}
DESIGN = {"gauge": 0.5, "material": "mild steel", "ribs": 4, "thickness": 0.0025}
FUNCTIONS = ["mass", "stress"]
finite = st.floats(allow_nan=False, allow_infinity=False)


def parameters(design=DESIGN, specs=VARIABLES, functions=FUNCTIONS, **table):
    interface = read_interface({"format": "dakota", **table}, specs, functions, Declared((), {}, set()))
    return interface.parameters(design, 17).decode().splitlines()


def read_results(text, names=FUNCTIONS):
    return results.read_results(text, {name: [name] for name in names})


def test_the_standard_format_groups_its_variables_in_fixed_columns():
    lines = parameters()
    assert [(line[:43].lstrip(), line[43:]) for line in lines] == [
        *[
            ("4", " variables"),
            ("2.500000000000000e-03", " thickness"),
            ("4", " ribs"),
            ("mild steel", " material"),
        ],
        *[
            ("5.000000000000000e-01", " gauge"),
            ("2", " functions"),
            ("1", " ASV_1:mass"),
            ("1", " ASV_2:stress"),
        ],
        *[("1", " derivative_variables"), ("1", " DVV_1:thickness"), ("0", " analysis_components")],
        *[("17", " eval_id"), ("0", " metadata")],
    ]


def test_the_aprepro_format_holds_the_same():
    pairs = [re.fullmatch(r" *\{ (\S+) += +(.*) \}", line).groups() for line in parameters(format="aprepro")]
    assert pairs[:4] == [
        ("DAKOTA_VARS", "4"),
        ("thickness", "2.500000000000000e-03"),
        ("ribs", "4"),
        ("material", '"mild steel"'),
    ]
    assert [pair for pair in pairs[4:] if pair[0].startswith("DAKOTA")] == [
        *[("DAKOTA_FNS", "2"), ("DAKOTA_DER_VARS", "1"), ("DAKOTA_AN_COMPS", "0")],
        *[("DAKOTA_EVAL_ID", "17"), ("DAKOTA_METADATA", "0")],
    ]


@given(finite)
def test_any_double_is_written_exactly(value):
    assert float(parameters(DESIGN | {"thickness": value})[1].split()[0]) == value


@pytest.mark.parametrize(
    ("name", "choice", "kind"), [("wall t", "a", "dakota"), ("m", "a\nb", "dakota"), ("m", '1"', "aprepro")]
)
def test_text_that_would_break_a_line_is_refused(name, choice, kind):
    with pytest.raises(InvalidInput, match="cannot hold"):
        parameters({name: choice}, {name: {"choices": [choice]}}, format=kind)


@pytest.mark.parametrize(
    "text",
    [
        "1.5 180",
        "1.5D0 f\n1.8d2\nc1\n",
        "180 stress 1.5 mass",
        "1.5 mass 180 c1",
        "1.5 f[0] 180 g[1]",
        "1.5 f 180 c [ 1 2 ] [3 4]\n[[ 1 0\n0 1 ]] [[5]]",
        "1.5 180[1 2]",
        "1.5 f 180 c[ 1 2 ]",
    ],
)
def test_results_are_read_by_position_unless_the_labels_are_exactly_the_names(text):
    assert read_results(text) == {"mass": 1.5, "stress": 180}


def test_a_label_may_look_like_a_number():
    assert read_results("2 inf 1 1st", ["1st", "inf"]) == {"inf": 2, "1st": 1}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n  FAILed to mesh\n1 2", 'reports "FAILed to mesh"'),
        ("1.5 mass", "it has 1 values"),
        ("1 2 3", "it has 3 values"),
        ("1.5 4.7k 180", '"4.7k" is not a number (the value of "stress"'),
        ("1,5 180", '"1,5" is not a number'),
        ("mass 1.5 stress 180", '"mass" is not a number'),
        ("1.5 f error 180", '"error" is not a number'),
        ("1.5 180 [ 1", "ends inside brackets"),
    ],
)
def test_results_that_do_not_fit_say_why(text, message):
    with pytest.raises(UnreadableResult, match=re.escape(message)):
        read_results(text)


@given(
    st.lists(finite, min_size=1, max_size=4), st.sampled_from(["", " f", "\nresponse_fn_1"]), st.booleans()
)
def test_any_results_read_back_exactly(values, label, gradients):
    text = "\n".join(f"{value:.16e}{label}" for value in values) + " [ 1.0 2.0 ]" * gradients
    assert list(read_results(text, [f"v{i}" for i in range(len(values))]).values()) == values


@given(st.text("0123456789.+-eD[] \nfmas*#,", max_size=24))
def test_any_text_gives_every_value_or_a_message(text):
    with contextlib.suppress(UnreadableResult):
        assert sorted(read_results(text)) == FUNCTIONS


def test_constants_are_state_variables_and_come_last():
    variables = {
        "mode": {"choices": ["hot"]},
        "cells": {"min": 9, "max": 9, "type": "integer"},
        "load": {"min": 2.0, "max": 2.0},
        "metal": {"choices": ["tin", "zinc"]},
        "width": {"min": 1.0, "max": 3.0},
    }
    design = {"mode": "hot", "cells": 9, "load": 2.0, "metal": "tin", "width": 1.5}
    lines = parameters(design, variables, ["f"])
    assert [line.split()[1] for line in lines[1:11]] == [
        *("width", "metal", "load", "cells", "mode"),
        *("functions", "ASV_1:f", "derivative_variables", "DVV_1:width", "analysis_components"),
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("180 Stress\n2 Mass", 'labelled "Stress"'),
        ("180 stress\n2 obj", '"mass" is due'),
        ("2\n180\nFAIL", "FAIL"),
    ],
)
def test_labels_that_contradict_the_order_or_report_a_failure_are_not_ignored(text, cause):
    with pytest.raises(UnreadableResult, match=cause):
        read_results(text, ["mass", "stress"])


def test_the_json_format_holds_the_same():
    table = {"command": "python3 drive.py", "analysis_components": ["fine", 2], "metadata": ["cost"]}
    assert json.loads("".join(parameters(format="dakota-json", **table))) == {
        "variables": [{"label": n, "value": DESIGN[n]} for n in ("thickness", "ribs", "material", "gauge")],
        "responses": [{"label": name, "active_set": 1} for name in FUNCTIONS],
        "derivative_variables": [1],
        "analysis_components": [{"component": c, "driver": "python3 drive.py"} for c in ("fine", "2")],
        "eval_id": "17",
        "metadata": ["cost"],
    }


def test_the_order_of_variables_and_responses_may_be_given():
    lines = parameters(variables=list(VARIABLES), responses=["stress", "spare", "mass"])
    assert [line.split()[1] for line in lines[6:9]] == ["ASV_1:stress", "ASV_2:spare", "ASV_3:mass"]
    assert [line.split()[-1] for line in lines[1:5]] == list(VARIABLES)
    assert lines[10].split() == ["4", "DVV_1:thickness"]


@pytest.mark.parametrize(
    "text",
    [
        "3 cost 180 stress 1.5 mass",
        '{"functions": {"stress": "1.8e2", "mass": 1.5}, "metadata": {"cost": 3}, "gradients": {}}',
        '{"fail": false, "functions": {"stress": 180, "cost": 3, "mass": 1.5}}',
    ],
)
def test_further_labelled_responses_are_kept(text):
    assert {name: float(value) for name, value in read_results(text).items()} == {
        "mass": 1.5,
        "stress": 180,
        "cost": 3,
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 f 2 g 3 h 4 cost", "list them all in `responses`"),
        ("1 mass 2 s_1 3 s_2 4 mass", "it has 4 values"),
        ("1 mass 2 s_1 3 s_2 4 s_3", '"s_3" is not among the items'),
        ("1 mass 2 s_0 3 s_1 4 s_2", '"s_0" is not among the items'),
        ("1 mass 2 s_1 3 s_2 4 s[0]", 'it gives "s[0]" twice'),
        ("1 mass 2 s_1 3 s_2 0 fail", 'reports "fail"'),
        ('{"fail": true, "functions": {"mass": 1}}', 'reports "fail"'),
        ('{"functions": {"mass": 1, "s_1": 2}}', 'no value for "s[1]"'),
        ('{"mass": 1}', '{"functions":'),
    ],
)
def test_further_responses_that_leave_a_doubt_are_refused(text, message):
    with pytest.raises(UnreadableResult, match=re.escape(message)):
        results.read_results(text, {"mass": ["mass"], "s": ["s[0]", "s[1]"]})


def driver(folder, script):
    need_program("sh")
    (folder / "drive").write_text(f"#!/bin/sh\n{script}\n")
    (folder / "drive").chmod(0o755)
    return 'command = "drive"\nformat = "dakota"\n'


def test_programs_are_found_in_the_trial_s_folder_and_in_the_problem_s(tmp_path):
    (tmp_path / "tools").mkdir()
    for name, script in {"beside": "echo 2 f", "tools/copied": "beside"}.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    table = driver(tmp_path, 'copied > "$2"') + 'files = ["tools/*"]'
    assert run_once(tmp_path, table).values == {"f": 2}
    assert tmp_path / "drive" in settings_of(tmp_path, table).sources


def test_responses_that_are_not_declared_are_read_by_position_and_stored(tmp_path):
    table = driver(tmp_path, 'echo 1 2 3 > "$2"') + 'responses = ["lift", "f"]\nmetadata = ["seconds"]'
    assert run_once(tmp_path, table).values == {"lift": 1, "f": 2, "seconds": 3}


@pytest.mark.parametrize(
    ("words", "count"), [("", 2), ("p.in r.out", 2), ("--from=p.in", 1), ("p.in.tpl", 3), ("{output}", 1)]
)
def test_fixed_names_are_appended_unless_the_command_has_them(tmp_path, words, count):
    table = driver(tmp_path, "echo $# > r.out").replace('"drive"', f'"drive {words}"')
    table += 'input = "p.in"\noutput = "r.out"\n'
    assert run_once(tmp_path, table).values == {"f": count}
    assert ("verbatim = true" in settings_of(tmp_path, table).hint) == (count > len(words.split()))


def test_an_exit_code_that_dakota_would_ignore_names_the_key(tmp_path):
    assert run_once(tmp_path, driver(tmp_path, "exit 1")).failure == "exit code 1"
    table = driver(tmp_path, 'echo 2 > "$2"; exit 1')
    assert run_once(tmp_path, table).failure.endswith("set check_exit_code = false")
    assert run_once(tmp_path, f"{table}check_exit_code = false").values == {"f": 2}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ('responses = ["f"]', "responses is for Dakota's files"),
        ('format = "dakota"\nresponses = ["g"]', 'responses lacks "f"'),
        ('format = "dakota"\nresponses = ["f", "f"]', 'responses has "f" twice'),
        ('format = "dakota"\nvariables = []', 'variables lacks "a"'),
        ('format = "dakota"\nvariables = ["a", "b"]', 'there is no variable "b"'),
        ('format = "dakota"\nanalysis_components = ["a\\nb"]', "cannot hold the text"),
    ],
)
def test_a_bad_table_is_refused_before_any_run(tmp_path, table, message):
    with pytest.raises(InvalidInput, match=re.escape(message)):
        settings_of(tmp_path, f'command = "{{python}}"\n{table}')


def test_parameters_follow_the_variables_as_constants(tmp_path):
    table = (
        'command = "{python}"\nformat = "dakota"\n[parameters]\nhot = true\nweb = { expression = "2 * a" }\n'
    )
    design = {"hot": True, "web": 3.0, "a": 1.5}
    lines = [
        line.split()
        for line in settings_of(tmp_path, table).dakota.parameters(design, 1).decode().splitlines()
    ]
    assert [(float(value), name) for value, name in lines[1:4]] == [(1.5, "a"), (1, "hot"), (3, "web")]
    assert ["1", "derivative_variables"] in lines
