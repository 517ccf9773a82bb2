"""Spends a budget with a local method: starts it anew whenever it converges, and ends inside the limits."""

import contextlib
from collections.abc import Callable

import numpy as np
from scipy import optimize

from asktell.problems._fronts import Array
from benchmarks.suites.hard.peers.cube import Cube

RESERVE = 3
"""Evaluations kept for blends, if there are constraints."""
REPEATS_A_VARIABLE = 30
"""This many known points in a row mean a cycle, in which COBYQA can be caught once it has converged. In
its ordinary work it asks again for all its interpolation points, about two a variable."""

Values = Callable[[Array], Array]


class _Interrupted(Exception):
    """Only the reserve is left."""


class _Cycling(Exception):
    """The method asks for nothing new."""


def spend(cube: Cube, descend: Callable[[Values, Array], None]) -> None:
    """`descend` takes the function to evaluate, and the start."""
    reserve = RESERVE if cube.constraints else 0
    answers: dict[bytes, Array] = {}
    repeats = 0

    def values(point: Array) -> Array:
        nonlocal repeats
        before = cube.recorder.evaluations
        if point.tobytes() not in answers:
            if cube.recorder.remaining <= reserve:
                raise _Interrupted
            answers[point.tobytes()] = cube.retried(point)
        repeats = repeats + 1 if cube.recorder.evaluations == before else 0
        if repeats > REPEATS_A_VARIABLE * cube.size:
            raise _Cycling
        return answers[point.tobytes()]

    with contextlib.suppress(_Interrupted):
        while True:
            with contextlib.suppress(_Cycling):
                descend(values, cube.start())
    while cube.recorder.remaining:
        before = cube.recorder.evaluations
        cube.retried(best_blend(np.array(list(cube.results)), np.array(list(cube.results.values()))))
        if cube.recorder.evaluations == before:
            cube.values(cube.start())


def best_blend(points: Array, values: Array) -> Array:
    """The convex combination of the points that is best and feasible, if their values combine likewise.

    A method that linearizes the constraints nears them from outside, and the score allows no violation.
    Without this, one that the budget cuts short would be scored by some early design. If the constraints
    are convex, the blend is feasible. Where there is no such blend, the last point is given.
    """
    objective, constraints = values[:, 0], values[:, 1:].clip(max=1e6)
    found = optimize.linprog(
        (objective - objective.min()) / (np.ptp(objective) or 1),
        A_ub=constraints.T,
        b_ub=np.zeros(constraints.shape[1]),
        A_eq=np.ones((1, len(points))),
        b_eq=[1],
    )
    return found.x @ points if found.success else points[-1]
