"""pymoo's GA for one objective, and NSGA-II for several."""

from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.repair import Repair
from pymoo.optimize import minimize

from asktell.problems._fronts import Array
from benchmarks.suites.small_budget.peers.task import Task

# The default of 100 would be random search. These are the sizes of pymoo's tutorial (40 and 10), with the
# population halved for the small budget.
POPULATION = 20
OFFSPRING = 10
WORST = 1e30


class _Problem(ElementwiseProblem):
    def __init__(self, task: Task) -> None:
        super().__init__(
            n_var=len(task.lower),
            n_obj=task.objective_count,
            n_ieq_constr=int(np.isfinite([task.least, task.greatest]).sum()),
            xl=task.lower,
            xu=task.upper,
        )
        self.task = task

    def _evaluate(self, point: Array, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        objectives, constraints = self.task.evaluate(point)
        out["F"] = np.nan_to_num(objectives, nan=WORST)
        if self.n_ieq_constr:
            out["G"] = np.nan_to_num(self.task.excesses(constraints), nan=WORST)


class _RoundDiscrete(Repair):
    def _do(self, problem: _Problem, points: Array, **kwargs: Any) -> Array:
        return np.where(problem.task.discrete, np.round(points), points)


def search(task: Task, seed: int) -> None:
    method = GA if task.objective_count == 1 else NSGA2
    algorithm = method(pop_size=POPULATION, n_offsprings=OFFSPRING, repair=_RoundDiscrete())
    # The recorder ends the run, since pymoo would count repeats.
    minimize(_Problem(task), algorithm, ("n_gen", task.recorder.budget), seed=seed)
