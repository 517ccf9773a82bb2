"""A problem, with the terms on which it is run."""

import dataclasses
import functools

import numpy as np

from asktell.problems import Problem


@dataclasses.dataclass(frozen=True, eq=False)
class Case:
    problem: Problem
    budget: int
    workers: int = 1
    """How many of our designs run at once. A peer always sees each result before its next design."""
    control: "Case | None" = None
    """The same search without the simulator's or the workers' trouble, which shows what that costs."""

    @functools.cached_property
    def typical(self) -> float:
        """The median objective of feasible random designs. Digits are gained from here."""
        lower, upper = self.problem.bounds
        designs = np.random.RandomState(0).uniform(lower, upper, (1001, len(lower)))
        objectives, constraints = self.problem.evaluate(designs)
        return float(np.nanmedian(objectives[~self.problem.violations(constraints).any(axis=1)]))
