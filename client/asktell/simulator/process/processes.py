"""Starts simulators, each under a supervisor, and stops them all on demand."""

import contextlib
import os
import subprocess
import sys
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import psutil

from asktell._interface.local import detached
from asktell._types.errors import RunStopped, quoted
from asktell.simulator.process import supervisor


@dataclass(frozen=True)
class Ending:
    kind: Literal["exit", "timeout", "stopped", "lost", "failed"]
    """The last two are what became of a batch job: a lost one says nothing about the design."""
    code: int = 0
    why: str = ""
    remote: bool = False
    """Whether the work was done by a batch job, and so perhaps on another machine."""


class Processes:
    def __init__(self) -> None:
        self._running: set[subprocess.Popen[bytes]] = set()
        self._lock = threading.Lock()
        self._stopped = threading.Event()

    @property
    def stopping(self) -> bool:
        return self._stopped.is_set()

    def pause(self, seconds: float) -> None:
        """Sleeps, but not beyond `stop`."""
        self._stopped.wait(seconds)

    def run(
        self,
        command: Sequence[str],
        folder: Path,
        timeout: float | None,
        env: Mapping[str, str] | None = None,
        stdin: str | None = None,
    ) -> Ending:
        """Blocks until the command and all that it started have ended."""
        launcher = [sys.executable, "-I", "-S", supervisor.__file__, str(Path(psutil.__file__).parents[1])]
        with self._lock:
            if self.stopping:
                return Ending("stopped")
            process = subprocess.Popen(
                [*launcher, str(timeout or 0), stdin or os.devnull, *command],
                cwd=folder,
                env=env,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                **detached(),
            )
            self._running.add(process)
        with process:
            assert process.stdout
            said = dict(line.decode().rstrip().partition(" ")[::2] for line in process.stdout)
            with self._lock:
                self._running.discard(process)
        if "error" in said:
            raise RunStopped(f"cannot start the command {quoted(command[0])}: {said['error']}")
        if "exit" in said:
            return Ending("exit", int(said["exit"]))
        if said.keys() == {"pid"} and sys.platform != "win32":  # The supervisor was killed.
            supervisor.end_tree(int(said["pid"]))
        return Ending("timeout" if "timeout" in said else "stopped")

    def stop(self) -> None:
        """Tells every simulator to end, and lets no more start."""
        with self._lock:
            self._stopped.set()
            for process in self._running:
                assert process.stdin
                with contextlib.suppress(OSError):
                    process.stdin.close()
