"""Searches and samples to explain. Each is kept in a file, so that it is run only once."""

import dataclasses
import functools
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from asktell.problems import Problem
from asktell_server.algorithms.machine import Machine
from asktell_server.algorithms.registry import ALGORITHMS
from asktell_server.analysis.emulator import Emulator, fit
from asktell_server.analysis.runs import Runs
from benchmarks.fits.driving import Study

FOLDER = Path(__file__).parents[2] / "build" / "explanations"


@dataclasses.dataclass(frozen=True)
class Plan:
    problem: Problem
    algorithm: str
    budgets: Sequence[int]
    """The session spends the first, has its budget raised to the second, and so on."""
    seed: int = 1

    def study(self, count: int | None = None) -> Study:
        """The session after that many runs; by default at its end."""
        path = FOLDER / f"{self.problem.name}_{self.algorithm}_{self.budgets[-1]}_{self.seed}.npy"
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            np.save(unfinished := path.with_suffix(".part.npy"), self._searched())
            unfinished.replace(path)
        study = self._empty()
        for row in np.load(path)[:count].tolist():
            study.tell(dict(zip(self.problem.variables, row, strict=True)))
        return study

    def _empty(self) -> Study:
        def simulate(design: dict[str, float]) -> dict[str, float] | None:
            values = self.problem(design)
            return values if np.isfinite(list(values.values())).all() else None

        keys = {**self.problem.definition, "algorithm": self.algorithm, "budget": self.budgets[0]}
        return Study(keys, simulate)

    def _searched(self) -> np.ndarray:
        study, algorithm, stepped = self._empty(), ALGORITHMS[self.algorithm], 0
        machine = Machine(algorithm, study.problem.goals.task, study.problem.resolved.options, self.seed)
        for budget in self.budgets:
            while (spent := len(study.designs)) < budget:
                last = study.results[stepped if algorithm.generational else spent :]
                points, stepped = machine.step(last, study.history, spent=spent, budget=budget), spent
                for design in study.problem.space.decode(points):
                    study.tell(design)
        return np.array([list(design.values()) for design in study.designs[: self.budgets[-1]]], dtype=float)


def runs_of(study: Study) -> Runs:
    return Runs(range(1, len(study.designs) + 1), study.results.points, study.values)


@functools.lru_cache(1)
def emulator_of(study: Study) -> Emulator:
    """Of a study that gets no more results."""
    return fit(study.problem, runs_of(study))
