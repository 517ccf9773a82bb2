"""What a definition asks of the parts that are built to a design."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from asktell_server.errors import Invalid, listed, quoted
from asktell_server.problem.definition import Constraint, Definition, Objective, Variable
from asktell_server.problem.expressions import operations
from asktell_server.problem.expressions.expressions import Expression
from asktell_server.problem.judging.goals import Goals
from asktell_server.problem.space.scatter import Scattered

HIGHEST = 0.99997
"""Φ(4), rounded up. Nothing is promised beyond it: neither a model nor a distribution is known so far out."""
STATISTICS = ("mean", "std")
_NO_SCATTER = "and no variable or parameter has `scatter`"


@dataclass(frozen=True)
class Requirement:
    """That share of the parts must keep these constraints together."""

    reliability: float
    names: frozenset[str]


def counted(definition: Definition, algebraic: Collection[str]) -> list[Constraint]:
    """The constraints that a built part must keep. An equality of the variables only shapes the design."""
    return [
        c
        for c in definition.constraints
        if c.reliability != 0 and (c.reliability or c.equals is None or c.name not in algebraic)
    ]


def requirements(definition: Definition, algebraic: Collection[str]) -> list[Requirement]:
    constraints, of_all = counted(definition, algebraic), definition.reliability
    found = [Requirement(c.reliability, frozenset([c.name])) for c in constraints if c.reliability]
    if of_all is None:
        return found
    names = frozenset(c.name for c in constraints if (c.reliability or 1) >= of_all)
    return [Requirement(of_all, names), *found]


def check(definition: Definition, scattered: Scattered) -> None:
    if definition.correlations and not scattered:
        raise Invalid(f"correlations are between scattered inputs, {_NO_SCATTER}")
    _ = scattered.root
    _check_share("reliability", definition.reliability, scattered)
    for c in definition.constraints:
        if c.reliability != 0:
            _check_share(f"constraint {quoted(c.name)}: reliability", c.reliability, scattered)
    for objective in definition.objectives:
        _check_objective(objective, scattered)
    if not definition.is_robust:
        return
    if definition.reliability is not None and not definition.constraints:
        raise Invalid("reliability is the share of parts that keep the constraints, and there are none")
    if definition.algorithm not in ("auto", "surrogate"):
        raise Invalid(
            f"algorithm {quoted(definition.algorithm)} judges a design by one run, and so takes no"
            ' reliability, statistic or quantile; "surrogate" does'
        )


def _check_share(subject: str, share: float | None, scattered: Scattered) -> None:
    if share is None:
        return
    if not scattered:
        raise Invalid(f"{subject} is a share of the parts under scatter, {_NO_SCATTER}")
    if share == 1:
        _check_bounded(subject, share, scattered)
    elif not 0.5 <= share <= HIGHEST:
        hint = f"; for {share:g}%, write {share / 100:g}" * (50 <= share <= 100)
        raise Invalid(
            f"{subject} must be from 0.5 to {HIGHEST} (β = 4), or 1 for the worst case,"
            f" and not {quoted(share)}{hint}"
        )


def _check_bounded(subject: str, share: float, scattered: Scattered) -> None:
    if scattered.unbounded:
        raise Invalid(
            f"{subject} = {share:g} is the worst case, and the scatter of"
            f" {listed(scattered.unbounded)} has no"
            " bounds; make it uniform or triangular, or ask for less"
        )


def _check_objective(objective: Objective, scattered: Scattered) -> None:
    subject, quantile = f"objective {quoted(objective.name)}", objective.quantile
    if objective.is_over_the_scatter and not scattered:
        raise Invalid(f"{subject}: a statistic or a quantile is over the scatter, {_NO_SCATTER}")
    if objective.statistic and quantile is not None:
        raise Invalid(f"{subject}: give only one of statistic and quantile")
    if objective.statistic not in ("", *STATISTICS):
        raise Invalid(f'{subject}: statistic is "mean" or "std", and not {quoted(objective.statistic)}')
    if quantile is None:
        return
    worse = 1 - quantile if objective.maximize else quantile
    if worse == 1:
        _check_bounded(f"{subject}: quantile", quantile, scattered)
    elif not 0.5 <= worse <= HIGHEST + 1e-12:
        ends = f"{1 - HIGHEST:.5f} to 0.5, or 0" if objective.maximize else f"0.5 to {HIGHEST}, or 1"
        raise Invalid(
            f"{subject}: quantile must be on the side of the worse parts: from {ends} for the worst case,"
            f" and not {quoted(quantile)}"
        )


def as_built(definition: Definition, drawn: Collection[str]) -> Definition:
    """Of single parts: those parameters are variables there, so that a formula takes them as drawn."""
    moved = [Variable(p.name, 0.0, 1.0) for p in definition.parameters if p.name in drawn]
    return replace(
        definition,
        variables=(*(replace(variable, when="", scatter=None) for variable in definition.variables), *moved),
        parameters=tuple(replace(p, scatter=None) for p in definition.parameters if p.name not in drawn),
    )


def count_notices(goals: Goals) -> list[str]:
    """Of formulas that count the items of a list which pass a test, as a yield written by hand does."""
    names = [name for name, formula in goals.formulas.derived.items() if _counts(formula)]
    return [
        f"the formula of {listed(names)} counts the items that pass a test. A count gives the search no"
        " slope, so it may wander among designs where none does. For a yield, declare the `scatter` and ask"
        " for a `reliability`; or limit the values themselves"
    ] * bool(names)


def _counts(formula: Expression) -> bool:
    tests = list[bool]()
    for step in formula.steps:
        if not isinstance(step, tuple):
            tests.append(False)
            continue
        operation, count = step
        if operation in (operations.total, operations.mean) and all(tests[-count:]):
            return True
        tests[-count:] = [isinstance(operation, operations.Comparison) or all(tests[-count:])]
    return False
