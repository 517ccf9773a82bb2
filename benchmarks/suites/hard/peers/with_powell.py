"""scipy's two trust-region methods after Powell: COBYLA has linear models, and COBYQA quadratic ones."""

from typing import Any

import numpy as np
from scipy import optimize

from asktell.problems._fronts import Array
from benchmarks.suites.hard.peers.cube import Cube
from benchmarks.suites.hard.peers.restarting import Values, spend
from benchmarks.suites.small_budget.peers.task import Task

FIRST_RADIUS, LAST_RADIUS = 0.1, 1e-8


def search_cobyla(task: Task, seed: int, radius: float = FIRST_RADIUS, last: float = LAST_RADIUS) -> None:
    _search(Cube(task, seed), "COBYLA", rhobeg=radius, tol=last, maxiter=10 * task.recorder.budget)


def search_cobyqa(task: Task, seed: int, radius: float = FIRST_RADIUS, last: float = LAST_RADIUS) -> None:
    _search(Cube(task, seed), "COBYQA", initial_tr_radius=radius, final_tr_radius=last)


def _search(cube: Cube, method: str, **options: Any) -> None:
    def descend(values: Values, start: Array) -> None:
        limits = optimize.NonlinearConstraint(lambda point: values(point)[1:], -np.inf, 0)
        optimize.minimize(
            lambda point: values(point)[0],
            start,
            method=method,
            bounds=[(0, 1)] * cube.size,
            constraints=[limits] if cube.constraints else [],
            options=options,
        )

    spend(cube, descend)
