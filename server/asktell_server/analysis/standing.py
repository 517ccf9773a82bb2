"""Orders a session's runs, the best first."""

import moocore
import numpy as np

from asktell_server.analysis.runs import Runs
from asktell_server.cube import Floats, Ints
from asktell_server.problem.problem import Problem

MOST_RANKED = 5000
"""Pareto ranks take a time that grows with the square of the runs. The last ones are ranked."""


def infeasibility(problem: Problem, objectives: Floats, constraints: Floats) -> Floats:
    """The sum of the violations, each over its constraint's typical one. Infinite where a value is missing."""
    violations = np.minimum(problem.goals.task.violations(constraints), 1e100)
    typical = [np.median(column[column > 0]) if (column > 0).any() else 1.0 for column in violations.T]
    total = (violations / np.maximum(typical, 1e-100)).sum(axis=1)
    return np.where(np.isnan(total) | np.isnan(objectives).any(axis=1), np.inf, total)


def best_first(problem: Problem, runs: Runs, objective: int | None = None) -> Ints:
    """By infeasibility, and then by that objective; by default by the only one, or by Pareto rank."""
    objectives, constraints = problem.goals.arrays(runs.values)
    missed = infeasibility(problem, objectives, constraints)
    merit = objectives[:, objective or 0]
    if objective is None and objectives.shape[1] > 1:
        merit, feasible = np.full(len(missed), np.inf), np.flatnonzero(missed == 0)[-MOST_RANKED:]
        if len(feasible):
            merit[feasible] = moocore.pareto_rank(objectives[feasible])
    return np.lexsort((merit, missed))
