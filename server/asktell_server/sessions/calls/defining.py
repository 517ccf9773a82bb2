"""Creating a session, and reopening it."""

import math
import secrets
import uuid
from dataclasses import replace

from asktell_server.errors import AlreadyExists, Invalid, quoted
from asktell_server.problem.definition import Definition, check_name
from asktell_server.problem.differences import (
    BASELINE_IS,
    differences,
    parameter_differences,
    stop_differences,
)
from asktell_server.problem.problem import Problem, resolve
from asktell_server.sessions.calls import enqueueing, revising, updating
from asktell_server.sessions.catalogue import OpenSession
from asktell_server.store.transaction import Transaction

MOST_DIFFERENCES_SHOWN = 5


def new_problem(name: str, definition: Definition) -> Problem:
    """This can take a moment, so it is done outside any transaction."""
    check_name("session", name)
    problem = resolve(
        definition if definition.seed is not None else replace(definition, seed=secrets.randbelow(2**31))
    )
    if problem.goals.algebraic:
        problem.goals.algebraic.check_possible()
    return problem


def create(rows: Transaction, name: str, problem: Problem, now: float) -> OpenSession:
    designs, cases, budget = len(problem.definition.start), len(problem.case_names), problem.definition.budget
    if designs * cases > budget:  # Only here, as that must not stand in the way of adding a case later.
        raise Invalid(f"start has {designs} designs in {cases} cases each, more than the budget of {budget}")
    record = rows.add_session(
        name, uuid.uuid4().hex, now, problem.definition.budget, problem.resolved.to_json()
    )
    session = OpenSession(rows, record, problem)
    baseline = problem.baseline[0] if problem.baseline else None
    start = [design for x in problem.definition.start if (design := problem.space.checked(x)) != baseline]
    enqueueing.add_first_baseline(session, budget_left=len(start) < record.budget // len(problem.case_names))
    session.add_trials(session.numbered(start))
    session.change(search_from=session.record.last_trial)
    return session


def reopen(session: OpenSession, definition: Definition, now: float) -> list[str]:
    """Applies a larger budget, another stopping rule, and any other parameters or baseline that are given.

    Returns what the user should be told.
    """
    old, name, budget = session.problem.definition, quoted(session.record.name), session.record.budget
    stop, notices = old.stop, []
    found = differences(session.problem.resolved, replace(definition, stop=stop))
    parameters = parameter_differences(old, definition) if definition.parameters else []
    applied = [c for c in found if c in parameters or (definition.baseline and c.startswith(BASELINE_IS))]
    if found := [change for change in found if change not in applied]:
        rest = len(found) - MOST_DIFFERENCES_SHOWN
        shown = "; ".join(found[:MOST_DIFFERENCES_SHOWN]) + (f"; and {rest} more" if rest > 0 else "")
        raise AlreadyExists(
            f"session {name} exists with another definition: {shown}."
            " Use `update` to change the session, or give this one another name"
        )
    if parameters:
        revising.check_alone(session, "", "; ".join(parameters), now)
    if applied:
        same_budget = replace(definition, budget=budget, stop=stop)
        notices = [
            f"session {name}: {c}"
            for c in updating.update(session, updating.Update(definition=same_budget), now)
        ]
    if session.problem.space.size == math.inf and not session.algorithm_is("listed"):
        session.change(exhausted=False)  # A worker's precision used it up, and that may have changed.
    if changes := stop_differences(stop, definition.stop):
        notices += [f"session {name}: {change}" for change in changes]
        session.relabel(stop=definition.stop)
    if definition.budget < budget:
        return [
            *notices,
            f"session {name} keeps its budget of {budget}; to lower it to {definition.budget}, use `update`",
        ]
    session.set_budget(definition.budget)
    return notices + session.unpaid_notices()
