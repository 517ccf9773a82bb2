"""Writes a problem file with a simulator beside it."""

import textwrap

from asktell._interface.problem_file import read_problem_file
from asktell.simulator.attempt import execute, prepare
from asktell.simulator.process.processes import Processes
from asktell.simulator.settings import read_settings

PROBLEM = """
budget = {budget}
algorithm = "random"
seed = 1
[variables]
a = {{ min = -5, max = 5 }}
[objectives]
f = "minimize"
[simulator]
"""
COMMAND = 'command = ["{python}", "sim.py", "{input}", "{output}", "{id}"]\n'
PRINTED = "[simulator.outputs]\nf = { pattern = 'f = (\\S+)' }\n"
OPENING = """
import json, os, pathlib, signal, subprocess, sys, time
here = pathlib.Path(__file__).parent
x, trial = json.load(open(sys.argv[1])), int(sys.argv[3])
def finish(**values):
    json.dump(values or {"f": x["a"] ** 2}, open(sys.argv[2], "w"))
"""


def write_problem(folder, body="finish()", table="", budget=4):
    (folder / "sim.py").write_text(OPENING + textwrap.dedent(body))
    path = folder / "part.toml"
    path.write_text(PROBLEM.format(budget=budget) + ("" if "command =" in table else COMMAND) + table)
    return path


def settings_of(folder, table):
    (folder / "part.toml").write_text(PROBLEM.format(budget=1) + table)
    return read_settings(read_problem_file(folder / "part.toml"))


def run_once(folder, table, processes=None):
    """The outcome at a = 1.5, with no server."""
    settings, own = settings_of(folder, table), folder / "part.runs" / "1"
    return execute(settings, processes or Processes(), own, prepare(settings, own, 1, {"a": 1.5}))
