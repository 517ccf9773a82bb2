"""Finds the runs in which a simulator gave up and wrote a number such as 1e30. They count as crashes."""

from dataclasses import replace

import numpy as np

from asktell_server import tuning
from asktell_server.algorithms.task import History, Results, Task
from asktell_server.cube import Bools, Floats

MOST_KINDS = 3
"""Of placeholders in one output, which are peeled off from the largest down."""


def without_placeholders(task: Task, history: History) -> History:
    results, structure = history.results, history.structure
    limits = np.nan_to_num(np.abs([task.lower, task.upper]), posinf=0.0).max(axis=0)
    gave_up = _rows(results.objectives, 0.0) | _rows(results.constraints, limits)
    if structure is not None:
        gave_up |= _rows(structure.outputs, 0.0)
    if not gave_up.any():
        return history

    def blank(values: Floats) -> Floats:
        return np.where(gave_up[:, None], np.nan, values)

    results = Results(results.points, blank(results.objectives), blank(results.constraints))
    return History(
        results, history.unfinished, structure and replace(structure, outputs=blank(structure.outputs))
    )


def _rows(values: Floats, limits: Floats | float) -> Bools:
    """Those with a value whose size is far beyond every other in its column, the limit's, and 1.

    A real response reaches great sizes by degrees, and never the same one twice. So a size that is seen only
    once must stand out by the square of the gap.
    """
    sizes, found = np.nan_to_num(np.abs(values)), np.zeros(len(values), dtype=bool)
    suspects = sizes.max(axis=0, initial=0.0) > tuning.PLACEHOLDER_GAP * np.maximum(limits, 1.0)
    sizes, floors = sizes[:, suspects], np.broadcast_to(np.maximum(limits, 1.0), suspects.shape)[suspects]
    left, peeled = ~np.isnan(values[:, suspects]), np.zeros(sizes.shape, dtype=bool)
    repeated = np.ones(len(floors), dtype=bool)
    for kind in range(MOST_KINDS):
        largest = np.where(left, sizes, 0.0).max(axis=0, initial=0.0)
        top = left & (sizes == largest)
        left, peeled = left & ~top, peeled | top
        repeated &= top.sum(axis=0) > 1
        others = np.maximum(np.where(left, sizes, 0.0).max(axis=0, initial=0.0), floors)
        gaps = np.where(repeated, tuning.PLACEHOLDER_GAP, tuning.PLACEHOLDER_GAP**2 if not kind else np.inf)
        found |= (peeled & left.any(axis=0) & (largest / gaps > others)).any(axis=1)
    return found
