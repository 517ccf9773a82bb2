"""The values by which trials are judged."""

import collections
from collections.abc import Sequence

import numpy as np

from asktell_server.problem.judging.goals import feasible_range
from asktell_server.problem.judging.reliabilities import counted
from asktell_server.problem.problem import Problem
from asktell_server.problem.space.fidelities import hint_source
from asktell_server.store.records import TrialRecord, TrialState
from asktell_server.values import CASE, Values


def is_orphan(problem: Problem, trial: TrialRecord) -> bool:
    """Whether the session no longer has its case, as it was run."""
    return CASE in trial.overrides and bool(trial.load_case or problem.cases)


def source_of(problem: Problem, trial: TrialRecord) -> str:
    """The cheaper fidelity that it is a run of, or where it is from as a hint. Empty for any other."""
    return hint_source(trial.overrides, problem.fidelities) if trial.overrides else ""


def problem_of(problem: Problem, trial: TrialRecord) -> Problem:
    """That of one run: with its case's goals, and the parameters that it had. It takes the design as
    built."""
    if trial.overrides or trial.stale or problem.cases:
        problem = problem.under(trial.scenario if trial.overrides or trial.stale else {}, trial.load_case)
    return problem.as_built(trial.draw) if trial.draw else problem


def broken_as_built(problem: Problem, trial: TrialRecord) -> list[str]:
    """The constraints of the variables alone that a scattered run's part breaks."""
    if not (trial.draw and (built := problem_of(problem, trial)).goals.algebraic):
        return []
    [values] = built.goals.algebraic.values_of([trial.built])
    limits = {c.name: feasible_range(c) for c in counted(built.definition, values) if c.name in values}
    return [
        n for n, (low, high) in limits.items() if not low <= np.min(values[n]) <= np.max(values[n]) <= high
    ]


def by_problem(problem: Problem, trials: Sequence[TrialRecord]) -> dict[Problem, list[int]]:
    places = collections.defaultdict(list)
    for place, trial in enumerate(trials):
        places[problem_of(problem, trial)].append(place)
    return places


def verdicts(problem: Problem, trials: Sequence[TrialRecord], values: Sequence[Values | None]) -> list[bool]:
    """Whether each keeps the constraints of its case."""
    if not problem.cases:
        return problem.goals.feasible(values)
    found: dict[int, bool] = {}
    for variant, places in by_problem(problem, trials).items():
        found |= zip(places, variant.goals.feasible([values[place] for place in places]), strict=True)
    return [found[place] for place in range(len(trials))]


def shown_values(problem: Problem, trials: Sequence[TrialRecord]) -> list[Values | None]:
    """With the derived ones, by the parameters that each run had.

    What a failed trial holds is never judged, nor that of one outside, unless it was asked for.
    """
    found: dict[int, Values] = {}
    for variant, places in by_problem(problem, trials).items():
        completed = (place for place in places if trials[place].state is TrialState.COMPLETED)
        group = [place for place in completed if trials[place].enqueued or not trials[place].outside]
        designs, told = [trials[p].built for p in group], [trials[p].output.values for p in group]
        found |= zip(group, variant.goals.formulas.with_derived(designs, told), strict=True)
    return [found.get(place) for place in range(len(trials))]


def usable_values(problem: Problem, trials: Sequence[TrialRecord]) -> list[Values | None]:
    """The same, of those alone that may be best."""
    shown = shown_values(problem, trials)
    return [values if t.counts and not t.outside else None for t, values in zip(trials, shown, strict=True)]
