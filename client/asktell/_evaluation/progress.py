"""The progress of a run: a bar in a terminal or a notebook, and now and then a line in a log."""

import contextlib
import math
import sys
import threading
import time
from typing import Any, Self

from asktell._display import markup
from asktell._display.text import harmless, say
from asktell._evaluation.source import TrialSource
from asktell._rpc.waiting import duration
from asktell._types.errors import AskTellError
from asktell._types.summaries import headline, runs_done

COST_SHARE = 0.03
"""Finding the best reads every trial, so it is done only as often as costs this share of the time."""


class _Lines:
    seconds_apart = 10.0

    def show(self, done: int, total: int, words: str) -> None:
        say(f"{done}/{total} {words}")

    def close(self) -> None:
        pass


class _TerminalBar(_Lines):
    seconds_apart = 0.5

    def __init__(self) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

        self._bar = Progress(
            BarColumn(bar_width=24),
            MofNCompleteColumn(),
            TextColumn("{task.description}", markup=False),
            console=Console(stderr=True),
            redirect_stdout=sys.stdout.isatty(),  # What the function prints then goes above the bar.
            auto_refresh=False,
        )
        self._task = self._bar.add_task("")

    def show(self, done: int, total: int, words: str) -> None:
        self._bar.update(self._task, completed=done, total=total, description=harmless(words), refresh=True)
        self._bar.start()

    def close(self) -> None:
        self._bar.stop()


class _NotebookBar(_Lines):
    seconds_apart = 0.5

    def __init__(self) -> None:
        self._handle: Any = None

    def show(self, done: int, total: int, words: str) -> None:
        line = f"{done}/{total} {words}"
        bar = f'<progress value="{done}" max="{total}"></progress> {markup.text(line)}'
        forms = {"text/plain": harmless(line), "text/html": bar}
        if self._handle is None:
            self._handle = sys.modules["IPython.display"].display(forms, raw=True, display_id=True)
        else:
            self._handle.update(forms, raw=True)


def _view() -> type[_Lines]:
    shell = sys.modules["IPython"].get_ipython() if "IPython.display" in sys.modules else None
    if hasattr(shell, "kernel"):
        return _NotebookBar
    return _TerminalBar if sys.stderr is not None and sys.stderr.isatty() else _Lines


def is_watched() -> bool:
    """Whether this program runs in a terminal or a notebook."""
    return _view() is not _Lines


class RunProgress:
    def __init__(self, session: TrialSource) -> None:
        self._session = session
        self._done_before = runs_done(session.status())
        self._began, self._next_look = time.monotonic(), math.inf
        self._view = _view()()
        self._lock = threading.Lock()
        self._put_off: threading.Timer | None = None

    def __enter__(self) -> Self:
        self._look()
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if put_off := self._put_off:
            self._put_off = None
            put_off.cancel()
        try:
            if kind is None:
                self._look()
        finally:
            self._view.close()

    def note_result(self) -> None:
        """A look that is not due yet is put off, not dropped: the next result may be hours away."""
        if self._put_off or self._next_look == math.inf:
            return
        if (early := self._next_look - time.monotonic()) <= 0:
            self._look()
        else:
            self._put_off = threading.Timer(early, self._look_late)
            self._put_off.daemon = True
            self._put_off.start()

    def _look_late(self) -> None:
        self._put_off = None
        with contextlib.suppress(AskTellError):  # The main thread reports errors.
            self._look()

    def _look(self) -> None:
        with self._lock:
            began = time.monotonic()
            self._next_look = began + self._view.seconds_apart
            status = self._session.status()
            done = runs_done(status)
            words = headline(status, *self._session._best()) if status.completed else headline(status, [])
            if done > self._done_before and not status.finished:
                pace = (began - self._began) / (done - self._done_before)
                words += f", about {duration(pace * (status.budget - done))} left"
            self._view.show(done, status.budget, words)
            self._next_look = max(self._next_look, began + (time.monotonic() - began) / COST_SHARE)
