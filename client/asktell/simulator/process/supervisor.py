"""A small program that runs one simulator, and ends its whole process tree when told to or left alone.

It reads the end of standard input as the order to stop, so a simulator does not outlive even a runner
that was killed. It starts once a trial, so it imports psutil and the files beside it only when it needs them.

Arguments: the folder that holds psutil, a time-out in seconds or 0, the file for its input, and the command.
It prints "pid N" and then "exit CODE", "timeout" or "stopped"; or else "error MESSAGE".
"""

import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from types import ModuleType

PR_SET_CHILD_SUBREAPER = 36
GRACE_SECONDS = 3.0
SIGNAL_SECONDS = 1.0
"""How long a signal to a whole job may take to get from the simulator to this process."""


def end_tree(pid: int, adopted: bool = False) -> set[str]:
    """Ends the process, its descendants and the orphans of its session: politely, and then by force.

    With `adopted`, also this process's other children. Returns their names.
    """
    import contextlib

    import psutil

    names = set()

    def in_session(other: int) -> bool:
        try:
            return os.getsid(other) == pid
        except OSError:
            return False

    def survivors(known: set[psutil.Process]) -> set[psutil.Process]:
        found = set()
        members: list[psutil.Process | int] = [p for p in psutil.pids() if p == pid or in_session(p)]
        for other in members + list(known) + (psutil.Process().children() if adopted else []):
            try:
                process = other if isinstance(other, psutil.Process) else psutil.Process(other)
                if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                    found |= {process, *process.children(recursive=True)}
            except psutil.Error:
                continue
        return found

    def send(processes: set[psutil.Process], force: bool) -> None:
        for process in processes:  # All names first: a script may end as soon as its child does.
            with contextlib.suppress(psutil.Error):
                names.add(process.name())
        for process in processes:
            with contextlib.suppress(psutil.Error):
                process.kill() if force else process.terminate()

    left = survivors(set())
    send(left, force=False)
    began = time.monotonic()
    while (left := survivors(left)) and (waited := time.monotonic() - began) < 2 * GRACE_SECONDS:
        if waited > GRACE_SECONDS:
            send(left, force=True)
        time.sleep(0.03)
    return names


def _adopt_orphans() -> bool:
    """On Linux, whatever the simulator leaves behind becomes this process's child, in any session."""
    if sys.platform != "linux":
        return False
    import ctypes

    return bool(ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0) == 0)


def _wait(child: subprocess.Popen[bytes], adopted: bool) -> None:
    """Orphans that end meanwhile are cleared away."""
    while (
        adopted and (ended := os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOWAIT)) and ended.si_pid != child.pid
    ):
        os.waitpid(ended.si_pid, 0)
    child.wait()


def _clear_away() -> None:
    try:
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass
    except ChildProcessError:
        pass


def _leaves_children(pid: int, adopted: bool) -> bool:
    try:
        os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOWAIT | os.WNOHANG) if adopted else os.killpg(pid, 0)
    except OSError:
        return False
    return True


def _say(line: str) -> None:
    try:  # noqa: SIM105
        os.write(1, f"{line}\n".encode(errors="replace"))
    except OSError:
        pass  # The runner is gone.


def _beside(name: str) -> ModuleType:
    """Not through the package, which takes long to import."""
    return __import__(name)


def _private_stdin() -> int:
    """On Windows, a waiting read of standard input holds up all that touches it, as loading a DLL does."""
    private, nothing = os.dup(0), os.open(os.devnull, os.O_RDONLY)
    os.dup2(nothing, 0)
    os.close(nothing)
    return private


def _cancel_jobs(command: list[str], began: float, log_start: int, programs: set[str]) -> None:
    """`programs` were running, and show a submission however deep in scripts it was made."""
    from pathlib import Path

    slurm = _beside("slurm")
    submissions = slurm.Submissions(command, Path.cwd(), os.environ, began, log_start)
    try:
        if programs & slurm.LAUNCHERS or submissions.likely():
            submissions.cancel()
    except slurm.NoAnswer:
        pass  # The runner tries again, or else the next run does.


def _supervise(timeout: float, stdin: str, command: list[str]) -> None:
    ended, signalled, continued = threading.Event(), list[int](), [-SIGNAL_SECONDS]
    orders, began, adopted = _private_stdin(), time.time(), _adopt_orphans()

    def stop(number: int, _: object) -> None:
        signalled.append(number)
        ended.set()

    for name in ("SIGTERM", "SIGINT", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), stop)
    try:
        if sys.platform == "win32":
            job, line = _beside("windows").JobObject(), _beside("windows").command_line(command)
        else:
            job, line = None, command
            signal.signal(signal.SIGCONT, lambda *_: continued.append(time.monotonic()))
        with open(stdin, "rb") as given, open("stdout", "ab") as out, open("stderr", "ab") as err:  # noqa: PTH123
            log_start = out.tell()
            child = subprocess.Popen(line, stdin=given, stdout=out, stderr=err, start_new_session=True)
    except OSError as error:
        _say(f"error {error.strerror}")
        return
    _say(f"pid {child.pid}")

    def after(action: Callable[[], object]) -> None:
        action()
        ended.set()

    for action in (lambda: _wait(child, adopted), lambda: os.read(orders, 1)):
        threading.Thread(target=after, args=(action,), daemon=True).start()
    in_time = ended.wait(min(timeout, threading.TIMEOUT_MAX) or None)
    code = child.returncode
    # SLURM ends a job with SIGCONT and then SIGTERM to each process in turn. A simulator may answer that with
    # any exit code, and with a result that is half done.
    time.sleep(max(0.0, continued[-1] + SIGNAL_SECONDS - time.monotonic()))
    if signalled:
        code = None
    if job:
        job.end_others(2 * GRACE_SECONDS)
    elif code is None:
        _cancel_jobs(command, began, log_start, end_tree(child.pid, adopted))
    elif _leaves_children(child.pid, adopted):
        end_tree(child.pid, adopted)
        _clear_away()
    _say(f"exit {code}" if code is not None else "stopped" if in_time else "timeout")


if __name__ == "__main__":
    sys.path += [os.path.dirname(__file__), sys.argv[1]]  # noqa: PTH120
    _supervise(float(sys.argv[2]), sys.argv[3], sys.argv[4:])
    os._exit(0)
