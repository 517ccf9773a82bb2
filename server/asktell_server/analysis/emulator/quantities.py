"""A session's named values, as functions of the variables and of one table of raw outputs.

The raw outputs are modelled and the formulas are applied to the models, since a formula is often kinked
where its outputs are smooth. A formula over a list of changing length has to be modelled itself.
"""

from dataclasses import dataclass, field

import numpy as np

from asktell_server.algorithms.ranking import LARGEST
from asktell_server.cube import Floats
from asktell_server.problem.judging.dataset import Runs
from asktell_server.problem.judging.formulas import judged_name
from asktell_server.problem.judging.goals import feasible_range
from asktell_server.problem.judging.outputs_table import OutputsTable, Quantity
from asktell_server.problem.problem import Problem

MOST_COLUMNS = 12_000


class _Bounded(Quantity):
    def of(self, points: Floats, table: Floats) -> Floats:
        return _bounded(super().of(points, table))


@dataclass(eq=False)
class Quantities:
    table: Floats
    """A row for each run, with NaN for what is missing."""
    named: dict[str, Quantity] = field(default_factory=dict)
    withheld: dict[str, str] = field(default_factory=dict)
    """Why each other name cannot be modelled."""


def names_of(problem: Problem) -> list[str]:
    """Objectives first, then constraints, then the other declared outputs."""
    definition = problem.definition
    goals = [o.name for o in definition.objectives] + [c.name for c in definition.constraints]
    return list(dict.fromkeys([*goals, *problem.goals.names]))


def limits_of(problem: Problem) -> dict[str, tuple[float, float]]:
    """Each constraint's lowest and highest feasible value."""
    return {c.name: feasible_range(c) for c in problem.definition.constraints}


def quantities_of(problem: Problem, runs: Runs) -> Quantities:
    """Of all its names, and of the distances from targets."""
    names = dict.fromkeys([*names_of(problem), *map(judged_name, problem.definition.objectives)])
    formulas, found = problem.goals.formulas, Quantities(np.empty(0))
    reader = OutputsTable(problem.goals, problem.space, runs.values, MOST_COLUMNS)
    for name in names:
        expression = formulas.derived.get(name) or formulas.algebraic.get(name)
        if quantity := (expression and reader.formula(name, expression)) or reader.plain(name):
            found.named[name] = _Bounded(**vars(quantity)) if quantity.expression else quantity
        else:
            found.withheld[name] = reader.faults[name]
    found.table = reader.table
    for block in reader.blocks.values():
        found.table[np.isnan(_bounded(found.table[:, block])).any(axis=1), block] = np.nan
    return found


def _bounded(values: Floats) -> Floats:
    return np.where(np.abs(values) < LARGEST, values, np.nan)
