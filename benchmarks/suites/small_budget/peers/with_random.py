"""Uniform random search: the floor."""

import numpy as np

from benchmarks.suites.small_budget.peers.task import Task


def search(task: Task, seed: int) -> None:
    generator = np.random.default_rng(seed)
    while task.recorder.remaining:
        task.evaluate(task.random_point(generator))
