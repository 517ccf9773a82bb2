"""Keeps results with long lists in memory, so that each step of an algorithm reads only the new ones."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from asktell_server.sessions.catalogue import OpenSession
from asktell_server.sessions.memory import Memory
from asktell_server.sessions.telling import usable_values
from asktell_server.store.records import TrialRecord, TrialState
from asktell_server.values import Values

_VALUES = Memory[int, Values | None](sessions=8)


def remembered_values(session: OpenSession, trials: Sequence[TrialRecord]) -> list[Values | None]:
    """As `usable_values`, of trials that were read without their outputs. Lists are arrays here."""
    problem, memory = session.problem, _VALUES.of(session)
    needed = {*problem.goals.names, *problem.goals.formulas.derived}
    new = session.trials([t.id for t in trials if t.state is TrialState.COMPLETED and t.id not in memory])
    for trial_id, values in zip(new, usable_values(problem, list(new.values())), strict=True):
        kept = {
            n: np.array(v) if isinstance(v, list) else v for n, v in (values or {}).items() if n in needed
        }
        memory[trial_id] = None if values is None else cast(Values, kept)
    return [memory[trial.id] if trial.state is TrialState.COMPLETED else None for trial in trials]
