"""The parameters as each case has them. A run has its case's name as one more, which is called `case`.

Fidelities set parameters in the same way, under the name `fidelity`.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from asktell_server.errors import Invalid, listed, quoted, suggestion
from asktell_server.problem.definition import MAX_INTEGER, Case, Definition, Parameter, check_name
from asktell_server.problem.expressions.rewriting import names_in
from asktell_server.problem.space.scenarios import checked_value
from asktell_server.values import CASE

_QUOTES = re.compile(r"""['"`]""")


class CaseInputs:
    def __init__(self, definition: Definition, kind: str = CASE) -> None:
        self._kind, cases = kind, definition.cases if kind == CASE else definition.fidelities
        _check_names(kind, cases)
        self.names = tuple(case.name for case in cases)
        self.places = {name: place for place, name in enumerate(self.names)}
        self._given = {case.name: case.parameters for case in cases}
        declared = {parameter.name: parameter for parameter in definition.parameters}
        self.varied = sorted({name for case in cases for name in case.parameters})
        """The parameters that a case sets."""
        if kind in {*declared, *self.varied, *(variable.name for variable in definition.variables)}:
            raise Invalid(f"{quoted(kind)} is how a run is told its {kind}, so no input can have that name")
        others = [
            _only_in_cases(kind, name, definition, cases) for name in self.varied if name not in declared
        ]
        self._defaults = (Parameter(kind, self.names[0]), *definition.parameters, *others)
        for parameter in (parameter for parameter in self._defaults if parameter.name in self.varied):
            self._check_values(parameter)
        self.varying = {kind, *self.varied}
        """With those whose formulas name one of them."""
        named = {p.name: names_in(p.expression) for p in definition.parameters if p.expression}
        while more := {name for name in named.keys() - self.varying if named[name] & self.varying}:
            self.varying |= more
        for variable in definition.variables:
            for name in sorted(names_in(variable.when) & self.varying):
                raise Invalid(
                    f"variable {quoted(variable.name)}: `when` cannot name {quoted(name)}, which differs by"
                    f" {kind}, as a design is the same in all"
                )

    def parameters(self, case: str) -> tuple[Parameter, ...]:
        given = {**self._given[case], self._kind: case}
        return tuple(
            replace(p, value=given[p.name], expression="") if p.name in given else p for p in self._defaults
        )

    def settings(self, name: str) -> list[float | str | None]:
        """Of one that a case sets, in each case. None where it has a formula."""
        [default] = (parameter.value for parameter in self._defaults if parameter.name == name)
        return [given.get(name, default) for given in self._given.values()]

    def checked(self, subject: str, case: object) -> str:
        if not isinstance(case, str) or case not in self.places:
            raise Invalid(
                f"{subject}there is no {self._kind} {quoted(case)}{suggestion(str(case), self.names)}"
            )
        return case

    def matching(self, inputs: Mapping[str, object]) -> list[str]:
        """The cases that set no parameter otherwise than these inputs have it."""
        given = {name: self.settings(name) for name in self.varied if name in inputs}
        return [
            case
            for place, case in enumerate(self.names)
            if all(values[place] in (None, inputs[name]) for name, values in given.items())
        ]

    def _check_values(self, parameter: Parameter) -> None:
        like = 0.0 if parameter.value is None else parameter.value
        for case, given in self._given.items():
            try:
                checked_value(parameter, given.get(parameter.name, like), parameter.boolean or like)
            except Invalid as error:
                raise Invalid(f"{self._kind} {quoted(case)}: {error}") from None


def _check_names(kind: str, cases: Sequence[Case]) -> None:
    seen = set()
    for case in cases:
        check_name(kind, case.name)
        if case.name in seen or _QUOTES.search(case.name):
            fault = " is declared twice" if case.name in seen else ": its name cannot hold a quotation mark"
            raise Invalid(f"{kind} {quoted(case.name)}{fault}")
        seen.add(case.name)


def _only_in_cases(kind: str, name: str, definition: Definition, cases: Sequence[Case]) -> Parameter:
    giving = [case for case in cases if name in case.parameters]
    if any(name.partition("[")[0] == v.name or name == v.name for v in definition.variables):
        raise Invalid(
            f"{kind} {quoted(giving[0].name)}: {quoted(name)} is a variable,"
            f" and a {kind} sets only parameters"
        )
    if lacking := [case.name for case in cases if name not in case.parameters]:
        known = [p.name for p in definition.parameters]
        known += [other for case in cases for other in case.parameters if other != name]
        hint = suggestion(name, known) if known else ""
        raise Invalid(
            f"{kind} {quoted(giving[0].name)} sets {quoted(name)}, which has no value in {listed(lacking)}:"
            f" give it a default in `parameters`, or a value in every {kind}{hint}"
        )
    values = [case.parameters[name] for case in giving]
    whole = all(
        type(v) in (int, float) and float(v) % 1 == 0 and abs(float(v)) <= MAX_INTEGER for v in values
    )
    return Parameter(name, values[0], integer=whole)
