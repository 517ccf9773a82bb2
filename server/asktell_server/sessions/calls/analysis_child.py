"""What the child process for analyses does. It alone imports the models, and keeps the latest fits."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeVar

from asktell_server.analysis.findings import Calibration, Explanation, Prediction, Slice
from asktell_server.problem.definition import Resolved
from asktell_server.problem.judging.dataset import Runs
from asktell_server.problem.problem import Problem
from asktell_server.values import Design

if TYPE_CHECKING:
    from asktell_server.analysis.emulator.emulator import Emulator

Answer = TypeVar("Answer")
Material = tuple[Resolved, Runs]

KEPT_MODELS = 2


@dataclass(frozen=True)
class _Source:
    """Equal to any other of the same results, so that they are fetched and fitted once."""

    key: str
    fetch: Callable[[], Material] = field(compare=False)


@dataclass(frozen=True, eq=False)
class _Study:
    problem: Problem
    runs: Runs

    @functools.cached_property
    def emulator(self) -> "Emulator":
        from asktell_server.analysis.emulator.emulator import fit

        return fit(self.problem, self.runs)

    def row_of(self, trial_id: int | None) -> int | None:
        return next((row for row, i in enumerate(self.runs.ids.tolist()) if i == trial_id), None)


def answer(key: str, question: Callable[[_Study], Answer], fetch: Callable[[], Material]) -> Answer:
    """`key` is never the same for two sets of results."""
    return question(_study(_Source(key, fetch)))


@functools.lru_cache(KEPT_MODELS)
def _study(source: _Source) -> _Study:
    resolved, runs = source.fetch()
    return _Study(Problem.of(resolved), runs)


def explanation(best: int | None, study: _Study) -> Explanation:
    from asktell_server.analysis.explanation import explain

    return explain(study.emulator, study.row_of(best))


def prediction(design: Design, sliced: bool, study: _Study) -> tuple[Prediction, tuple[Slice, ...]]:
    from asktell_server.analysis.prediction.prediction import predict
    from asktell_server.analysis.prediction.slices import slices

    return predict(study.emulator, [design])[0], slices(study.emulator, design) if sliced else ()


def calibration(best: int | None, study: _Study) -> Calibration | None:
    from asktell_server.analysis.calibration.standard_errors import calibration

    row = study.row_of(best)
    return None if row is None else calibration(study.problem, study.runs, row)
