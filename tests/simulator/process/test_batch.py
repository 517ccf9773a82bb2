"""Batch jobs and late results, with stand-ins for SLURM's commands. tests/integrations has the real ones."""

import os
import signal
import types
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from asktell import RunStopped
from asktell.simulator.process import batch, latency
from asktell.simulator.process.processes import Processes
from tests.simulator.problems import run_once
from tests.support import eventually, not_on_windows

pytestmark = not_on_windows("its stand-ins are shell scripts")

SBATCH = 'command = "sbatch --wait job.sh"\n'
SUBMITS = "echo Submitted batch job 7; echo solving > slurm-7.out\n"
SOLVES = SUBMITS + "echo '{\"f\": 2}' > output.json\n"
FUTURE, PAST = 2**32, 1


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    """Installs an `sbatch` that runs a script, and a queue of jobs, which `scancel` notes and cancels."""
    (programs := tmp_path / "bin").mkdir()
    monkeypatch.setenv("PATH", f"{programs}{os.pathsep}{os.environ['PATH']}")
    folder, queue = tmp_path / "part.runs" / "1", tmp_path / "queue"

    def row(number, state, name="job.sh", submitted=FUTURE, place=folder):
        return f"{number}\t{number}\t{state}\t{submitted}\t{name}\t{place}\n"

    def install(script, *jobs):
        queue.write_text("".join(row(*job) for job in jobs))
        scripts = {
            "sbatch": script,
            "squeue": f'echo >> "{tmp_path}/asked"; cat "{queue}"',
            "scancel": f'shift; echo "$@" >> "{tmp_path}/cancelled"\n'
            f'rows=$(sed s/RUNNING/CANCELLED/ "{queue}"); echo "$rows" > "{queue}"',
            "scontrol": f'echo "   StdOut={folder}/slurm-7.out"',
        }
        for name, text in scripts.items():
            (programs / name).write_text(f"#!/bin/sh\n{text}\n")
            (programs / name).chmod(0o755)

    return install


@pytest.mark.parametrize("table", ["", "check_exit_code = false"])
@pytest.mark.parametrize("state", ["CANCELLED", "PREEMPTED", "NODE_FAIL", "TIMEOUT"])
def test_what_a_lost_job_wrote_is_not_read_whatever_the_exit_code(slurm, tmp_path, state, table):
    slurm(SOLVES, (7, state))
    outcome = run_once(tmp_path, SBATCH + table)
    assert (outcome.values, outcome.retry) == ({}, True) and outcome.failure.startswith("SLURM job 7 ")


@pytest.mark.parametrize(
    ("state", "reason"), [("FAILED", "exit code 1"), ("OUT_OF_MEMORY", "SLURM job 7 ran out of memory")]
)
def test_a_job_that_fails_fails_its_design_with_the_end_of_its_log(slurm, tmp_path, state, reason):
    slurm(SOLVES + "exit 1", (7, state))
    outcome = run_once(tmp_path, SBATCH)
    assert not outcome.retry and outcome.failure.startswith(reason) and outcome.failure.endswith("solving")


@pytest.mark.parametrize(
    ("other", "counts"),
    [
        ((5, "TIMEOUT"), False),
        ((5, "TIMEOUT", "mesh.sh"), True),
        ((5, "CANCELLED", "mesh.sh", PAST), False),
        ((8, "RUNNING", "job.sh", FUTURE, "/elsewhere"), False),
    ],
    ids=["submitted again", "another of the script's", "an earlier run's", "somebody else's"],
)
def test_only_the_command_s_own_jobs_count(slurm, tmp_path, other, counts):
    slurm(SOLVES, (7, "COMPLETED"), other)
    assert run_once(tmp_path, 'command = ["sh", "-c", "sbatch -W job.sh"]').retry == counts
    assert not (tmp_path / "cancelled").exists()


def test_another_cluster_s_number_cancels_no_job_here(slurm, tmp_path):
    slurm("", (7, "RUNNING", "thesis", PAST, "/elsewhere"))
    outcome = run_once(tmp_path, "command = ['sh', '-c', 'echo Submitted batch job 7; echo 2 > output.json']")
    assert outcome.values == {"f": 2} and not (tmp_path / "cancelled").exists()


