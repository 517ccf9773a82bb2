"""Runs a session through the server's own code, but in this process and on a store in memory.

So a benchmark can time a step and switch a heuristic off, and still skips nothing that a session does.
"""

import collections
import contextlib
import math
import os
import sqlite3
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Self

from asktell._rpc.definition import definition_message
from asktell_server.algorithms.task import History, Results
from asktell_server.api.definitions import read_definition
from asktell_server.problem.judging.dataset import Dataset
from asktell_server.sessions.calls.asking import Ask, Ready
from asktell_server.sessions.calls.importing import Run
from asktell_server.sessions.calls.telling import Result
from asktell_server.sessions.calls.updating import Update
from asktell_server.sessions.catalogue import OpenSession
from asktell_server.sessions.results.cache import dataset_of
from asktell_server.sessions.service import Sessions
from asktell_server.sessions.steps.stepping import Job, Step, Stepper, take_step
from asktell_server.store import schema
from asktell_server.store.records import TrialRecord
from asktell_server.store.sqlite import DIALECT
from asktell_server.store.transaction import Transaction
from asktell_server.values import Design, Output, Values

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
NAME = "benchmark"


def with_one_thread(module: str) -> None:
    """BLAS reads its thread count as it is loaded, so a command that lacks the setting starts itself anew."""
    if not ONE_THREAD.items() <= os.environ.items():
        sys.exit(subprocess.call([sys.executable, "-m", module, *sys.argv[1:]], env=os.environ | ONE_THREAD))


class _Memory:
    name, outages = "the store in memory", 0

    def __init__(self) -> None:
        connection = sqlite3.connect(":memory:", isolation_level=None)
        schema.migrate(connection, self.name, DIALECT)
        self.rows = Transaction(connection)

    def read(self) -> contextlib.AbstractContextManager[Transaction]:
        return contextlib.nullcontext(self.rows)

    write = read


class _Here(Stepper):
    def __init__(self) -> None:
        self.seconds: list[float] = []

    def step(self, job: Job, history: Callable[[], History]) -> Step:
        began = time.process_time()
        step = take_step(job, history)
        self.seconds.append(time.process_time() - began)
        return step

    def run(self, work: Callable[[Callable[[], Any]], Any], fetch: Callable[[], Any]) -> Any:
        began = time.process_time()
        found = work(fetch)
        self.seconds.append(time.process_time() - began)
        return found


class Study:
    """`keys` are those of a problem file. `simulate` gives no values for a crash."""

    def __init__(
        self, keys: Mapping[str, Any], simulate: Callable[[Any], Values | None], seed: int = 1
    ) -> None:
        self._store, self._stepper, self._simulate = _Memory(), _Here(), simulate
        self.sessions = Sessions(self._store, self._stepper)
        definition = read_definition(definition_message({"algorithm": "surrogate", **keys, "seed": seed}))
        self.sessions.create(NAME, definition)
        self.problem = self.sessions.get(NAME).problem
        self.designs: list[Design] = []
        """In the order of their results."""

    @property
    def seconds(self) -> list[float]:
        """The CPU time of each of the algorithm's steps."""
        return self._stepper.seconds

    @property
    def session(self) -> OpenSession:
        return self.sessions._catalogue.open(self._store.rows, NAME)

    def add(self, runs: Sequence[tuple[Design, Values | None]]) -> Self:
        """Imports earlier results."""
        self.sessions.import_trials(NAME, [Run("", x, Output(v or {}), failed=not v) for x, v in runs])
        self.designs += [design for design, _ in runs]
        return self

    def tell(self, design: Design) -> None:
        """Runs a design as if it had been proposed."""
        session = self.session
        session.add_trials(trials := session.numbered([self.problem.space.checked(design)]))
        self.run_trials(trials)

    def run(
        self, workers: int = 1, until: float = -math.inf, budget: int | None = None, most: float = math.inf
    ) -> Self:
        """Spends the budget, or a raised one, or stops at a feasible value of `until`, or at `most` results.

        Every run takes equally long, so with several workers a design is chosen while the others are running.
        """
        self.sessions.update(NAME, Update(budget=budget))
        running: collections.deque[TrialRecord] = collections.deque()
        while len(self.designs) < most and (until == -math.inf or self.least() > until):
            answer = self.sessions.ask(Ask(NAME)) if len(running) < workers else None
            if isinstance(answer, Ready):
                running += answer.trials
            elif running:
                self.run_trials([running.popleft()])
            else:
                break
        return self

    def batches(self) -> Iterator[list[TrialRecord]]:
        """As many trials at a time as there are, which the caller tells."""
        while isinstance(answer := self.sessions.ask(Ask(NAME, 10**6)), Ready):
            yield answer.trials

    def tell_values(self, trials: Sequence[TrialRecord], values: Sequence[Values | None]) -> None:
        told = [Result(t.id, Output(v or {}), failed=not v) for t, v in zip(trials, values, strict=True)]
        self.sessions.tell(NAME, told)
        self.designs += [trial.design for trial in trials]

    def run_trials(self, trials: Sequence[TrialRecord]) -> None:
        told = (self._simulate({**t.scenario, **self.problem.space.with_lists(t.built)}) for t in trials)
        self.tell_values(trials, [values and {n: _plain(v) for n, v in values.items()} for values in told])

    def dataset(self) -> Dataset:
        return dataset_of(self.session)

    @property
    def results(self) -> Results:
        return self.dataset().runs(with_values=False).results

    @property
    def values(self) -> Sequence[Values | None]:
        return self.dataset().runs(with_values=True).values

    def least(self) -> float:
        dataset = self.dataset()
        return (
            float(dataset.designs(dataset.best.rows).objectives[0, 0]) if dataset.best.feasible else math.inf
        )

    def best(self) -> int:
        """The row of the best result."""
        dataset = self.dataset()
        return dataset.names(dataset.best.rows)[0] - 1


def _plain(value: Any) -> float | list[float]:
    return list(map(float, value)) if isinstance(value, list) else float(value)
