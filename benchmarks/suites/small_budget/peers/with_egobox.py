"""EGObox: Egor for one objective, and Belfegor for several."""

from typing import Any

import egobox
import numpy as np

from asktell.problems._fronts import Array
from benchmarks.suites.small_budget.peers.task import MARGIN, Task

# Its default search for the next design, COBYLA, takes several times as long as SLSQP from this size up.
MANY_VARIABLES = 10


def search(task: Task, seed: int, **chosen: Any) -> None:
    def evaluate(points: Array) -> Array:
        return np.array([np.concatenate(task.evaluate(point)) for point in points])

    generator = np.random.default_rng(seed)
    variables = [
        egobox.XSpec(egobox.XType.INT if discrete else egobox.XType.FLOAT, [lower, upper])
        for lower, upper, discrete in zip(task.lower, task.upper, task.discrete, strict=True)
    ]
    settings: dict[str, Any] = {"cstr_specs": list(map(_constraint, task.least, task.greatest)) or None}
    settings |= chosen
    if len(variables) >= MANY_VARIABLES:
        settings["infill_optimizer"] = egobox.InfillOptimizer.SLSQP
    if task.objective_count > 1:
        settings["n_obj"] = task.objective_count
    optimizer = egobox.Egor if task.objective_count == 1 else egobox.Belfegor
    while task.recorder.remaining:
        # The recorder ends the run: iterations whose point EGObox rejects cost no evaluation.
        found = optimizer(variables, **settings).minimize(
            evaluate, max_iters=task.recorder.budget, seed=int(generator.integers(2**31)), stop_on_error=True
        )
        if task.recorder.remaining:
            # It has converged. It goes on with all that it knows, and a random point to unsettle it.
            fresh = task.random_point(generator)[np.newaxis]
            settings["x_doe"] = np.vstack([found.result.x_doe, fresh])
            settings["y_doe"] = np.vstack([found.result.y_doe, evaluate(fresh)])


def search_trego(task: Task, seed: int) -> None:
    """With Egor's trust region, and with the probability of feasibility in its acquisition."""
    search(task, seed, trego=True, cstr_infill=len(task.least) > 0)


def _constraint(least: float, greatest: float) -> egobox.CstrSpec:
    """Its tolerance ends at the true limit, so that what EGObox takes for feasible is feasible."""
    if np.isinf(least):
        return egobox.CstrSpec.leq(greatest - MARGIN, tol=MARGIN)
    if np.isinf(greatest):
        return egobox.CstrSpec.geq(least + MARGIN, tol=MARGIN)
    return egobox.CstrSpec.between(least + MARGIN, greatest - MARGIN, tol=MARGIN)
