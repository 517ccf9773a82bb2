"""What the child process for analyses does. It alone imports the models, and keeps the latest fits."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeVar

from asktell_server.analysis.findings import Explanation, Prediction, Slice
from asktell_server.analysis.runs import Runs
from asktell_server.problem.definition import Resolved
from asktell_server.problem.problem import Problem
from asktell_server.values import Design

if TYPE_CHECKING:
    from asktell_server.analysis.emulator import Emulator

Answer = TypeVar("Answer")
Material = tuple[Resolved, Runs]

KEPT_MODELS = 2


@dataclass(frozen=True)
class _Source:
    """Equal to any other of the same results, so that they are fetched and fitted once."""

    key: str
    fetch: Callable[[], Material] = field(compare=False)


def answer(key: str, question: Callable[["Emulator"], Answer], fetch: Callable[[], Material]) -> Answer:
    """`key` is never the same for two sets of results."""
    return question(_fitted(_Source(key, fetch)))


@functools.lru_cache(KEPT_MODELS)
def _fitted(source: _Source) -> "Emulator":
    from asktell_server.analysis.emulator import fit

    resolved, runs = source.fetch()
    return fit(Problem.of(resolved), runs)


def explanation(best_row: int | None, emulator: "Emulator") -> Explanation:
    from asktell_server.analysis.explanation import explain

    return explain(emulator, best_row)


def prediction(design: Design, sliced: bool, emulator: "Emulator") -> tuple[Prediction, tuple[Slice, ...]]:
    from asktell_server.analysis.prediction import predict
    from asktell_server.analysis.slices import slices

    return predict(emulator, [design])[0], slices(emulator, design) if sliced else ()
