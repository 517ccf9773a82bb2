"""Settles the tolerance of each equality that was given none."""

from dataclasses import replace

from asktell_server.errors import Invalid, quoted
from asktell_server.problem.definition import Constraint, Definition
from asktell_server.problem.judging.goals import PLAIN_TOLERANCE, default_tolerance
from asktell_server.problem.problem import resolve

EXACT = 1e-12
"""Of an expression's size: what is left of rounding after a projection onto the equality."""


def with_tolerances(definition: Definition, stored: Definition | None) -> tuple[Definition, list[str]]:
    """The definition with every tolerance filled in, and what its user should be told.

    Sessions made at API level 0 all got PLAIN_TOLERANCE, and keep it.
    """
    plain = {c for c in stored.constraints if c.tolerance == PLAIN_TOLERANCE} if stored else set()
    given = [
        kept if c.tolerance is None and (kept := replace(c, tolerance=PLAIN_TOLERANCE)) in plain else c
        for c in definition.constraints
    ]
    omitted = [c for c in given if c.equals is not None and c.tolerance is None]
    definition = replace(definition, constraints=tuple(given))
    if not omitted:
        return definition, []
    known = resolve(definition).goals.formulas.algebraic
    tolerances = _exact_tolerances(definition, [c for c in omitted if c.name in known])
    notices = []
    for c in omitted:
        if c.name not in tolerances:
            tolerances[c.name] = default_tolerance(c.equals or 0.0)
            if c.name in known or not c.equals:
                notices.append(_notice(c, tolerances[c.name], c.name in known))
    return _filled(definition, tolerances), notices


def _exact_tolerances(definition: Definition, omitted: list[Constraint]) -> dict[str, float]:
    """For those that the variables and the start designs allow to be met to rounding error."""
    algebraic = resolve(definition).goals.algebraic
    if not algebraic:
        return {}
    sizes, continuous = algebraic.typical_sizes(), algebraic.continuous
    exact = {c.name: float(f"{EXACT * (abs(c.equals or 0) or sizes[c.name]):.0e}") for c in omitted}
    for tried in (exact, {name: value for name, value in exact.items() if continuous[name]}):
        try:
            if tried and (tight := resolve(_filled(definition, tried)).goals.algebraic):
                tight.check_possible()
                return tried
        except Invalid:
            continue
    return {}


def _filled(definition: Definition, tolerances: dict[str, float]) -> Definition:
    constraints = (replace(c, tolerance=tolerances.get(c.name, c.tolerance)) for c in definition.constraints)
    return replace(definition, constraints=tuple(constraints))


def _notice(constraint: Constraint, tolerance: float, algebraic: bool) -> str:
    why = (
        "the variables or the start designs do not meet it exactly"
        if algebraic
        else "a target of 0 does not show how small is small"
    )
    return (
        f"constraint {quoted(constraint.name)}: {why}, so it counts as met within {quoted(tolerance)};"
        " give it a `tolerance` in its own units"
    )
