"""A checked definition, ready for use."""

import dataclasses
import functools
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

from asktell_server.algorithms import registry
from asktell_server.algorithms.options import resolve_options
from asktell_server.errors import Invalid, Reason, listed, quoted
from asktell_server.limits import MAX_CONSTRAINTS, MAX_POPULATION_CELLS, check_count
from asktell_server.problem.definition import Constraint, Definition, Resolved
from asktell_server.problem.judging import reliabilities
from asktell_server.problem.judging.case_formulas import check_cases
from asktell_server.problem.judging.cases import Cases
from asktell_server.problem.judging.goals import Goals, default_tolerance
from asktell_server.problem.revisions import Edition, Revisions
from asktell_server.problem.space.fidelities import Fidelities
from asktell_server.problem.space.scatter import Scattered
from asktell_server.problem.space.scenarios import Scenarios
from asktell_server.problem.space.space import Space
from asktell_server.values import CASE, FIDELITY, Design, Scenario

KEPT_VARIANTS = 16


@dataclass(frozen=True, eq=False)
class Problem:
    resolved: Resolved
    space: Space
    goals: Goals
    """By which designs are judged."""
    cases: Cases | None = None
    sizes: Mapping[str, int] | None = None
    """As in `Outputs`, for a problem that is made from one with cases."""

    @staticmethod
    def of(resolved: Resolved, sizes: Mapping[str, int] | None = None) -> "Problem":
        return Problem(resolved, *_parts(resolved.definition, sizes), sizes)

    @property
    def told(self) -> Goals:
        """Those that know every value that a run may give. With cases, `under` has each run's own."""
        return self.cases.told if self.cases else self.goals

    @property
    def case_names(self) -> tuple[str, ...]:
        """One for each run of a design. Without cases, that one has no name."""
        return self.cases.names if self.cases else ("",)

    @functools.cached_property
    def fidelities(self) -> Fidelities | None:
        return Fidelities(self.definition) if self.definition.fidelities else None

    @property
    def _true(self) -> Definition:
        """With the last fidelity's parameters."""
        return self.fidelities.definition if self.fidelities else self.definition

    @property
    def parameters_key(self) -> str:
        """A case is judged by its own parameters, so those are no part of an edition. Nor is a mere name."""
        parameters = [p for p in self._true.parameters if not (self.fidelities and p.name == FIDELITY)]
        return self._plain_scenarios().key(parameters) if parameters else ""

    def _plain_scenarios(self) -> Scenarios:
        """With the defaults of those that the first case sets."""
        if not self.cases:
            return self.space.scenarios
        given = self.space.scenarios.parameters | {p.name: p for p in self.definition.parameters}
        return Space(self.definition.variables, tuple(given.values())).scenarios

    @property
    def definition(self) -> Definition:
        return self.resolved.definition

    @functools.cached_property
    def trial_bytes(self) -> int:
        """At most, in a reply to Ask, without its worker's name."""
        derived = sum(20 + len(name.encode()) for name in self.goals.formulas.algebraic)
        given = (len(repr(case).encode()) for case in (*self.definition.cases, *self.definition.fidelities))
        scenario = self.space.scenarios.most_bytes + 2 * max(given, default=0)
        return 50 + self.space.design_bytes + scenario + derived

    @property
    def revisions(self) -> Revisions:
        return self.resolved.revisions

    @functools.cached_property
    def baseline(self) -> tuple[Design, bool] | None:
        """Its design, and whether that is outside."""
        given = self.definition.baseline
        return self.locate([self.space.checked(given, anywhere=True)])[0] if given else None

    def under(self, scenario: Scenario, case: str = "") -> "Problem":
        """Of one run: with its case's goals, and the parameters that it has or had."""
        own = self._in_case(case if case in self.cases.inputs.places else None) if self.cases else self
        return own.varied(scenario) if scenario else own

    def varied(self, scenario: Scenario) -> "Problem":
        """With other values of the parameters that no case sets."""
        today = self.common(self.space.scenarios.values)
        other = {n: v for n, v in scenario.items() if today.get(n, v) != v and _alike(v, today[n])}
        return self._variants(tuple(sorted(other.items()))) if other else self

    def common(self, scenario: Scenario) -> Scenario:
        """The part that is the same in all cases."""
        varying = self.cases.inputs.varying if self.cases else ()
        return (
            {name: value for name, value in scenario.items() if name not in varying} if varying else scenario
        )

    @functools.cached_property
    def _in_case(self) -> Callable[[str | None], "Problem"]:
        @functools.cache
        def in_case(case: str | None) -> Problem:
            assert self.cases
            resolved = dataclasses.replace(self.resolved, definition=self.cases.definition_in(case))
            return Problem.of(resolved, self.cases.sizes)

        return in_case

    @functools.cached_property
    def _variants(self) -> Callable[[tuple[tuple[str, float | str], ...]], "Problem"]:
        @functools.lru_cache(KEPT_VARIANTS)
        def variant(values: tuple[tuple[str, float | str], ...]) -> Problem:
            parameters = tuple(
                dataclasses.replace(p, value=dict(values).get(p.name, p.value)) for p in self._true.parameters
            )
            definition = dataclasses.replace(self._true, parameters=parameters)
            return Problem.of(dataclasses.replace(self.resolved, definition=definition), self.sizes)

        return variant

    @functools.cached_property
    def scattered(self) -> Scattered:
        return Scattered(self._true)

    def as_built(self, drawn: Collection[str]) -> "Problem":
        """Of one case's scattered runs, whose designs hold all that was drawn, parameters too."""
        return self._built(frozenset(self.space.scenarios.parameters.keys() & drawn))

    @functools.cached_property
    def _built(self) -> Callable[[frozenset[str]], "Problem"]:
        @functools.lru_cache(KEPT_VARIANTS)
        def built(drawn: frozenset[str]) -> Problem:
            definition = reliabilities.as_built(self._true, drawn)
            return Problem.of(dataclasses.replace(self.resolved, definition=definition), self.sizes)

        return built

    def scenario(
        self, design: Design, overrides: Scenario, case: str = "", draw: Design | None = None
    ) -> Scenario:
        """A drawn parameter has its nominal value here, and the formulas take the drawn ones."""
        problem = self.under(overrides, case)
        scenarios = problem.space.scenarios
        if not (draw and scenarios.parameters):
            return scenarios.of(design) if scenarios.parameters else {}
        return {**scenarios.values, **problem.as_built(draw).space.scenarios.of({**design, **draw})}

    def split(self, given: Mapping[str, object]) -> tuple[dict[str, object], Scenario, tuple[str, ...]]:
        """A user's inputs, as the variables, the parameters that differ, and the cases that are meant."""
        if not self.cases:
            variables, overrides = self.space.scenarios.split(given)
            overrides = self.fidelities.meant(given, overrides) if self.fidelities else overrides
            return variables, overrides, self.case_names
        inputs = self.cases.inputs
        cases = [inputs.checked("", given[CASE])] if CASE in given else inputs.matching(given)
        if not cases:
            named = listed(name for name in inputs.varied if name in given)
            raise Invalid(
                f"no case has these values of {named}; give the {quoted(CASE)} that is meant as well"
            )
        return *self.under({}, cases[0]).space.scenarios.split(given), tuple(cases)

    def nominal(self, given: Mapping[str, object]) -> dict[str, object]:
        """The variables among a trial's inputs, where other parameters than the session's cannot be meant."""
        variables, overrides = self.space.scenarios.split(given)
        for name, value in overrides.items():
            today = self.space.scenarios.values[name]
            raise Invalid(f"parameter {quoted(name)} is {quoted(today)}, and cannot be {quoted(value)} here")
        return variables

    def locate(self, designs: Sequence[Design]) -> list[tuple[Design, bool]]:
        """Each design in today's form, and whether it is outside: ruled out by the space or an expression."""
        found = [self.space.locate(design) for design in designs]
        kept = iter(
            self.goals.algebraic.kept([d for d, inside in found if inside]) if self.goals.algebraic else ()
        )
        return [(design, not (inside and next(kept, True))) for design, inside in found]


