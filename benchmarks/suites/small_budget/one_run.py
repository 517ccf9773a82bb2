"""Runs one peer on one problem: `one_run SUITE PEER PROBLEM SEED JOURNAL`.

Each evaluation goes to the journal at once, so that a crash or a hang loses none.
"""

import contextlib
import importlib
import json
import sys
import time
from pathlib import Path
from typing import TextIO

import numpy as np
from numpy.typing import ArrayLike

from asktell.problems import Problem
from asktell.problems._fronts import Array
from benchmarks.suites.small_budget.peers.task import Task
from benchmarks.suites.small_budget.scoring import BudgetSpent, Recorder


class JournalingRecorder(Recorder):
    """Writes a line for each evaluation: the design, and the CPU seconds used since the start."""

    def __init__(self, problem: Problem, budget: int, journal: TextIO) -> None:
        super().__init__(problem, budget)
        self._journal = journal
        self._started = time.process_time()

    def evaluate(self, design: ArrayLike) -> tuple[Array, Array]:
        before = self.evaluations
        values = super().evaluate(design)
        if self.evaluations > before:
            entry = {
                "design": np.asarray(design).tolist(),
                "cpu_seconds": time.process_time() - self._started,
            }
            print(json.dumps(entry), file=self._journal, flush=True)
        return values


def main(module: str, peer: str, problem: str, seed: str, journal: str) -> None:
    suite = importlib.import_module(module).SUITE
    search = suite.peers[peer].load()
    with Path(journal).open("w", encoding="utf-8") as file, contextlib.suppress(BudgetSpent):
        search(Task(JournalingRecorder(suite.problems[problem], suite.budgets[problem], file)), int(seed))


if __name__ == "__main__":
    main(*sys.argv[1:])
