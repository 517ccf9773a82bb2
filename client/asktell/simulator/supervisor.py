"""A small program that runs one simulator, and ends its whole process tree when told to or left alone.

It reads the end of standard input as the order to stop, so a simulator does not outlive even a runner
that was killed. It starts once a trial, so it imports little, and psutil only when there is a tree to end.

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

GRACE_SECONDS = 3.0


def end_tree(pid: int) -> None:
    """Ends the process, its descendants and the orphans of its session: politely, and then by force."""
    import psutil

    def in_session(other: int) -> bool:
        try:
            return sys.platform != "win32" and os.getsid(other) == pid
        except OSError:
            return False

    def survivors(known: set[psutil.Process]) -> set[psutil.Process]:
        found = set()
        members: list[psutil.Process | int] = [p for p in psutil.pids() if p == pid or in_session(p)]
        for other in members + list(known):
            try:
                process = other if isinstance(other, psutil.Process) else psutil.Process(other)
                if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                    found |= {process, *process.children(recursive=True)}
            except psutil.Error:
                continue
        return found

    def send(processes: set[psutil.Process], force: bool) -> None:
        for process in processes:
            try:
                process.kill() if force else process.terminate()
            except psutil.Error:
                continue

    left = survivors(set())
    send(left, force=False)
    began = time.monotonic()
    while (left := survivors(left)) and (waited := time.monotonic() - began) < 2 * GRACE_SECONDS:
        if waited > GRACE_SECONDS:
            send(left, force=True)
        time.sleep(0.03)


def _leaves_children(pid: int) -> bool:
    if sys.platform == "win32":
        return False
    try:
        os.killpg(pid, 0)
    except OSError:
        return False
    return True


def _say(line: str) -> None:
    try:  # noqa: SIM105
        os.write(1, f"{line}\n".encode(errors="replace"))
    except OSError:
        pass  # The runner is gone.


def _supervise(timeout: float, stdin: str, command: list[str]) -> None:
    ended = threading.Event()
    for name in ("SIGTERM", "SIGINT", "SIGHUP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda *_: ended.set())
    try:
        with open(stdin, "rb") as given, open("stdout", "ab") as out, open("stderr", "ab") as err:  # noqa: PTH123
            child = subprocess.Popen(command, stdin=given, stdout=out, stderr=err, start_new_session=True)
    except OSError as error:
        _say(f"error {error.strerror}")
        return
    _say(f"pid {child.pid}")

    def after(action: Callable[[], object]) -> None:
        action()
        ended.set()

    for action in (child.wait, lambda: os.read(0, 1)):
        threading.Thread(target=after, args=(action,), daemon=True).start()
    in_time = ended.wait(timeout or None)
    code = child.returncode
    if code is None or _leaves_children(child.pid):
        end_tree(child.pid)
    _say(f"exit {code}" if code is not None else "stopped" if in_time else "timeout")


if __name__ == "__main__":
    sys.path.append(sys.argv[1])
    _supervise(float(sys.argv[2]), sys.argv[3], sys.argv[4:])
    os._exit(0)
