"""Sorts a session's formulas into those of one run, and those of a design over its cases.

A formula that treats every case alike, such as `cl / cd`, is worked out for each run, so that one run can
rule a design out. One that names a case or reduces over them, such as `mean(cd)`, is the design's. It is
rewritten to name values of the design: `cd['gust']` for one case's, and `cd[:]` for the list over the cases.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from asktell_server.errors import Invalid, quoted
from asktell_server.limits import MAX_EXPRESSION_LENGTH
from asktell_server.problem.definition import Constraint, Definition, Objective, Parameter
from asktell_server.problem.expressions.expressions import UNKNOWN, Expression
from asktell_server.problem.expressions.parsing import Kind, parse
from asktell_server.problem.expressions.rewriting import (
    Shape,
    Usage,
    argument_of,
    names_in,
    renamed,
    usage_of,
)
from asktell_server.problem.judging.formulas import UNDECLARED
from asktell_server.problem.judging.outputs import Outputs
from asktell_server.problem.space.case_inputs import CaseInputs
from asktell_server.problem.space.space import Space

Goal = Objective | Constraint


def in_case(name: str, case: str) -> str:
    """A design's name for a value of one case."""
    return f"{name}['{case}']".replace("`", "'")


@dataclass(frozen=True)
class Gathered:
    """A value of a design, from what its runs told."""

    output: str
    cases: tuple[str, ...]
    is_list: bool
    """Whether it has a number from each of the cases. If not, it is what the one case told."""


@dataclass(frozen=True)
class Sorted:
    text: str
    of_each_run: bool
    in_others: str
    """What stands for it in a formula that names it."""
    size: int | None = None
    """Where it is a design's list over the cases."""


