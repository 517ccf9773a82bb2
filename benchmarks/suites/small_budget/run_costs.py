"""Measures the CPU time of a proposal. Run again, it does only what is missing.

run_costs growth          with 200 results and with 2,000
run_costs side-by-side    against GPSampler, in the peers' environment
"""

import argparse
import sys
import time
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from asktell.problems import Problem, get
from asktell.problems._fronts import Array
from asktell.problems._problem import at_most_zero, minimize, numbered
from asktell_server.algorithms.surrogate.method import Surrogate
from benchmarks.harness import figures
from benchmarks.harness.driver import Study, with_one_thread
from benchmarks.suites.small_budget.conditions import random_results
from benchmarks.suites.small_budget.peers import PEERS
from benchmarks.suites.small_budget.peers.task import Task
from benchmarks.suites.small_budget.problems import PROBLEMS
from benchmarks.suites.small_budget.scoring import BUDGET, Recorder

COMPARED = ("hartmann-6", "gas-oil", "gramacy", "kursawe", "ten-bar-truss", "keane-10")
"""Those tuning problems on which GPSampler is quickest, and so hardest to undercut."""
HISTORIES = (200, 2000)
PROPOSALS = 40
"""One period between two fits."""


def largest() -> Problem:
    """A large Pareto problem: 30 variables, 4 objectives and 50 constraints."""
    centres, normals = np.split(np.random.default_rng(0).normal(size=(54, 30)), [4])

    def function(x: Array) -> tuple[list[Array], list[Array]]:
        distances = ((x[None] - centres[:, :, None] / 3) ** 2).sum(axis=1)
        return list(np.log1p(distances)), list(np.tanh(normals @ x / 5) - 0.8)

    objectives = minimize("f1", "f2", "f3", "f4")
    return Problem("largest", "", numbered([(-1, 1)] * 30), objectives, at_most_zero(50), function)


class TimedRecorder(Recorder):
    """Knows the CPU time that the problem itself took."""

    seconds = 0.0

    def evaluate(self, design: ArrayLike) -> tuple[Array, Array]:
        began = time.process_time()
        values = super().evaluate(design)
        self.seconds += time.process_time() - began
        return values

    def __call__(self, x: dict[str, float]) -> dict[str, float]:
        objectives, constraints = self.evaluate([x[name] for name in self.problem.variables])
        names = [*self.problem.objectives, *self.problem.constraints]
        return dict(zip(names, [*objectives, *constraints], strict=True))


def milliseconds(problem: Problem, optimizer: str, budget: int = BUDGET, earlier: int = 0) -> float:
    recorder, known = TimedRecorder(problem, budget), random_results(problem, earlier, 1)
    began = time.process_time()
    if optimizer == Surrogate.name:
        Study({**problem.definition, "budget": budget}, recorder).add(known).run()
    else:
        PEERS[optimizer].load()(Task(recorder), 1)
    return round(1000 * (time.process_time() - began - recorder.seconds) / recorder.evaluations, 1)


def side_by_side(done: set[str]) -> Iterator[tuple[str, dict[str, float]]]:
    optimizers = (Surrogate.name, "optuna-gp")
    for optimizer in optimizers:
        milliseconds(PROBLEMS["gramacy"], optimizer, budget=20)  # Leaves the imports out of what follows.
    for name in COMPARED:
        if name not in done:
            yield name, {optimizer: milliseconds(PROBLEMS[name], optimizer) for optimizer in optimizers}


def growth(done: set[str]) -> Iterator[tuple[str, dict[str, float]]]:
    milliseconds(PROBLEMS["gramacy"], Surrogate.name, budget=20)
    for problem in (get("osy"), PROBLEMS["hartmann-6"], PROBLEMS["ten-bar-truss"], largest()):
        if problem.name not in done:
            costs = {str(size): milliseconds(problem, Surrogate.name, PROPOSALS, size) for size in HISTORIES}
            yield problem.name, costs | {"megabytes": round(peak_bytes() / 1e6)}


def peak_bytes() -> int:
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def main() -> None:
    measures = {"growth": growth, "side-by-side": side_by_side}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("measure", choices=list(measures))
    measure = parser.parse_args().measure
    for name, row in measures[measure](set(figures.load(measure, current=True))):
        figures.store(measure, name, row)


if __name__ == "__main__":
    with_one_thread(__spec__.name)
    main()
