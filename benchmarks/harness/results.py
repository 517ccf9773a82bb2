"""Stored runs of optimizers.

A curve is stored as pairs: a score, and the number of evaluations for which it stood.
"""

import dataclasses
import itertools
from pathlib import Path
from typing import Any

from benchmarks.harness.store import CHECKOUT, Key, Store

PEER_RESULTS = CHECKOUT / "benchmarks/suites/small_budget/peer-results.jsonl"
OUR_RESULTS = CHECKOUT / "benchmarks/suites/small_budget/our-results.jsonl"
DIGITS = 9
_KEY = ("optimizer", "problem", "seed")


@dataclasses.dataclass(frozen=True)
class Run:
    problem: str
    optimizer: str
    seed: int
    version: str
    ending: str
    """The word "finished", or why the curve is shorter than the budget."""
    cpu_seconds: float
    """From after the imports to the last evaluation, on one thread, the problem's own time included."""
    curve: list[float | None]
    """The score after each evaluation; None while nothing is feasible."""
    crashes: int = 0
    """Evaluations that were made to fail."""
    near_copies: int = 0
    """Designs that were all but the same as another that ran at the same time."""

    @property
    def score(self) -> float | None:
        return self.curve[-1] if self.curve else None


def load(path: Path = PEER_RESULTS, current: bool = False) -> list[Run]:
    """All the stored runs, or those that today's code made."""
    store = Store(path)
    return [_run(key, fields) for key, fields in store.found.items() if store.is_current(key) or not current]


def _run(key: Key, fields: dict[str, Any]) -> Run:
    curve = [score for score, count in fields["curve"] for _ in range(count)]
    return Run(**dict(zip(_KEY, key, strict=True)), **fields | {"curve": curve})


def append(run: Run, path: Path = PEER_RESULTS) -> None:
    scores = [None if score is None else float(f"{score:.{DIGITS}g}") for score in run.curve]
    fields = dataclasses.asdict(run) | {
        "curve": [(s, len(list(same))) for s, same in itertools.groupby(scores)]
    }
    Store(path).add(tuple(map(fields.pop, _KEY)), fields)
