"""`steps` and `env`."""

import json
import re
import sys

import pytest

from asktell import InvalidInput, RunStopped
from asktell.simulator import attempt
from asktell.simulator.process.processes import Ending
from tests.simulator.problems import PRINTED, run_once, settings_of


def steps(*scripts):
    return f"steps = {json.dumps([['{python}', '-c', script] for script in scripts])}\n"


def test_steps_run_in_turn_in_one_folder_and_share_the_logs(tmp_path):
    table = steps("open('mesh', 'w').write('7'); print('cells = 9')", "print('f =', open('mesh').read())")
    outcome = run_once(tmp_path, table + PRINTED + r"cells = { pattern = 'cells = (\S+)' }")
    assert (outcome.failure, outcome.values) == (None, {"f": 7, "cells": 9})


@pytest.mark.parametrize(
    ("script", "reason"),
    [
        ("print('tangled'); exit(3)", "step 2 (python): exit code 3; stdout ends: tangled"),
        ("print('Failed 1 mesh checks')", "step 2 (python): stdout: Failed 1 mesh checks"),
    ],
)
def test_the_first_step_that_fails_ends_the_run_and_gives_its_own_last_words(tmp_path, script, reason):
    table = steps("import sys; print('a warning', file=sys.stderr)", script, "open('late', 'w')")
    assert run_once(tmp_path, f"{table}fail_on = ['^Failed']").failure == reason
    assert not (tmp_path / "part.runs/1/late").exists()


def test_the_time_out_covers_all_the_steps(tmp_path, monkeypatch):
    class FourSecondsEach:
        now = 0

        def monotonic(self):
            return self.now

        def run(self, command, folder, timeout, *_):
            allowed.append(timeout)
            self.now += 4
            return Ending("exit" if timeout > 4 else "timeout")

    allowed, fake = [], FourSecondsEach()
    monkeypatch.setattr(attempt, "time", fake)
    outcome = run_once(tmp_path, steps(*"1234") + "timeout = 10", fake)
    assert (allowed, outcome.failure) == ([10, 6, 2], "step 3 (python): timed out after 10 s")


def test_what_an_earlier_step_made_outranks_an_old_file_beside_the_problem(tmp_path):
    (tmp_path / "post.py").write_text("print('f = 1')")
    both = [["{python}", "-c", "open('post.py', 'w').write('print(\"f = 2\")')"], "{python} post.py"]
    assert run_once(tmp_path, f"steps = {json.dumps(both)}\n{PRINTED}").values == {"f": 2}


@pytest.mark.skipif(sys.platform == "win32", reason="it builds a shell script")
def test_a_step_may_run_a_program_that_an_earlier_one_builds(tmp_path):
    (tmp_path / "source").write_text("#!/bin/sh\necho f = 3")
    assert run_once(tmp_path, f'steps = ["install source solve", "./solve"]\n{PRINTED}').values == {"f": 3}


def test_steps_that_would_hand_on_one_file_for_all_trials_stop_the_run(tmp_path):
    (tmp_path / "mesh.msh").write_text("old")
    (tmp_path / "mesher.py").write_text("import sys; open(sys.argv[1], 'w').write('newer')")
    with pytest.raises(RunStopped, match=r"mesh\.msh was written to.*all trials share it"):
        run_once(tmp_path, 'steps = ["{python} mesher.py mesh.msh", "{python} -V mesh.msh"]')


def test_env_adds_to_the_environment_and_takes_placeholders(tmp_path, monkeypatch):
    monkeypatch.setenv("LIBS", "old")
    script = "import os; print('f =', os.environ['A'], *map(os.environ.get, ['THREADS', 'LIBS', 'COST']))"
    env = 'env = { A = "{a}", THREADS = 1, LIBS = "{dir}:${LIBS}", COST = "$5" }\n'
    assert run_once(tmp_path, steps(script) + env + PRINTED).values == {"f": 1.5}
    assert (tmp_path / "part.runs/1/stdout").read_text().strip() == f"f = 1.5 1 {tmp_path}:old $5"


@pytest.mark.skipif(sys.platform == "win32", reason="it runs a shell script")
def test_a_program_is_looked_for_on_the_path_that_env_sets(tmp_path):
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/solve").write_text("#!/bin/sh\necho f = 4")
    (tmp_path / "bin/solve").chmod(0o755)
    table = 'command = "solve"\nenv = { PATH = "{dir}/bin:${PATH}" }\n'
    assert run_once(tmp_path, table + PRINTED).values == {"f": 4}


def test_a_changed_env_is_a_changed_set_up_and_its_values_are_not_noted(tmp_path):
    old, new = (
        settings_of(tmp_path, f'{steps("1")}env = {{ KEY = "{key}" }}') for key in ("secret", "other")
    )
    assert old.described() != new.described() and "secret" not in str(old.described())


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ('steps = ["{python}"]\ncommand = "{python}"', "has command and steps"),
        ("", "has no command"),
        ("steps = []", "steps is empty"),
        ('steps = "blockMesh"', "steps must be a list"),
        ('steps = ["{python}", []]', "step 2 is empty"),
        ('steps = ["{python}", "no-such-solver"]', 'step 2: cannot find the program "no-such-solver"'),
        ('command = "{python}"\nenv = { A = true }', "env: A must be text"),
        ('command = "{python}"\nenv = { "A=B" = "1" }', "cannot be the name of an environment variable"),
        ('command = "{python}"\nenv = { A = "{dri}" }', "env: A: unknown placeholder {dri}"),
        ('command = "{python}"\nenv = { PATH = "bin:$PATH" }', "write ${PATH}"),
    ],
)
def test_a_bad_table_is_refused_before_any_run(tmp_path, table, message):
    with pytest.raises(InvalidInput, match=re.escape(message)):
        settings_of(tmp_path, table)
