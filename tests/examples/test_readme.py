"""The README's code, as it is printed."""

import ast
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import need_program

README = (Path(__file__).parents[2] / "README.md").read_text(encoding="utf-8")

SOLVER = f"""#!{sys.executable} -S
import json, sys
x = json.load(open(sys.argv[1]))
mass = (x["thickness"] + 0.4 * x["ribs"]) * {{"steel": 7.8, "aluminium": 2.7}}[x["material"]]
json.dump({{"mass": mass, "stress": 3000 / x["thickness"] ** 2 / (1 + x["ribs"])}}, open(sys.argv[2], "w"))
"""


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", README, re.DOTALL)


def test_the_python_example_finds_the_bottom_of_the_bowl(tmp_path):
    [code] = blocks("python")
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert ast.literal_eval(printed) == pytest.approx({"a": 1, "b": 0}, abs=0.01)


def test_the_commands_work_on_the_problem_file_with_a_smaller_budget(tmp_path):
    [problem] = blocks("toml")
    (tmp_path / "bracket.toml").write_text(re.sub(r"budget = \d+", "budget = 16", problem))
    (tmp_path / "solve").write_text(SOLVER)
    (tmp_path / "solve").chmod(0o755)
    [script] = (block for block in blocks("sh") if block.startswith("asktell"))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        [need_program("bash"), "-ec", script],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert "thickness" in done.stdout and "ribs" in (tmp_path / "bracket.html").read_text(encoding="utf-8")
