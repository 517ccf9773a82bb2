"""Standard errors of fitted parameters, and which of them the data cannot tell apart.

For m residuals r, their Jacobian J by the p parameters at the best run, and s² = |r|² / (m - p), the
linearized covariance is s² (JᵀJ)⁻¹. Residuals are divided by their `sigma`, which therefore only weights
them: the errors follow from the scatter s that the fit leaves, and a common factor on sigma changes nothing.
With `absolute_sigma`, s is taken as 1. An algebraic equality fixes one parameter by the others.

J is estimated from the runs (`jacobian`). A figure is given only where that estimate is good enough for it.
"""

import math

import numpy as np
from scipy import linalg

from asktell_server.algorithms.ranking import LARGEST
from asktell_server.algorithms.structure import Form
from asktell_server.analysis.calibration.identifiability import Directions, directions
from asktell_server.analysis.calibration.jacobian import estimates
from asktell_server.analysis.findings import Calibration, is_fit
from asktell_server.cube import Bools, Floats, Ints
from asktell_server.errors import listed
from asktell_server.numerics.differences import slopes, stencil
from asktell_server.problem.definition import Constraint
from asktell_server.problem.judging.dataset import Runs
from asktell_server.problem.judging.structure import structure_of
from asktell_server.problem.problem import Problem
from asktell_server.problem.space.space import Space

MOST_PARAMETERS = 100
SPARE_RUNS = 3
"""Beyond one for each parameter. With fewer, the runs cannot show how good the Jacobian is."""
ON_BOUND = 1e-6
"""In widths of a parameter's range, as are the next two."""
SETTLED_STEP, DIFFERENCE = 1e-5, 1e-7
LARGEST_OFFSET = 0.25
"""In standard errors: how far a Gauss-Newton step may still lead. With noisy runs, 2 √p."""


def calibration(problem: Problem, runs: Runs, best: int) -> Calibration | None:
    """At that row of the runs. None unless the problem `is_fit` and has a continuous parameter.

    Discrete variables are taken as known, at their values in that row.
    """
    space, point = problem.space, runs.results.points[best]
    names = [item for item in space.items if space.constant(item) is None]
    columns = np.flatnonzero(problem.goals.task.movable(point) & [not axis.levels for axis in space.axes])
    if not (is_fit(problem) and len(columns)):
        return None
    if len(columns) > MOST_PARAMETERS:
        return _withheld(f"they are worked out for at most {MOST_PARAMETERS} parameters")
    points, residuals = _residuals(problem, runs, best, columns)
    inside = np.minimum(point[columns], 1 - point[columns]) > ON_BOUND
    tied, moves = _ties(problem, point, columns[inside])
    own = ~np.isin(columns, tied)
    if len(points) <= np.count_nonzero(own) + SPARE_RUNS:
        return _withheld("there are too few runs near the best one")
    notes = []
    if held := [names[column] for column in columns[~inside]]:
        notes.append(
            f"No standard error for {listed(held)}, which ended on a bound; any others take that as known."
        )
    if not (inside & own).any():
        return Calibration(notes=tuple(notes))
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise", under="ignore"):
            found = _directions(points[:, own], residuals, inside[own])
    except (np.linalg.LinAlgError, ArithmeticError):
        return _withheld("no smooth model fits the runs near the best one", notes)
    units = _units(space, names, point, columns[inside])
    effects = {name: unit * row for (name, unit), row in zip(units.items(), moves, strict=True)}
    free = [names[column] for column in columns[inside & own]]
    return _reported(problem, found, free, effects, len(residuals[0]), notes)


def _ties(problem: Problem, point: Floats, columns: Ints) -> tuple[Ints, Floats]:
    """The columns that algebraic equalities fix, and how each column moves with each of the others."""
    formulas, (points, spans) = problem.goals.formulas.algebraic, stencil(point, columns)
    equalities = [
        formulas[c.name] for c in problem.definition.constraints if c.name in formulas and _is_equality(c)
    ]
    values = [e.evaluate(problem.space.numbers(points, e.names, relaxed=True)) for e in equalities]
    if not (values and len(columns)):
        return columns[:0], np.eye(len(columns))
    gradients = np.nan_to_num(slopes(np.hstack(values), spans))
    gradients /= np.linalg.norm(gradients, axis=1, keepdims=True) + 1 / LARGEST
    _, triangle, order = linalg.qr(gradients, pivoting=True)
    tied = np.isin(np.arange(len(columns)), order[: np.count_nonzero(np.abs(triangle.diagonal()) > ON_BOUND)])
    moves = np.eye(len(columns))[:, ~tied]
    moves[tied] = -np.linalg.pinv(gradients[:, tied]) @ gradients[:, ~tied]
    return columns[tied], np.where(np.abs(moves) > ON_BOUND, moves, 0.0)


