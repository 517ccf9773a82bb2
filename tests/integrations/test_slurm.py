"""The three ways of docs/guide/clusters.md, on a real SLURM."""

import functools
import os
import re
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from tests.integrations.slurm import CPUS, Slurm
from tests.servers import ASKTELL, command
from tests.simulator.problems import write_problem
from tests.support import alive, eventually, need

pytestmark = pytest.mark.timeout(400)

# The worst case: stopped, it leaves a result that is too good, and exits with 0.
HANGS_ONCE = """
if trial == 2 and not (here / "hanging").exists():
    finish(f=-1)
    signal.signal(signal.SIGTERM, lambda *_: os._exit(0))
    (here / "draft").write_text(f"{os.environ['SLURM_JOB_ID']} {os.getpid()}")
    (here / "draft").rename(here / "hanging")
    time.sleep(300)
finish()
"""
SBATCH = 'command = ["sbatch", "--wait", {options} "job.sh", "{{input}}", "{{output}}", "{{id}}"]\n'
DRIVER = 'command = ["sh", "driver.sh", "{input}", "{output}", "{id}"]\n'
SRUN = 'command = ["srun", "{python}", "sim.py", "{input}", "{output}", "{id}"]\n'


def sbatch(*options):
    return SBATCH.format(options="".join(f'"{option}", ' for option in options))


@pytest.fixture(scope="module")
def cluster():
    with Slurm() as cluster:
        yield cluster


class Study:
    def __init__(self, folder, slurm, client, address):
        self.folder, self.slurm, self._client = folder, slurm, client
        self.arguments = ["run", str(folder / "part.toml"), "--server", address, "--no-report"]
        self.started = []

    def write(self, body="finish()", table=None, budget=2):
        write_problem(self.folder, body, sbatch() if table is None else table, budget)
        solve, job = shlex.join([sys.executable, str(self.folder / "sim.py")]), self.folder / "job.sh"
        job.write_text(f'#!/bin/sh\nexec {solve} "$@"\n')
        # It keeps the job's number to itself.
        (self.folder / "driver.sh").write_text(f'job=$(sbatch -W --parsable {shlex.quote(str(job))} "$@")\n')

    def start(self, *command):
        command = command or [*ASKTELL, *self.arguments, "--workers", "2"]
        # A shell's background job would hand on that it ignores Ctrl-C.
        heed = functools.partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
        self.started.append(subprocess.Popen(command, cwd=self.folder, preexec_fn=heed))
        return self.started[-1]

    def run(self, code=0):
        return command(*self.arguments, "--workers", 2, code=code).stderr

    def hanging(self):
        """The job and the process of the run that hangs."""
        eventually((self.folder / "hanging").exists, 120)
        job, pid = (self.folder / "hanging").read_text().split()
        return job, int(pid)

    def trials(self):
        return self._client.session("part").trials()

    def assert_whole(self, count=2):
        trials = self.trials()
        assert [t.values for t in trials] == [{"f": t.x["a"] ** 2} for t in trials]
        assert [t.state for t in trials] == ["completed"] * count


@pytest.fixture
def study(cluster, client, shared_server, tmp_path, monkeypatch):
    monkeypatch.setenv("SLURM_CONF", cluster.env["SLURM_CONF"])
    monkeypatch.setenv("SQUEUE_PARTITION", "urgent")  # A user's own default, which hides the jobs.
    (folder := tmp_path / "my study").mkdir()
    study = Study(folder, cluster, client, shared_server.address)
    yield study
    for process in study.started:
        process.kill()
        process.wait()
    cluster.clear()


def cancel(slurm, job):
    slurm("scancel", job)


def preempt(slurm, job):
    slurm("sbatch", "--partition=urgent", f"--cpus-per-task={CPUS}", "--wrap=true")


def lose_node(slurm, job):
    slurm("scontrol", "update", "nodename=node", "state=down", "reason=test")


def use_up_time(slurm, job):
    slurm("scontrol", "update", f"jobid={job}", "endtime=now+1")


@pytest.mark.parametrize(
    ("table", "blow", "reason"),
    [
        (sbatch(), cancel, "was cancelled"),
        (sbatch(), preempt, "was pre-empted"),
        (sbatch("--no-requeue"), lose_node, "lost its node"),
        (sbatch(), use_up_time, "reached its time limit"),
        (sbatch("--parsable", "--chdir=/tmp", "--output=/dev/null"), cancel, "was cancelled"),
        (DRIVER, preempt, "was pre-empted"),
        (SRUN, cancel, "was cancelled"),
    ],
    ids=["cancelled", "pre-empted", "node", "time", "elsewhere", "driver", "srun"],
)
def test_a_job_that_is_cut_short_is_a_lost_attempt(study, table, blow, reason):
    study.write(HANGS_ONCE, table)
    runner = study.start()
    job, _ = study.hanging()
    blow(study.slurm, job)
    assert runner.wait() == 0
    study.assert_whole()
    assert study.trials()[1].attempts[0].reason.startswith(f"SLURM job {job} {reason}")
    assert study.slurm.queue() == {}


