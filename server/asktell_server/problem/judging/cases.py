"""A session with cases, as two kinds of ordinary problem: one for the runs of each case, and one for designs.

The design's has a column for each objective and constraint, as any has. One that each run gives is there by
its worst case, and the others are formulas of what is gathered from the runs (see `case_formulas`).
"""

import functools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from asktell_server.algorithms.ranking import LARGEST
from asktell_server.cube import Bools, Floats, Ints
from asktell_server.errors import Invalid, quoted
from asktell_server.problem.definition import Constraint, Definition, Objective, check_name, check_names
from asktell_server.problem.expressions.expressions import NUMBER, UNKNOWN
from asktell_server.problem.expressions.rewriting import names_in
from asktell_server.problem.judging.case_formulas import CaseFormulas, Goal, check_cases, in_case
from asktell_server.problem.judging.formulas import judged_name
from asktell_server.problem.judging.goals import Goals, feasible_range
from asktell_server.problem.judging.outputs import Outputs
from asktell_server.problem.space.case_inputs import CaseInputs
from asktell_server.problem.space.space import Space
from asktell_server.values import Design, Values


@dataclass(frozen=True, eq=False)
class RunGoal:
    """An objective or a constraint that each of its cases gives by itself."""

    name: str
    """Of the value that is judged."""
    given: Goal
    """As the design's problem has it."""
    applies: Bools
    """For each case."""
    columns: slice
    """Among the design's objectives and then constraints."""

    @property
    def sign(self) -> float:
        """Between its columns and its values."""
        return -1.0 if isinstance(self.given, Objective) and self.given.maximize else 1.0


@dataclass(frozen=True, eq=False)
class Side:
    """One way in which a value can be bad. Its sign makes the greater the worse."""

    goal: RunGoal
    sign: float
    limit: float
    """With that sign. NaN for an objective."""


