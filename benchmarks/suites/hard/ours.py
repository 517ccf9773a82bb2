"""One run of one of our algorithms on a case."""

import importlib.metadata
import time

import numpy as np

from asktell.problems._fronts import Array
from asktell_server.values import Design, Values
from benchmarks.harness.driver import Study
from benchmarks.harness.results import Run
from benchmarks.suites.hard.problems.case import Case
from benchmarks.suites.small_budget.scoring import Recorder

NEAR = 1e-3
"""Designs this close in the unit cube are near-copies."""


def run(case: Case, name: str, seed: int) -> Run:
    """`name` is an algorithm's, or "auto". Raises Invalid if the algorithm does not take the problem."""
    problem = case.problem
    recorder = Recorder(problem, case.budget)
    designs: list[list[float]] = []
    crashed: list[bool] = []

    def simulate(design: Design) -> Values:
        designs.append([design[name] for name in problem.variables])
        values = recorder(design)
        crashed.append(bool(np.isnan(list(values.values())).any()))
        return {} if crashed[-1] else values

    began = time.process_time()
    study = Study({**problem.definition, "algorithm": name, "budget": case.budget}, simulate, seed)
    study.run(case.workers)
    seconds = round(time.process_time() - began, 3)
    lower, upper = problem.bounds
    # In the second half, a search that has converged may rightly refine in tiny steps.
    early = (np.array(designs[: case.budget // 2]) - lower) / (upper - lower)
    version = f"{study.problem.resolved.algorithm} {importlib.metadata.version('asktell')}"
    ending = "stopped early" if recorder.remaining else "finished"
    copies = near_copies(early, case.workers)
    return Run(problem.name, name, seed, version, ending, seconds, recorder.curve(), sum(crashed), copies)


def near_copies(points: Array, workers: int) -> int:
    """How many points, in the order of their start, are near one that was running at that time."""
    return sum(
        bool((np.linalg.norm(points[max(0, row - workers + 1) : row] - point, axis=1) < NEAR).any())
        for row, point in enumerate(points)
    )
