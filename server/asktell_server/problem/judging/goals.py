"""Translates named values into objectives to minimize and constraint values with their limits."""

import itertools
import math
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from asktell_server.algorithms.task import Task
from asktell_server.cube import Bools, Floats
from asktell_server.errors import Invalid, Reason, listed, quoted
from asktell_server.problem.definition import Constraint, Definition, check_names
from asktell_server.problem.expressions.expressions import NUMBER, UNKNOWN
from asktell_server.problem.expressions.operations import ROUNDING
from asktell_server.problem.judging.formulas import Formulas, judged_name
from asktell_server.problem.judging.outputs import Outputs
from asktell_server.problem.space.algebraic import AlgebraicConstraints
from asktell_server.problem.space.domains import decimal
from asktell_server.problem.space.space import Space
from asktell_server.values import Design, Output, Values

PLAIN_TOLERANCE = 1e-4


def default_tolerance(target: float) -> float:
    """PLAIN_TOLERANCE, kept between a millionth and a ten-thousandth of a target that is not 0."""
    size = abs(target)
    return float(f"{min(max(PLAIN_TOLERANCE, 1e-6 * size), 1e-4 * size):.12g}") if size else PLAIN_TOLERANCE


class Goals:
    """The objectives and constraints of a session.

    A result is judged with its derived values, from `formulas.with_derived`. None stands for no result.
    """

    def __init__(self, definition: Definition, space: Space, sizes: Mapping[str, int] | None = None) -> None:
        """`sizes` is as in `Outputs`."""
        objectives = definition.objectives
        check_names("objective", objectives)
        check_names("constraint", definition.constraints)
        self.outputs = Outputs(definition, sizes)
        self.formulas = Formulas(definition, space, self.outputs)
        self.names = tuple(self.outputs.sizes)
        """The values that a run must give."""
        algebraic = self.formulas.algebraic
        known = [
            (c, feasible_range(c), algebraic[c.name]) for c in definition.constraints if c.name in algebraic
        ]
        self.algebraic = AlgebraicConstraints(known, space) if known else None
        constraints = [c for c in definition.constraints if c.name not in algebraic]
        self.columns = [(judged_name(o), NUMBER, -1.0 if o.maximize else 1.0) for o in objectives]
        """The name, size and sign of each objective, and then of each constraint."""
        self.columns += [(c.name, self._size(c), 1.0) for c in constraints]
        self.structured = bool(self.formulas.derived) or any(size for _, size, _ in self.columns)
        read = (name for formula in self.formulas.derived.values() for name in formula.names)
        self.judged_outputs = {name for name, _, _ in self.columns}.union(*map(self.formulas.told_in, read))
        self.limit_sizes = {
            c.name: max(abs(end) for end in feasible_range(c) if math.isfinite(end)) for c in constraints
        }
        self._signs = np.array([sign for _, _, sign in self.columns[: len(objectives)]])
        limits = [feasible_range(c) for c in constraints for _ in range(self._size(c) or 1)]
        lower, upper = np.array(limits).reshape(-1, 2).T
        canonical = space.canonical if space.conditions else None
        self.task = Task(
            space.axes,
            len(objectives) or 1,
            lower,
            upper,
            definition.noisy,
            self.algebraic,
            canonical,
            not objectives,
        )

    def _size(self, constraint: Constraint) -> int:
        if (formula := self.formulas.derived.get(constraint.name)) is None:
            return constraint.size or NUMBER
        if constraint.size not in (None, formula.size):
            raise Invalid(
                f"constraint {quoted(constraint.name)}: an objective is one number, and has no size"
            )
        return formula.size

    def table(self, name: str, size: int, rows: Sequence[Values | None]) -> Floats:
        """One name's items, with NaN for what is missing. So is what was stored before it was declared so."""
        if size == NUMBER:
            cells = (row.get(name) if row else None for row in rows)
            table = np.array([c if isinstance(c, float | int) else math.nan for c in cells], dtype=float)[
                :, None
            ]
        else:
            table = np.full((len(rows), size), math.nan)
            for place, row in enumerate(rows):
                if row and name in row and np.size(row[name]) == size:
                    table[place] = row[name]
        return np.where(np.isfinite(table), table, math.nan)

    def arrays(self, results: Iterable[Values | None]) -> tuple[Floats, Floats]:
        """The objectives, to be minimized, and the constraint values."""
        rows, count = list(results), len(self._signs)
        table = np.hstack(
            [np.empty((len(rows), 0)), *(self.table(n, size, rows) for n, size, _ in self.columns)]
        )
        constraints = table[:, count:]
        if constraints.size:
            nearest = np.minimum(np.maximum(constraints, self.task.lower), self.task.upper)
            near = np.abs(constraints / 2 - nearest / 2) <= ROUNDING / 2 * np.abs(nearest)
            constraints = np.where(near, nearest, constraints)
        if self.task.aimless:
            return np.array([math.nan if row is None else 0.0 for row in rows])[:, None], constraints
        return table[:, :count] * self._signs, constraints

    def feasible(self, rows: Sequence[Values | None]) -> list[bool]:
        if all(row is None for row in rows):  # As in every Ask, which need not pay for arrays.
            return [False] * len(rows)
        verdicts: list[bool] = self.task.feasible(*self.arrays(rows)).tolist()
        return verdicts

    def broken(self, values: Values) -> list[str]:
        """The names of the constraints that a result breaks."""
        return self.broken_by(self.arrays([values])[1][0])

    def broken_by(self, constraints: Floats) -> list[str]:
        return self.names_of(self.task.violations(constraints) > 0)

    def names_of(self, marked: Bools) -> list[str]:
        """Of the constraints that have a marked column."""
        names = [name for name, size, _ in self.columns[len(self._signs) :] for _ in range(size or 1)]
        return list(dict.fromkeys(itertools.compress(names, marked)))

    def fault(self, design: Design, values: Values) -> str:
        """Why these told values fail their trial; empty if they do not."""
        return ", ".join(self.outputs.faults(values)) or "; ".join(self.formulas.faults(design, values))

    def suffice(self, design: Design, values: Values) -> bool:
        """Whether they complete a trial: all that are declared, or some that break a constraint."""
        whole = all(name in values for name in self.names)
        return not self.fault(design, values) and (whole or self._break_a_constraint(design, values))

    def _break_a_constraint(self, design: Design, values: Values) -> bool:
        _, constraints = self.arrays(self.formulas.with_derived([design], [values]))
        return bool((self.task.violations(constraints) > 0).any())

    def check_complete(
        self, subject: str, design: Design, output: Output, excused: Collection[str] = ()
    ) -> None:
        """Refuses a result that lacks a declared value, unless what it has breaks a constraint."""
        missing = [name for name in self.names if name not in output.values]
        for name in missing:
            if name in output.notes:
                due = {NUMBER: "a number", UNKNOWN: "a number or a list of numbers"}.get(
                    self.outputs.sizes[name], "a list of numbers"
                )
                hint = "; a constraint on each item of a list needs a `size`"
                raise Invalid(
                    f"{subject}: {quoted(name)} is {quoted(output.notes[name])}, not {due}"
                    + hint * (due == "a number" and output.notes[name].startswith("["))
                )
        if output.values:
            missing = [name for name in missing if name not in excused]
        if missing and not self._break_a_constraint(design, output.values):
            given = f"; it has {listed(sorted(output.values))}" if output.values else ""
            raise Invalid(
                f"{subject}: the result has no value for {listed(missing)}{given}", Reason.MISSING_VALUE
            )


