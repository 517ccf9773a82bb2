"""Runs a command, and judges it by its SLURM jobs too.

The exit code of `sbatch --wait` does not do: it is 1 both for a crash and for a lost node, and 0 for a job
that was cancelled in the queue or whose script caught the signal, with whatever that had written by then.
"""

import contextlib
import functools
import glob
import logging
import os
import re
import shutil
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from asktell._types.errors import RunStopped
from asktell.simulator.paths import STDERR, STDOUT
from asktell.simulator.process import latency
from asktell.simulator.process.processes import Ending, Processes
from asktell.simulator.process.slurm import AWAY, Job, NoAnswer, Queue, Submissions

log = logging.getLogger("asktell")

LOST = {
    "CANCELLED": "was cancelled",
    "PREEMPTED": "was pre-empted",
    "NODE_FAIL": "lost its node",
    "BOOT_FAIL": "lost its node",
    "TIMEOUT": "reached its time limit",
    "DEADLINE": "reached its deadline",
}
"""The ends of a job that may say nothing about the design."""
FIRST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS = 0.5, 15.0
COMPLETING_SECONDS, COMPLETING_SECONDS_ON_STOP = 300.0, 5.0
"""How long to wait for a node to clear a job away."""
STAGE_OUT_SECONDS, HOLD_SECONDS = 40.0, 60.0
MESSAGE_BYTES = 2000


def run(
    processes: Processes,
    command: Sequence[str],
    folder: Path,
    timeout: float | None,
    env: Mapping[str, str],
    stdin: str | None,
) -> Ending:
    """Like `Processes.run`. It leaves no job in the queue."""
    log_start = (folder / STDOUT).stat().st_size if (folder / STDOUT).is_file() else 0
    submissions = Submissions(command, folder, env, time.time(), log_start)
    with _watching_for_holds(submissions) as held:
        ending = processes.run(command, folder, timeout, env, stdin)
    if not submissions.likely():
        return ending
    try:
        jobs, left_behind = _final_jobs(submissions, processes)
        held += _cancel_held(submissions, jobs)
    except NoAnswer as error:
        if submissions.evident():
            log.warning("cannot tell what became of the SLURM job in %s; see `squeue`: %s", folder, error)
            if processes.stopping:
                return Ending("stopped")
        jobs, left_behind = [], []
    else:
        if submissions.is_sbatch and not jobs and ending == Ending("exit") and submissions.announced():
            log.warning("SLURM has forgotten the job in %s, so it cannot say if that was cut short", folder)
    forgotten = submissions.forgotten_tasks(jobs)
    _warn_of_doubts([*jobs, *forgotten])
    ending = _judged(ending, [*jobs, *forgotten], left_behind, submissions.is_sbatch)
    if held:
        ending = Ending(
            "failed", why=f"SLURM job {held[0].id} failed and was held (SPECIAL_EXIT), so it was cancelled"
        )
    if submissions.is_sbatch:
        if (
            ending.code
            and not (jobs or submissions.announced() or submissions.was_taken())
            and (refusal := _refusal(folder))
        ):
            return refusal
        whole = _add_logs(submissions.queue, jobs, forgotten, folder, processes, wait=ending.kind == "exit")
        if processes.stopping and not whole:
            return Ending("stopped")
    return replace(ending, remote=(bool(jobs) or submissions.is_sbatch) and not left_behind)


def _warn_of_doubts(jobs: Sequence[Job]) -> None:
    if unknown := [job.id for job in jobs if job.state == "UNKNOWN"]:
        log.warning(
            "SLURM has forgotten how the tasks %s ended; use `require` to check their logs",
            ", ".join(unknown),
        )
    if staging := [job.id for job in jobs if job.state == "STAGE_OUT"]:
        log.warning("SLURM job %s is still staging its files out, so they may not be whole", staging[0])


@contextlib.contextmanager
def _watching_for_holds(submissions: Submissions) -> Iterator[list[Job]]:
    """A site may hold a job that has failed, for someone to look at. `sbatch --wait` would wait for ever."""
    held, done = list[Job](), threading.Event()

    def watch() -> None:
        while not done.wait(HOLD_SECONDS):
            with contextlib.suppress(NoAnswer):
                held.extend(_cancel_held(submissions, submissions.jobs()) if submissions.evident() else ())

    if submissions.queue.exists():
        threading.Thread(target=watch, daemon=True).start()
    try:
        yield held
    finally:
        done.set()


def _cancel_held(submissions: Submissions, jobs: Sequence[Job]) -> list[Job]:
    held = [job for job in jobs if job.state == "SPECIAL_EXIT"]
    submissions.queue.cancel(job.number for job in held)
    return held


