"""The verdict after every tenth result, against what the rest of the search then gains."""

import numpy as np

from asktell_server.analysis.convergence.verdict import convergence
from benchmarks.suites.explanations.histories import Plan
from benchmarks.suites.small_budget.scoring import score

MATTERS, NOTHING = 0.01, 1e-4
"""Gains, as shares of the best value or of the hypervolume."""
EVERY = 10
BASIN = 0.1
"""A basin reaches this far from the best design: the root mean square distance in the unit cube."""
ZERO = 1e-9
"""A best value is sized no lower than this share of the first results' median distance from it."""


def judged(plan: Plan) -> dict[str, int]:
    """Counts of verdicts. Each is followed by at least as many runs as came before it."""
    whole, study = plan.study(), plan.study(0)
    results = whole.results
    feasible = whole.problem.goals.task.feasible(results.objectives, results.constraints)
    counts = dict.fromkeys(
        ("verdicts", "settled", "gained", "gained anywhere", "idle", "idle and settled"), 0
    )
    for count, design in enumerate(whole.designs[: len(whole.designs) // 2], start=1):
        study.tell(design)
        if count % EVERY or not feasible[:count].any():
            continue
        settled = convergence(study.problem, study.dataset(), plan.search_from).verdict.name == "SETTLED"
        before, near = score(plan.problem, results.objectives[:count][feasible[:count]]), feasible
        size = abs(before)
        if len(plan.problem.objectives) == 1:
            near = feasible & (
                np.sqrt(((results.points - results.points[study.best()]) ** 2).mean(1)) <= BASIN
            )
            size = max(size, ZERO * np.nanmedian(np.abs(results.objectives[:EVERY] - before)))
        here, anywhere = (
            abs(score(plan.problem, results.objectives[rows]) - before) for rows in (near, feasible)
        )
        idle = anywhere <= NOTHING * size
        found = (True, settled, settled and here > MATTERS * size, settled and anywhere > MATTERS * size)
        for name, true in zip(counts, (*found, idle, idle and settled), strict=True):
            counts[name] += bool(true)
    return counts
