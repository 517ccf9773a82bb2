"""A problem in the form that optimizers take: a box, and constraints of order one."""

import numpy as np
from numpy.typing import ArrayLike

from asktell.problems._fronts import Array
from benchmarks.suites.small_budget.scoring import Recorder

# A method that converges on a limit ends a rounding error to either side of it, and the scoring is strict.
# Such peers aim this far inside, which costs much less than the 0.01% that counts as level.
MARGIN = 1e-6


class Task:
    """A point has real variables in their own units, and integers and grids as a count of steps.

    Each constraint is divided by the size of its limit, unless that is 0 or it is an equality.
    """

    def __init__(self, recorder: Recorder) -> None:
        self.recorder = recorder
        problem = recorder.problem
        self.objective_count = len(problem.objectives)

        self._bounds = lower, upper = problem.bounds
        steps = np.array(
            [v.get("step", v.get("type") == "integer") for v in problem.variables.values()], float
        )
        self.discrete = steps > 0
        self._steps = np.where(self.discrete, steps, 1)
        self.lower = np.where(self.discrete, 0, lower)
        self.upper = np.where(self.discrete, np.round((upper - lower) / self._steps), upper)

        limits = np.array(problem.limits)
        self.equality = np.array(["equals" in limit for limit in problem.constraints.values()], dtype=bool)
        size = np.where(np.isfinite(limits), np.abs(limits), 0).max(axis=0)
        self._scale = np.where(self.equality | (size == 0), 1, size)
        self.least, self.greatest = limits / self._scale

    def evaluate(self, point: ArrayLike) -> tuple[Array, Array]:
        """The objectives and scaled constraint values; all NaN where the problem is undefined."""
        inside = np.clip(np.asarray(point, dtype=float), self.lower, self.upper)
        on_grid = np.round(self._bounds[0] + np.round(inside) * self._steps, 12)
        objectives, constraints = self.recorder.evaluate(np.where(self.discrete, on_grid, inside))
        if not (np.isfinite(objectives).all() and np.isfinite(constraints).all()):
            return np.full_like(objectives, np.nan), np.full_like(constraints, np.nan)
        return objectives, constraints / self._scale

    def excesses(self, constraints: Array) -> Array:
        """One smooth value for each finite limit, at most 0 where it holds. An equality gives two."""
        below, above = np.isfinite(self.least), np.isfinite(self.greatest)
        return np.concatenate([(self.least - constraints)[below], (constraints - self.greatest)[above]])

    def random_point(self, generator: np.random.Generator) -> Array:
        reach = 0.5 * self.discrete
        point = generator.uniform(self.lower - reach, self.upper + reach)
        return np.where(self.discrete, np.round(point), point)
