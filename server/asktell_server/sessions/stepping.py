"""Takes one step of an algorithm, here or in a child process, within a time limit."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from multiprocessing.connection import Connection

from asktell_server.algorithms.machine import Machine
from asktell_server.algorithms.options import OptionValue
from asktell_server.algorithms.registry import AnyAlgorithm
from asktell_server.algorithms.task import History, Results, Task
from asktell_server.cube import Floats
from asktell_server.errors import Stopping

DEFAULT_STEP_SECONDS = 600.0
IDLE_CHILDREN = 2
LONGEST_STEP_SECONDS = 2_000_000.0
"""Waits are counted in 32-bit milliseconds."""


@dataclass(frozen=True, eq=False)
class Job:
    """All that a step depends on, beside the history."""

    algorithm: AnyAlgorithm
    task: Task
    options: Mapping[str, OptionValue]
    seed: int
    restarts: int
    state: str | None
    results: Results
    spent: int
    budget: int
    wanted: int


def take_step(job: Job, history: Callable[[], History]) -> tuple[str, Floats]:
    machine = Machine(job.algorithm, job.task, job.options, job.seed, job.restarts)
    if job.state is not None:
        machine.restore(job.state)
    points = machine.step(job.results, history, spent=job.spent, budget=job.budget, wanted=job.wanted)
    return machine.save(), points


class Stepper:
    """A quick algorithm steps in the caller's thread. A slow one would starve other calls of the
    interpreter lock there, so it steps in a child, which is kept for the next time."""

    def __init__(self, seconds: float = DEFAULT_STEP_SECONDS) -> None:
        self._seconds = min(seconds, LONGEST_STEP_SECONDS)
        self._closed = False
        self._idle: list[_Child] = []
        self._busy: set[_Child] = set()

    def step(self, job: Job, history: Callable[[], History]) -> tuple[str, Floats]:
        """Raises what the algorithm raised, or TimeoutError."""
        began = time.monotonic()
        step = self._in_child(job, history) if job.algorithm.slow else take_step(job, history)
        if step is None or time.monotonic() - began > self._seconds:
            raise TimeoutError(f"its step took more than {self._seconds:g} s")
        return step

    def close(self) -> None:
        self._closed = True
        for child in (*self._idle, *self._busy):
            child.process.kill()

    def _in_child(self, job: Job, history: Callable[[], History]) -> tuple[str, Floats] | None:
        child = self._take_child()
        self._busy.add(child)
        try:
            answer = child.step(job, history, time.monotonic() + self._seconds)
        except BaseException:
            child.end()
            # A service manager signals the whole process group.
            if self._closed or child.signalled:
                raise Stopping("the server is stopping") from None
            raise
        finally:
            self._busy.discard(child)
        if answer is None or len(self._idle) >= IDLE_CHILDREN:
            child.end()
        else:
            self._idle.append(child)
        if isinstance(answer, Exception):
            raise answer
        return answer

    def _take_child(self) -> "_Child":
        while True:
            try:
                child = self._idle.pop()
            except IndexError:
                return _Child()
            if child.process.is_alive():
                return child
            child.end()


class _Child:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")  # gRPC does not survive a fork.
        self._pipe, far_end = context.Pipe()
        self.process = context.Process(target=_serve_steps, args=(far_end,), daemon=True)
        self.process.start()
        far_end.close()

    @property
    def signalled(self) -> bool:
        """On Windows these codes come only from our own `kill`."""
        return sys.platform != "win32" and self.process.exitcode in (-signal.SIGTERM, -signal.SIGINT)

    def step(
        self, job: Job, history: Callable[[], History], deadline: float
    ) -> tuple[str, Floats] | Exception | None:
        """None if time ran out. The child asks for the history by sending None."""
        try:
            self._pipe.send(job)
            while self._pipe.poll(max(0.0, deadline - time.monotonic())):
                answer: tuple[str, Floats] | Exception | None = self._pipe.recv()
                if answer is not None:
                    return answer
                self._pipe.send(history())
        except (EOFError, ConnectionError) as error:
            raise ChildProcessError("the process that took its step was killed") from error
        return None

    def end(self) -> None:
        self.process.kill()
        self.process.join()
        self._pipe.close()


def _serve_steps(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()

    def history() -> History:
        pipe.send(None)
        lent: History = pipe.recv()
        return lent

    while True:
        try:
            job = pipe.recv()
        except (EOFError, ConnectionError):
            return
        try:
            pipe.send(take_step(job, history))
        except Exception as error:
            pipe.send(error)


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(0)
