"""Arrays, booleans and lists of values, on their way to a simulator and back."""

import json
import re
import subprocess

import pytest

from asktell import InvalidInput
from asktell._interface.problem_file import read_problem_file
from asktell.simulator.attempt import prepare
from asktell.simulator.reading import read_outcome
from asktell.simulator.runner import Runner
from asktell.simulator.settings import read_settings
from tests.support import need_program

VARIABLES = """
budget = 3
algorithm = "random"
seed = 1
[variables]
braced = { type = "boolean" }
area = { min = 1, max = 9, size = 3 }
"""
LIMITS = """
[objectives]
mass = "minimize"
[constraints]
gap = { equals = 0 }
stress = { max = 250, size = 2 }
"""
FORMULA = '[objectives]\nworst = { expression = "max(abs(s)) * k", direction = "minimize" }\n'
CURVE = '[objectives]\nmisfit = { match = "F", at = "t", to = { t = [0, 1], F = [1, 2] } }\n'
DESIGN = {"braced": True, "area": [1.5, 2.0, 3.25]}
DAKOTA = 'format = "dakota"'


@pytest.fixture
def problem(tmp_path):
    def problem(table="", aims=LIMITS, outputs=(), deck=None, command=("{python}",)):
        if deck:
            (tmp_path / "deck.tpl").write_text(deck)
            table = f'templates = {{ deck = "deck.tpl" }}\n{table}'
        top = f"outputs = {json.dumps(outputs)}{VARIABLES}"
        (tmp_path / "p.toml").write_text(f"{top}{aims}[simulator]\ncommand = {json.dumps(command)}\n{table}")
        return read_problem_file(tmp_path / "p.toml")

    return problem


@pytest.fixture
def settings(problem):
    return lambda *arguments, **keys: read_settings(problem(*arguments, **keys))


@pytest.fixture
def read(settings, tmp_path):
    def read(text, *arguments, **keys):
        coupling = settings(*arguments, **keys)
        (tmp_path / coupling.output).write_text(text)
        return read_outcome(coupling, tmp_path)

    return read


def test_json_has_arrays_and_truth_values(settings, tmp_path):
    prepare(settings(), tmp_path, 1, DESIGN)
    assert (tmp_path / "input.json").read_text() == '{\n  "braced": true,\n  "area": [1.5, 2.0, 3.25]\n}\n'


def test_a_deck_takes_an_item_all_items_and_a_boolean(settings, tmp_path):
    deck = "{{area[2]}}|{{area[0]:.1e}}|{{area}}|{{area:.2f}}|{{area:6.2f}}|"
    deck += "{{braced}}|{{braced:2d}}|{{braced:5s}}|"
    prepare(settings(deck=deck), tmp_path, 1, DESIGN)
    assert (tmp_path / "deck").read_text().split("|")[:-1] == [
        *("3.25", "1.5e+00", "1.5 2.0 3.25", "1.50 2.00 3.25", "  1.50  2.00  3.25", "true", " 1", "true ")
    ]


def test_a_command_takes_an_array_as_an_argument_for_each_item(settings, tmp_path):
    command = ["{python}", "{area}", "--a={area:.2f}", "{area[1]:.3f}", "{braced}", "-b{braced:d}"]
    [filled] = prepare(settings(command=command), tmp_path, 1, DESIGN).commands
    assert filled[1:] == ["1.5", "2.0", "3.25", "--a=1.50 2.00 3.25", "2.000", "true", "-b1"]


def test_a_shell_sees_a_word_for_each_item(settings, tmp_path):
    command = [need_program("sh"), "-c", "printf '<%s>' {area} \"{area}\""]
    said = subprocess.check_output(
        *prepare(settings(command=command), tmp_path, 1, DESIGN).commands, text=True
    )
    assert said == "<1.5><2.0><3.25><1.5 2.0 3.25>"


