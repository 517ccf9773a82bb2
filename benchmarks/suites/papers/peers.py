"""pymoo's GA for one objective and its NSGA-II for several, with their default operators."""

from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2  # type: ignore[import-untyped]
from pymoo.algorithms.soo.nonconvex.ga import GA  # type: ignore[import-untyped]
from pymoo.core.problem import Problem  # type: ignore[import-untyped]
from pymoo.core.repair import Repair  # type: ignore[import-untyped]

from asktell_server.cube import Floats
from benchmarks.suites.papers.recorder import Outcome, Recorder, Run

WORST = 1e30
"""Stands for the values of a failed run."""


class _Recorded(Problem):  # type: ignore[misc]
    def __init__(self, recorder: Recorder) -> None:
        self.recorder = recorder
        self.limited = np.isfinite(np.concatenate([recorder.least, recorder.greatest]))
        lower, upper = recorder.problem.bounds
        objectives = len(recorder.problem.objectives)
        super().__init__(len(lower), objectives, int(self.limited.sum()), xl=lower, xu=upper)

    def _evaluate(self, designs: Floats, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        objectives, constraints = self.recorder.evaluate(designs)
        excesses = np.hstack([self.recorder.least - constraints, constraints - self.recorder.greatest])
        out["F"] = np.nan_to_num(objectives, nan=WORST)
        if self.limited.any():
            out["G"] = np.nan_to_num(excesses[:, self.limited], nan=WORST)


class _Rounding(Repair):  # type: ignore[misc]
    def _do(self, problem: _Recorded, designs: Floats, **kwargs: Any) -> Floats:
        return np.where(problem.recorder.whole, np.round(designs), designs)


def run_pymoo(run: Run) -> Outcome:
    recorder = Recorder(run)
    method = GA if len(recorder.problem.objectives) == 1 else NSGA2
    repair = {"repair": _Rounding()} if recorder.whole.any() else {}
    algorithm = method(pop_size=run.options["population"], **repair)
    algorithm.setup(_Recorded(recorder), termination=("n_eval", run.evaluations), seed=run.seed)
    while algorithm.has_next() and not recorder.finished:
        algorithm.next()
    objectives, feasible = algorithm.pop.get("F", "feas")
    return recorder.outcome(objectives[feasible])
