"""A run's scenario: its inputs that the search does not own, which are the parameters."""

import graphlib
import hashlib
import json
import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from asktell_server.cube import Floats
from asktell_server.errors import Invalid, listed, quoted
from asktell_server.limits import MAX_EXPRESSION_LENGTH
from asktell_server.problem.definition import MAX_INTEGER, Parameter, check_names
from asktell_server.problem.expressions.expressions import NUMBER, Expression
from asktell_server.problem.expressions.parsing import Kind, Scope, parse
from asktell_server.problem.space.domains import Value
from asktell_server.values import Design, Scenario


class Scenarios:
    """In an expression a parameter stands for its value or its formula, so nothing else need know of it."""

    def __init__(
        self,
        parameters: Sequence[Parameter],
        variables: Scope,
        numbers_of: Callable[[Sequence[Design], Collection[str]], Mapping[str, Floats]],
    ) -> None:
        check_names("parameter", parameters)
        self.parameters = {parameter.name: parameter for parameter in parameters}
        self._variables, self._numbers_of = variables, numbers_of
        self.values = {
            p.name: checked_value(p, p.value) for p in parameters if not _has_formula(p, variables)
        }
        self._formulas: dict[str, Expression] = {}
        self.scope = replace(
            variables, names=dict.fromkeys([*variables.names, *self.parameters]), meaning=self._meaning
        )
        for name in self._in_order():
            self._formulas[name] = self._parsed(name, self.scope)

    def key(self, parameters: Sequence[Parameter]) -> str:
        """Of some of them. It is equal for those that give a simulator the same inputs."""
        given = sorted(
            [p.name, self.values.get(p.name), "".join(p.expression.split()), p.integer, p.boolean]
            for p in parameters
        )
        return hashlib.sha256(json.dumps(given).encode()).hexdigest()[:16] if given else ""

    @property
    def most_bytes(self) -> int:
        """In a trial's message."""
        return sum(30 + len(f"{name}{self.values.get(name)}".encode()) for name in self.parameters)

    def of(self, design: Design) -> Scenario:
        """Without any parameter whose formula is undefined there."""
        found = dict(self.values)
        for name, formula in self._formulas.items():
            [[number]] = formula.evaluate(self._numbers_of([design], formula.names)).tolist()
            if math.isfinite(number):
                p = self.parameters[name]
                found[name] = bool(number) if p.boolean else round(number) if p.integer else number
        return found

    def split(self, given: Mapping[str, object]) -> tuple[dict[str, object], Scenario]:
        """A user's inputs, as the variables and the parameters that differ from the session's.

        One with a formula is passed over: a trial's inputs hold it, and it is worked out anew from the rest.
        """
        asked = {
            n: checked_value(self.parameters[n], v, self.values[n])
            for n, v in given.items()
            if n in self.values
        }
        return (
            {name: value for name, value in given.items() if name not in self.parameters},
            {name: value for name, value in asked.items() if value != self.values[name]},
        )

    def _meaning(self, name: str) -> Kind | Expression:
        if name in self._formulas:
            return self._formulas[name]
        if name not in self.parameters:
            return self._variables.meaning(name)
        if isinstance(value := self.values[name], str):
            return Kind(choices=(value,), fixed=self._variables.word_number(value))
        return Expression.constant(value)

    def _in_order(self) -> Iterator[str]:
        """The formulas, each after those that it names."""
        names = self.parameters.keys() - self.values.keys()
        loose = replace(self.scope, meaning=lambda name: Kind() if name in names else self._meaning(name))
        graph = {name: names & set(self._parsed(name, loose).names) for name in sorted(names)}
        try:
            yield from graphlib.TopologicalSorter(graph).static_order()
        except graphlib.CycleError as error:
            raise Invalid(f"parameter {listed(error.args[1][1:])} is defined in terms of itself") from None

    def _parsed(self, name: str, scope: Scope) -> Expression:
        parameter = self.parameters[name]
        try:
            formula = parse(parameter.expression, scope)
            if formula.size != NUMBER:
                raise Invalid("it gives a list, where one number is due")
            if len(formula.steps) > MAX_EXPRESSION_LENGTH:
                raise Invalid("with the parameters that it names written out, it is too long")
        except Invalid as error:
            raise Invalid(f"parameter {quoted(name)}: the expression: {error}") from None
        if parameter.integer:
            return Expression.of(np.floor, Expression.of(np.add, formula, Expression.constant(0.5)))
        return formula


def _has_formula(parameter: Parameter, variables: Scope) -> bool:
    """Checks it on the way."""
    subject = f"parameter {quoted(parameter.name)}"
    if parameter.name.partition("[")[0] in variables.names or parameter.name in variables.names:
        raise Invalid(f"{subject} has the name of a variable")
    if (parameter.value is None) != bool(parameter.expression):
        raise Invalid(f"{subject}: give either a value or an expression")
    return bool(parameter.expression)


def checked_value(parameter: Parameter, given: object, like: Value | None = None) -> Value:
    """Checked, and of the kind of the value that it is to take the place of."""
    subject = f"parameter {quoted(parameter.name)}"
    if not isinstance(given, str | int | float) or (isinstance(given, float) and not math.isfinite(given)):
        raise Invalid(f"{subject}: {quoted(given)} is not a finite number, a word, or true or false")
    if like is not None and _kind(given) != _kind(like):
        raise Invalid(f"{subject} is {_kind(like)}, and {quoted(given)} is not")
    if isinstance(given, str) and "\0" in given:
        raise Invalid(f"{subject}: a word cannot hold a NUL character")
    if isinstance(given, str | bool):
        return given
    whole = parameter.integer and given % 1 == 0 and abs(given) <= MAX_INTEGER
    return int(given) if whole else given + 0.0


def _kind(value: Value) -> str:
    return "a word" if isinstance(value, str) else "true or false" if isinstance(value, bool) else "a number"
