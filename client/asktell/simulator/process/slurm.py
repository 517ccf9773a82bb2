"""Finds and cancels the SLURM jobs that a command has submitted, whether itself or through a script.

The supervisor loads this file too, so it imports only the standard library.
"""

import contextlib
import mmap
import os
import re
import shutil
import subprocess
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

CALL_SECONDS = 60.0
SCRIPT_BYTES = 2**16
ENDED = frozenset(
    {"COMPLETED", "FAILED", "OUT_OF_MEMORY", "SPECIAL_EXIT", "REVOKED"}
    | {"CANCELLED", "PREEMPTED", "NODE_FAIL", "BOOT_FAIL", "TIMEOUT", "DEADLINE"}
)
AWAY = re.compile(r"Unable to contact slurm controller|Socket timed out|Zero Bytes were|in standby mode")
"""What SLURM's commands say while the controller is down or overloaded."""

LAUNCHERS = frozenset({"sbatch", "srun", "salloc"})

_LAUNCHER = re.compile(rf"\b({'|'.join(LAUNCHERS)})\b".encode())
_SUBMITTED = re.compile(rb"Submitted batch job (\d+)")
_OWN_CLUSTER = re.compile(rb"^Submitted batch job (\d+)$", re.MULTILINE)
_ANY_CLUSTER = re.compile(rb"Submitted batch job \d+|\A\d+;\S+")
_FORCED = re.compile(rb"\*\*\* (?:JOB|STEP) \S+ ON \S+ CANCELLED AT|oom[-_]kill")
_PARSABLE = re.compile(rb"(\d+)\n?")
_ROW = re.compile(r"^(\S+)\t(\d+)\t(\w+)\t(\d+)\t([^\t\n]*)\t(.*)$", re.MULTILINE)


class NoAnswer(Exception):
    """One of SLURM's commands failed; it holds what that said."""


@dataclass(frozen=True)
class Job:
    id: str
    """Such as 12, or 12_3 for a task of an array."""
    number: int
    """What sbatch printed: the same for all tasks of an array."""
    state: str
    submitted: int
    name: str
    folder: Path

    @property
    def ended(self) -> bool:
        return self.state in ENDED

    @property
    def going_on(self) -> bool:
        """A job that is COMPLETING or in STAGE_OUT is over, though SLURM does not yet say how."""
        return not self.ended and self.state not in ("COMPLETING", "STAGE_OUT")


class Queue:
    def __init__(self, program: str, env: Mapping[str, str]) -> None:
        """SLURM's commands are looked for beside the program, and then on the PATH."""
        beside = [str(Path(program).parent)] if Path(program).name in LAUNCHERS else []
        self._path = os.pathsep.join([*filter(os.path.isabs, beside), env.get("PATH", os.defpath)])
        # A user's defaults for these commands would hide jobs, or ask questions.
        self._env = {
            name: text for name, text in env.items() if not name.startswith(("SQUEUE_", "SCANCEL_", "SACCT_"))
        }
        self._env["SLURM_TIME_FORMAT"] = "%s"

    def exists(self) -> bool:
        return os.name == "posix" and any(
            shutil.which(name, path=self._path) for name in ("squeue", "sbatch")
        )

    def jobs(self) -> list[Job]:
        """This user's, with those that ended in the last few minutes."""
        options = ["--noheader", "--all", "--states=all", f"--user={os.getuid()}"]
        rows = _ROW.findall(self._call("squeue", *options, "--format=%i\t%F\t%T\t%V\t%j\t%Z"))
        return [
            Job(id_, int(number), state, int(submitted), name, Path(folder))
            for id_, number, state, submitted, name, folder in rows
        ]

    def accounted(self, number: int) -> dict[str, str]:
        """The state of each of a job's tasks, long after it has left the queue. Not every site keeps them."""
        options = ["--noheader", "--parsable2", "--allocations", "--format=JobID,State", f"--jobs={number}"]
        with contextlib.suppress(NoAnswer):
            return dict(re.findall(r"^(\d+_\d+)\|([A-Z_]+)", self._call("sacct", *options), re.MULTILINE))
        return {}

    def cancel(self, numbers: Iterable[int]) -> None:
        if words := [str(number) for number in sorted(set(numbers))]:
            self._call("scancel", "--quiet", *words)

    def logs(self, number: int) -> list[tuple[str, Path]]:
        """Each file that takes the job's output, after "stdout" or "stderr". A shared one is stdout."""
        shown = self._call("scontrol", "show", "job", str(number))
        streams: dict[Path, str] = {}
        for key, stream in (("StdOut", "stdout"), ("StdErr", "stderr")):
            for path in re.findall(rf"^\s*{key}=(.+)$", shown, re.MULTILINE):
                streams.setdefault(Path(path), stream)
        return [(stream, path) for path, stream in streams.items()]

    def _call(self, name: str, *arguments: str) -> str:
        try:
            done = subprocess.run(
                [shutil.which(name, path=self._path) or name, *arguments],
                env=self._env,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=CALL_SECONDS,
                start_new_session=True,  # Out of reach of Ctrl-C.
            )
        except subprocess.TimeoutExpired:
            raise NoAnswer(f"{name}: Unable to contact slurm controller in {CALL_SECONDS:g} s") from None
        except OSError as error:
            raise NoAnswer(f"{name}: {error.strerror}") from None
        if done.returncode:
            raise NoAnswer(done.stderr.decode(errors="replace").strip() or f"{name} failed")
        return os.fsdecode(done.stdout)


