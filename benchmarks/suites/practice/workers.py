"""How much sooner many workers come near an optimum than one does."""

import functools
import math

import numpy as np

from asktell.problems import get
from benchmarks.harness.driver import Study
from benchmarks.harness.tables import table
from benchmarks.suites.hard.problems import CASES
from benchmarks.suites.hard.problems.case import Case
from benchmarks.suites.practice.parts import Found, Jobs, held_out_first
from benchmarks.suites.small_budget.problems import PROBLEMS as SMALL

PROBLEMS = {
    problem.name: problem
    for problem in (
        SMALL["hartmann-6"],
        get("g09"),
        CASES["powell-8"].problem,
        SMALL["ten-bar-truss"],
        get("g07"),
        CASES["maxquad-10"].problem,
        CASES["bent-cigar-16"].problem,
        CASES["ellipsoid-20"].problem,
        CASES["madsen-31"].problem,
    )
}
HELD_OUT = list(PROBLEMS)[1::3]
WORKERS, SEEDS = 32, 9
BUDGETS = {1: 500, WORKERS: 30 * WORKERS}
NEAR, GAIN = 0.01, 1e-3
"""With constraints the goal is within NEAR of the optimum; without, GAIN of a typical design's gap."""


def runs(name: str, workers: int, seed: int) -> int | None:
    """The results until the goal. None if the budget ends before."""
    problem = PROBLEMS[name]
    best = problem.optimum
    goal = best + (NEAR * abs(best) if problem.constraints else GAIN * (Case(problem, 0).typical - best))
    study = Study(problem.definition | {"budget": BUDGETS[workers]}, problem, seed).run(workers, goal)
    return len(study.designs) if study.least() <= goal else None


def rounds(name: str, workers: int, seed: int) -> int | None:
    """The time to the goal, in runs' times."""
    count = runs(name, workers, seed)
    return count and math.ceil(count / workers)


def our_jobs() -> Jobs:
    for seed in range(1, SEEDS + 1):
        yield from (((n, w, seed), functools.partial(rounds, n, w, seed)) for n in PROBLEMS for w in BUDGETS)


def tables(found: Found, _: Found) -> dict[str, str]:
    rows, ratios = [], []
    for name, title in held_out_first(list(PROBLEMS), HELD_OUT):
        one, many = (np.median([found[name, w, s] or np.inf for s in range(1, SEEDS + 1)]) for w in BUDGETS)
        ratios.append(min(one, BUDGETS[1]) / many)
        rows.append(
            [title, *(f"{t:.0f}" if t < np.inf else "never" for t in (one, many)), f"{ratios[-1]:.1f}"]
        )
    head = ["Problem", "Time on one worker", f"On {WORKERS}", "Times sooner"]
    return {"workers": table(head, [*rows, ["Median", "", "", f"{np.median(ratios):.1f}"]])}
