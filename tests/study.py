"""A problem and its results in memory, for tests of what lies below the sessions."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from asktell._rpc.definition import definition_message
from asktell_server.algorithms.machine import Machine
from asktell_server.algorithms.registry import ALGORITHMS
from asktell_server.algorithms.task import History, Results
from asktell_server.api.definitions import read_definition
from asktell_server.problem.judging.dataset import Dataset, Run
from asktell_server.problem.judging.ledger import Ledger
from asktell_server.problem.problem import resolve
from asktell_server.store.columns import design_key
from asktell_server.values import Design, Values


class InMemory(list):
    """Runs, as a dataset's source."""

    def between(self, after, last):
        yield self[after:last]

    def named(self, ids):
        yield [self[i - 1] for i in ids]


class Study:
    """`simulate` gives None for a crash."""

    def __init__(self, keys: Mapping[str, Any], simulate: Callable[[Any], Values | None]) -> None:
        self.problem = resolve(read_definition(definition_message({"algorithm": "surrogate", **keys})))
        self._simulate = simulate
        self._runs, self._ledger = InMemory(), Ledger(self.problem.goals, self.problem.space)
        self.designs: list[Design] = []

    def tell(self, design: Design, **marks: bool) -> None:
        told, number = self._simulate(self.problem.space.with_lists(design)), len(self.designs) + 1
        self.designs.append(design)
        self._runs.append(Run(number, number, design, design_key(design), told, **marks))

    def dataset(self, count: int | None = None) -> Dataset:
        """Of the first runs, or of all."""
        return self._ledger.dataset(self._runs, len(self._runs) if count is None else count)

    @property
    def results(self) -> Results:
        return self.dataset().results(np.arange(len(self._runs)))

    @property
    def values(self) -> Sequence[Values | None]:
        return self.dataset().runs(with_values=True).values

    def history(self, running: Sequence[Design] = ()) -> History:
        return self.dataset().history(running, with_outputs=True)[0]

    def run(self, seed: int, workers: int = 1, until: float = -np.inf) -> "Study":
        """Spends the budget, or stops at a feasible value of `until`. Every run takes equally long."""
        resolved, task, budget = (
            self.problem.resolved,
            self.problem.goals.task,
            self.problem.definition.budget,
        )
        algorithm = ALGORITHMS[resolved.algorithm]
        machine = Machine(algorithm, task, resolved.options, seed)
        queued, running, stepped = list[Design](), list[Design](), 0
        while len(self.designs) < budget and self.least() > until:
            spent = len(self.designs) + len(running)
            if len(running) == workers or spent == budget:
                self.tell(running.pop(0))
            elif queued:
                running.append(queued.pop(0))
            else:
                history = self.history(running)
                last = self.results[stepped if algorithm.generational else spent :]
                points = machine.step(last, lambda history=history: history, spent=spent, budget=budget)
                queued, stepped = self.problem.space.decode(points), spent
        return self

    def least(self) -> float:
        dataset = self.dataset()
        return float(dataset.designs(dataset.best.rows).objectives[0, 0]) if dataset.best.feasible else np.inf

    def best(self) -> int:
        """The row of the best result."""
        dataset = self.dataset()
        return next(iter(dataset.names(dataset.best.rows)), 1) - 1
