"""Whether a search is done: it is settled once a long stretch of runs has brought next to no gain.

Progress is that of the best feasible value or, with several objectives, of the Pareto front's hypervolume.
This needs no model, so it is quick enough for every `status`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import moocore
import numpy as np

from asktell_server.algorithms.registry import ALGORITHMS
from asktell_server.algorithms.task import Results
from asktell_server.analysis.findings import Convergence, Verdict
from asktell_server.analysis.standing import infeasibility
from asktell_server.cube import Floats
from asktell_server.problem.problem import Problem

GAIN, FRONT_GAIN = 0.002, 0.01
"""A smaller gain does not matter: of the objective's size, and of the hypervolume."""
QUIET_SHARE, QUIET_RUNS, QUIET_A_VARIABLE, QUIET_GENERATIONS = 0.3, 10, 2, 5
"""The stretch without a gain is at least this share of all runs, and this long."""
NEAR_ZERO = 1e-4
"""Of the way from a typical result to the best. An objective that tends to 0 is never sized below this."""
DIRECTIONS, BATCH, MARGIN = 1024, 512, 0.1
LARGEST = 1e100


@dataclass(frozen=True, eq=False)
class _Progress:
    shortfalls: Floats
    """After each run, how far the best so far fell short of today's; infinite while nothing was feasible."""
    tolerance: float
    size: float
    """What a gain is given as a share of; 0 to give it as it is."""
    subject: str
    noise: bool = False
    """Whether it is the noise that sets the tolerance."""

    def described(self, gain: float) -> str:
        return f"{100 * gain / self.size:.2g}%" if gain <= self.size else f"{gain:.3g}"


def convergence(problem: Problem, results: Results, ids: Sequence[int]) -> Convergence:
    """For the results in the order of their trials, which have those ids."""
    task, count = problem.goals.task, len(results)
    feasible = task.feasible(results.objectives, results.constraints)
    if results.failed.all() if not task.aimless else np.isnan(results.objectives).all():
        return Convergence(Verdict.UNKNOWN, "Too early to say: no run has given a result yet.")
    whole = (
        problem.space.size <= count
        and not task.noisy
        and len(np.unique(results.points, axis=0)) >= problem.space.size
    )
    algorithm = ALGORITHMS.get(problem.resolved.algorithm)
    searches = algorithm is None or algorithm.searches
    if not feasible.any():
        return Convergence(Verdict.INFEASIBLE, _infeasible(problem, results, whole))
    if task.aimless and searches:
        first = ids[int(feasible.argmax())]
        return Convergence(
            Verdict.SETTLED, f"Settled: run {first} is feasible, and there is no objective to improve.", first
        )
    if task.aimless or not (searches or whole):
        return Convergence(
            Verdict.UNKNOWN,
            "This session samples the space and does not search it, so it has nothing to converge to.",
        )
    objectives, noise = np.clip(results.objectives, -LARGEST, LARGEST), 0.0
    if task.noisy:
        objectives, noise = _means(results.points, objectives)
    objectives = np.where(feasible[:, None], objectives, np.inf)
    progress = (
        _of_best(objectives[:, 0], results.objectives[:, 0], noise)
        if task.objectives == 1
        else _of_front(objectives)
    )
    if whole:
        since = ids[int((progress.shortfalls <= 0).argmax())]
        return Convergence(Verdict.SETTLED, f"Settled since run {since}: every design has been run.", since)
    return _verdict(
        problem, progress, ids, flat=not np.ptp(objectives[feasible], axis=0).any() and feasible.sum() > 1
    )


def _verdict(problem: Problem, progress: _Progress, ids: Sequence[int], flat: bool) -> Convergence:
    count, last = len(ids), int((progress.shortfalls <= progress.tolerance).argmax())
    generation = int(problem.resolved.options.get("population", 0))
    least = max(QUIET_RUNS + QUIET_A_VARIABLE * len(problem.space.axes), QUIET_GENERATIONS * generation)
    needed, quiet = max(least, math.ceil(QUIET_SHARE * count)), count - 1 - last
    if count <= 1.5 * least:
        return Convergence(
            Verdict.UNKNOWN,
            f"Too early to say after {count} run{'s' * (count != 1)}; more budget is likely to pay.",
        )
    if flat:
        return Convergence(
            Verdict.UNKNOWN,
            "Every feasible result has the same value, so the search has nothing to follow."
            " Check that the simulator uses the variables.",
        )
    if quiet >= needed:
        little = (
            "no more than the noise"
            if progress.noise
            else f"less than {progress.described(progress.tolerance)}"
        )
        return Convergence(
            Verdict.SETTLED,
            f"Settled since run {ids[last]}: the {quiet:,} runs after it improved {progress.subject} by {little}."
            " More budget is unlikely to pay, though a better optimum elsewhere cannot be ruled out.",
            ids[last],
        )
    gain = float(progress.shortfalls[count - 1 - needed])
    if math.isinf(gain):
        what = f"the first feasible design came only with run {ids[int(np.isfinite(progress.shortfalls).argmax())]}"
    else:
        what = f"the last {needed:,} runs improved {progress.subject} by {progress.described(gain)}"
    outlook = "is likely to pay" if gain > 5 * progress.tolerance and 2 * quiet < needed else "may still pay"
    return Convergence(Verdict.IMPROVING, f"Still improving: {what}. More budget {outlook}.")