def test_a_command_that_has_nothing_to_do_with_slurm_asks_it_nothing(slurm, tmp_path):
    slurm("")
    assert run_once(tmp_path, "command = ['sh', '-c', 'echo 2 > output.json']").values == {"f": 2}
    assert not (tmp_path / "asked").exists()


def test_stopping_cancels_the_job(slurm, tmp_path):
    slurm(SUBMITS + "exec sleep 100", (7, "RUNNING"))
    processes = Processes()
    with ThreadPoolExecutor(1) as thread:
        outcome = thread.submit(run_once, tmp_path, SBATCH, processes)
        eventually((tmp_path / "part.runs/1/slurm-7.out").exists)
        processes.stop()
    assert outcome.result().retry and (tmp_path / "cancelled").read_text() == "7\n"


def stopped_once_started(tmp_path, table):
    processes = Processes()
    with ThreadPoolExecutor(1) as thread:
        thread.submit(run_once, tmp_path, table, processes)
        eventually((tmp_path / "part.runs/1/started").exists)
        processes.stop()
    return (tmp_path / "cancelled").read_text()


@pytest.mark.parametrize("log", ["3", "3; echo 4"])
def test_a_number_in_a_job_s_log_cancels_no_other_job(slurm, tmp_path, log):
    slurm(f"echo {log}; touch started; sleep 100", (7, "RUNNING"), (3, "RUNNING", "thesis", PAST, "/home"))
    assert stopped_once_started(tmp_path, 'command = "sbatch --wait --output=stdout job.sh"') == "7\n"


def test_stopping_cancels_a_job_that_a_script_s_script_has_quietly_submitted(slurm, tmp_path):
    slurm("touch started; sleep 100", (7, "RUNNING"))
    (tmp_path / "submit.sh").write_text("sbatch --wait --quiet job.sh")
    assert stopped_once_started(tmp_path, 'command = ["sh", "-c", "sh {dir}/submit.sh"]') == "7\n"


def test_a_job_that_slurm_has_forgotten_brings_a_warning(slurm, tmp_path, caplog):
    slurm(SOLVES)
    assert run_once(tmp_path, SBATCH).values == {"f": 2} and "cannot say if that was cut short" in caplog.text


def test_a_job_that_is_left_running_is_cancelled_and_only_a_script_s_result_counts(slurm, tmp_path):
    slurm(SOLVES, (7, "RUNNING"))
    assert "use `sbatch --wait`" in run_once(tmp_path, 'command = "sbatch job.sh"').failure
    slurm(SOLVES, (7, "RUNNING"))
    assert run_once(tmp_path, 'command = ["sh", "-c", "sbatch job.sh"]').values == {"f": 2}
    assert (tmp_path / "cancelled").read_text() == "7\n7\n"


def test_a_refused_job_stops_the_run(slurm, tmp_path):
    slurm("echo 'sbatch: error: QOSMaxSubmitJobPerUserLimit' >&2; exit 1")
    with pytest.raises(RunStopped, match=r"did not take the job.*QOSMaxSubmitJobPerUserLimit"):
        run_once(tmp_path, SBATCH)


def test_a_simulator_that_answers_the_end_of_its_job_with_a_result_is_not_believed(tmp_path):
    script = "trap 'echo 2 > output.json; exit 0' TERM; echo $$ > pid; while :; do sleep 0.05; done"
    with ThreadPoolExecutor(1) as thread:
        outcome = thread.submit(run_once, tmp_path, f'command = ["sh", "-c", "{script}"]')
        file = tmp_path / "part.runs/1/pid"
        simulator = psutil.Process(int(eventually(lambda: file.exists() and file.read_text())))
        supervisor = simulator.parent()
        for number in (signal.SIGCONT, signal.SIGTERM):
            simulator.send_signal(number)
            supervisor.send_signal(number)
    assert (outcome.result().values, outcome.result().retry) == ({}, True)


class Pausing(Processes):
    """Each pause takes no time, and does the next of the actions."""

    def __init__(self, *actions):
        super().__init__()
        self.actions = list(actions)

    def pause(self, seconds):
        self.actions.pop(0)()


def test_a_result_that_shows_late_and_in_parts_is_found(slurm, tmp_path):
    slurm(SUBMITS, (7, "COMPLETED"))
    result = tmp_path / "part.runs/1/output.json"
    processes = Pausing(result.touch, lambda: result.write_text('{"f'), lambda: result.write_text('{"f": 2}'))
    assert run_once(tmp_path, SBATCH, processes).values == {"f": 2}