class CaseFormulas:
    def __init__(self, definition: Definition, inputs: CaseInputs, space: Space) -> None:
        self._inputs, self._space, self._sizes = inputs, space, Outputs(definition).sizes
        goals: list[Goal] = [*definition.constraints, *definition.objectives]
        self._formulas = {goal.name: goal for goal in goals if goal.expression}
        self._limited = {constraint.name for constraint in definition.constraints}
        self._sorted: dict[Goal, Sorted] = {}
        self._begun: set[Goal] = set()
        self.gathered: dict[str, Gathered] = {}
        self.parameters: dict[str, Parameter] = {}
        """Those of single cases, under the names that the designs' formulas have for them."""

    def sorted(self, goal: Goal) -> Sorted:
        if goal not in self._sorted:
            if goal in self._begun:
                raise Invalid(
                    f"{quoted(goal.name)} is defined in terms of itself;"
                    " a value that is told goes in `outputs`"
                )
            self._begun.add(goal)
            for name in sorted(names_in(goal.expression)):
                if self._is_formula(name):
                    self.sorted(self._formulas[name])
            try:
                self._sorted[goal] = self._sort(goal)
            except Invalid as error:
                kind = "objective" if isinstance(goal, Objective) else "constraint"
                raise Invalid(f"{kind} {quoted(goal.name)}: the expression: {error}") from None
        return self._sorted[goal]

    def _is_formula(self, name: str) -> bool:
        return name in self._formulas and name not in self._sizes and name not in self._space.scope.names

    def _sort(self, goal: Goal) -> Sorted:
        text, cases = renamed(goal.expression, self._written_out), goal.cases or self._inputs.names
        if len(text) > MAX_EXPRESSION_LENGTH * 10:
            raise Invalid("it is too long, with the formulas that it names")
        usage, names = self._usage(text, goal), names_in(text)
        told, varying = names & self._sizes.keys(), names & self._inputs.varying
        if not (usage.joins_cases or names & {*self.gathered, *self.parameters}):
            if told or not varying:
                return Sorted(text, bool(told), text)
            each = f"[{', '.join(self._bound(text, case) for case in cases)}]"
            return Sorted(f"{_worst(goal)}({each})", False, text)
        inner = self._each_runs_worst(text, goal)
        if not inner and usage.takes_run_lists and (told or varying):
            raise Invalid(
                "it takes a list within a run, and also goes across the cases. Name each case's list, as in"
                f" {in_case(min(told or varying), cases[0])}"
            )
        if inner:
            named = any(goal.name in names_in(other.expression) for other in self._formulas.values())
            return Sorted(inner, True, self._over(text, goal) if named else "")
        over, listed = self._over(text, goal), usage.shape is Shape.BY_CASE
        return Sorted(
            f"{_worst(goal)}({over})" if listed else over, False, over, len(cases) if listed else None
        )

    def _each_runs_worst(self, text: str, goal: Goal) -> str:
        """max(stress) is below a limit if it is in each run. Empty if the formula is not of that kind."""
        if isinstance(goal, Objective):
            function = "" if goal.name in self._limited else _worst(goal)
        else:
            function = {(True, False): "max", (False, True): "min"}.get(
                (goal.min is None, goal.max is None), ""
            )
        names = names_in(inner := argument_of(function, text))
        if not names & self._sizes.keys() or names & {*self.gathered, *self.parameters}:
            return ""
        return "" if self._usage(inner, goal).joins_cases else f"{function}([{inner}])"

    def _written_out(self, name: str, case: str | None) -> str | None:
        if self._is_formula(name):
            text = self._sorted[self._formulas[name]].in_others
            if case is None:
                return f"({text})"
            if (bound := self._bound(text, self._inputs.checked("", case))) == text:
                raise Invalid(f"{quoted(name)} has one value for the design, and none for {quoted(case)}")
            return f"({bound})"
        differs = name in self._sizes or name in self._inputs.varying
        return self._of_case(name, self._inputs.checked("", case)) if differs and case is not None else None

    def _bound(self, text: str, case: str) -> str:
        """As it is in that case."""
        differing = {*self._sizes, *self._inputs.varying}
        return renamed(text, lambda name, _: self._of_case(name, case) if name in differing else None)

    def _of_case(self, name: str, case: str) -> str:
        own = in_case(name, case)
        if name in self._sizes:
            self.gathered[own] = Gathered(name, (case,), is_list=False)
        elif own not in self.parameters:
            [given] = (parameter for parameter in self._inputs.parameters(case) if parameter.name == name)
            self.parameters[own] = replace(given, name=own, expression=self._bound(given.expression, case))
        return f"`{own}`"

    def _over(self, text: str, goal: Goal) -> str:
        """With each value that differs by case as its list over the goal's cases."""
        cases = goal.cases or self._inputs.names

        def as_list(name: str, _: str | None) -> str | None:
            if name in self._inputs.varying:
                return f"[{', '.join(self._of_case(name, case) for case in cases)}]"
            if name not in self._sizes:
                return None
            own = f"{name}[{f'cases of {goal.name}' if goal.cases else ':'}]".replace("`", "'")
            self.gathered[own] = Gathered(name, cases, is_list=True)
            return f"`{own}`"

        return renamed(text, as_list)

    def _usage(self, text: str, goal: Goal) -> Usage:
        scope, has_size = self._space.scope, isinstance(goal, Constraint) and goal.size is not None
        words = {p.name for p in self._space.scenarios.parameters.values() if isinstance(p.value, str)}
        shapes = {name: Shape.ARRAY for name, variable in self._space.variables.items() if variable.size}
        shapes |= dict.fromkeys(self._inputs.varying - words, Shape.BY_CASE)
        shapes |= {
            name: Shape.WITHIN_RUN if size > 0 or (has_size and size == UNKNOWN) else Shape.BY_CASE
            for name, size in self._sizes.items()
        }

        def meaning(name: str) -> Kind | Expression:
            if name in self.parameters and isinstance(word := self.parameters[name].value, str):
                return Kind(choices=(word,), fixed=0.0)
            if name in scope.names and shapes.get(name) is not Shape.BY_CASE:
                return scope.meaning(name)
            return Kind(self._sizes.get(name, 0) if shapes.get(name) is Shape.WITHIN_RUN else UNKNOWN)

        names = dict.fromkeys([*scope.names, *self._sizes, *self._formulas, *self.gathered, *self.parameters])
        return usage_of(parse(text, replace(scope, names=names, meaning=meaning, hint=UNDECLARED)), shapes)


def _worst(goal: Goal) -> str:
    """The function that gives an objective's worst case. A constraint has its limits on each."""
    return ("min" if goal.maximize else "max") if isinstance(goal, Objective) else ""


def check_cases(goals: Sequence[Goal], inputs: CaseInputs | None) -> None:
    for goal in goals:
        subject = f"{'objective' if isinstance(goal, Objective) else 'constraint'} {quoted(goal.name)}: "
        for case in goal.cases:
            if inputs is None:
                raise Invalid(f"{subject}it names the case {quoted(case)}, and the session has no `cases`")
            inputs.checked(subject, case)
        if len(set(goal.cases)) < len(goal.cases):
            raise Invalid(f"{subject}it names a case twice")
