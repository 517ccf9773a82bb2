"""Scores any optimizer in the same way. Needs no peer installed."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from asktell import indicators
from asktell.problems import Problem
from asktell.problems._fronts import Array

BUDGET = 100


class BudgetSpent(Exception):
    """An optimizer asked for one evaluation too many."""


class Recorder:
    """Stands in for a problem, and keeps the evaluations that are made of it.

    A repeated design is answered from memory and not counted, as in an asktell session. Limits are strict,
    and a design with a value that is not finite counts as an evaluation and as infeasible.
    """

    def __init__(self, problem: Problem, budget: int = BUDGET) -> None:
        self.problem = problem
        self.budget = budget
        self._results: dict[tuple[float, ...], tuple[Array, Array]] = {}

    @property
    def evaluations(self) -> int:
        return len(self._results)

    @property
    def designs(self) -> list[tuple[float, ...]]:
        return list(self._results)

    @property
    def remaining(self) -> int:
        return self.budget - self.evaluations

    def __call__(self, x: Mapping[str, Any]) -> dict[str, float]:
        """For `session.optimize(recorder)`."""
        self.evaluate([x[name] for name in self.problem.variables])
        return self.problem(x)

    def evaluate(self, design: ArrayLike) -> tuple[Array, Array]:
        """The objectives and constraint values of one design, in real units."""
        key = tuple(np.asarray(design, dtype=float).tolist())
        if key not in self._results:
            if not self.remaining:
                raise BudgetSpent(f"all {self.budget} evaluations of {self.problem.name} are used")
            objectives, constraints = self.problem.evaluate([key])
            self._results[key] = objectives[0], constraints[0]
        return self._results[key]

    def curve(self) -> list[float | None]:
        """The score after each evaluation; None while nothing is feasible."""
        feasible: list[Array] = []
        scores: list[float | None] = []
        latest = None
        for objectives, constraints in self._results.values():
            finite = np.isfinite(objectives).all() and np.isfinite(constraints).all()
            if finite and not self.problem.violations(constraints).any():
                feasible.append(objectives)
                latest = score(self.problem, np.array(feasible))
                if len(objectives) == 1:
                    feasible = [np.array([latest])]
            scores.append(latest)
        return scores


def score(problem: Problem, feasible: Array) -> float:
    """The best value (lower is better), or the share of the Pareto front's hypervolume (higher)."""
    if len(problem.objectives) == 1:
        return float(feasible.min())
    reference, whole = _yardstick(problem)
    return indicators.hypervolume(feasible, reference) / whole


@functools.cache
def _yardstick(problem: Problem) -> tuple[Array, float]:
    """The parts of `normalized_hypervolume` that are the same after every evaluation."""
    front = problem.front()
    reference = indicators.reference_point(front)
    return reference, indicators.hypervolume(front, reference)