def _is_equality(constraint: Constraint) -> bool:
    return constraint.equals is not None or constraint.min == constraint.max


def _directions(points: Floats, residuals: Floats, inside: Bools) -> Directions:
    """The nearest runs alone can show that a direction has an effect, but not that it has none."""
    attempts = (
        directions(jacobian.matrix[:, inside], jacobian.error[inside][:, inside], residuals[0])
        for jacobian in estimates(points, residuals)
    )
    first = next(attempts)
    if not first.unresolved.any():
        return first
    return next((later for later in attempts if later.rank == np.count_nonzero(inside)), first)


def _reported(
    problem: Problem,
    found: Directions,
    names: list[str],
    effects: dict[str, Floats],
    count: int,
    notes: list[str],
) -> Calibration:
    """`names` are the free parameters. `effects` says how each parameter, in its units, moves with those."""
    absolute, noisy = problem.definition.objectives[0].absolute_sigma, problem.definition.noisy
    if found.unresolved.any():
        doubtful = listed([names[place] for place in np.flatnonzero(found.unresolved)])
        return _withheld(f"the runs near the best one are too few to show the effect of {doubtful}", notes)
    groups = tuple(tuple(names[place] for place in group) for group in found.groups)
    if count <= found.rank and not absolute:
        reason = f"with {count} measurements for {len(names)} parameters, there are no degrees of freedom"
        return _withheld(reason, notes, groups)
    scatter = math.sqrt(found.least_sum / (count - found.rank)) if count > found.rank else None
    size = 1.0 if absolute else scatter or 0.0
    if found.offset > size * (2 * math.sqrt(found.rank) if noisy else LARGEST_OFFSET) or not size:
        if found.step < SETTLED_STEP:
            return _withheld(
                "the curve matches the data all but exactly, so there is no scatter", notes, groups
            )
        return _withheld("the fit has not converged, or a constraint holds it back", notes)
    for group in groups:
        fault = (
            "The data cannot tell {} apart"
            if len(group) > 1
            else "Near the best run, {} has next to no effect"
        )
        notes.append(f"{fault.format(listed(group))}, so no standard error is given.")
    unknown = [place for group in found.groups for place in group]
    errors = {
        name: float(size * np.linalg.norm(found.root @ effect))
        for name, effect in effects.items()
        if effect.any() and not effect[unknown].any()
    }
    return Calibration(errors, groups, scatter, tuple(notes))


def _withheld(
    reason: str, notes: list[str] | None = None, groups: tuple[tuple[str, ...], ...] = ()
) -> Calibration:
    return Calibration(indistinct=groups, notes=(*(notes or ()), f"No standard errors: {reason}."))


def _residuals(problem: Problem, runs: Runs, best: int, columns: Ints) -> tuple[Floats, Floats]:
    """The parameters and residuals of the runs that differ from the best in nothing else, that one first."""
    structure, points = structure_of(problem.goals, problem.space, runs.values), runs.results.points
    if structure is None or (formula := structure.formulas[0]).form is not Form.SQUARES or not formula.terms:
        return np.empty((0, 0)), np.empty((0, 0))
    alike = np.flatnonzero(np.delete(points == points[best], columns, axis=1).all(axis=1))
    rows = np.array([best, *alike[alike != best]])
    with np.errstate(all="ignore"):
        residuals = formula.terms(points[rows], structure.outputs[rows][:, formula.columns])
    usable = np.asarray((np.abs(residuals) < LARGEST).all(axis=1))
    usable &= usable[0]
    return points[rows[usable]][:, columns], residuals[usable]


def _units(space: Space, names: list[str], point: Floats, columns: Ints) -> dict[str, float]:
    """How fast each parameter changes along its axis, which on a log scale depends on where it is."""
    steps = np.eye(len(point))[columns] * DIFFERENCE
    return {
        names[column]: (float(ahead[names[column]]) - float(behind[names[column]])) / (2 * DIFFERENCE)
        for column, ahead, behind in zip(
            columns, space.decode(point + steps), space.decode(point - steps), strict=True
        )
    }
