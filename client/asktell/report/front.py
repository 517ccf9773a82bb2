"""A Pareto front as a page shows it: the part of the plot that it fills, its knee, and its designs as CSV."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from asktell._tables.exporting import csv_lines
from asktell._types.names import Names
from asktell._types.records import Trial
from asktell.report.table import Floats, Table

FAR = 5.0
"""A design is an outlier if it is worse than nine tenths of the front by so many times their extent."""
GAP = 20.0
"""So is one beyond a gap of so many times the extent of the designs before it, if those are half or more."""
LEAST_BULGE = 0.05
"""Of the scaled objectives' sum. A front that is straighter than this has no knee."""
MOST_LIST_ITEMS = 200_000


def described(table: Table, trials: Sequence[Trial], names: Names) -> tuple[int, dict[str, Any]]:
    """The trial to show first, and the rest. The table has a row for each of the trials."""
    front = np.clip(table.objectives(), -1e100, 1e100)
    row, is_knee = compromise(front)
    within = front <= extent(front)[1]
    return table.ids[row], {
        "knee": table.ids[row] if is_knee else None,
        "outliers": [[table.ids[far] for far in np.flatnonzero(~column)] for column in within.T],
        "csv": _as_csv(trials, names),
    }


def extent(front: Floats) -> tuple[Floats, Floats]:
    """Of each objective, as minimized, without the outliers.

    A design that is best in one objective by a hair is on the front however bad it is in the others.
    """
    low = front.min(axis=0)
    most = np.quantile(front, 0.9, axis=0, method="lower")
    fence = np.where(most > low, most + FAR * (most - low), np.inf)
    rising = np.sort(front, axis=0)[(len(front) - 1) // 2 :]
    at_gap = (np.diff(rising, axis=0) > GAP * (rising[:-1] - low)) & (rising[:-1] > low)
    fence = np.minimum(fence, np.where(at_gap, rising[:-1], np.inf).min(axis=0, initial=np.inf))
    return low, np.where(front <= fence, front, low).max(axis=0)


def compromise(front: Floats) -> tuple[int, bool]:
    """The row to show first, and whether it is a knee.

    With each objective scaled to the front's extent, the knee has the least sum: it bulges furthest from
    the line through the front's ends (Das 1999). Where none bulges, the most even design is shown.
    """
    low, high = extent(front)
    scaled = (front - low) / np.where(high > low, high - low, 1.0)
    sums = scaled.sum(axis=1)
    inside = np.flatnonzero((front <= high).all(axis=1))
    if len(inside) and sums.min() <= sums[inside[front[inside].argmin(axis=0)]].min() - LEAST_BULGE:
        return int(sums.argmin()), True
    return int(scaled.max(axis=1).argmin()), False


def _as_csv(trials: Sequence[Trial], names: Names) -> dict[str, Any]:
    """The lines of an export, from which the page picks those that the reader has selected."""
    items = sum(len(value) for t in trials for value in t.values.values() if isinstance(value, list))
    if shortened := items > MOST_LIST_ITEMS:
        names = replace(names, lists={})
        trials = [
            replace(t, values={name: v for name, v in t.values.items() if not isinstance(v, list)})
            for t in trials
        ]
    header, *lines = csv_lines(trials, names)
    return {
        "header": header,
        "lines": {trial.id: line for trial, line in zip(trials, lines, strict=True)},
        "withoutLists": shortened,
    }
