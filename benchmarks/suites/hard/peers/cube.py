"""A task on the unit cube, with one objective and constraints that are at most 0 where they hold."""

import numpy as np
from numpy.typing import ArrayLike

from asktell.problems._fronts import Array
from benchmarks.suites.small_budget.peers.task import MARGIN, Task

START_WIDTH = 0.5
"""A local method starts in the middle of the cube, within a box of this width."""
RESTART_MOVE = 0.02


class Cube:
    def __init__(self, task: Task, seed: int) -> None:
        self.recorder = task.recorder
        self.size = len(task.lower)
        self.constraints = int(np.isfinite([task.least, task.greatest]).sum())
        self.generator = np.random.default_rng(seed)
        self.results: dict[tuple[float, ...], Array] = {}
        """The values at each point that did not crash."""
        self._task = task
        self._given = getattr(task.recorder.problem, "start", None)
        """A design that works, in a space with regions that crash."""

    def start(self) -> Array:
        """The first start is near the centre. Later ones are anywhere, so as to find something new.

        With a given start, later ones are the best design, a little moved.
        """
        if self._given and not self.results:
            return (self._given - self._task.lower) / (self._task.upper - self._task.lower)
        if self._given:
            best = min(
                self.results, key=lambda p: (self.results[p][1:].clip(min=0).sum(), self.results[p][0])
            )
            return np.clip(best + self.generator.normal(0, RESTART_MOVE, self.size), 0, 1)
        width = 1.0 if self.recorder.evaluations else START_WIDTH
        return 0.5 + width * self.generator.uniform(-0.5, 0.5, self.size)

    def values(self, point: ArrayLike) -> Array:
        """The objective, then the constraints; NaN for a crash."""
        task, inside = self._task, np.clip(point, 0, 1)
        objectives, constraints = task.evaluate(task.lower + inside * (task.upper - task.lower))
        values = np.concatenate([objectives, task.excesses(constraints) + MARGIN])
        if not np.isnan(values).any():
            self.results[tuple(inside)] = values
        return values

    def retried(self, point: ArrayLike) -> Array:
        """For a method that cannot take a crash: runs a hair away, each counted, until one works.

        Where regions crash, it is given the worst values so far instead, which spoil no model.
        """
        values = self.values(point)
        if self._given and np.isnan(values).any():
            return np.max(list(self.results.values()), axis=0)
        while np.isnan(values).any():
            values = self.values(np.clip(point, 0, 1) + self.generator.uniform(-1e-12, 1e-12, self.size))
        return values