class Submissions:
    """What one command has given to SLURM since it `began`, when `stdout` had `log_start` bytes."""

    def __init__(
        self, command: Sequence[str], folder: Path, env: Mapping[str, str], began: float, log_start: int
    ) -> None:
        self.queue = Queue(command[0], env)
        self.is_sbatch = Path(command[0]).name == "sbatch"
        self._command, self._folder = command, folder.resolve()
        self._began, self._log, self._log_start = int(began), self._folder / "stdout", log_start

    def likely(self) -> bool:
        """Whether it is worth asking a busy controller: most commands have nothing to do with SLURM."""
        return self.queue.exists() and (mentions_slurm(self._command, self._folder) or self.evident())

    def evident(self) -> bool:
        """Whether it has surely turned to SLURM, and does not just name it."""
        return self.is_sbatch or any(self._folder.glob("slurm-*.out")) or bool(self.announced())

    def announced(self) -> set[int]:
        """The numbers of jobs in the command's output."""
        return self._printed(bare=self.is_sbatch)

    def was_taken(self) -> bool:
        """By any cluster."""
        with contextlib.suppress(OSError), self._log.open("rb") as file:
            file.seek(self._log_start)
            return bool(_ANY_CLUSTER.search(file.read(SCRIPT_BYTES)))
        return False

    def forgotten_tasks(self, jobs: Sequence[Job]) -> list[Job]:
        """An array's early tasks leave the queue minutes after they end. Without accounting, their logs show
        which were ended by force, and the state of the others is UNKNOWN."""
        found, known = [], {job.id for job in jobs}
        for job in {job.number: job for job in jobs if "_" in job.id}.values():
            logs = {
                path.stem.removeprefix("slurm-"): path
                for path in self._folder.glob(f"slurm-{job.number}_*.out")
            }
            states = self.queue.accounted(job.number)
            for task in sorted((logs.keys() | states.keys()) - known):
                state = states.get(task) or ("CANCELLED" if _FORCED.search(_tail(logs[task])) else "UNKNOWN")
                found.append(replace(job, id=task, state=state))
        return found

    def _printed(self, bare: bool) -> set[int]:
        """`--parsable` prints a bare number and no more. A job that logs to the same file may print any."""
        with (
            contextlib.suppress(OSError, ValueError),  # There is no log, or it is empty.
            self._log.open("rb") as file,
            mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text,
        ):
            if bare and (alone := _PARSABLE.fullmatch(text[self._log_start : self._log_start + 32])):
                return {int(alone[1])}
            pattern = _OWN_CLUSTER if self.is_sbatch else _SUBMITTED
            return set(map(int, pattern.findall(text, self._log_start)))
        return set()

    def jobs(self) -> list[Job]:
        """No one sign is proof, so a job needs two: the number may be another cluster's, and the folder may
        have had an earlier job. Nor is any one needed: `--quiet` hides the number, `--chdir` changes the
        folder, and the controller's clock may be behind."""
        numbers, since = self.announced(), self._began
        return [
            job
            for job in self.queue.jobs()
            if (job.number in numbers) + job.folder.is_relative_to(self._folder) + (job.submitted >= since)
            > 1
        ]

    def cancel(self) -> None:
        # What sbatch itself has said in words is sure, and spares the controller a question.
        numbers = self._printed(bare=False) if self.is_sbatch else set()
        self.queue.cancel(numbers or (job.number for job in self.jobs() if job.going_on))


def _tail(path: Path) -> bytes:
    with path.open("rb") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - SCRIPT_BYTES))
        return file.read()


def mentions_slurm(command: Sequence[str], folder: Path) -> bool:
    """Whether the command, or the start of a file that it names, has the name of a command that submits."""
    for word in command:
        if _LAUNCHER.search(os.fsencode(word)):
            return True
        with contextlib.suppress(OSError, ValueError):
            if (folder / word).is_file():
                with (folder / word).open("rb") as file:
                    if _LAUNCHER.search(file.read(SCRIPT_BYTES)):
                        return True
    return False