def test_a_log_that_shows_late_can_still_fail_the_run_and_then_nothing_is_waited_for(slurm, tmp_path):
    slurm(SOLVES + "rm slurm-7.out", (7, "COMPLETED"))
    processes = Pausing(lambda: (tmp_path / "part.runs/1/slurm-7.out").write_text("diverged"))
    assert run_once(tmp_path, SBATCH + "fail_on = 'diverged'", processes).failure == "stdout: diverged"


def test_a_result_that_never_shows_fails_the_trial_unless_the_wait_is_stopped(slurm, tmp_path, monkeypatch):
    slurm(SUBMITS, (7, "COMPLETED"))
    processes = Pausing(lambda: processes.stop())
    assert run_once(tmp_path, SBATCH, processes).retry
    monkeypatch.setattr(latency, "SECONDS", 0.01)
    outcome = run_once(tmp_path, SBATCH)
    assert not outcome.retry and "without writing output.json" in outcome.failure


@pytest.mark.parametrize(("kind", "values"), [("nfs4", {"f": 2}), ("ext4", {})])
def test_any_command_s_result_is_waited_for_on_a_network_disk_alone(tmp_path, monkeypatch, kind, values):
    disks = [types.SimpleNamespace(mountpoint=m, fstype=k) for m, k in (("/", "lustre"), (tmp_path, kind))]
    monkeypatch.setattr(psutil, "disk_partitions", lambda **_: disks)
    processes = Pausing(lambda: (tmp_path / "part.runs/1/output.json").write_text("2"))
    assert run_once(tmp_path, "command = 'sleep 0.5'", processes).values == values


def test_a_job_that_failed_behind_a_script_fails_its_trial(slurm, tmp_path):
    slurm(SOLVES, (7, "FAILED"))
    assert run_once(tmp_path, 'command = ["sh", "-c", "sbatch --wait job.sh; true"]').failure.startswith(
        "SLURM job 7 failed"
    )


def test_a_held_job_is_cancelled_and_fails_its_trial_though_sbatch_waits_for_it(slurm, tmp_path, monkeypatch):
    monkeypatch.setattr(batch, "HOLD_SECONDS", 0.05)
    slurm(SOLVES + f'until [ -e "{tmp_path}/cancelled" ]; do sleep 0.05; done', (7, "SPECIAL_EXIT"))
    outcome = run_once(tmp_path, SBATCH)
    assert "was held" in outcome.failure and not outcome.retry


def test_a_job_that_stages_out_is_waited_for(slurm, tmp_path):
    slurm(
        SOLVES + f'(sleep 1; sed -i s/STAGE_OUT/COMPLETED/ "{tmp_path}/queue") >/dev/null', (7, "STAGE_OUT")
    )
    assert run_once(tmp_path, SBATCH).values == {"f": 2} and not (tmp_path / "cancelled").exists()


def test_a_crash_on_another_cluster_is_no_refusal(slurm, tmp_path):
    slurm("echo 'sbatch: using your default account' >&2; echo Submitted batch job 7 on cluster big; exit 1")
    assert run_once(tmp_path, SBATCH).failure.startswith("exit code 1")


@pytest.mark.parametrize(
    ("accounted", "log", "failure"),
    [
        ("7_1|FAILED", "solving", "SLURM job 7_1 failed"),
        ("", "*** JOB 8 ON n1 CANCELLED AT 2026-01-01 DUE TO TIME LIMIT ***", "SLURM job 7_1 was cancelled"),
        ("7_1|COMPLETED", "solving", None),
    ],
)
def test_a_task_that_has_left_the_queue_counts(slurm, tmp_path, accounted, log, failure):
    slurm(SOLVES + f"echo '{log}' > slurm-7_1.out", (7, "COMPLETED"))
    (queue := tmp_path / "queue").write_text("7_2" + queue.read_text()[1:])
    (sacct := tmp_path / "bin/sacct").write_text(f"#!/bin/sh\necho '{accounted}'\n")
    sacct.chmod(0o755)
    found = run_once(tmp_path, SBATCH).failure
    assert found.startswith(failure) if failure else found is None
