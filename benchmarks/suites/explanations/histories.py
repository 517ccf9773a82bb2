"""Searches and samples to explain. Each is kept in a file, so that it is run only once."""

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from asktell.problems import Problem
from asktell_server.analysis.emulator.emulator import Emulator, fit
from asktell_server.problem.judging.dataset import Runs
from benchmarks.harness.driver import Study
from benchmarks.harness.store import CHECKOUT, fingerprint

FOLDER = CHECKOUT / "build" / "explanations" / fingerprint()


@dataclasses.dataclass(frozen=True)
class Plan:
    problem: Problem
    algorithm: str
    budgets: Sequence[int]
    """The session spends the first, has its budget raised to the second, and so on."""
    seed: int = 1

    def study(self, count: int | None = None) -> Study:
        """The session after that many runs; by default at its end."""
        study = self._empty(self.budgets[-1])
        for row in self._stored()["designs"][:count].tolist():
            study.tell(dict(zip(self.problem.variables, row, strict=True)))
        return study

    @property
    def search_from(self) -> int:
        return int(self._stored()["search_from"])

    def _stored(self) -> dict[str, np.ndarray]:
        path = FOLDER / f"{self.problem.name}_{self.algorithm}_{self.budgets[-1]}_{self.seed}.npz"
        if not path.exists():
            study = self._empty(self.budgets[0])
            for budget in self.budgets:
                study.run(budget=budget)
            designs = [[design[name] for name in self.problem.variables] for design in study.designs]
            path.parent.mkdir(parents=True, exist_ok=True)
            unfinished = path.with_suffix(".part.npz")
            np.savez(unfinished, designs=designs, search_from=study.session.record.search_from)
            unfinished.replace(path)
        with np.load(path) as saved:
            return dict(saved)

    def _empty(self, budget: int) -> Study:
        def simulate(design: dict[str, float]) -> dict[str, float] | None:
            values = self.problem(design)
            return values if np.isfinite(list(values.values())).all() else None

        keys = {**self.problem.definition, "algorithm": self.algorithm, "budget": budget}
        return Study(keys, simulate, self.seed)


def runs_of(study: Study) -> Runs:
    return study.dataset().runs(with_values=True)


@functools.lru_cache(1)
def emulator_of(study: Study) -> Emulator:
    """Of a study that gets no more results."""
    return fit(study.problem, runs_of(study))
