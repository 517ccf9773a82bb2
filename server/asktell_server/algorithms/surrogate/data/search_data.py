"""What a step works on: the results that count, their ranks, and which designs may still be proposed."""

import copy
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from asktell_server import tuning
from asktell_server.algorithms import flags
from asktell_server.algorithms.structure import is_precise
from asktell_server.algorithms.surrogate.data import crashes
from asktell_server.algorithms.surrogate.data.candidates import Sampler
from asktell_server.algorithms.surrogate.data.training_set import rank_results
from asktell_server.algorithms.task import History, Results, Task
from asktell_server.cube import Bools, Floats
from asktell_server.numerics.spacing import squared_distances

SAME = 1e-10
"""Points that are nearer than this in every coordinate count as one."""
SMALLEST_EXTENT = 1e-6
CHECKED_AT_ONCE = 16


class SearchData:
    """Crashes that struck at random are left out of its history."""

    def __init__(self, task: Task, history: History, sampler: Sampler, refining: bool) -> None:
        self.task, self.sampler, self.refining = task, sampler, refining
        self.unfinished = history.unfinished
        self.tried = np.concatenate([history.results.points, history.unfinished])
        at_random = crashes.random_failures(history.results)
        self.has_random_failures = bool(at_random.any())
        if self.has_random_failures:
            structure = history.structure
            structure = structure and replace(structure, outputs=structure.outputs[~at_random])
            history = replace(history, results=history.results[~at_random], structure=structure)
        self.flagged = flags.flagged(task, history.results)
        """Which results break a limit that gives no slope."""
        self.history, self.results = history, history.results
        self.infeasibility, self.order = rank_results(task, self.results)
        self.avoidance = crashes.avoidance(self.results.failed) if self.results.failed.any() else None
        self.precise = history.structure is not None and is_precise(history.structure)
        """Whether the first objective's formula gives the optimum its shape."""
        self.needs_global_models = self.precise or task.noisy
        """Only they apply a formula to the raw outputs, or average out noise."""
        self.follows_contours = task.noisy and not self.precise
        """Whether local steps keep their distance from the optimum. A fit's curve shows slopes anywhere."""
        self.extent = 1.0
        """The width of that part of the cube in which designs can lie."""
        if task.algebraic and len(self.tried):
            self.extent = max(SMALLEST_EXTENT, float(np.ptp(self.tried, axis=0).max()))
        self.spacing = 0.0 if refining else tuning.SPACING * self.extent
        """The least distance between designs that run at the same time."""

    def judged_by(self, results: Results) -> "SearchData":
        """With other values for the same designs."""
        other = copy.copy(self)
        other.results = results
        other.infeasibility, other.order = rank_results(self.task, results)
        return other

    def row_of(self, point: Floats) -> int | None:
        """The newest result at that point, which may be empty."""
        rows = np.flatnonzero(are_same(self.results.points, point) if len(point) else [])
        return int(rows[-1]) if len(rows) else None

    def is_running(self, point: Floats) -> bool:
        return bool(are_same(self.unfinished, point).any())

    def distances(self, point: Floats) -> Floats:
        """Of the results from the point, for each variable, as a trust region's radius is."""
        return np.asarray(np.sqrt(((self.results.points - point) ** 2).mean(axis=1)) / self.extent)

    def log_distance(self, points: Floats) -> Floats:
        """The log of each point's distance from the nearest design that was tried."""
        return np.asarray(np.log(squared_distances(points, self.tried).min(axis=1) + SAME**2) / 2)

    def log_clearance(self, points: Floats) -> Floats:
        """0 far from the runs that broke a flag, and falling towards them.

        A model takes a flag's jumps for noise, and would try again and again beside such a run.
        """
        gaps = squared_distances(points, self.results.points[self.flagged]).min(axis=1, initial=np.inf)
        reach = (tuning.OTHER_BASIN * self.extent) ** 2 * self.task.dimension
        return np.asarray(np.log(np.clip(gaps / reach, SAME, 1.0)))

    def best_of(self, points: Floats, scores: Floats) -> Floats | None:
        """The untried point with the highest score. Under noise a finished design may be repeated."""
        tried = self.unfinished if self.task.noisy else self.tried
        ranked = points[np.argsort(-scores, kind="stable")]
        if self.avoidance:
            ranked = ranked[self.avoidance.allows(ranked, self.results)]
        for first in range(0, len(ranked), CHECKED_AT_ONCE):
            batch = ranked[first : first + CHECKED_AT_ONCE]
            new = cdist(batch, tried, "chebyshev").min(axis=1, initial=np.inf) > SAME
            spaced = cdist(batch, self.unfinished).min(axis=1, initial=np.inf) >= self.spacing
            for point in batch[new & spaced]:
                return np.asarray(point)
        return None

    def is_crowded(self, point: Floats, origin: Floats) -> bool:
        """Whether a running design is so near the end of this step that the two would teach the same."""
        gap = cdist(point[None], self.unfinished).min(initial=np.inf)
        return bool(gap < max(self.spacing, tuning.GEOMETRY_SHARE**2 * float(np.linalg.norm(point - origin))))

    def with_retries(self, points: Floats, centre: Floats) -> Floats:
        """The points and then slightly shorter steps, for where a point itself has crashed at random."""
        if not self.has_random_failures:
            return points
        shares = self.sampler.random.uniform(0, tuning.SPACING) * ~self.sampler.unordered
        return np.vstack([points, self.sampler.legal(points + shares * (centre - points))])


def are_same(points: Floats, point: Floats) -> Bools:
    return np.asarray(np.abs(points - point).max(axis=1) < SAME / 10)
