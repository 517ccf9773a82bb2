"""The library's problems and the benchmark's own, which must meet the same standard."""

import numpy as np
import pytest

from asktell import problems
from benchmarks.suites.small_budget.problems import PROBLEMS

EVERY_PROBLEM = {name: problems.get(name) for name in problems.names()} | PROBLEMS


def each_problem(condition=lambda problem: True):
    chosen = {name: problem for name, problem in EVERY_PROBLEM.items() if condition(problem)}
    return pytest.mark.parametrize("problem", chosen.values(), ids=chosen)


def random_designs(problem, count):
    return np.random.default_rng(1).uniform(*problem.bounds, (count, len(problem.variables)))
