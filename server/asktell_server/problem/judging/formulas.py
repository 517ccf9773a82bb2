"""The derived values: objectives and constraints that are worked out from a design and its raw outputs."""

import collections
import contextlib
import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from asktell_server.cube import Floats
from asktell_server.errors import Invalid, quoted
from asktell_server.problem.definition import Constraint, Curve, Definition, Objective
from asktell_server.problem.expressions.expressions import NUMBER, UNKNOWN, Expression, onto_limits
from asktell_server.problem.expressions.operations import Comparison
from asktell_server.problem.expressions.parsing import Kind, Scope, parse
from asktell_server.problem.judging import curves
from asktell_server.problem.judging.curves import Undefined
from asktell_server.problem.judging.outputs import Outputs, fault_of
from asktell_server.problem.space.space import Space
from asktell_server.values import Design, Values

UNDECLARED = "; a value that the simulator reports goes in `outputs`"


def judged_name(objective: Objective) -> str:
    """The value that is minimized or maximized."""
    return objective.name if objective.target is None else f"{objective.name}:distance"


class Formulas:
    def __init__(self, definition: Definition, space: Space, outputs: Outputs) -> None:
        self._space, self._outputs = space, outputs
        self._listed = set(definition.outputs)
        self.curves: dict[str, Curve] = {}
        """Those that are interpolated, by their names in the expressions."""
        self._objectives = {o.name: o for o in definition.objectives if o.expression or o.curves}
        self._constraints = {c.name: c for c in definition.constraints if c.expression}
        self._built: dict[Objective | Constraint, Expression] = {}
        self._lacking: list[Objective | Constraint] = []
        """The formulas that the one being built has named, and that are not built yet."""
        self.derived: dict[str, Expression] = {}
        """Those that are known after a run, by name."""
        self.algebraic: dict[str, Expression] = {}
        """The constraints of the variables alone."""
        for objective in definition.objectives:
            _check_objective(objective)
            if objective.name in self._objectives or objective.target is not None:
                self._add(judged_name(objective), self._expression(objective))
        for name, constraint in self._constraints.items():
            expression = self._expression(constraint)
            if name in self.derived:
                raise Invalid(
                    f"constraint {quoted(name)} limits the objective's formula, and needs no expression"
                )
            if set(expression.names) <= space.variables.keys():
                self.algebraic[name] = expression
            else:
                self._add(name, expression)

    def told_in(self, name: str) -> list[str]:
        """The told values that one of an expression's names stands for."""
        if curve := self.curves.get(name):
            return [curve.match, curve.at]
        return [] if name in self._space.variables else [name]

    def numbers(self, name: str, values: Values) -> Floats | None:
        """Those of a name that is no variable. None if the result lacks it, or it is faulty."""
        told = self.told_in(name)
        if not all(part in values for part in told) or any(self._outputs.faults(values, told)):
            return None
        if curve := self.curves.get(name):
            return curves.interpolated(curve, values)
        return np.atleast_1d(np.asarray(values[name], dtype=float))

    def with_derived(self, designs: Sequence[Design], results: Sequence[Values]) -> list[Values]:
        """Each result with the derived values that it has. They hide told ones of their names."""
        if not self.derived:
            return list(results)
        full = [
            {name: value for name, value in values.items() if name not in self.derived} for values in results
        ]
        for name in self.derived:
            for row, value in self._evaluated(name, designs, results):
                if not isinstance(value, Undefined):
                    full[row][name] = value
        return list(full)

    def faults(self, design: Design, values: Values) -> Iterator[str]:
        """Why a formula has no value, where the result has all that it needs."""
        for name in self.derived:
            for _, value in self._evaluated(name, [design], [values]):
                if isinstance(value, Undefined):
                    yield str(value)

    def _evaluated(
        self, name: str, designs: Sequence[Design], results: Sequence[Values]
    ) -> Iterator[tuple[int, float | list[float] | Undefined]]:
        """By row. Results whose lists have the same lengths are worked out together."""
        expression = self.derived[name]
        told = [n for n in expression.names if self.told_in(n)]
        groups = collections.defaultdict(list)
        for row, values in enumerate(results):
            try:
                _check_lists(name, expression, values)
                found = [numbers for n in told if (numbers := self.numbers(n, values)) is not None]
            except Undefined as reason:
                yield row, reason
                continue
            if len(found) == len(told):
                lone = tuple(n for n in told if isinstance(v := values.get(n), list) and len(v) == 1)
                groups[tuple(map(len, found)), lone].append((row, found))
        for (lengths, lone), group in groups.items():
            rows = [row for row, _ in group]
            columns = self._space.numbers_of(
                [designs[row] for row in rows], set(expression.names) - set(told)
            )
            columns |= {n: np.array([found[place] for _, found in group]) for place, n in enumerate(told)}
            try:
                _check_lone_items(expression, columns, lone)
                table = self._table(name, columns).tolist()
            except (IndexError, ValueError):
                sizes = ", ".join(f"{quoted(n)} has {count}" for n, count in zip(told, lengths, strict=True))
                yield from (
                    (row, Undefined(f"the lists do not fit the formula of {quoted(name)}: {sizes}"))
                    for row in rows
                )
                continue
            for row, items in zip(rows, table, strict=True):
                value = items[0] if len(items) == 1 and expression.size == NUMBER else items
                fault = fault_of(name, value, expression.size)
                yield row, Undefined(f"by its formula, {fault}") if fault else value

    def _table(self, name: str, columns: dict[str, Floats]) -> Floats:
        if (c := self._constraints.get(name)) is None:
            return self.derived[name].evaluate(columns)
        ends = (c.min, c.max) if c.equals is None else (c.equals, c.equals)
        lower, upper = (far if end is None else end for end, far in zip(ends, (-np.inf, np.inf), strict=True))
        return onto_limits(*self.derived[name].with_error(columns), lower, upper)

    def _add(self, name: str, expression: Expression) -> None:
        if name in self._outputs.sizes:
            raise Invalid(
                f"{quoted(name)} is both told and worked out by a formula; give the formula another name"
            )
        self.derived[name] = expression

    def _expression(self, goal: Objective | Constraint) -> Expression:
        """Those that it names are built first, in a loop: a chain of formulas may be of any length."""
        waiting, begun = [goal], set()
        while waiting:
            if (last := waiting[-1]) in self._built:
                waiting.pop()
                continue
            self._lacking = []
            try:
                built = self._build(last)
                if not self._lacking:
                    self._built[last] = built
            except Invalid as error:
                if not self._lacking:
                    kind = "objective" if isinstance(last, Objective) else "constraint"
                    part = "the expression: " * bool(last.expression)
                    raise Invalid(f"{kind} {quoted(last.name)}: {part}{error}") from None
            begun.add(last)
            for again in begun.intersection(self._lacking):
                raise Invalid(
                    f"{quoted(again.name)} is defined in terms of itself;"
                    " a value that is told goes in `outputs`"
                )
            waiting += self._lacking
        return self._built[goal]

    def _build(self, goal: Objective | Constraint) -> Expression:
        if isinstance(goal, Constraint):
            return _sized(self._parsed(goal), goal)
        if goal.expression:
            expression = self._parsed(goal)
            if expression.size > 0:
                raise Invalid(
                    f"it gives a list of {expression.size}; reduce it with sum, mean, min, max or norm"
                )
            return dataclasses.replace(expression, size=NUMBER)
        for name in (curve.match for curve in goal.curves) if goal.curves else [goal.name]:
            if name in self._space.variables:
                raise Invalid(f"{quoted(name)} is a variable; give the simulator's value another name")
        if not goal.curves:
            return curves.distance(goal)
        expression, interpolated = curves.misfit(goal)
        self.curves |= interpolated
        return expression

    def _parsed(self, goal: Objective | Constraint) -> Expression:
        text, variables = goal.expression, self._space.scope

        def meaning(name: str) -> Kind | Expression:
            if name in variables.names:
                return variables.meaning(name)
            if name in self._outputs.sizes:
                return Kind(self._outputs.sizes[name])
            if (named := self._objectives.get(name) or self._constraints[name]) not in self._built:
                self._lacking.append(named)
            return self._built.get(named, Kind(UNKNOWN))

        names = dict.fromkeys([*variables.names, *self._outputs.sizes, *self._objectives, *self._constraints])
        if names.keys() & ({"e", "pi"} - self._listed):
            # In a formula of the variables alone, these were always the constants.
            with contextlib.suppress(Invalid):
                if (algebraic := parse(text, variables)).names and isinstance(goal, Constraint):
                    return algebraic
        expression = parse(text, Scope(names, meaning, variables.word_number, UNDECLARED))
        if not expression.names:
            raise Invalid("it uses no variable or output")
        return expression