def feasible_range(constraint: Constraint) -> tuple[float, float]:
    """The lowest and highest feasible value. Checks the constraint on the way."""
    c, subject = constraint, f"constraint {quoted(constraint.name)}"
    for key, number in (("min", c.min), ("max", c.max), ("equals", c.equals), ("tolerance", c.tolerance)):
        if number is not None and not math.isfinite(number):
            raise Invalid(f"{subject}: {key} {quoted(number)} is not a finite number")
    if (c.equals is None) == (c.min is None and c.max is None):
        raise Invalid(f"{subject}: give min, max or both, or else equals")
    if c.equals is not None:
        tolerance = default_tolerance(c.equals) if c.tolerance is None else c.tolerance
        if tolerance < 0 or math.isinf(abs(c.equals) + tolerance):
            raise Invalid(
                f"{subject}: tolerance {quoted(tolerance)} is {'below 0' if tolerance < 0 else 'too large'}"
            )
        return float(decimal(c.equals) - decimal(tolerance)), float(decimal(c.equals) + decimal(tolerance))
    if c.tolerance is not None:
        raise Invalid(f"{subject}: tolerance goes with equals, not with min or max")
    lower, upper = -math.inf if c.min is None else c.min, math.inf if c.max is None else c.max
    if lower > upper:
        raise Invalid(f"{subject}: min {quoted(lower)} is above max {quoted(upper)}")
    return lower, upper
