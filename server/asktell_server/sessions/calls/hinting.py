"""Fits another study's run to this session, as a hint: it may lack variables, and have others."""

import json
from collections.abc import Mapping

import numpy as np

from asktell_server.errors import Invalid, listed
from asktell_server.limits import MAX_NAME_LENGTH
from asktell_server.problem.definition import check_name
from asktell_server.problem.problem import Problem
from asktell_server.values import FIDELITY

ASSUMED, OTHER_INPUTS = "assumed", "other inputs"
"""The notes of a hint that say which of its variables were filled in, and what else it had."""


def adapted(
    problem: Problem, given: Mapping[str, object], source: str, stale: bool, revision: str
) -> tuple[dict[str, object], str, dict[str, str]] | None:
    """Its inputs, its source and notes. None if it is a run of one of the session's own cheaper fidelities.

    Each revision of that study's simulator is a source of its own.
    """
    check_name("hint source", source)
    space, fidelities = problem.space, problem.fidelities
    cheaper = fidelities.overrides.get(source) if fidelities else None
    if cheaper and cheaper.items() <= given.items():
        return None
    if problem.cases or problem.definition.is_robust:
        kind = "cases" if problem.cases else "a reliability, a statistic or a quantile"
        raise Invalid(f"a session with {kind} takes no hints; give their best designs as `start` instead")
    flat = space.by_item(given)
    known = {*space.items, *space.scenarios.values} - ({FIDELITY} if fidelities else set())
    own = {name: value for name, value in flat.items() if name in known}
    if own.keys().isdisjoint(space.items):
        raise Invalid(f"a hint needs at least one of the variables {listed(space.variables)}")
    lacking = {name: value for name, value in _usual(problem).items() if name not in own}
    others = {name: value for name, value in flat.items() if name not in known}
    notes = {ASSUMED: ", ".join(name for name in lacking if name in space.free)}
    notes[OTHER_INPUTS] = json.dumps(others, ensure_ascii=False) if others else ""
    name = f"{source}, {f'revision {revision}' if revision else 'stale'}" if stale else source
    return own | lacking, name[:MAX_NAME_LENGTH], {key: note for key, note in notes.items() if note}


def _usual(problem: Problem) -> Mapping[str, object]:
    """A study that lacks a variable most likely held it at today's value."""
    space, definition = problem.space, problem.definition
    for given in filter(None, (definition.baseline, *definition.start)):
        return space.by_item(given)
    return space.decode(np.full((1, len(space.axes)), 0.5))[0]
