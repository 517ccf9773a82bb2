"""Whether a search is done: it is settled once a long stretch of its runs has brought next to no gain.

This needs no model and no scipy, so it is quick enough for every `status`.
"""

import math

import numpy as np

from asktell_server.algorithms import flags
from asktell_server.algorithms.ranking import LARGEST, infeasibility_among
from asktell_server.algorithms.registry import ALGORITHMS
from asktell_server.algorithms.task import Results, Task
from asktell_server.analysis.convergence.progress import Progress, progress_of
from asktell_server.analysis.findings import Convergence, Verdict
from asktell_server.cube import Floats, Ints
from asktell_server.problem.judging.case_dataset import CaseDataset
from asktell_server.problem.judging.dataset import Dataset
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
FEASIBLE_SHARE = 0.05
"""Of a quiet stretch. A search that seldom meets its limits, as with an equality, gains in rare leaps."""
JUST_MISSED = 0.01
"""Of a limit's size, or of its values' spread if that is greater."""


def convergence(problem: Problem, dataset: Dataset, search_from: int = 0) -> Convergence:
    """Only sound runs of the search, which follows that trial, show that it has nothing more to find."""
    task, algorithm = problem.goals.task, ALGORITHMS.get(problem.resolved.algorithm)
    searches = algorithm is None or algorithm.searches
    whole = (
        not task.noisy
        and problem.space.size <= len(dataset)
        and problem.space.size <= dataset.designs_tried()
    )
    rows, standing = dataset.sound_runs()
    noun = _noun(problem)
    if not len(rows):
        but = ", but for sentinel values" * bool(dataset.suspect.any())
        return Convergence(Verdict.UNKNOWN, f"Too early to say: no run has given a result yet{but}.")
    runs, results, trials = dataset.results(rows), dataset.designs(standing), dataset.ids[rows]
    own = np.flatnonzero(~dataset.imported[rows] & (trials > search_from))
    feasible = task.feasible(results.objectives, results.constraints)
    if isinstance(dataset, CaseDataset) and (awaited := _awaiting_cases(dataset, standing, searches)):
        return awaited
    if not feasible.any():
        return Convergence(Verdict.INFEASIBLE, _infeasible(problem, results, own, whole, searches))
    if task.aimless and searches:
        return _settled(trials[feasible.argmax()], "it is feasible, and there is no objective to improve.")
    if task.aimless or not (searches or whole):
        reason = "This session samples the space and does not search it, so it has nothing to converge to."
        return Convergence(Verdict.UNKNOWN, reason)
    progress = progress_of(task, runs, results)
    if whole:
        return _settled(trials[(progress.shortfalls <= 0).argmax()], "every design has been run.")
    if len(own) <= EARLY * _shortest_stretch(problem):
        after = (
            f"after {_counted(len(own), noun)} of the search" if len(own) else "before the search has begun"
        )
        return Convergence(Verdict.UNKNOWN, f"Too early to say {after}. More budget is likely to pay.")
    if feasible.all() and (results.objectives == results.objectives[0]).all():
        reason = "Every result has the same value, so the search has nothing to follow."
        return Convergence(Verdict.UNKNOWN, f"{reason} Check that the simulator uses the variables.")
    stretch = _stretch(problem, len(own))
    verdict = _verdict(progress, trials, own, stretch, noun)
    if verdict.verdict is Verdict.SETTLED and task.constraints:
        if (hits := int(feasible[own[-stretch:]].sum())) < int(FEASIBLE_SHARE * stretch):
            return Convergence(
                Verdict.UNKNOWN,
                f"Only {hits:,} of the last {stretch:,} {noun}s are feasible, which is too few to say that"
                " there is no better one. More budget may still pay.",
            )
        nearly = progress_of(task, runs, results, _slack(task, results))
        if (gain := float(nearly.shortfalls[own[-stretch] - 1])) > CLEAR_GAIN * nearly.tolerance:
            return Convergence(
                Verdict.IMPROVING,
                f"Still improving: among designs that just miss their limits, the last {stretch:,} {noun}s"
                f" improved {nearly.subject} by {nearly.described(gain)}. More budget may still pay.",
            )
    return verdict