def _check_lone_items(expression: Expression, columns: dict[str, Floats], lone: Sequence[str]) -> None:
    """A list of one would go with each item of a longer list. Made longer than all, it fits none."""
    if lone:
        constants = (step for step in expression.steps if isinstance(step, np.ndarray))
        longer = 1 + sum(part.shape[1] for part in (*columns.values(), *constants))
        expression.evaluate(
            {n: np.repeat(part[:1], longer if n in lone else 1, axis=1) for n, part in columns.items()}
        )


def _check_lists(name: str, expression: Expression, values: Values) -> None:
    """The greatest of one number is that number, which would hide that the rest were not read."""
    for outputs in expression.lists:
        if all(isinstance(values.get(output), float | int) for output in outputs):
            raise Undefined(
                f"the formula of {quoted(name)} takes {quoted(min(outputs))} as a list, and it is one number"
            )


def _check_objective(o: Objective) -> None:
    subject = f"objective {quoted(o.name)}"
    if bool(o.expression) + (o.target is not None) + bool(o.curves) > 1:
        raise Invalid(f"{subject}: give only one of expression, target and match")
    if o.maximize and (o.curves or o.target is not None):
        raise Invalid(f"{subject}: a distance from a target or from measurements is always minimized")
    if o.absolute_sigma and not (o.curves and all(curve.sigma for curve in o.curves)):
        raise Invalid(f"{subject}: absolute_sigma goes with a match, and needs a sigma for each curve")
    if o.sigma is not None and o.target is None:
        raise Invalid(f"{subject}: sigma goes with a target or a match")


def _sized(expression: Expression, c: Constraint) -> Expression:
    last = expression.operation
    if isinstance(last, Comparison) and not (c.equals == 1 or (c.min == 1 and c.max in (None, 1))):
        raise Invalid(
            "a comparison is 1 or 0, and not a value to limit; write its one side, and give its limits as"
            " min, max or equals. To demand that it is true, give `equals = 1`"
        )
    if expression.size == UNKNOWN:
        return dataclasses.replace(expression, size=c.size or NUMBER)
    if c.size not in (None, expression.size):
        raise Invalid(
            f"it gives {expression.size or 'one'} value{'s' * (expression.size > 1)}, and size is {c.size}"
        )
    return expression
