"""lq-CMA-ES of the `cma` package, and CMA-ES with its augmented Lagrangian where there are constraints.

lq-CMA-ES models one fixed function, and the Lagrangian changes with every generation.
"""

import cma

from asktell.problems._fronts import Array
from benchmarks.suites.hard.peers.cube import Cube
from benchmarks.suites.hard.peers.restarting import Values, spend
from benchmarks.suites.small_budget.peers.task import Task

STEP, CONSTRAINED_STEP = 0.2, 0.1


def search(task: Task, seed: int) -> None:
    cube = Cube(task, seed)

    def descend(values: Values, start: Array) -> None:
        options = {
            "bounds": [0, 1],
            "verbose": -9,
            "seed": int(cube.generator.integers(1, 2**31)),
            "tolfun": 0,
            "tolfunhist": 0,
        }
        if cube.constraints:
            lagrangian = cma.ConstrainedFitnessAL(
                lambda point: values(point)[0],
                lambda point: values(point)[1:],
                archives=False,
                logging=0,
                find_feasible_first=True,
            )
            cma.fmin2(lagrangian, start, CONSTRAINED_STEP, options, callback=lagrangian.update)
        else:
            cma.fmin_lq_surr2(lambda point: values(point)[0], start, STEP, options)

    spend(cube, descend)
