"""The ways to run a simulator. The last is the truth, and the session's problem is that one's.

A cheaper run is a trial with other parameters, its fidelity's name among them. So, like a check, it is in no
view of the results that stand.
"""

from collections.abc import Mapping
from dataclasses import replace

from asktell_server.errors import Invalid, quoted
from asktell_server.problem.definition import Definition, Fidelity
from asktell_server.problem.space.case_inputs import CaseInputs
from asktell_server.problem.space.space import Space
from asktell_server.values import FIDELITY, HINT_SOURCE, Scenario

GUESSED_COST = 0.1
"""Of a fidelity that has none given, until it and the truth have been timed."""
LEAST_COST = 1e-4


class Fidelities:
    def __init__(self, definition: Definition) -> None:
        self._inputs = CaseInputs(definition, FIDELITY)
        _check(definition, self._inputs.varied)
        *cheaper, last = definition.fidelities
        self.truth, self.names = last.name, self._inputs.names
        self.definition = replace(definition, parameters=self._inputs.parameters(last.name), fidelities=())
        """Of the truth alone."""
        true, *others = (
            Space(definition.variables, self._inputs.parameters(each.name)).scenarios.values
            for each in (last, *cheaper)
        )
        self.overrides: dict[str, Scenario] = {
            each.name: {name: value for name, value in values.items() if value != true[name]}
            for each, values in zip(cheaper, others, strict=True)
        }
        """Of each cheaper one."""
        self._costs = {each.name: each.cost for each in cheaper}

    def meant(self, given: Mapping[str, object], overrides: Scenario) -> Scenario:
        """The overrides of a user's run, which names its fidelity or has just that one's parameters."""
        if FIDELITY in given:
            return {**self.overrides.get(self._inputs.checked("", given[FIDELITY]), {}), **overrides}
        alike = (own for name, own in self.overrides.items() if {**overrides, FIDELITY: name} == own)
        return next(alike, overrides) if overrides else overrides

    def costs(self, seconds: Mapping[str, float]) -> dict[str, float]:
        """Of a run of each, given the mean run times of those that have been timed."""
        timed = seconds if seconds.get(self.truth, 0) > 0 else {}
        measured = {name: min(max(LEAST_COST, time / timed[self.truth]), 1.0) for name, time in timed.items()}
        found = {name: cost or measured.get(name, GUESSED_COST) for name, cost in self._costs.items()}
        return found | {self.truth: 1.0}


def hint_source(overrides: Scenario, fidelities: Fidelities | None) -> str:
    """Where a run with these is from, if it only guides the search."""
    name = str(overrides.get(FIDELITY, ""))
    cheaper = fidelities and fidelities.overrides.get(name) == overrides
    return str(overrides.get(HINT_SOURCE, name if cheaper else ""))


def _check(definition: Definition, varied: list[str]) -> None:
    if len(definition.fidelities) < 2:
        raise Invalid("fidelities are at least two: a cheaper one, and last the truth")
    if definition.cases or definition.is_robust:
        other = "cases" if definition.cases else "a reliability, a statistic or a quantile"
        raise Invalid(
            f"fidelities do not go with {other}. Leave one of them out: the best design of a search with"
            " fidelities makes a good `start` for the other"
        )
    for parameter in definition.parameters:
        if parameter.expression and parameter.name in varied:
            raise Invalid(
                f"parameter {quoted(parameter.name)} has an expression, so no fidelity can set it; set one"
                " that the expression names"
            )
    for each in definition.fidelities:
        _check_cost(each, is_last=each is definition.fidelities[-1])


def _check_cost(fidelity: Fidelity, is_last: bool) -> None:
    subject, cost = f"fidelity {quoted(fidelity.name)}", fidelity.cost
    if is_last and cost not in (None, 1):
        raise Invalid(
            f"{subject} is the last, and so the truth, which costs 1 and not {quoted(cost)}. List the"
            " cheaper ones first, each with its cost as a share of this one's"
        )
    if not (is_last or cost is None or LEAST_COST <= cost < 1):
        raise Invalid(
            f"{subject}: cost is a share of the last fidelity's, from {LEAST_COST:g} to below 1, and not"
            f" {quoted(cost)}. The truth comes last"
        )
