"""Measures at which budget the population methods catch up. Run again, it does only what is missing.

python -m benchmarks.suites.small_budget.run_crossover
"""

import statistics

import numpy as np

from asktell.problems import Problem, get
from asktell_server.algorithms.registry import ALGORITHMS, AnyAlgorithm
from asktell_server.errors import Invalid
from benchmarks.harness import figures
from benchmarks.harness.driver import Study, with_one_thread
from benchmarks.suites.small_budget.conditions import Condition, run
from benchmarks.suites.small_budget.problems import PROBLEMS
from benchmarks.suites.small_budget.scoring import Recorder

RUGGED = (PROBLEMS["keane-10"], get("g02"), PROBLEMS["kursawe"], get("zdt3"))
"""On smooth problems the surrogate has the optimum within 100 runs, and there is nothing to cross."""
SURROGATE_BUDGETS = (300, 1000, 3000)
POPULATION_BUDGETS = (300, 1000, 3000, 10_000)
POPULATION_SEEDS = (1, 2, 3)


def population_score(algorithm: AnyAlgorithm, problem: Problem, budget: int, seed: int) -> float | None:
    """Turned so that lower is better. None if the algorithm does not take the problem."""
    recorder = Recorder(problem, budget)
    try:
        Study({**problem.definition, "algorithm": algorithm.name, "budget": budget}, recorder, seed).run()
    except Invalid:
        return None
    found = recorder.curve()[-1]
    return np.inf if found is None else _sign(problem) * found


def best_population_score(problem: Problem, budget: int) -> float:
    """The median of whichever method has the best."""
    medians = []
    for algorithm in ALGORITHMS.values():
        if algorithm.generational:
            scores = [population_score(algorithm, problem, budget, seed) for seed in POPULATION_SEEDS]
            if None not in scores:
                medians.append(statistics.median(scores))
    return _sign(problem) * min(medians)


def _sign(problem: Problem) -> int:
    return 1 if len(problem.objectives) == 1 else -1


def main() -> None:
    for problem in RUGGED:
        if problem.name not in figures.load("populations", current=True):
            row = {str(budget): best_population_score(problem, budget) for budget in POPULATION_BUDGETS}
            figures.store("populations", problem.name, row)
    for budget in SURROGATE_BUDGETS:
        for problem in RUGGED:
            if problem.name not in figures.load(f"surrogate-{budget}", current=True):
                curve, seconds, _ = run(problem, 1, Condition(budget=budget))
                row = {"score": curve[-1], "milliseconds": round(1000 * seconds / budget)}
                figures.store(f"surrogate-{budget}", problem.name, row)


if __name__ == "__main__":
    with_one_thread(__spec__.name)
    main()
