"""Whether a search is done: it is settled once a long stretch of its runs has brought next to no gain.

This needs no model and no scipy, so it is quick enough for every `status`.
"""

import math
from collections.abc import Collection, Sequence

import numpy as np

from asktell_server.algorithms.registry import ALGORITHMS
from asktell_server.algorithms.task import Results
from asktell_server.analysis.findings import Convergence, Verdict
from asktell_server.analysis.progress import Progress, progress_of
from asktell_server.analysis.standing import infeasibility
from asktell_server.cube import Ints
from asktell_server.problem.problem import Problem

QUIET_SHARE, QUIET_RUNS, QUIET_GENERATIONS = 0.3, 10, 5
"""The stretch is at least this share of the runs; this many and one a variable; and this many generations."""
QUIET_SHARE_OF_POPULATIONS = 0.5
"""A population gains in rare leaps, so a lull says less."""
EARLY = 1.5
"""In shortest stretches: with no more runs than this, nothing is said."""
CLEAR_GAIN = 5.0
"""In gains that just matter."""
NEARER = 0.9
"""A violation that has shrunk to this share is still shrinking."""


def convergence(
    problem: Problem, results: Results, ids: Sequence[int], imported: Collection[int] = ()
) -> Convergence:
    """For the results in the order of their trials, which have those ids.

    Neither failed runs nor imported ones show that the search has nothing more to find.
    """
    task, algorithm = problem.goals.task, ALGORITHMS.get(problem.resolved.algorithm)
    whole, searches = _is_whole(problem, results), algorithm is None or algorithm.searches
    completed = ~results.failed
    if not completed.any():
        return Convergence(Verdict.UNKNOWN, "Too early to say: no run has given a result yet.")
    results, trials = results[completed], np.array(ids, dtype=np.int64)[completed]
    own = np.flatnonzero(~np.isin(trials, list(imported)))
    feasible = task.feasible(results.objectives, results.constraints)
    if not feasible.any():
        return Convergence(Verdict.INFEASIBLE, _infeasible(problem, results, own, whole, searches))
    if task.aimless and searches:
        return _settled(trials[feasible.argmax()], "it is feasible, and there is no objective to improve.")
    if task.aimless or not (searches or whole):
        reason = "This session samples the space and does not search it, so it has nothing to converge to."
        return Convergence(Verdict.UNKNOWN, reason)
    progress = progress_of(task, results)
    if whole:
        return _settled(trials[(progress.shortfalls <= 0).argmax()], "every design has been run.")
    if len(own) <= EARLY * _shortest_stretch(problem):
        after = f"after {_counted(len(own))} of the search" if len(own) else "before the search has begun"
        return Convergence(Verdict.UNKNOWN, f"Too early to say {after}. More budget is likely to pay.")
    if feasible.all() and (results.objectives == results.objectives[0]).all():
        reason = "Every result has the same value, so the search has nothing to follow."
        return Convergence(Verdict.UNKNOWN, f"{reason} Check that the simulator uses the variables.")
    return _verdict(progress, trials, own, _stretch(problem, len(own)))


def _verdict(progress: Progress, trials: Ints, own: Ints, stretch: int) -> Convergence:
    last = int((progress.shortfalls <= progress.tolerance).argmax())
    if (quiet := int((own > last).sum())) >= stretch:
        little = "the noise" if progress.within_noise else progress.described(progress.tolerance)
        return _settled(
            trials[last],
            f"the {quiet:,} results after it improved {progress.subject} by no more than {little}."
            " More budget is unlikely to pay, though a better optimum elsewhere cannot be ruled out.",
        )
    gain = float(progress.shortfalls[own[-stretch] - 1])
    if math.isinf(gain):
        first = trials[np.isfinite(progress.shortfalls).argmax()]
        what = f"the first feasible design came only with run {first}"
    else:
        what = f"the last {stretch:,} results improved {progress.subject} by {progress.described(gain)}"
    clear = gain > CLEAR_GAIN * progress.tolerance and 2 * quiet < stretch
    outlook = "is likely to pay" if clear else "may still pay"
    return Convergence(Verdict.IMPROVING, f"Still improving: {what}. More budget {outlook}.")


def _settled(trial: int, why: str) -> Convergence:
    return Convergence(Verdict.SETTLED, f"Settled since run {trial}: {why}", int(trial))


def _infeasible(problem: Problem, results: Results, own: Ints, whole: bool, searches: bool) -> str:
    start = f"No feasible design in {_counted(len(results))}"
    if whole:
        return f"{start}, and every design has been run. Ease a limit or widen a range."
    if not searches:
        return f"{start}. A search is likelier to find one than more samples are."
    if len(own) <= EARLY * _shortest_stretch(problem):
        return f"{start}, but it is early. More budget may find one."
    least, stretch = (
        np.minimum.accumulate(infeasibility(problem.goals.task, results)),
        _stretch(problem, len(own)),
    )
    if least[-1] < NEARER * least[own[-stretch] - 1]:
        return f"{start}, but the violations are still shrinking. More budget may find one."
    return (
        f"{start}, and the last {stretch:,} came little or no nearer. The limits may conflict:"
        " easing one, or widening a range, is likelier to pay than more budget."
    )


def _is_whole(problem: Problem, results: Results) -> bool:
    """Whether every design of a finite space has been run, where one run is enough."""
    size = problem.space.size
    return (
        size <= len(results)
        and not problem.definition.noisy
        and size <= len(np.unique(results.points, axis=0))
    )


def _shortest_stretch(problem: Problem) -> int:
    generation = int(problem.resolved.options.get("population", 0))
    return max(QUIET_RUNS + len(problem.space.axes), QUIET_GENERATIONS * generation)


def _stretch(problem: Problem, runs: int) -> int:
    share = QUIET_SHARE_OF_POPULATIONS if "population" in problem.resolved.options else QUIET_SHARE
    return max(_shortest_stretch(problem), math.ceil(share * runs))


def _counted(results: int) -> str:
    return f"{results:,} result{'s' * (results != 1)}"
