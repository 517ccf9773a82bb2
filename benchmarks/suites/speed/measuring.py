"""What the speed benchmarks share: the problem, a server to measure, and ways of timing."""

import contextlib
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import asktell

Action = Callable[[], object]

VARIABLES = {f"x{number}": (-5, 5) for number in range(10)}
DEFINITION: dict[str, Any] = {
    "variables": VARIABLES,
    "objectives": {"f": "minimize"},
    "algorithm": "random",
    "budget": 10**7,
    "seed": 1,
}


def simulate(x: Mapping[str, float]) -> dict[str, float]:
    return {"f": sum(value * value for value in x.values())}


def trading(session: asktell.Session, count: int = 1) -> Action:
    """One ask and one tell."""
    return lambda: session.tell_many([(trial, simulate(trial.x)) for trial in session.ask(count)])


@contextlib.contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def rate(action: Action, seconds: float) -> float:
    began, count = time.perf_counter(), 0
    while (elapsed := time.perf_counter() - began) < seconds:
        action()
        count += 1
    return count / elapsed


def in_turns(actions: Mapping[str, Action], rounds: int = 15, seconds: float = 0.3) -> dict[str, list[float]]:
    """Short turns, in alternation, so that a busy moment of the machine hits all alike."""
    turns = [[rate(action, seconds) for action in actions.values()] for _ in range(rounds)]
    return {name: list(rates) for name, rates in zip(actions, zip(*turns, strict=True), strict=True)}


def ratio(ours: list[float], theirs: list[float]) -> float:
    return statistics.median(a / b for a, b in zip(ours, theirs, strict=True))


def peak_megabytes(pid: int | str = "self") -> float:
    """The most memory that the process has held. Linux only."""
    fields = dict(line.split(":") for line in Path(f"/proc/{pid}/status").read_text().splitlines())
    return int(fields["VmHWM"].split()[0]) / 1000
