"""Conditional variables: those with a `when`, which are in use only where it is true."""

import graphlib
from collections.abc import Sequence

import numpy as np

from asktell_server.cube import Bools, Floats
from asktell_server.errors import Invalid, listed, quoted
from asktell_server.problem.definition import Variable
from asktell_server.problem.expressions.expressions import NUMBER, Expression
from asktell_server.problem.expressions.parsing import Scope, parse


def conditions(variables: Sequence[Variable], scope: Scope) -> dict[str, Expression]:
    """By variable, each after those that it depends on."""
    found = {variable.name: _condition(variable, scope) for variable in variables if variable.when}
    try:
        order = list(graphlib.TopologicalSorter({name: c.names for name, c in found.items()}).static_order())
    except graphlib.CycleError as error:
        raise Invalid(f"the `when` of {listed(error.args[1][1:])} depends on itself") from None
    return {name: found[name] for name in order if name in found}


def is_true(values: Floats) -> Bools:
    """A condition that is undefined is not true."""
    return np.asarray(np.abs(values[:, 0]) > 0)


def _condition(variable: Variable, scope: Scope) -> Expression:
    try:
        condition = parse(variable.when, scope)
        if not condition.names:
            raise Invalid("it uses no variable")
        if condition.size != NUMBER:
            raise Invalid("it gives a list, where true or false is due")
    except Invalid as error:
        raise Invalid(f"variable {quoted(variable.name)}: when: {error}") from None
    return condition