def _parts(
    definition: Definition, sizes: Mapping[str, int] | None = None
) -> tuple[Space, Goals, Cases | None]:
    definition = Fidelities(definition).definition if definition.fidelities else definition
    if definition.cases:
        cases = Cases(definition)
        return cases.space, cases.goals, cases
    check_cases([*definition.objectives, *definition.constraints], None)
    space = Space(definition.variables, definition.parameters)
    return space, Goals(definition, space, sizes), None


def _alike(one: object, other: object) -> bool:
    return isinstance(one, str) == isinstance(other, str)


def resolve(definition: Definition) -> Problem:
    """Checks a new definition, and settles its algorithm and every default."""
    space, goals, cases = _parts(definition)
    told, runs = cases.told if cases else goals, len(definition.cases) or 1
    algebraic = sum(formula.size or 1 for formula in goals.formulas.algebraic.values())
    check_count("constraints", range(goals.task.constraints + algebraic), MAX_CONSTRAINTS)
    check_budget(definition.budget, runs)
    _check_aim(definition, told)
    reliabilities.check(definition, scattered := Scattered(definition))
    if cases and scattered:
        cases.check_drawn(scattered.parameters)
    goal_names = (goal.name for goals in (definition.objectives, definition.constraints) for goal in goals)
    for name in sorted(space.scenarios.parameters.keys() & {*told.names, *goal_names}):
        raise Invalid(
            f"{quoted(name)} is both a parameter and a run's value; rename one. An objective or a constraint"
            f" of another name can have it as its expression"
        )
    if definition.seed is not None and definition.seed < 0:
        raise Invalid(f"seed {definition.seed} is below 0")
    start = _start_designs(definition, space, goals)
    if len(start) > definition.budget:
        raise Invalid(f"start has {len(start)} designs, more than the budget of {definition.budget}")
    designs = definition.budget // runs
    name = "surrogate" if definition.is_robust else definition.algorithm
    algorithm = registry.choose(name, goals.task, designs, definition.options)
    options = resolve_options(algorithm.name, algorithm.settings_type, definition.options, designs)
    width = len(space.items) + max(len(goals.names), goals.task.objectives + goals.task.constraints)
    if max(int(options.get(size, 0)) for size in ("population", "archive")) * width > MAX_POPULATION_CELLS:
        raise Invalid(
            f"with {width} variables and values, a population is at most {MAX_POPULATION_CELLS // width}"
        )
    settled = dataclasses.replace(
        definition,
        constraints=tuple(map(_with_tolerance, definition.constraints)),
        options={name: options[name] for name in definition.options},
        start=tuple(map(space.with_lists, start)),
        baseline=_baseline(definition, space),
    )
    problem = Problem(Resolved(settled, algorithm.name, options), space, goals, cases)
    revisions = Revisions((Edition(parameters=problem.parameters_key),))
    return dataclasses.replace(problem, resolved=dataclasses.replace(problem.resolved, revisions=revisions))


