"""Takes one step of an algorithm, here or in a child process, within a time limit."""

import contextlib
import functools
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from asktell_server.algorithms.machine import Machine
from asktell_server.algorithms.options import OptionValue
from asktell_server.algorithms.registry import AnyAlgorithm
from asktell_server.algorithms.task import History, Results, Task
from asktell_server.cube import Floats
from asktell_server.sessions.children import Children, Material, Product

DEFAULT_STEP_SECONDS = 600.0
IDLE_CHILDREN = 2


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


class Step(NamedTuple):
    state: str
    points: Floats
    initial: bool
    """Whether the points belong to the initial design."""
    fidelities: tuple[str, ...] = ()
    """Each point's, if any is for a cheaper one."""


def take_step(job: Job, history: Callable[[], History]) -> Step:
    machine = Machine(job.algorithm, job.task, job.options, job.seed, job.restarts)
    if job.state is not None:
        machine.restore(job.state)
    points = machine.step(job.results, history, spent=job.spent, budget=job.budget, wanted=job.wanted)
    return Step(machine.save(), points, machine.is_initial, machine.fidelities)


class Stepper:
    """A quick algorithm steps in the caller's thread. A slow one would starve other calls of the
    interpreter lock there, so it steps in a child, which is kept for the next time."""

    def __init__(self, seconds: float = DEFAULT_STEP_SECONDS) -> None:
        self._seconds = seconds
        self._children = Children(kept=IDLE_CHILDREN)

    def step(self, job: Job, history: Callable[[], History]) -> Step:
        """Raises what the algorithm raised, or TimeoutError."""
        began, work = time.monotonic(), functools.partial(take_step, job)
        with contextlib.suppress(TimeoutError):
            step = self._children.run(work, history, self._seconds) if job.algorithm.slow else work(history)
            if time.monotonic() - began <= self._seconds:
                return step
        raise TimeoutError(f"its step took more than {self._seconds:g} s")

    def run(
        self, work: Callable[[Callable[[], Material]], Product], fetch: Callable[[], Material]
    ) -> Product:
        """Other work on models, in the same children, which keep their latest fits."""
        try:
            return self._children.run(work, fetch, self._seconds)
        except TimeoutError:
            raise TimeoutError(f"it took more than {self._seconds:g} s") from None

    def close(self) -> None:
        self._children.close()
