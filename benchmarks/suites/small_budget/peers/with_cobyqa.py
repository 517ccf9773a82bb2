"""scipy's COBYQA, from a random point, and from a new one whenever it has converged.

It knows no integers: the task rounds them, and a design that rounds to a known one costs nothing.
"""

import numpy as np
from scipy import optimize

from asktell.problems._fronts import Array
from benchmarks.suites.small_budget.peers.task import MARGIN, Task


def search(task: Task, seed: int) -> None:
    # The box is scaled to [-1, 1] here. With its own `scale` option, COBYQA also calls the constraints at
    # scaled points, and those calls would use up much of its budget.
    def evaluate(scaled: Array) -> tuple[Array, Array]:
        return task.evaluate(task.lower + (scaled + 1) / 2 * (task.upper - task.lower))

    generator = np.random.default_rng(seed)
    middle = (task.least[task.equality] + task.greatest[task.equality]) / 2
    least, greatest = task.least + MARGIN, task.greatest - MARGIN
    least[task.equality] = greatest[task.equality] = middle
    constraint = optimize.NonlinearConstraint(lambda scaled: evaluate(scaled)[1], least, greatest)
    while task.recorder.remaining:
        optimize.minimize(
            lambda scaled: evaluate(scaled)[0][0],
            generator.uniform(-1, 1, len(task.lower)),
            method="COBYQA",
            bounds=[(-1, 1)] * len(task.lower),
            constraints=[constraint] if len(least) else [],
            # Its docs advise a tenth of the greatest expected change.
            options={"initial_tr_radius": 0.2},
        )
