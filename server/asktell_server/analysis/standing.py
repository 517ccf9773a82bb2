"""Orders a session's results, the best first."""

import moocore
import numpy as np

from asktell_server.algorithms.ranking import LARGEST
from asktell_server.algorithms.task import Results, Task
from asktell_server.cube import Floats, Ints

MOST_RANKED = 5000
"""Only the last of more results get a Pareto rank, which is slow to find."""


def infeasibility(task: Task, results: Results) -> Floats:
    """The sum of the violations, each over its constraint's typical one. Infinite if a value is missing."""
    violations = np.minimum(task.violations(results.constraints), LARGEST)
    typical = [np.median(column[column > 0]) if (column > 0).any() else 1.0 for column in violations.T]
    total = (violations / np.maximum(typical, 1 / LARGEST)).sum(axis=1)
    return np.where(results.complete, total, np.inf)


def best_first(task: Task, results: Results, objective: int | None = None) -> Ints:
    """By infeasibility, and then by that objective; by default by the only one, or by Pareto rank."""
    missed, merit = infeasibility(task, results), results.objectives[:, objective or 0]
    if objective is None and task.objectives > 1:
        merit, feasible = np.full(len(missed), np.inf), np.flatnonzero(missed == 0)[-MOST_RANKED:]
        if len(feasible):
            merit[feasible] = moocore.pareto_rank(results.objectives[feasible])
    return np.lexsort((merit, missed))
