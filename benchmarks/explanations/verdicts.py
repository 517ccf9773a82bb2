"""The verdict at the end of a budget, against what twice that budget gains."""

from typing import Any

from asktell_server.analysis.convergence import convergence
from benchmarks.explanations.histories import Plan
from benchmarks.small_budget.scoring import score

MATTERS, NOTHING = 0.01, 1e-4
"""Gains, as shares of the best value or of the hypervolume."""


def judged(plan: Plan) -> list[dict[str, Any]]:
    """One for each budget but the last. The gain is None where neither budget found a feasible design."""
    study, found = plan.study(), []
    results = study.results
    feasible = study.problem.goals.task.feasible(results.objectives, results.constraints)
    for budget in plan.budgets[:-1]:
        verdict = convergence(study.problem, results[:budget], range(1, budget + 1)).verdict
        now, later = (results.objectives[:count][feasible[:count]] for count in (budget, 2 * budget))
        gain = 1.0 if len(later) else None
        if len(now):
            before, after = score(plan.problem, now), score(plan.problem, later)
            gain = abs(after - before) / max(abs(before), 1e-300)
        found.append({"budget": budget, "verdict": verdict.name, "gain": gain})
    return found
