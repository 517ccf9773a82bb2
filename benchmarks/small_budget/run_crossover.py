"""Measures at which budget the population methods catch up. Run again, it does only what is missing.

python -m benchmarks.small_budget.run_crossover
"""

import statistics

import numpy as np

from asktell._rpc.definition import definition_message
from asktell.problems import Problem, get
from asktell_server.algorithms.machine import Machine
from asktell_server.algorithms.options import resolve_options
from asktell_server.algorithms.registry import ALGORITHMS, AnyAlgorithm, fits
from asktell_server.algorithms.task import History, Results
from asktell_server.api.definitions import read_definition
from asktell_server.problem.goals import Goals
from asktell_server.problem.space import Space
from benchmarks.small_budget import figures
from benchmarks.small_budget.conditions import Condition, run
from benchmarks.small_budget.problems import PROBLEMS
from benchmarks.small_budget.run_ours import with_one_thread
from benchmarks.small_budget.scoring import score

RUGGED = (PROBLEMS["keane-10"], get("g02"), PROBLEMS["kursawe"], get("zdt3"))
"""On smooth problems the surrogate has the optimum within 100 runs, and there is nothing to cross."""
SURROGATE_BUDGETS = (300, 1000, 3000)
POPULATION_BUDGETS = (300, 1000, 3000, 10_000)
POPULATION_SEEDS = (1, 2, 3)


def population_score(algorithm: AnyAlgorithm, problem: Problem, budget: int, seed: int) -> float | None:
    """Turned so that lower is better. None if the algorithm does not take the problem."""
    definition = read_definition(definition_message({**problem.definition, "budget": budget}))
    space = Space(definition.variables)
    task = Goals(definition, space).task
    if not fits(algorithm, task):
        return None
    machine = Machine(algorithm, task, resolve_options("", algorithm.settings_type, {}, budget), seed)
    last, spent, feasible = Results.empty(task), 0, []
    while spent < budget:
        points = machine.step(last, lambda: History.empty(task), spent=spent, budget=budget)[: budget - spent]
        last = Results(points, *problem.evaluate([list(x.values()) for x in space.decode(points)]))
        feasible.append(last.objectives[task.feasible(last.objectives, last.constraints)])
        spent += len(points)
    found = np.concatenate(feasible)
    return _sign(problem) * score(problem, found) if len(found) else np.inf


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
        if problem.name not in figures.load("populations"):
            row = {str(budget): best_population_score(problem, budget) for budget in POPULATION_BUDGETS}
            figures.store("populations", problem.name, row)
    for budget in SURROGATE_BUDGETS:
        for problem in RUGGED:
            if problem.name not in figures.load(f"surrogate-{budget}"):
                curve, seconds, _ = run(problem, 1, Condition(budget=budget))
                row = {"score": curve[-1], "milliseconds": round(1000 * seconds / budget)}
                figures.store(f"surrogate-{budget}", problem.name, row)


if __name__ == "__main__":
    with_one_thread(__spec__.name)
    main()