def test_a_plain_variable_s_format_stays_text_in_a_command_with_a_warning(settings, tmp_path):
    coupling = settings(aims="t = { min = 0, max = 1 }\n", command=["{python}", "{t:.3f}"])
    assert prepare(coupling, tmp_path, 1, DESIGN | {"t": 0.5}).commands[0][1] == "{t:.3f}"
    assert "{t:.3f} is passed on as it stands" in next(coupling.warnings())


@pytest.mark.parametrize(
    ("keys", "unused"),
    [
        ({"deck": "{{area[1]}}"}, ["braced, area[0], area[2]"]),
        ({"deck": "{{braced}}"}, ["area"]),
        ({"deck": "{{area}}", "command": ["{python}", "{braced:d}"]}, []),
        ({"command": ["{python}", "{braced}", "{area[1]}", "{area[2]}"]}, ["area[0]"]),
    ],
)
def test_an_item_that_goes_nowhere_gets_a_warning(settings, keys, unused):
    assert list(settings(**keys).warnings()) == [f"no template or argument uses {names}" for names in unused]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"deck": "{{area[3]}}"}, "the items are area[0] to area[2]"),
        ({"deck": "{{area:4.2f}}"}, "would run together as 1.001.00"),
        ({"deck": "{{braced:4}}"}, "false is wider than its field"),
        ({"command": ["{python}", "{area[1:2]}"]}, "the items are area[0] to area[2]"),
        ({"command": ["{python}", "{aera[0]}"]}, 'did you mean "area"?'),
        ({"command": ["{python}", "{area:d}"]}, "{area:d} cannot write 1.0"),
        ({"aims": "b = { min = 0, max = 1, size = 0 }\n"}, "a size of 0"),
        ({"table": DAKOTA, "aims": CURVE}, 'need the length of the list "F"'),
        ({"table": DAKOTA, "aims": FORMULA, "outputs": ["k", "s"]}, 'need the length of the list "s"'),
        ({"table": "outputs.s = { column = 1 }", "aims": FORMULA, "outputs": ["s"]}, 'needs rows = "all"'),
        ({"table": "outputs.t = { column = 1 }", "aims": CURVE}, 'needs rows = "all"'),
        ({"table": "outputs.stress = { column = 1 }"}, 'needs rows = "all"'),
        ({"table": 'outputs.mass = { column = 1, rows = "all" }'}, "is declared as one number"),
        ({"table": "outputs.mass = { column = 0 }"}, "counted from 1, not 0"),
        ({"table": 'outputs.mass = { column = 1, rows = "first" }'}, 'rows cannot be "first"'),
        ({"table": 'outputs.mass = { column = 1, pattern = "(.)" }'}, "either a pattern or a column"),
    ],
)
def test_what_cannot_work_is_refused_before_any_run(settings, keys, message):
    with pytest.raises(InvalidInput, match=re.escape(message)):
        settings(**keys)


@pytest.mark.parametrize("stress", ["[1.5D+01, .2+002]", "[[15], [20]]", "[[15, 20]]"])
def test_a_json_array_is_a_list(read, stress):
    outcome = read(f'{{"mass": 1, "gap": 0, "stress": {stress}}}')
    assert (outcome.failure, outcome.values["stress"]) == (None, [15, 20])


def test_the_only_declared_value_may_be_a_bare_array(read):
    assert read("[1, 2d0]", aims="", outputs=["s"]).values == {"s": [1, 2]}


@pytest.mark.parametrize(
    ("stress", "reason"),
    [
        ("[1, 2, 3]", '"stress" has 3 items, not 2'),
        ("[]", '"stress" has 0 items, not 2'),
        ("1", '"stress" is one number, not a list of 2'),
        ("[1, NaN]", '"stress[1]" is nan'),
        ("[null, 1]", '"stress[0]" is null'),
        ("[1, false]", '"stress[1]" is false, not a number'),
        ("[1, 4.7k]", '"stress[1]" is "4.7k", not a number'),
    ],
)
def test_a_bad_list_fails_naming_the_file_and_the_item(read, stress, reason):
    assert read(f'{{"mass": 1, "gap": 0, "stress": {stress}}}').failure == f"output.json: {reason}"


