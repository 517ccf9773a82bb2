"""Does slow work in child processes, within a time limit.

In one of the server's threads it would starve other calls of the interpreter lock, and could not be stopped.
"""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from asktell_server.errors import Busy, Stopping

Material = TypeVar("Material")
Product = TypeVar("Product")

LONGEST_SECONDS = 2_000_000.0
"""Waits are counted in 32-bit milliseconds."""
MOST_WAITING = 8
"""Each holds one of the server's threads for calls, most of which must stay free for Ask and Tell."""


class Turns:
    """Lets calls do slow work one at a time, so that together they never take more than one core."""

    def __init__(self) -> None:
        self._places, self._working = threading.Semaphore(MOST_WAITING), threading.Lock()

    @contextlib.contextmanager
    def taken(self) -> Iterator[None]:
        if not self._places.acquire(blocking=False):
            raise Busy(f"{MOST_WAITING} analyses are waiting already; try again")
        try:
            with self._working:
                yield
        finally:
            self._places.release()


class Children:
    """A child is started when none is free, and up to `kept` of them stay for the next time."""

    def __init__(self, kept: int) -> None:
        self._kept = kept
        self._closed = False
        self._idle: list[_Child] = []
        self._busy: set[_Child] = set()

    def run(
        self,
        work: Callable[[Callable[[], Material]], Product],
        fetch: Callable[[], Material],
        seconds: float,
    ) -> Product:
        """Calls `work(fetch)` in a child, while `fetch` itself runs here. `work` must not return None.

        Raises what `work` raised, or TimeoutError.
        """
        child = self._take_child()
        self._busy.add(child)
        try:
            if self._closed:
                raise ChildProcessError
            answer: Product | Exception = child.do(
                work, fetch, time.monotonic() + min(seconds, LONGEST_SECONDS)
            )
        except BaseException:
            child.end()
            # A service manager signals the whole process group.
            if self._closed or child.signalled:
                raise Stopping("the server is stopping") from None
            raise
        finally:
            self._busy.discard(child)
        if len(self._idle) >= self._kept:
            child.end()
        else:
            self._idle.append(child)
        if isinstance(answer, Exception):
            raise answer
        return answer

    def close(self) -> None:
        self._closed = True
        for child in (*self._idle, *self._busy):
            child.process.kill()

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
        self.process = context.Process(target=_serve, args=(far_end,), daemon=True)
        self.process.start()
        far_end.close()

    @property
    def signalled(self) -> bool:
        """On Windows these codes come only from our own `kill`."""
        return sys.platform != "win32" and self.process.exitcode in (-signal.SIGTERM, -signal.SIGINT)

    def do(self, work: object, fetch: Callable[[], object], deadline: float) -> Any:
        """The child asks for the material by sending None."""
        try:
            self._pipe.send(work)
            while self._pipe.poll(max(0.0, deadline - time.monotonic())):
                if (answer := self._pipe.recv()) is not None:
                    return answer
                self._pipe.send(fetch())
        except (EOFError, ConnectionError) as error:
            raise ChildProcessError("the process that worked on it was killed") from error
        raise TimeoutError

    def end(self) -> None:
        self.process.kill()
        self.process.join()
        self._pipe.close()


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()

    def fetch() -> Any:
        pipe.send(None)
        return pipe.recv()

    while True:
        try:
            work = pipe.recv()
        except (EOFError, ConnectionError):
            return
        try:
            pipe.send(work(fetch))
        except Exception as error:
            pipe.send(error)


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(0)
