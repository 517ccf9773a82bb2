"""Under noise, repeats designs that may only look best by luck.

A session ranks designs by the mean of their runs, so the luckiest single run would otherwise be reported.
"""

import numpy as np

from asktell_server import tuning
from asktell_server.algorithms import ranking
from asktell_server.algorithms.surrogate.selection import rank_results
from asktell_server.algorithms.surrogate.snapshot import Snapshot
from asktell_server.algorithms.task import Results
from asktell_server.cube import Floats


def design_to_repeat(snapshot: Snapshot, results: Results) -> Floats | None:
    """Of the designs that the session would report, the one that the models predict to be most overrated."""
    task, (designs, runs) = snapshot.task, _means(results[results.complete])
    leading = rank_results(task, designs)[0] == 0
    leading[leading] = ranking.non_dominated(designs.objectives[leading])
    running = np.array([snapshot.standing.is_running(point) for point in designs.points], dtype=bool)
    designs = designs[leading & (runs < tuning.ENOUGH_RUNS) & ~running]
    if not len(designs):
        return None
    mean, _ = snapshot.models.predict_standard(designs.points)
    seen = snapshot.models.unstandardize(mean)
    seen[:, : task.objectives] = designs.objectives
    luck = np.maximum(
        mean - snapshot.models.standardize(seen), np.maximum(mean - snapshot.upper, snapshot.lower - mean)
    )
    return designs.points[luck.max(axis=1).argmax()] if luck.max() > 0 else None


def _means(results: Results) -> tuple[Results, Floats]:
    """Each distinct design with its mean values, and its number of runs."""
    points, design, runs = np.unique(results.points, axis=0, return_inverse=True, return_counts=True)

    def mean(values: Floats) -> Floats:
        means = np.zeros((len(points), values.shape[1]))
        np.add.at(means, design.ravel(), values / runs[design.ravel(), None])
        return np.clip(means, -ranking.LARGEST, ranking.LARGEST)

    return Results(points, mean(results.objectives), mean(results.constraints)), runs.astype(float)