def test_a_column_of_the_wrong_length_fails_naming_the_file(read):
    table = 'outputs.stress = { file = "output.json", column = 1, rows = "all" }'
    outcome = read("1\n2\n3\n", table, aims="[constraints]\nstress = { max = 9, size = 2 }\n")
    assert outcome.failure == 'output.json: "stress" has 3 items, not 2'


def test_dakota_s_parameters_have_a_line_for_each_item(settings, tmp_path):
    aims = LIMITS.replace('mass = "minimize"', 'misfit = { match = "F", to = [1, 2] }')
    prepare(settings(DAKOTA, aims, outputs=["k"]), tmp_path, 1, DESIGN)
    lines = [line.split() for line in (tmp_path / "params.in").read_text().splitlines()]
    assert [(float(value), label) for value, label in lines[:4]] == [
        *[(4, "variables"), (1.5, "area[0]"), (2, "area[1]"), (3.25, "area[2]")]
    ]
    assert lines[4:6] == [["1", "braced"], ["6", "functions"]]
    assert [label for _, label in lines[6:16]] == [
        *("ASV_1:F[0]", "ASV_2:F[1]", "ASV_3:stress[0]", "ASV_4:stress[1]", "ASV_5:gap", "ASV_6:k"),
        *("derivative_variables", "DVV_1:area[0]", "DVV_2:area[1]", "DVV_3:area[2]"),
    ]


@pytest.mark.parametrize(
    "text",
    ["1 15 20 0", "1 mass 15 stress_1 20 stress_2 0 gap", "20 stress[1] 0 gap 15 stress[0] [1 2] 1 mass"],
)
def test_dakota_s_functions_are_gathered_into_lists(read, text):
    assert read(text, DAKOTA).values == {"mass": 1, "stress": [15, 20], "gap": 0}


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("1 15 0", "it has 3 values, and needs one for each of mass, stress[0] to stress[1], gap"),
        ("1 15 nan 0", '"stress[1]" is nan'),
        ("15 stress_1 20 stress_2 1 f 0 h", 'value 1 is labelled "stress_1", where "mass" is due'),
    ],
)
def test_dakota_s_functions_must_fit_the_lists(read, text, reason):
    assert read(text, DAKOTA).failure.startswith(f"results.out: {reason}")


@pytest.fixture
def run(client, problem):
    def run(*arguments, **keys):
        file = problem(*arguments, **keys)
        session = client.create_session(file.name, **file.definition)
        Runner(session, read_settings(file), 1, lambda: None).run(None)
        trials = session.trials()
        assert [trial.state for trial in trials] == ["completed"] * 3
        return trials

    return run


def test_the_items_that_are_stored_are_those_that_the_simulator_read(run):
    script = "print(*open('deck').read().split(), {area[2]:.1f}, sep='\\n')"
    table = 'outputs.s = { column = 1, rows = "all" }\noutputs.k = { column = 1 }'
    trials = run(table, FORMULA, ["s", "k"], "{{area[0]:.0f}} {{area:.3f}}", ["{python}", "-c", script])
    for trial in trials:
        a, b, c = trial.x["area"]
        assert trial.values == {"worst": max(a, b, c) * c, "s": [a, a, b, c, c], "k": c}
    assert any(trial.x["area"][1] != round(trial.x["area"][1], 1) for trial in trials)


@pytest.mark.parametrize(
    ("script", "values"), [("pass", {}), ("open('output.json', 'w').write('{\"lift\": 2}')", {"lift": 2})]
)
def test_a_sample_with_no_declared_value_keeps_whatever_is_written(run, script, values):
    assert [trial.values for trial in run(aims="", command=["{python}", "-c", script])] == [values] * 3