def _awaiting_cases(dataset: CaseDataset, rows: Ints, searches: bool) -> Convergence | None:
    """A design that has not run every case counts by those that it has, which may flatter it."""
    task, whole = dataset.task, dataset.rows["whole"][rows]
    leading = dataset.contenders(rows[~(whole | dataset.rows["ruled_out"][rows])])
    if not len(leading):
        return None
    found = dataset.rows[leading[0]]
    so_far = f"has run only {found['cases']:,} of the {len(dataset.cases.names):,} cases"
    if not dataset.best.feasible:
        reason = (
            f"No design has held in every case yet. That of trial {found['name']} holds so far, but {so_far}."
        )
        return Convergence(Verdict.INFEASIBLE, f"{reason} More budget may find one.")
    in_order = dataset.designs(np.append(rows[whole], leading))
    progress = progress_of(task, in_order, in_order)
    if not searches or (gain := float(progress.shortfalls[whole.sum() - 1])) <= progress.tolerance:
        return None
    return Convergence(
        Verdict.IMPROVING,
        f"Still improving: designs that are not completed may improve {progress.subject} by"
        f" {progress.described(gain)}. That of trial {found['name']} {so_far}. More budget may still pay.",
    )


def _slack(task: Task, results: Results) -> Floats:
    """How far a design may miss each limit and still show where the search is going."""
    limits = np.nan_to_num(np.abs([task.lower, task.upper]), posinf=0.0).max(axis=0)
    values = np.clip(results.constraints[results.complete], -LARGEST, LARGEST)
    spreads = np.subtract(*np.quantile(values, [0.9, 0.1], axis=0))
    return np.asarray(JUST_MISSED * np.maximum(limits, spreads))


def _verdict(progress: Progress, trials: Ints, own: Ints, stretch: int, noun: str) -> Convergence:
    last = int((progress.shortfalls <= progress.tolerance).argmax())
    if (quiet := int((own > last).sum())) >= stretch:
        little = "the noise" if progress.within_noise else progress.described(progress.tolerance)
        return _settled(
            trials[last],
            f"the {quiet:,} {noun}s after it improved {progress.subject} by no more than {little}."
            " More budget is unlikely to pay, though a better optimum elsewhere cannot be ruled out.",
        )
    gain = float(progress.shortfalls[own[-stretch] - 1])
    if math.isinf(gain):
        first = trials[np.isfinite(progress.shortfalls).argmax()]
        what = f"the first feasible design came only with run {first}"
    else:
        what = f"the last {stretch:,} {noun}s improved {progress.subject} by {progress.described(gain)}"
    clear = gain > CLEAR_GAIN * progress.tolerance and 2 * quiet < stretch
    outlook = "is likely to pay" if clear else "may still pay"
    return Convergence(Verdict.IMPROVING, f"Still improving: {what}. More budget {outlook}.")


def _settled(trial: int, why: str) -> Convergence:
    return Convergence(Verdict.SETTLED, f"Settled since run {trial}: {why}", int(trial))


def _infeasible(problem: Problem, results: Results, own: Ints, whole: bool, searches: bool) -> str:
    start = f"No feasible design in {_counted(len(results), _noun(problem))}"
    if whole:
        return f"{start}, and every design has been run. Ease a limit or widen a range."
    if not searches:
        return f"{start}. A search is likelier to find one than more samples are."
    if len(own) <= EARLY * _shortest_stretch(problem):
        return f"{start}, but it is early. More budget may find one."
    infeasibility = infeasibility_among(problem.goals.task, results)
    least, stretch = np.minimum.accumulate(infeasibility), _stretch(problem, len(own))
    if least[-1] < NEARER * least[own[-stretch] - 1]:
        return f"{start}, but the violations are still shrinking. More budget may find one."
    if flags.flagged(problem.goals.task, results)[infeasibility.argmin()]:
        return (
            f"{start}. The nearest breaks a limit whose value says only that it is broken, which gives the"
            " search no slope. Have the simulator say by how much, or give a `start` that keeps it."
        )
    return (
        f"{start}, and the last {stretch:,} came little or no nearer. The limits may conflict:"
        " easing one, or widening a range, is likelier to pay than more budget."
    )


def _shortest_stretch(problem: Problem) -> int:
    generation = int(problem.resolved.options.get("population", 0))
    return max(QUIET_RUNS + len(problem.space.axes), QUIET_GENERATIONS * generation)


def _stretch(problem: Problem, runs: int) -> int:
    share = QUIET_SHARE_OF_POPULATIONS if "population" in problem.resolved.options else QUIET_SHARE
    return max(_shortest_stretch(problem), math.ceil(share * runs))


def _noun(problem: Problem) -> str:
    """With cases, the runs of a design count as one."""
    return "design" if problem.cases else "result"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