class Cases:
    def __init__(self, definition: Definition) -> None:
        self._definition, self.inputs = definition, CaseInputs(definition)
        self.names = self.inputs.names
        self.always = definition.all_cases or definition.noisy
        """Whether each design is run in every case. One noisy value rules nothing out."""
        self.space = Space(definition.variables, self.inputs.parameters(self.names[0]))
        check_names("objective", definition.objectives)
        check_names("constraint", definition.constraints)
        given: list[Goal] = [*definition.objectives, *definition.constraints]
        check_cases(given, self.inputs)
        self._formulas = formulas = CaseFormulas(definition, self.inputs, self.space)
        goals = list(map(self._sorted, given))
        self._of_runs = [goal for goal, of_each_run in goals if of_each_run]
        self.gathered = formulas.gathered
        self._told = Outputs(definition).sizes
        self.sizes = {name: size for name, size in self._told.items() if size != UNKNOWN}
        self.sizes |= {part.output: NUMBER for part in self.gathered.values() if part.is_list}
        """Of the told values whose sizes are known."""
        self.told = Goals(self.definition_in(None), self.space, self.sizes)
        """Of a run that gives all that any does."""
        self.told.judged_outputs |= {part.output for part in self.gathered.values()}
        self.design = self._with_goals(
            [self._as_told(goal) if of_each_run else goal for goal, of_each_run in goals]
        )
        self.design_space = Space(definition.variables, self.design.parameters)
        self.goals = self.goals_of(self.design)
        self.run_goals = self._run_goals(goals)
        self.sides = [side for goal in self.run_goals for side in _sides(goal)]
        self.needed = np.zeros(len(self.names), dtype=bool)
        """The cases that a formula of the design reads."""
        self.needed[[self.inputs.places[c] for part in self.gathered.values() for c in part.cases]] = True
        free = np.full(self.goals.task.objectives, np.inf)
        self._lower, self._upper = (
            np.append(-free, self.goals.task.lower),
            np.append(free, self.goals.task.upper),
        )
        self.goals_in = functools.cache(self._goals_in)
        for goal in self.run_goals:
            check_name("value", in_case(goal.name, max(self.names, key=len)))

    def _sorted(self, goal: Goal) -> tuple[Goal, bool]:
        """Rewritten, and whether each run gives it."""
        formula = next((o for o in self._definition.objectives if o.name == goal.name), None)
        if goal.expression:
            found = self._formulas.sorted(goal)
            goal = replace(goal, expression=found.text)
            if isinstance(goal, Constraint) and found.size:
                goal = replace(goal, size=found.size)
            return goal, found.of_each_run
        if formula is None or formula is goal or not (formula.expression or formula.curves):
            return goal, True
        of_each_run = self._sorted(formula)[1]
        if goal.cases and not (of_each_run and set(goal.cases) <= set(formula.cases or self.names)):
            raise Invalid(
                f"constraint {quoted(goal.name)} limits the objective's formula, which these cases do not"
                " each give; leave out its `cases`, or give it a name and an expression of its own"
            )
        return replace(goal, cases=goal.cases or formula.cases), of_each_run

    def check_drawn(self, scattered: Collection[str]) -> None:
        """A formula over several cases has a copy of each parameter that they set, which is not drawn."""
        follows = set(scattered)
        formulas = {p.name: names_in(p.expression) for p in self._definition.parameters if p.expression}
        while more := {name for name in formulas.keys() - follows if formulas[name] & follows}:
            follows |= more
        for name in sorted(follows & self.inputs.varying):
            if any(in_case(name, case) in self._formulas.parameters for case in self.names):
                raise Invalid(
                    f"parameter {quoted(name)} has scatter and differs by case, so a formula over several"
                    " cases cannot name it; have the simulator give it as an output"
                )

    def definition_in(self, case: str | None) -> Definition:
        """Of that case's runs. With None, of a run that gives every value."""
        goals = [goal for goal in self._of_runs if case is None or not goal.cases or case in goal.cases]
        read = {name for goal in goals for name in names_in(goal.expression)}
        read |= {part.output for part in self.gathered.values() if case in part.cases}
        outputs = tuple(name for name in self._told if name in read or case is None)
        parameters = self.inputs.parameters(case or self.names[0])
        return replace(self._with_goals(goals), outputs=outputs, parameters=parameters)

    def _with_goals(self, goals: Sequence[Goal]) -> Definition:
        return replace(
            self._definition,
            objectives=tuple(replace(o, cases=()) for o in goals if isinstance(o, Objective)),
            constraints=tuple(replace(c, cases=()) for c in goals if isinstance(c, Constraint)),
            outputs=tuple(self.gathered),
            parameters=(*self.space.scenarios.parameters.values(), *self._formulas.parameters.values()),
            cases=(),
        )

    def _goals_in(self, place: int) -> Goals:
        definition = self.definition_in(self.names[place])
        return Goals(definition, Space(definition.variables, definition.parameters), self.sizes)

    def _as_told(self, goal: Goal) -> Goal:
        if isinstance(goal, Objective):
            return Objective(judged_name(goal), goal.maximize, unit=goal.unit, cases=goal.cases)
        [*_, size] = (size for name, size, _ in self.told.columns if name == goal.name)
        return replace(goal, expression="", size=size or None)

    @functools.cached_property
    def design_sizes(self) -> dict[str, int]:
        return {
            name: len(part.cases) if part.is_list else self.sizes.get(part.output, UNKNOWN)
            for name, part in self.gathered.items()
        }

    def goals_of(self, design: Definition) -> Goals:
        """Of the design's definition, or one that is made from it."""
        return Goals(design, self.design_space, self.design_sizes)

    def _run_goals(self, goals: Sequence[tuple[Goal, bool]]) -> list[RunGoal]:
        judged = [pair for pair in goals if pair[0].name not in self.goals.formulas.algebraic]
        found, start = [], int(self.goals.task.aimless)
        for (goal, of_each_run), (name, size, _) in zip(judged, self.goals.columns, strict=True):
            columns = slice(start, start := start + (size or 1))
            applies = np.isin(self.names, goal.cases or self.names)
            found += [RunGoal(name, self._as_told(goal), applies, columns)] if of_each_run else []
        return found

    # Arrays, with a column for each of the design's objectives, to be minimized, and then constraint values

    def of_runs(self, place: int, results: Sequence[Values | None]) -> tuple[Floats, Bools]:
        """Of runs of one case, with their derived values; and which have all that the case must give."""
        goals, table = self.goals_in(place), np.full((len(results), len(self._lower)), np.nan)
        own = np.hstack(goals.arrays(results))[:, int(goals.task.aimless) :]
        every = np.arange(len(self._lower))
        columns = [every[goal.columns] for goal in self.run_goals if goal.applies[place]]
        table[:, np.concatenate([every[:0], *columns])] = own
        whole = [values is not None and all(name in values for name in goals.names) for values in results]
        return table, np.array(whole, dtype=bool) & ~np.isnan(own).any(axis=1)

    def badness(self, table: Floats) -> Floats:
        """An objective itself, and how far a constraint value is beyond its nearer limit. -inf if missing."""
        with np.errstate(over="ignore", invalid="ignore"):
            beyond = np.maximum(self._lower - table, table - self._upper)
        objectives = self.goals.task.objectives
        beyond[..., :objectives] = table[..., :objectives]
        return np.where(np.isnan(table), -np.inf, beyond)

    def worst(self, table: Floats) -> tuple[Floats, Ints]:
        """Each column's worst value, and its row. Rounding may make two values equally far from a limit."""
        rising = np.where(np.isfinite(self._upper), table, -table)
        rows = np.lexsort((-np.nan_to_num(rising), -self.badness(table)), axis=0)[0]
        return table[rows, np.arange(table.shape[1])], rows

    def by_side(self, table: Floats) -> Floats:
        """A column for each of the `sides`, with its sign. A list is given by its worst item."""
        sides = [np.fmax.reduce(side.sign * table[:, side.goal.columns], axis=1) for side in self.sides]
        return np.clip(np.reshape(sides, (len(sides), len(table))).T, -LARGEST, LARGEST)

    def gather(self, by_case: Mapping[str, Values]) -> Values:
        """What the design's formulas read, as far as it is there."""
        found: dict[str, float | Sequence[float]] = {}
        for name, part in self.gathered.items():
            if len(by_case) >= len(part.cases) and all(part.output in by_case.get(c, ()) for c in part.cases):
                told = [by_case[case][part.output] for case in part.cases]
                numbers = [value for value in told if isinstance(value, float | int)]
                if not part.is_list or len(numbers) == len(told):
                    found[name] = numbers if part.is_list else told[0]
        return found

    def of_design(self, design: Design, gathered: Values, worst: Floats) -> tuple[Floats, Values]:
        """Its row, given the worst of its runs; and the values of its own formulas."""
        goals = self.goals
        if not goals.formulas.derived:
            return np.append(0.0, worst[1:]) if goals.task.aimless else worst, {}
        [values] = goals.formulas.with_derived([design], [gathered])
        own = {name: values[name] for name in goals.formulas.derived if name in values}
        return np.where(np.isnan(worst), np.hstack(goals.arrays([own]))[0], worst), own


def _sides(goal: RunGoal) -> list[Side]:
    if isinstance(goal.given, Objective):
        return [Side(goal, 1.0, np.nan)]
    lower, upper = feasible_range(goal.given)
    ends = [(sign, end) for sign, end in ((1.0, upper), (-1.0, lower)) if np.isfinite(end)]
    return [Side(goal, sign, float(np.clip(sign * end, -LARGEST, LARGEST))) for sign, end in ends]