def _infeasible(problem: Problem, results: Results, whole: bool) -> str:
    start = f"No feasible design in {len(results):,} run{'s' * (len(results) != 1)}"
    if whole:
        return f"{start}, and every design has been run. Ease a limit or widen a range."
    least = np.minimum.accumulate(infeasibility(problem, results.objectives, results.constraints))
    stretch = max(
        QUIET_RUNS + QUIET_A_VARIABLE * len(problem.space.axes), math.ceil(QUIET_SHARE * len(least))
    )
    if len(least) <= 1.5 * stretch:
        return f"{start}, but it is early. More budget may find one."
    if least[-1] < 0.9 * least[-1 - stretch]:
        return f"{start}, but the violations are still shrinking. More budget may find one."
    return (
        f"{start}, and the last {stretch:,} came little or no nearer. The limits may conflict:"
        " easing one, or widening a range, is likelier to pay than more budget."
    )


def _means(points: Floats, objectives: Floats) -> tuple[Floats, float]:
    """Each result as the mean of its design's, and the first objective's standard deviation in repeats."""
    known = ~np.isnan(objectives).any(axis=1)
    designs = np.unique(points[known], axis=0, return_inverse=True)[1].ravel()
    counts, means = np.bincount(designs), objectives.copy()
    means[known] = np.column_stack([np.bincount(designs, column) / counts for column in objectives[known].T])[
        designs
    ]
    repeats = len(designs) - len(counts)
    return means, math.sqrt(((objectives - means)[known, 0] ** 2).sum() / repeats) if repeats else 0.0


def _of_best(feasible: Floats, values: Floats, noise: float) -> _Progress:
    """A gain is measured against the best value, or against the way come if an offset makes that larger."""
    best = np.minimum.accumulate(feasible)
    early = values[~np.isnan(values)]
    early = np.clip(early[: max(QUIET_RUNS, len(early) // 10)], -LARGEST, LARGEST)
    way = float(np.median(np.abs(early - best[-1])))
    size = min(max(abs(best[-1]), NEAR_ZERO * way), way or math.inf)
    return _Progress(
        best - best[-1], max(GAIN * size, noise), abs(best[-1]), "the best value", noise > GAIN * size
    )


def _of_front(objectives: Floats) -> _Progress:
    """Hypervolume is the mean over directions of the m-th power of how far the front reaches from the
    reference point (Deng and Zhang 2019), which gives it after every run for any number m of objectives."""
    rows = np.flatnonzero(np.isfinite(objectives[:, 0]))
    front = objectives[rows][moocore.is_nondominated(objectives[rows])]
    span = np.ptp(front, axis=0)
    span = np.where(span > 0, span, np.ptp(objectives[rows], axis=0)) + 1 / LARGEST
    reach = (front.max(axis=0) - objectives) / span + MARGIN
    rows = rows[(reach[rows] > 0).all(axis=1)]
    directions = np.abs(np.random.default_rng(0).normal(size=(objectives.shape[1], DIRECTIONS)))
    directions /= np.linalg.norm(directions, axis=0)
    volumes, farthest = np.zeros(len(objectives)), np.zeros(DIRECTIONS)
    for batch in np.array_split(rows, math.ceil(len(rows) / BATCH)):
        lengths = np.full((len(batch), DIRECTIONS), np.inf)
        for column, direction in zip(reach[batch].T, directions, strict=True):
            np.minimum(lengths, column[:, None] / direction, out=lengths)
        gaining = (lengths > farthest).any(axis=1)
        running = np.maximum.accumulate(np.vstack([farthest, lengths[gaining]]))
        volumes[batch[gaining]], farthest = (running[1:] ** len(directions)).mean(axis=1), running[-1]
    volumes = np.maximum.accumulate(volumes)
    shortfalls = np.where(
        np.maximum.accumulate(np.isfinite(objectives[:, 0])), 1 - volumes / volumes[-1], np.inf
    )
    return _Progress(shortfalls, FRONT_GAIN, 1.0, "the Pareto front's hypervolume")