def test_a_job_that_slurm_requeues_is_waited_for(study):
    study.write(HANGS_ONCE, sbatch("--partition=requeuing"))
    runner = study.start()
    job, _ = study.hanging()
    preempt(study.slurm, job)
    eventually(lambda: study.slurm.queue().get(job) == "PENDING")
    study.slurm("scontrol", "update", f"jobid={job}", "starttime=now")
    assert runner.wait() == 0
    study.assert_whole()
    assert not study.trials()[1].attempts


def test_a_job_that_is_cancelled_in_the_queue_is_submitted_again(study):
    study.write(table=sbatch("--hold"), budget=1)
    runner = study.start()
    [first] = eventually(study.slurm.queue)
    cancel(study.slurm, first)
    [second] = eventually(lambda: study.slurm.queue().keys() - {first})
    study.slurm("scontrol", "release", second)
    assert runner.wait() == 0
    study.assert_whole(1)


@pytest.mark.parametrize("table", [sbatch(), DRIVER, SRUN], ids=["sbatch", "driver", "srun"])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL], ids=["interrupted", "killed"])
def test_no_job_outlives_its_run(study, table, number):
    bystander = study.slurm("sbatch", "--parsable", "--hold", "--wrap=true", cwd=study.folder)
    study.write(HANGS_ONCE, table)
    runner = study.start()
    study.hanging()
    runner.send_signal(number)
    runner.wait()
    eventually(lambda: study.slurm.queue() == {bystander: "PENDING"})
    study.run()
    study.assert_whole()


def test_stopping_cancels_the_jobs_that_wait_in_the_queue(study):
    study.write(table=sbatch("--hold", "--quiet", "--array=1-2"))
    runner = study.start()
    eventually(lambda: len(study.slurm.queue()) == 4)
    runner.terminate()
    runner.wait()
    assert study.slurm.queue() == {}
    assert [trial.state for trial in study.trials()] == ["pending"] * 2


def test_stopping_keeps_the_result_of_a_job_that_sbatch_has_not_yet_seen_end(study):
    study.write(table=sbatch("--hold"), budget=1)
    runner = study.start()
    [job] = eventually(study.slurm.queue)
    [waiting] = [p for p in psutil.Process(runner.pid).children(recursive=True) if p.name() == "sbatch"]
    waiting.suspend()
    study.slurm("scontrol", "release", job)
    eventually(lambda: not study.slurm.queue())
    runner.terminate()
    runner.wait()
    study.assert_whole(1)


def test_the_next_run_cancels_the_jobs_of_a_machine_that_went_down(study):
    study.write(HANGS_ONCE)
    runner = psutil.Process(study.start().pid)
    job, _ = study.hanging()
    eventually(lambda: study.trials()[0].state == "completed")
    everything = [runner, *runner.children(recursive=True)]
    for action in (psutil.Process.suspend, psutil.Process.kill):
        for process in everything:
            action(process)
    eventually(lambda: not alive(runner.pid))
    assert study.slurm.queue() == {job: "RUNNING"}
    assert f"that an earlier run left: {job}" in study.run()
    study.assert_whole()
    assert study.slurm.queue() == {}


def test_a_second_run_leaves_the_jobs_of_a_live_one_alone(study):
    study.write(HANGS_ONCE)
    study.start()
    job, _ = study.hanging()
    command(*study.arguments, "--hours", 0)
    assert study.slurm.queue()[job] == "RUNNING"


def test_a_time_out_cancels_the_job(study):
    study.write("time.sleep(300)", sbatch() + "timeout = 4", budget=1)
    study.run()
    assert study.trials()[0].reason.startswith("timed out after 4 s")
    assert study.slurm.queue() == {}


def test_sbatch_without_wait_is_explained_and_leaves_no_job(study):
    study.write("time.sleep(300)", sbatch().replace('"--wait", ', ""), budget=1)
    study.run()
    assert "use `sbatch --wait`" in study.trials()[0].reason
    assert study.slurm.queue() == {}


def test_a_job_that_slurm_refuses_stops_the_run_and_fails_nothing(study):
    study.write(table=sbatch("--partition=none"))
    assert "invalid partition" in study.run(code=1)
    assert {trial.state for trial in study.trials()} == {"pending"}


