import re
import sys

import pytest

import asktell
from asktell._interface.problem_file import read_problem_file
from asktell.simulator.process.command import read_command
from asktell.simulator.settings import read_settings
from tests.simulator.problems import write_problem


def filled(command, folder, local=(), **values):
    return read_command(command, folder, {name: {} for name in values}, local).filled(values)


def test_a_string_is_split_as_a_shell_would_but_keeps_backslashes(tmp_path):
    line = r"""{python} C:\sim\solve.exe "two words" '>' #1"""
    assert filled(line, tmp_path) == [sys.executable, r"C:\sim\solve.exe", "two words", ">", "#1"]


def test_a_value_is_one_argument_whatever_it_holds(tmp_path):
    nasty = "a b; $(rm x) {dir}"
    assert filled("{python} --m={m} {t}", tmp_path, m=nasty, t=0.1)[1:] == [f"--m={nasty}", "0.1"]


def test_other_braces_are_left_alone(tmp_path):
    scripts = ["{print $1}", "echo ${HOME}", "print(f'{value}')"]
    assert filled(["{python}", *scripts], tmp_path)[1:] == scripts


def test_files_are_found_beside_the_problem_file_unless_each_trial_has_its_own(tmp_path):
    for name in ("sim.py", "mesh.msh", "results.out"):
        (tmp_path / name).touch()
    (tmp_path / "run").mkdir()
    command = filled(
        "{python} sim.py mesh.msh ./results.out run . {dir}", tmp_path, ["mesh.msh", "results.out"]
    )
    assert command[1:] == [str(tmp_path / "sim.py"), "mesh.msh", "./results.out", "run", ".", str(tmp_path)]


def test_a_placeholder_that_could_mean_two_things_is_refused(tmp_path):
    with pytest.raises(asktell.InvalidInput, match=r"\{id\} could mean two things"):
        filled("{python} {id}", tmp_path, id=1)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("timout = 5", 'unknown key "timout"; did you mean "timeout"?'),
        ("timeout = 0", "timeout must be a number of seconds above 0"),
        ('keep = "some"', 'keep cannot be "some"'),
        ('output = "../out.json"', "inside the trial's folder"),
        ('input = "x"\noutput = "x"', "must be different files"),
        ('files = ["mesh.msh"]', "mesh.msh"),
        ('files = ["."]', "holds the trials' own folders"),
        ("command = []", "command is empty"),
        ('command = "no-such-solver {input}"', 'cannot find the program "no-such-solver"'),
        ('command = "./sim.py"', "is not executable"),
        ('command = "{python} {inptu}"', 'unknown placeholder {inptu}; did you mean "input"?'),
        ('command = "{python} sim.py > out"', "no shell is run"),
        ('command = "{python} \'sim.py"', "no closing quotation"),
        ('command = "C:\\sim"', "single quotes"),
        ("[simulater]", 'did you mean "simulator"?'),
        ("[variables.wing.span]", "put a name that has a dot in quotes"),
    ],
)
def test_a_bad_problem_file_is_refused_before_any_run(tmp_path, table, message):
    with pytest.raises(asktell.InvalidInput, match=f"part.toml.*{re.escape(message)}"):
        read_settings(read_problem_file(write_problem(tmp_path, table=table)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_a_problem_file_may_come_from_a_windows_editor(tmp_path, encoding):
    path = write_problem(tmp_path)
    path.write_text(f'name = "Träger"{path.read_text()}', encoding, newline="\r\n")
    assert read_problem_file(path).name == "Träger"
