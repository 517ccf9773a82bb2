"""The values by which trials are judged."""

import collections
from collections.abc import Sequence

from asktell_server.problem.problem import Problem
from asktell_server.store.records import TrialRecord, TrialState
from asktell_server.values import Values


def shown_values(problem: Problem, trials: Sequence[TrialRecord]) -> list[Values | None]:
    """With the derived ones, by the parameters that each run had.

    What a failed trial holds is never judged, nor that of one outside, unless it was asked for.
    """
    places = collections.defaultdict(list)
    for place, trial in enumerate(trials):
        if trial.state is TrialState.COMPLETED and (trial.enqueued or not trial.outside):
            places[problem.under(trial.scenario) if trial.overrides or trial.stale else problem].append(place)
    found: dict[int, Values] = {}
    for variant, group in places.items():
        designs, told = [trials[p].design for p in group], [trials[p].output.values for p in group]
        found |= zip(group, variant.goals.formulas.with_derived(designs, told), strict=True)
    return [found.get(place) for place in range(len(trials))]


def usable_values(problem: Problem, trials: Sequence[TrialRecord]) -> list[Values | None]:
    """The same, of those alone that may be best."""
    shown = shown_values(problem, trials)
    return [values if t.counts and not t.outside else None for t, values in zip(trials, shown, strict=True)]
