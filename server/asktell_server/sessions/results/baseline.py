"""Compares the best designs with the baseline."""

from collections.abc import Iterator

import numpy as np

from asktell_server.algorithms import ranking
from asktell_server.cube import Floats
from asktell_server.errors import listed
from asktell_server.problem.judging.dataset import Dataset
from asktell_server.problem.problem import Problem
from asktell_server.reliability.findings import Judged
from asktell_server.store.records import TrialRecord
from asktell_server.values import Values


def compared(
    problem: Problem,
    dataset: Dataset,
    trial: TrialRecord,
    values: Values | None,
    judged: Judged | None = None,
) -> tuple[bool, str]:
    """Whether anything has beaten the baseline's trial, and a sentence. No values stand for a failed run.

    `judged` is what is known of its parts, where designs are judged by those.
    """
    goals, subject = problem.goals, f"the baseline (trial {trial.id})"
    unbeaten = f"Nothing has beaten {subject}"
    fault = _fault(problem, trial, values)
    if problem.definition.is_robust and not fault:
        fault = judged.reliability.shortfall if judged else "is not shown to hold under the scatter"
    if not dataset.best.feasible:
        return False, f"{unbeaten}{f', which {fault}' * bool(fault)}: no design is feasible yet."
    [own], _ = goals.arrays([values])
    for column, objective in enumerate(problem.definition.objectives):
        if objective.is_over_the_scatter:
            own[column] = judged.objectives[column] if judged and judged.reliability.statistics else np.nan
    best = dataset.designs(dataset.best.rows).objectives
    better = best[ranking.dominates(best, own[None])]
    if fault:
        changes = ", ".join(_changes(problem, own, better if len(better) else best))
        return True, f"Against {subject}, which {fault}: feasible{f', with {changes}' * bool(changes)}."
    if len(better):
        share = f"{len(better)} of the {len(best)} best designs beat it, with " * (len(own) > 1)
        return True, f"Against {subject}: {share}{', '.join(_changes(problem, own, better))}."
    if len(own) > 1:
        return False, f"{unbeaten}: no design is better in one objective and as good in the others."
    worse = ", ".join(_changes(problem, own, best)) if (best > own).any() else ""
    return (
        False,
        f"{unbeaten}{f', which is outside the bounds; the best within them has {worse}' * bool(worse)}.",
    )


def _fault(problem: Problem, trial: TrialRecord, values: Values | None) -> str:
    goals = problem.goals
    if values is None:
        return "failed"
    if broken := goals.broken(values):
        return f"breaks {listed(broken)}"
    if goals.algebraic and goals.algebraic.broken(trial.design):
        return "breaks a constraint of the variables"
    return "" if goals.feasible([values])[0] else "lacks a declared value"


def _changes(problem: Problem, own: Floats, designs: Floats) -> Iterator[str]:
    """For each objective, the best that these designs have of it."""
    for objective, (name, _, sign), old, new in zip(
        problem.definition.objectives, problem.goals.columns, own, designs.min(axis=0), strict=False
    ):
        old, new, unit = sign * old, sign * new, f" {objective.unit}".rstrip()
        if new == old:
            yield f"{name} unchanged"
        elif not np.isnan(old):
            size = f"{100 * abs(new / old - 1):.3g}%" if abs(new) < 10 * abs(old) else f"{abs(new - old):.4g}"
            most = "up to " * (len(own) > 1 and len(designs) > 1)
            yield f"{name} {most}{size} {'lower' if new < old else 'higher'} ({old:.7g} to {new:.7g}{unit})"
