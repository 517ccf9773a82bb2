"""Under noise, the last runs repeat designs, as the luckiest single run would otherwise be reported.

With one objective they all go to the models' optimum. No result of that design had a part in choosing it, so
the mean of its n runs is fair. It keeps inside each limit by

    κ s + c σ / √n

for the model's error s and the noise σ, so that the mean is likely to show that it holds.

With limits a few runs do the same each time that the runs have doubled. The best single run mostly owes its
place to a limit that it truly breaks, and a session may be stopped at any time.
"""

import copy
import math

import numpy as np

from asktell_server import tuning
from asktell_server.algorithms import ranking
from asktell_server.algorithms.base import Turn
from asktell_server.algorithms.surrogate.data.search_data import are_same
from asktell_server.algorithms.surrogate.data.training_set import rank_results
from asktell_server.algorithms.surrogate.fitted.snapshot import Snapshot
from asktell_server.algorithms.surrogate.global_search.descent import descend
from asktell_server.algorithms.surrogate.global_search.subproblem import CLEARANCE, Formulation
from asktell_server.algorithms.task import LARGEST_MARGIN, Results, Task
from asktell_server.cube import Floats, Ints


def confirming_runs(task: Task, spent: int, budget: int) -> int:
    """How many runs from now on go to one design."""
    last = np.clip(round(tuning.FINAL_SHARE * budget), tuning.ENOUGH_RUNS, tuning.MOST_CONFIRMING)
    if budget - spent <= min(last, budget // 4):
        return budget - spent
    start = tuning.ENOUGH_RUNS * (task.dimension + 1)  # As many runs as it takes to know a slope as well.
    while (end := start + tuning.ENOUGH_RUNS) <= spent:
        start *= 2
    due = task.constraints and start <= spent and end <= tuning.LAST_CONFIRMING * budget
    return end - spent if due else 0


def design_to_confirm(snapshot: Snapshot, chosen: Floats, turn: Turn) -> Floats | None:
    """The design that was chosen before, unless its runs speak against it. None while the search goes on."""
    if not (runs := confirming_runs(snapshot.task, turn.spent, turn.budget)):
        return None
    if len(chosen) and not _is_refuted(snapshot, chosen, runs):
        return chosen
    best = snapshot.results.points[snapshot.order[0]]
    margins = tuning.CONFIRMING_MARGIN * snapshot.noise(best) / math.sqrt(runs)
    margins[-1] *= not snapshot.crashes
    margins = np.minimum(margins, LARGEST_MARGIN * (snapshot.upper - snapshot.lower))
    inner = copy.copy(snapshot)
    inner.lower, inner.upper = snapshot.lower + margins, snapshot.upper - margins
    cautious = Formulation(tuning.FRONT_BACKOFF, 0.0, CLEARANCE, np.zeros(1), np.ones(1))
    points = descend(inner, best, snapshot.sampler.cube, cautious)
    if avoidance := snapshot.data.avoidance:
        points = points[avoidance.allows(points, snapshot.data.results)]
    mean, _ = snapshot.models.predict_standard(points)
    beyond = np.maximum(np.maximum(mean - inner.upper, inner.lower - mean), 0.0).sum(axis=1)
    inside = np.asarray(((mean >= snapshot.lower) & (mean <= snapshot.upper)).all(axis=1))
    for row in np.lexsort((mean[:, 0], beyond)):
        if inside[row]:
            return np.asarray(points[row])
    # Where the models see nothing feasible, the runs are better spent on looking.
    return None if snapshot.infeasibility.all() else best


def _is_refuted(snapshot: Snapshot, point: Floats, remaining: int) -> bool:
    """Whether it has only crashed, or its mean so far breaks a limit while another can still be confirmed."""
    own = snapshot.data.results[are_same(snapshot.data.results.points, point)]
    if not len(whole := own[own.complete]):
        return bool(len(own))
    broken = snapshot.task.violations(whole.constraints.mean(axis=0)).any()
    return bool(broken and len(whole) > 1 and remaining >= tuning.ENOUGH_RUNS)


def design_to_repeat(snapshot: Snapshot, designs: Results, runs: Ints) -> Floats | None:
    """Of the Pareto front's designs, the one that the models predict to be most overrated."""
    task = snapshot.task
    leading = rank_results(task, designs)[0] == 0
    leading[leading] = ranking.non_dominated(designs.objectives[leading])
    running = np.array([snapshot.data.is_running(point) for point in designs.points], dtype=bool)
    designs = designs[leading & (runs < tuning.ENOUGH_RUNS) & ~running]
    if not len(designs):
        return None
    mean, _ = snapshot.models.predict_standard(designs.points)
    seen = snapshot.models.unstandardize(mean)
    seen[:, : task.objectives] = ranking.bounded_objectives(designs)
    luck = np.maximum(
        mean - snapshot.models.standardize(seen), np.maximum(mean - snapshot.upper, snapshot.lower - mean)
    )
    return designs.points[luck.max(axis=1).argmax()] if luck.max() > 0 else None
