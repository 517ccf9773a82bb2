"""How far a search had come after each run: by its best feasible value, or its Pareto front's hypervolume."""

import math
from dataclasses import dataclass, replace

import moocore
import numpy as np

from asktell_server.algorithms.ranking import LARGEST
from asktell_server.algorithms.task import Results, Task
from asktell_server.cube import Floats, Ints

GAIN, FRONT_GAIN = 0.002, 0.003
"""A smaller gain does not matter: of the objective's size, and of the hypervolume. A front fills up
slowly, so that all later runs gain about three times what the last stretch did."""
NEAR_ZERO = 1e-9
"""Of the way from the best early result to today's. An objective that tends to 0 is sized no lower."""
EARLY_RUNS = 10
DIRECTIONS, MOST_ROWS, STAGES = 512, 2000, 100
MARGIN, FAR = 0.1, 5.0
"""In extents of the front: how far beyond it the reference point lies, and an outlier."""


@dataclass(frozen=True, eq=False)
class Progress:
    shortfalls: Floats
    """After each run, how far the best so far fell short of today's. Infinite while none was feasible."""
    tolerance: float
    size: float
    """What a gain is given as a share of."""
    subject: str
    within_noise: bool = False
    """Whether it is the noise that sets the tolerance."""

    def described(self, gain: float) -> str:
        return f"{float(f'{100 * gain / self.size:.2g}'):g}%" if 0 < gain <= self.size else f"{gain:.3g}"


def progress_of(task: Task, runs: Results, designs: Results, slack: Floats | float = 0.0) -> Progress:
    """`designs` has each run's design as it is judged. One must be feasible, or within the slack of that."""
    objectives, noise = np.clip(designs.objectives, -LARGEST, LARGEST), 0.0
    if repeats := task.noisy and len(runs) - len(np.unique(runs.points, axis=0)):
        errors = np.clip(runs.objectives[:, 0], -LARGEST, LARGEST) - objectives[:, 0]
        noise = math.sqrt(np.nansum(errors**2) / repeats)
    eased = replace(task, lower=task.lower - slack, upper=task.upper + slack)
    feasible = np.where(eased.feasible(designs.objectives, designs.constraints)[:, None], objectives, np.inf)
    return _of_best(feasible[:, 0], objectives[:, 0], noise) if task.objectives == 1 else _of_front(feasible)


def _of_best(feasible: Floats, values: Floats, noise: float) -> Progress:
    """A gain is measured against the best value, or against the way come if an offset makes that smaller."""
    best, values = np.minimum.accumulate(feasible), values[~np.isnan(values)]
    ways = np.abs(values[: max(EARLY_RUNS, len(values) // 10)] - best[-1])
    size = max(abs(best[-1]), NEAR_ZERO * ways.min())
    tolerance = GAIN * min(size, float(np.median(ways)) or math.inf)
    return Progress(
        best - best[-1], max(tolerance, noise), abs(best[-1]), "the best value", noise > tolerance
    )


def _of_front(objectives: Floats) -> Progress:
    """Hypervolume is the mean, over directions, of the m-th power of how far the front reaches from the
    reference point (Deng and Zhang 2019). That gives it after every run, for any number m of objectives."""
    feasible = np.isfinite(objectives[:, 0])
    rows = _contenders(objectives, np.flatnonzero(feasible))
    low, high = _extent(objectives[rows][moocore.is_nondominated(objectives[rows])])
    span = np.where(high > low, high - low, np.ptp(objectives[feasible], axis=0)) + 1 / LARGEST
    reach = np.clip((high - objectives[rows]) / span + MARGIN, 0.0, 1 + MARGIN)
    directions = np.abs(np.random.default_rng(0).normal(size=(objectives.shape[1], DIRECTIONS)))
    directions /= np.linalg.norm(directions, axis=0)
    volumes, farthest = np.zeros(len(objectives)), np.zeros(DIRECTIONS)
    for batch in np.array_split(np.arange(len(rows)), math.ceil(len(rows) / MOST_ROWS)):
        lengths = np.full((len(batch), DIRECTIONS), np.inf)
        for column, direction in zip(reach[batch].T, directions, strict=True):
            np.minimum(lengths, column[:, None] / direction, out=lengths)
        gaining = (lengths > farthest).any(axis=1)
        running = np.maximum.accumulate(np.vstack([farthest, lengths[gaining]]))
        volumes[rows[batch[gaining]]], farthest = (running[1:] ** len(directions)).mean(axis=1), running[-1]
    volumes = np.maximum.accumulate(volumes)
    shortfalls = (volumes[-1] - volumes) / (volumes[-1] or 1.0)
    shortfalls[: feasible.argmax()] = np.inf
    return Progress(shortfalls, FRONT_GAIN, 1.0, "the Pareto front's hypervolume")


def _contenders(objectives: Floats, rows: Ints) -> Ints:
    """Of very many rows, those on the front at the end of their stage of the search."""
    if len(rows) <= MOST_ROWS:
        return rows
    front, kept = rows[:0], []
    for stage in np.array_split(rows, STAGES):
        front = np.concatenate([front, stage])
        front = front[moocore.is_nondominated(objectives[front])]
        kept.append(front[front >= stage[0]])
    return np.concatenate(kept)


def _extent(front: Floats) -> tuple[Floats, Floats]:
    """Without outliers: a design that is best in one objective by a hair may be terrible in the others."""
    low, most = front.min(axis=0), np.quantile(front, 0.9, axis=0, method="lower")
    usual = (front - most <= FAR * (most - low)) | (most == low)
    return low, np.where(usual, front, low).max(axis=0)
