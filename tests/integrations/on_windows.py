"""What only Windows can show. test_windows.py runs this file under Wine."""

import contextlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import pytest

import asktell
from tests.servers import command
from tests.simulator.problems import run_once, write_problem
from tests.support import alive, eventually

pytestmark = [
    pytest.mark.skipif(sys.platform != "win32", reason="it needs Windows"),
    pytest.mark.timeout(900),
]

ASKTELL_EXE = str(Path(sys.executable).with_name("asktell.exe"))
# The grandchild's parent is gone at once, so no walk down the process tree finds it.
HANGS_ONCE = """
if trial == 2 and not (here / "pids").exists():
    orphan = "import subprocess, sys; sleep = [sys.executable, '-c', 'import time; time.sleep(600)'];"
    orphan += "print(subprocess.Popen(sleep, stdout=subprocess.DEVNULL).pid)"
    pid = int(subprocess.check_output([sys.executable, "-c", orphan]))
    (here / "draft").write_text(f"{os.getpid()} {pid}")
    (here / "draft").rename(here / "pids")
    time.sleep(600)
finish()
"""
BATCH_FILE = f'@echo off\n"{sys.executable}" "%~dp0sim.py" %*\n'
BATCH = 'command = ["solve", "{input}", "{output}", "{id}"]\n'


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "my model (Müller)").mkdir()
    (folder / "solve.bat").write_text(BATCH_FILE)
    return folder


@pytest.fixture
def other_drive():
    if "OTHER_DRIVE" not in os.environ:
        pytest.skip("set OTHER_DRIVE to a drive besides that of the temporary folder")
    with tempfile.TemporaryDirectory(" x", dir=os.environ["OTHER_DRIVE"] + "\\") as folder:
        yield Path(folder)


def trials_in(folder, name="part"):
    with asktell.local(folder / "asktell.db") as client:
        return client.session(name).trials()


def hanging(folder):
    eventually((folder / "pids").exists, 180)
    return [int(pid) for pid in (folder / "pids").read_text().split()]


def working_on(*words):
    """The processes that have all of these in their command line."""
    found = []
    for process in psutil.process_iter():
        with contextlib.suppress(OSError, psutil.Error):  # It is just ending.
            line = " ".join(process.cmdline())
            found += [process] * all(str(word) in line for word in words)
    return found


@pytest.mark.parametrize("killed", [False, True], ids=["whole", "killed"])
def test_the_truss_demo_finishes(folder, pytestconfig, killed):
    for name in ("truss.toml", "truss.py"):
        shutil.copy(pytestconfig.rootpath / "examples" / "truss" / name, folder)
    run = [ASKTELL_EXE, "run", folder / "truss.toml", "--workers", "2", "--json"]
    before = []
    if killed:
        runner = subprocess.Popen(run, cwd=folder)
        eventually(lambda: any(folder.glob("truss.runs/[4-9]?-1")), 600)
        runner.kill()
        eventually(lambda: not working_on(folder))
        before = [trial for trial in trials_in(folder, "truss") if trial.state == "completed"]
        assert 30 < len(before) < 150
    [best] = json.loads(subprocess.check_output(run, cwd=folder))
    assert best["feasible"] and 5060 < best["values"]["weight"] < 1.05 * 5060.85
    trials = {trial.id: trial for trial in trials_in(folder, "truss")}
    assert [trial.state for trial in trials.values()] == ["completed"] * 150
    assert all(trials[trial.id] == trial for trial in before)
    assert not working_on(folder)


@pytest.mark.parametrize(("victim", "asleep"), [("runner", False), ("runner", True), ("supervisor", False)])
def test_a_kill_leaves_no_simulator_and_loses_no_trial(folder, victim, asleep):
    run = ["run", write_problem(folder, HANGS_ONCE, BATCH, budget=3), "--no-report"]
    runner = subprocess.Popen([ASKTELL_EXE, *run], cwd=folder)
    pids = hanging(folder)
    for process in working_on(folder, "supervisor.py") if asleep else ():
        process.suspend()  # As one is while it is being started.
    if victim == "runner":
        runner.kill()
    else:
        max(working_on(folder, "supervisor.py"), key=psutil.Process.create_time).kill()
    runner.wait()
    eventually(lambda: not any(map(alive, pids)) and not working_on(folder))
    assert ("took back 1" in command(*run, cwd=folder).stderr) == (victim == "runner")
    assert [(t.state, t.attempt) for t in trials_in(folder)] == [("completed", n) for n in (1, 2, 1)]


def test_a_time_out_ends_all_that_a_batch_file_started(folder):
    problem = write_problem(folder, HANGS_ONCE, BATCH + "timeout = 20", budget=2)
    command("run", problem, "--no-report", cwd=folder)
    assert trials_in(folder)[1].reason == "timed out after 20 s"
    assert not any(map(alive, hanging(folder)))


def test_a_batch_file_gets_each_argument_whole_and_gives_its_exit_code(folder):
    (folder / "show.cmd").write_text("@echo off\necho [%~1] [%~2] [%~3] [%~4] [%~5]\nexit /b 3\n")
    outcome = run_once(folder, 'command = ["show", "mild steel", "a,b", "", "t={a}", "plain"]')
    assert outcome.failure == "exit code 3; stdout ends: [mild steel] [a,b] [] [t=1.5] [plain]"


@pytest.mark.parametrize(
    ("code", "failure", "retry"),
    [
        (0xC0000005, "the simulator crashed with 0xC0000005 (access violation)", False),
        (0xC000013A, "the simulator was stopped from outside", True),
    ],
)
def test_windows_s_own_exit_codes_are_told_apart(folder, code, failure, retry):
    outcome = run_once(folder, f'command = ["{{python}}", "-c", "import os; os._exit({code - 2**32})"]')
    assert (outcome.failure, outcome.retry) == (failure, retry)


def test_a_time_out_may_be_longer_than_windows_can_wait(folder):
    assert run_once(folder, 'command = ["{python}", "-c", "exit(3)"]\ntimeout = 1e8').failure == "exit code 3"


@pytest.mark.parametrize(("flag", "key"), [("--workdir", "files"), ("--db", "links")])
def test_a_study_may_span_two_drives(folder, other_drive, flag, key):
    (other_drive / "mesh").write_text("7")
    table = f"{BATCH}{key} = ['{other_drive / 'mesh'}']"
    for budget in (1, 2):
        problem = write_problem(folder, "finish(f=int(open('mesh').read()))", table, budget)
        done = command("run", problem, "--json", "--no-report", flag, other_drive / "study", cwd=folder)
        assert json.loads(done.stdout)[0]["values"] == {"f": 7} and "warning" not in done.stderr


def test_advice_is_quoted_so_that_cmd_takes_it(folder):
    problem = write_problem(folder)
    assert f'asktell run "{problem}"' in command("check", problem).stderr


def test_a_server_ends_with_the_command_that_started_it(server):
    server.kill()
    eventually(lambda: not working_on(server.db))
