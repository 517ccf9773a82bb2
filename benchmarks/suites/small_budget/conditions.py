"""Our runs of a problem: plain, or with what real work brings (crashes, earlier results, several workers)."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from asktell.problems import Problem
from asktell.problems._fronts import Array
from asktell_server.values import Design, Values
from benchmarks.harness.driver import Study
from benchmarks.suites.small_budget.problems import PROBLEMS
from benchmarks.suites.small_budget.scoring import BUDGET, Recorder

CRASHING_SHARE = 1 / 3
SHAPES = ("plane", "ball")
CRASHING_PROBLEMS = ("spring", "g05", "gramacy", "hartmann-6", "ten-bar-truss", "pressure-vessel")


@dataclass(frozen=True)
class Condition:
    budget: int = BUDGET
    workers: int = 1
    earlier: int = 0
    """Results of random designs that are known at the start."""
    crashing: str = ""
    """The shape of the region in which runs crash, if any."""
    problems: tuple[str, ...] = tuple(PROBLEMS)


CONDITIONS = {
    "surrogate": Condition(),
    "parallel": Condition(budget=160, workers=8),
    "warm": Condition(budget=70, earlier=50),
    **{shape: Condition(crashing=shape, problems=CRASHING_PROBLEMS) for shape in SHAPES},
}


def crash_region(problem: Problem, shape: str, seed: int) -> Callable[[Array], bool]:
    """A third of the box, beyond a random plane or within a random ball, that spares the optimum."""
    random = np.random.default_rng([seed, SHAPES.index(shape)])
    lower, upper = problem.bounds
    sample = random.uniform(lower, upper, (20_000, len(lower)))

    def drawn() -> Callable[[Array], bool]:
        anchor = random.random(len(lower))

        def depth(designs: Array) -> Array:
            points = (designs - lower) / (upper - lower)
            return points @ (anchor - 0.5) if shape == "plane" else ((points - anchor) ** 2).sum(axis=-1)

        edge = np.quantile(depth(sample), CRASHING_SHARE)
        return lambda design: bool(depth(design) < edge)

    while (crashes := drawn())(np.array(problem.optimum_design)):
        pass
    return crashes


def random_results(problem: Problem, count: int, seed: int) -> list[tuple[Design, Values]]:
    """Runs of uniformly random designs, such as a user may have made before."""
    random = np.random.default_rng([seed, count])
    lower, upper = problem.bounds
    steps = np.array([v.get("step", v.get("type") == "integer") for v in problem.variables.values()], float)
    rows = random.uniform(lower, upper, (count, len(lower)))
    on_grid = np.round(lower + np.round((rows - lower) / np.where(steps > 0, steps, 1)) * steps, 12)
    designs = [
        dict(zip(problem.variables, row, strict=True)) for row in np.where(steps > 0, on_grid, rows).tolist()
    ]
    return [(design, problem(design)) for design in designs]


def run(problem: Problem, seed: int, condition: Condition) -> tuple[list[float | None], float, int]:
    """The score after each new evaluation, the CPU seconds used, and how many runs crashed."""
    recorder = Recorder(problem, condition.earlier + condition.budget)
    known = random_results(problem, condition.earlier, seed)
    for design, _ in known:
        recorder(design)
    crashes = crash_region(problem, condition.crashing, seed) if condition.crashing else None
    counts, crashed = [], []

    def simulate(design: Design) -> Values:
        crashed.append(bool(crashes and crashes(np.array([design[name] for name in problem.variables]))))
        values = {} if crashed[-1] else recorder(design)
        counts.append(recorder.evaluations)
        return values

    began = time.process_time()
    Study({**problem.definition, "budget": condition.budget}, simulate, seed).add(known).run(
        condition.workers
    )
    seconds = time.process_time() - began
    scores = [None, *recorder.curve()]
    return [scores[count] for count in counts], seconds, sum(crashed)