def _final_jobs(submissions: Submissions, processes: Processes) -> tuple[list[Job], list[Job]]:
    """The jobs once they have ended, and those that had to be cancelled for that."""
    left_behind: list[Job] = []
    pause, began, warned = FIRST_PAUSE_SECONDS, time.monotonic(), False
    while True:
        try:
            jobs = submissions.jobs()
            going_on = [job for job in jobs if job.going_on]
            submissions.queue.cancel(job.number for job in going_on)
        except NoAnswer as error:
            if processes.stopping or not (submissions.evident() and AWAY.search(str(error))):
                raise
            if not warned:
                log.warning("waiting for SLURM's controller: %s", error)
            began, warned = time.monotonic(), True
        else:
            left_behind += going_on
            patience = COMPLETING_SECONDS_ON_STOP if processes.stopping else COMPLETING_SECONDS
            if all(job.ended or job.state == "STAGE_OUT" for job in jobs):
                patience = min(patience, STAGE_OUT_SECONDS)
            if all(job.ended for job in jobs) or time.monotonic() - began > patience:
                return jobs, left_behind
        time.sleep(FIRST_PAUSE_SECONDS)
        processes.pause(pause - FIRST_PAUSE_SECONDS)
        pause = min(2 * pause, LONGEST_PAUSE_SECONDS)


def _judged(ending: Ending, jobs: Sequence[Job], left_behind: Sequence[Job], is_sbatch: bool) -> Ending:
    if ending.kind != "exit" or (ending.code < 0 and is_sbatch):
        # sbatch looks only twice a minute, so a job may be done though it has not returned.
        if is_sbatch and jobs and all(job.state == "COMPLETED" for job in jobs):
            return Ending("exit")
        return ending if ending.kind != "exit" else Ending("lost", why="sbatch was killed")
    # A script may rightly return as soon as it sees the result.
    if left_behind and is_sbatch and not ending.code:
        return Ending(
            "failed",
            why=f"sbatch returned before job {left_behind[0].id} had ended, so that was cancelled;"
            " use `sbatch --wait`",
        )
    # A script may have submitted a job again, or gone on from a checkpoint.
    last = {job.name: job.number for job in sorted(jobs, key=lambda job: job.number)}
    ours = {job.number for job in left_behind}
    deciding = [job for job in jobs if job.number == last[job.name] and job.number not in ours]
    for job in deciding:
        if job.state in LOST or (job.state == "COMPLETING" and ending.code):
            return Ending("lost", why=f"SLURM job {job.id} {LOST.get(job.state, 'is stuck on its node')}")
    for job in deciding:
        if job.state == "OUT_OF_MEMORY":
            return Ending("failed", why=f"SLURM job {job.id} ran out of memory")
        if job.state == "FAILED" and not ending.code:
            return Ending("exit", 1, why=f"SLURM job {job.id} failed")
    return ending


def _refusal(folder: Path) -> Ending | None:
    """A job that was never submitted says nothing about its design."""
    said = (folder / STDERR).read_bytes()[-MESSAGE_BYTES:].decode(errors="replace").strip()
    if "sbatch:" not in said:
        return None
    if AWAY.search(said):
        return Ending("lost", why="SLURM's controller did not answer")
    raise RunStopped(f"SLURM did not take the job in {folder}: {said}")


def _add_logs(
    queue: Queue,
    jobs: Sequence[Job],
    forgotten: Sequence[Job],
    folder: Path,
    processes: Processes,
    wait: bool,
) -> bool:
    """Adds what the job printed to what sbatch did, where patterns and `fail_on` look. Says if it could."""
    folder, whole = folder.resolve(), True
    try:
        logs = [each for number in {job.number for job in jobs} for each in queue.logs(number)]
    except NoAnswer:
        logs = [(STDOUT, folder / f"slurm-{job.id}.out") for job in jobs]
    logs += [(STDOUT, path) for job in forgotten if (path := folder / f"slurm-{job.id}.out").exists()]
    for stream, path in ((stream, path.resolve()) for stream, path in logs):
        if path in (folder / STDOUT, folder / STDERR, Path(os.devnull)):
            continue
        # One elsewhere may be on the node's own disk, or shared by all jobs.
        inside = path.is_relative_to(folder)
        own = inside or any(re.search(rf"(?<!\d){job.number}(?!\d)", path.name) for job in jobs)
        found = functools.partial(_log_files, path)
        if not (own and latency.wait_for(found, folder, latency.SECONDS * (wait and inside), processes)):
            whole = False
            if wait and not processes.stopping:
                log.warning(
                    "patterns and `fail_on` do not see the job's log %s; leave it in %s", path, folder
                )
            continue
        with (folder / stream).open("ab") as target:
            for match in found():
                with match.open("rb") as source:
                    shutil.copyfileobj(source, target)
    return whole


def _log_files(path: Path) -> list[Path]:
    """scontrol leaves some of a name's patterns unfilled, such as %N for the node."""
    pattern = re.sub(r"(%\d*[a-zA-Z])+", "*", glob.escape(path.name))
    return sorted(match for match in path.parent.glob(pattern) if match.is_file())
