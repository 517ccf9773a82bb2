"""The values by which trials are judged."""

import itertools
from collections.abc import Sequence

from asktell_server.problem.problem import Problem
from asktell_server.store.records import TrialRecord, TrialState
from asktell_server.values import Values


def usable_values(problem: Problem, trials: Sequence[TrialRecord]) -> list[Values | None]:
    """With the derived ones. What a trial that is failed or outside may hold is never judged."""
    usable = [trial.state is TrialState.COMPLETED and not trial.outside for trial in trials]
    judged = list(itertools.compress(trials, usable))
    full = iter(
        problem.goals.formulas.with_derived([t.design for t in judged], [t.output.values for t in judged])
    )
    return [next(full) if wanted else None for wanted in usable]