def test_a_controller_that_is_away_is_waited_for(study):
    study.write(budget=1)
    study.slurm.stop_controller()
    try:
        runner = subprocess.Popen([*ASKTELL, *study.arguments], stderr=subprocess.PIPE, text=True)
        study.started.append(runner)
        assert any("waiting for SLURM's controller" in line for line in runner.stderr)
    finally:
        study.slurm.start_controller()
    runner.communicate()
    study.assert_whole(1)


@pytest.mark.parametrize(
    ("table", "body", "reason"),
    [
        (sbatch(), "sys.exit('mesh is tangled')", "exit code 1: mesh is tangled; stdout ends: "),
        (sbatch("--error=%N-%j.err"), "sys.exit('tangled')", "exit code 1; stderr ends: tangled"),
        (sbatch() + "fail_on = ['diverged']", "print('it diverged'); finish()", "stdout: it diverged"),
        (sbatch(), "os.abort()", "exit code 1"),
        (SRUN, "os.abort()", "exit code 134"),
    ],
    ids=["log", "own error file", "fail_on", "crash", "crash under srun"],
)
def test_a_design_that_fails_is_not_run_again_and_its_log_is_read(study, table, body, reason):
    study.write(body, table, budget=1)
    study.run()
    [trial] = study.trials()
    assert (trial.state, trial.attempt) == ("failed", 1) and re.match(reason, trial.reason)


def test_a_result_that_shows_late_is_found(study):
    study.write("sys.argv[2] += '.hidden'; finish()", budget=1)
    runner = study.start()
    folder = study.folder / "part.runs" / "1-1"
    eventually((folder / "output.json.hidden").exists)
    eventually(lambda: not psutil.Process(runner.pid).children())
    with pytest.raises(subprocess.TimeoutExpired):
        runner.wait(5)
    (folder / "output.json.hidden").rename(folder / "output.json")
    assert runner.wait() == 0
    study.assert_whole(1)


@pytest.mark.parametrize("blow", [cancel, preempt, use_up_time])
def test_a_worker_s_job_that_is_cut_short_puts_its_trial_back(study, blow):
    study.write(HANGS_ONCE, table="", budget=6)
    run = shlex.join([*ASKTELL, *study.arguments])
    worker = ["sbatch", "--array=1-2", "--time=12:00:00", "--wrap", f"exec {run}"]
    study.slurm(*worker, cwd=study.folder)
    job, simulator = study.hanging()
    # An array's last task has the number of the whole array.
    [task] = re.findall(rf"^{job} (\S+)$", study.slurm("squeue", "-h", "-o", "%A %i"), re.MULTILINE)
    blow(study.slurm, task)
    eventually(lambda: not study.slurm.queue(), 120)
    assert not alive(simulator)
    assert study.trials()[1].attempts[0].end in ("released", "failed")
    if blow is preempt:  # That took both workers.
        study.slurm(*worker, cwd=study.folder)
        eventually(lambda: not study.slurm.queue(), 120)
    study.assert_whole(6)


def jobqueue_script(study):
    """The one in the manual, cut down to this cluster and kept on loopback."""
    manual = (Path(__file__).parents[2] / "docs" / "guide" / "clusters.md").read_text()
    [script] = re.findall(r"```python\n(import subprocess\n.*?)```", manual, re.DOTALL)
    loopback = (
        'scheduler_options={"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"},'
        ' worker_extra_args=["--host", "127.0.0.1", "--no-dashboard"], job_cpu=1'
    )
    changes = {
        "job_cpu=8": loopback,
        '"16GB"': '"1GB"',
        "JOBS = 10": "JOBS = 1",
        '"asktell", "run", "bracket.toml"': repr([*ASKTELL, *study.arguments])[1:-1],
    }
    for old, new in changes.items():
        assert old in script
        script = script.replace(old, new)
    return script


@pytest.mark.parametrize("blow", [cancel, preempt, use_up_time])
def test_dask_jobqueue_replaces_a_job_that_is_cut_short(study, blow):
    need("dask_jobqueue")
    study.write(HANGS_ONCE, table="", budget=3)
    script = study.start(sys.executable, "-c", jobqueue_script(study))
    job, simulator = study.hanging()
    blow(study.slurm, job)
    assert script.wait() == 0
    study.assert_whole(3)
    eventually(lambda: not (study.slurm.queue() or alive(simulator)))


def test_dask_jobqueue_s_jobs_end_with_their_script(study):
    need("dask_jobqueue")
    study.write(HANGS_ONCE, table="")
    script = psutil.Process(study.start(sys.executable, "-c", jobqueue_script(study)).pid)
    _, simulator = study.hanging()
    for process in (script, *script.children()):
        os.kill(process.pid, signal.SIGKILL)
    eventually(lambda: not (study.slurm.queue() or alive(simulator)), 120)
