"""The searches that the benchmark explains, and which of their problems are held out from tuning.

Problems of the other benchmarks are held out as they are there. Of the rest, every second is.
"""

from asktell.problems import get
from benchmarks.suites.explanations.histories import Plan
from benchmarks.suites.hard import problems as hard
from benchmarks.suites.small_budget import problems as small

SMOOTH = [get(name) for name in ("g04", "g06", "g07", "g09", "g10", "g11")]
SIMULATED = small.KINDS["simulated"]
"""Too slow for thousands of runs."""
MOST_HARD_RUNS = 180
HELD_OUT = {*small.HELD_OUT, *hard.HELD_OUT, *(problem.name for problem in SMOOTH[1::2])}


def by_surrogate(seed: int) -> list[Plan]:
    plans = [
        Plan(problem, "surrogate", (50, 100, 200), seed) for problem in (*small.PROBLEMS.values(), *SMOOTH)
    ]
    cases = [case for case in hard.CASES.values() if case.budget <= MOST_HARD_RUNS]
    return plans + [Plan(case.problem, "surrogate", (case.budget, 2 * case.budget), seed) for case in cases]


def by_populations(seed: int) -> list[Plan]:
    return [
        Plan(problem, algorithm, (1000, 2000, 4000), seed)
        for problem in (*small.PROBLEMS.values(), *SMOOTH)
        if problem not in SIMULATED
        for algorithm in ("dopso" if len(problem.objectives) == 1 else "hpsea", "rqpso")
    ]
