"""Under noise, repeats designs that may only look best by luck.

A session ranks designs by the mean of their runs, so the luckiest single run would otherwise be reported.
"""

import numpy as np

from asktell_server import tuning
from asktell_server.algorithms import ranking
from asktell_server.algorithms.surrogate.data.training_set import rank_results
from asktell_server.algorithms.surrogate.fitted.snapshot import Snapshot
from asktell_server.algorithms.task import Results
from asktell_server.cube import Floats, Ints


def design_to_repeat(snapshot: Snapshot, designs: Results, runs: Ints) -> Floats | None:
    """Of the designs that the session would report, the one that the models predict to be most overrated."""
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