def _baseline(definition: Definition, space: Space) -> Mapping[str, object]:
    try:
        given = definition.baseline
        return space.with_lists(space.checked(given, anywhere=True)) if given else {}
    except Invalid as error:
        raise Invalid(f"baseline: {error}") from None


def check_budget(budget: int, cases: int) -> None:
    if budget < 1:
        raise Invalid(f"budget must be given, and be at least 1, not {budget}")
    if budget < cases:
        raise Invalid(f"the budget of {budget} counts runs, and one design needs {cases}, one in each case")


def _check_aim(definition: Definition, goals: Goals) -> None:
    goal, stall, count = definition.stop.goal, definition.stop.stall, len(definition.objectives)
    if not (count or definition.constraints or goals.names) and definition.algorithm == registry.AUTO:
        raise Invalid(
            "a session needs at least one objective, constraint or output;"
            " to sample without any, name the algorithm"
        )
    if goal is not None and count != 1:
        raise Invalid(f"stop: a goal needs exactly one objective, and there are {count}")
    if goal is not None and not math.isfinite(goal):
        raise Invalid(f"stop: the goal {quoted(goal)} is not a finite number")
    if stall is not None and stall < 1:
        raise Invalid(f"stop: stall must be at least 1, not {stall}")


def _with_tolerance(constraint: Constraint) -> Constraint:
    if constraint.equals is None or constraint.tolerance is not None:
        return constraint
    return dataclasses.replace(constraint, tolerance=default_tolerance(constraint.equals))


def _start_designs(definition: Definition, space: Space, goals: Goals) -> list[Design]:
    designs = []
    for number, given in enumerate(definition.start, start=1):
        try:
            designs.append(space.checked(given))
            if goals.algebraic and (broken := goals.algebraic.broken(designs[-1])):
                raise Invalid(broken)
        except Invalid as error:
            raise Invalid(f"start design {number}: {error}", Reason.START_DESIGN) from None
    return (
        designs if definition.noisy else list({tuple(design.values()): design for design in designs}.values())
    )
