"""Objectives and constraints as known formulas of a simulator's raw outputs.

A formula is often kinked or sharply curved where the outputs are smooth, so an algorithm does better to model
the outputs and apply the formula to the models. One that ignores this sees just the formulas' values.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

from asktell_server.cube import Floats, Ints

Function = Callable[[Floats, Floats], Floats]
"""Of points of the cube, shaped (n, dimension), and the formula's own columns of outputs, shaped
(n, len(columns)). It treats ordered axes as continuous, is NaN where it is undefined, and can be pickled."""


class Form(Enum):
    PLAIN = auto()
    """One output as it was told, or its negative."""
    SQUARES = auto()
    """An increasing function of the sum of the squared terms, such as that sum or its root."""
    GREATEST = auto()
    """The greatest of the terms."""
    LEAST = auto()
    """The least of the terms."""
    OTHER = auto()


@dataclass(frozen=True, eq=False)
class Formula:
    form: Form
    columns: Ints
    """The outputs that it reads. There are none if it depends on the variables alone."""
    value: Function
    """Shaped (n,), as in `Results`: an objective that is maximized has its sign changed."""
    terms: Function | None = None
    """For SQUARES, GREATEST and LEAST, shaped (n, terms)."""
    whole: Function | None = None
    """For an item of a formula that gives a list: that list, shaped (n, size). Its items share this object,
    so one call can serve them all."""
    item: int = 0


@dataclass(frozen=True, eq=False)
class Structure:
    outputs: Floats
    """A row for each of the history's results, and a column for each number. NaN marks a missing one."""
    blocks: tuple[slice, ...]
    """The columns of each named output. A list, such as a curve, has several, which share a unit."""
    formulas: tuple[Formula, ...]
    """One for each objective, and then one for each constraint."""


def is_precise(structure: Structure) -> bool:
    """Whether the first objective is a sum of squares, an extreme or a formula of a list: then the formula
    gives the optimum its shape. Any other may be as rugged as the few numbers that it reads."""
    formula = structure.formulas[0]
    if formula.form is Form.OTHER:
        return not single_columns(structure).issuperset(formula.columns.tolist())
    return formula.form is not Form.PLAIN and len(formula.columns) > 0


def single_columns(structure: Structure) -> set[int]:
    return {block.start for block in structure.blocks if block.stop - block.start == 1}
