import json
import os
import pty
import signal
import subprocess

import pytest

import asktell
from tests.servers import ASKTELL, command
from tests.simulator.problems import write_problem
from tests.support import alive, eventually

HANGS_ONCE = """
if trial in (3, 4) and os.getcwd().endswith("-1"):
    child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(100)"])
    (here / f"draft{trial}").write_text(f"{os.getpid()} {child.pid}")
    (here / f"draft{trial}").rename(here / f"pids{trial}")
    time.sleep(100)
open(here / "runs", "a").write(f"{trial} ")
finish()
"""


def trials_in(folder):
    with asktell.local(folder / "asktell.db") as client:
        return client.session("part").trials()


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT, signal.SIGTERM, signal.SIGHUP], ids=str)
def test_ended_in_mid_trial_it_leaves_no_simulator_and_the_rerun_spends_exactly_the_budget(tmp_path, number):
    problem = write_problem(tmp_path, HANGS_ONCE, budget=8)
    with (tmp_path / "log").open("w") as log:
        runner = subprocess.Popen(
            [*ASKTELL, "run", problem, "--workers", "2"],
            cwd=tmp_path,
            stderr=log,
            start_new_session=True,
            preexec_fn=lambda: [signal.signal(n, signal.SIG_DFL) for n in (signal.SIGINT, signal.SIGHUP)],
        )
    eventually(lambda: len(list(tmp_path.glob("pids*"))) == 2)
    pids = [int(pid) for path in tmp_path.glob("pids*") for pid in path.read_text().split()]
    os.killpg(runner.pid, number)
    assert runner.wait(60) == (-number if number == signal.SIGKILL else 128 + number)
    eventually(lambda: not any(map(alive, pids)))
    assert "Traceback" not in (tmp_path / "log").read_text()
    left = "running" if number == signal.SIGKILL else "pending"
    assert [trial.state for trial in trials_in(tmp_path)] == ["completed"] * 2 + [left] * 2

    rerun = command("run", "--no-report", problem, cwd=tmp_path)
    assert ("took back 2" in rerun.stderr) == (number == signal.SIGKILL)
    assert [trial.state for trial in trials_in(tmp_path)] == ["completed"] * 8
    assert sorted(map(int, (tmp_path / "runs").read_text().split())) == list(range(1, 9))


def test_it_works_from_another_folder_and_prints_only_data_to_standard_output(tmp_path):
    (tmp_path / "my model").mkdir()
    write_problem(tmp_path / "my model")
    [best] = json.loads(command("run", "--no-report", "my model/part.toml", "--json", cwd=tmp_path).stdout)
    assert best["values"]["f"] == min(trial.x["a"] ** 2 for trial in trials_in(tmp_path))
    assert (tmp_path / "my model/part.runs/4-1").is_dir()


def test_on_a_terminal_a_bar_shows_the_best_and_the_time_left(tmp_path):
    problem = write_problem(tmp_path, "time.sleep(0.6); finish(f=trial + 0.5)", budget=3)
    screen, terminal = pty.openpty()
    env = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    with subprocess.Popen(
        [*ASKTELL, "run", problem, "--no-report"], cwd=tmp_path, stderr=terminal, env=env
    ) as runner:
        shown = b""
        while b"finished" not in shown:
            shown += os.read(screen, 4096)
    os.close(screen)
    os.close(terminal)
    assert runner.returncode == 0
    assert all(part in shown.decode() for part in ("━", "1/3", "best f 1.5, about", "s left"))


@pytest.mark.parametrize(
    ("name", "table", "message"),
    [("missing.toml", "", "No such file"), ("part.toml", 'command = "no-such-solver"', "no-such-solver")],
)
def test_a_mistake_is_one_line_and_leaves_nothing_behind(tmp_path, name, table, message):
    write_problem(tmp_path, table=table)
    [line] = command("run", "--no-report", name, cwd=tmp_path, code=1).stderr.splitlines()
    assert line.startswith("error: ") and message in line
    assert sorted(path.name for path in tmp_path.iterdir()) == ["part.toml", "sim.py"]


def test_a_template_that_rounds_runs_no_deck_twice_and_stores_what_was_read(tmp_path):
    (tmp_path / "deck.tpl").write_text("{{a:.0f}}")
    table = 'command = "cat deck"\ntemplates.deck = "deck.tpl"\noutputs.f.pattern = "(.+)"'
    problem = write_problem(tmp_path, table=table, budget=30)
    problem.write_text("start = [{ a = 1.3 }]" + problem.read_text())
    assert "step = 1" in command("run", "--no-report", problem, "-w", 3, cwd=tmp_path).stderr
    trials = json.loads(command("export", "part", "--format", "json", cwd=tmp_path).stdout)
    assert sorted((t["x"]["a"], t["values"]["f"]) for t in trials) == [(a, a) for a in range(-5, 6)]


def test_the_best_design_is_printed_with_all_its_digits(tmp_path):
    printed = command("run", "--no-report", write_problem(tmp_path, budget=1), cwd=tmp_path).stdout
    assert float(printed.split()[-1]) == json.loads((tmp_path / "part.runs/1-1/input.json").read_text())["a"]


def test_a_sample_runs_with_no_declared_value_and_an_array_that_is_switched_off(tmp_path):
    (tmp_path / "sweep.toml").write_text(
        'budget = 4\nalgorithm = "lhs"\nseed = 1\n[variables]\non = { type = "boolean" }\n'
        'b = { min = 1.125, max = 50, size = 2, when = "on" }\n'
        '[simulator]\ncommand = ["{python}", "-c", "print({on:d})", "{b:.2f}"]\n'
    )
    done = command("run", "--no-report", "sweep.toml", "--json", cwd=tmp_path)
    trials = json.loads(done.stdout)
    assert {trial["x"]["on"] for trial in trials} == {True, False} and "warning" not in done.stderr
    for trial in trials:
        assert int((tmp_path / f"sweep.runs/{trial['id']}-1/stdout").read_text()) == trial["x"]["on"]


def test_a_best_run_that_says_it_did_not_converge_brings_a_warning(tmp_path):
    problem = write_problem(tmp_path, "print('Newton did not converge'); finish()", budget=1)
    said = command("run", "--no-report", problem, cwd=tmp_path).stderr
    assert "(stdout: Newton did not converge)" in said and "`fail_on`" in said
