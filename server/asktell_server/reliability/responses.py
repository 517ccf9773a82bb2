"""From the raw outputs of parts to their *margins*, of which more is better.

There is a column of margins for each objective, which is its worst case with the sign that makes it so. Then
comes one for each *side*: one limit of one constraint in one case, by its worst item. It is broken below 0.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from asktell_server.cube import Floats, Ints
from asktell_server.problem.expressions.expressions import Expression
from asktell_server.problem.judging import reliabilities
from asktell_server.problem.judging.formulas import judged_name
from asktell_server.problem.judging.goals import Goals, feasible_range
from asktell_server.problem.problem import Problem
from asktell_server.problem.space.space import Space
from asktell_server.reliability.evidence import Run
from asktell_server.reliability.inputs import Inputs
from asktell_server.values import Values

MOST_READ = 12
"""A formula that reads more numbers of one run is modelled by its own value."""
UNDEFINED = -1e50
"""The margin of a formula that has no value, which fails its part."""
OF_ALL_CASES = -1


@dataclass(frozen=True, eq=False)
class Term:
    """An objective or a constraint, as one case gives it or as a formula of several does."""

    name: str
    case: int
    space: Space
    expression: Expression | None
    """None if the value itself is modelled."""
    reads: Mapping[str, tuple[slice, Sequence[int], bool]]
    """For each name: its columns, their cases, and whether it is a list of one number from each of those."""

    @property
    def columns(self) -> list[int]:
        return [c for block, _, _ in self.reads.values() for c in range(block.start, block.stop)]


@dataclass(frozen=True, eq=False)
class Side:
    """The margin is `sign * (limit - value)`. An objective has a limit of 0."""

    term: Term
    sign: float
    limit: float
    column: int


@dataclass(frozen=True, eq=False)
class Band:
    """By a model: the median, and the ends of a band that is as wide as the model's error."""

    mid: Floats
    low: Floats
    high: Floats

    def at(self, caution: int) -> Floats:
        """1 is the pessimistic end, and -1 the optimistic."""
        return (self.high, self.mid, self.low)[caution + 1]


class Responses:
    def __init__(self, inputs: Inputs, runs: Sequence[Run], rows: Floats) -> None:
        """`rows` are the inputs of the runs, which are finished."""
        self._inputs, problem = inputs, inputs.problem
        definition, drawn = problem.definition, inputs.scattered.parameters
        built = [problem.under({}, case).as_built(drawn) for case in inputs.cases]
        self._values = _with_derived(inputs, built, runs, rows)
        self._tables, self.blocks = [np.empty((len(runs), 0))], dict[str, slice]()
        terms = [term for case, own in enumerate(built) for term in self._of_runs(case, own)]
        terms += self._of_designs(problem)
        self.table: Floats = np.hstack(self._tables)
        """The numbers that are modelled, with a row for each run and NaN for what it lacks."""
        self.names = [judged_name(objective) for objective in definition.objectives]
        """Of the objective or the constraint that each column of margins belongs to."""
        self.objectives = len(self.names)
        self.sides = [
            Side(term, -1.0 if objective.maximize else 1.0, 0.0, column)
            for column, objective in enumerate(definition.objectives)
            for term in terms
            if term.name == self.names[column]
            and (not objective.cases or self._case_of(term, objective.cases))
        ]
        algebraic = problem.goals.formulas.algebraic
        self.counted = [c.name for c in reliabilities.counted(definition, algebraic)]
        for c in (c for c in definition.constraints if c.name in self.counted or c.name not in algebraic):
            lower, upper = feasible_range(c)
            for term in (t for t in terms if t.name == c.name and (not c.cases or self._case_of(t, c.cases))):
                for sign, end in ((1.0, upper), (-1.0, lower)):
                    if np.isfinite(end):
                        self.sides.append(Side(term, sign, end, len(self.names)))
                        self.names.append(c.name)

    def _case_of(self, term: Term, cases: Sequence[str]) -> bool:
        return term.case == OF_ALL_CASES or self._inputs.cases[term.case] in cases

    def read_by(self, column: int) -> Ints:
        """The table's columns that a column of margins depends on."""
        read = [c for side in self.sides if side.column == column for c in side.term.columns]
        return np.unique(np.array(read, dtype=np.int64))

    def margins(self, parts: Floats, outputs: Band) -> Band:
        """The parts and their outputs are shaped (cases, parts, columns)."""
        count, exact = parts.shape[1], outputs.low is outputs.mid
        found = np.full((1 if exact else 3, count, len(self.names)), np.inf)
        values = {
            term: self._band(term, parts, outputs, exact) for term in {side.term for side in self.sides}
        }
        for side in self.sides:
            mid, low, high = values[side.term]
            ends = (mid, high, low) if side.sign > 0 else (mid, low, high)
            for margins, value in zip(found, ends, strict=False):
                worst = (side.sign * (side.limit - value)).min(axis=1)
                np.minimum(margins[:, side.column], worst, out=margins[:, side.column])
        found = np.clip(np.where(np.isnan(found), UNDEFINED, found), UNDEFINED, -UNDEFINED)
        return Band(*[found[0]] * 3) if exact else Band(*found)

    def _band(self, term: Term, parts: Floats, outputs: Band, exact: bool) -> tuple[Floats, Floats, Floats]:
        """The errors of a formula's outputs are taken to be independent, and a long list's to be alike."""
        mid = self._value(term, parts, outputs.mid)
        if exact or not term.reads:
            return mid, mid, mid
        if term.expression is None:
            return mid, self._value(term, parts, outputs.low), self._value(term, parts, outputs.high)
        below, above, moved = np.zeros_like(mid), np.zeros_like(mid), outputs.mid.copy()
        blocks = [block for block, _, _ in term.reads.values()]
        for columns in [[c] for c in term.columns] if len(term.columns) <= MOST_READ else blocks:
            changes = []
            for end in (outputs.low, outputs.high):
                moved[..., columns] = end[..., columns]
                changes.append(self._value(term, parts, moved) - mid)
            moved[..., columns] = outputs.mid[..., columns]
            below = np.hypot(below, np.minimum(np.minimum(*changes), 0))
            above = np.hypot(above, np.fmax(np.fmax(*changes), 0))
        return mid, mid - below, mid + above

    def _value(self, term: Term, parts: Floats, outputs: Floats) -> Floats:
        named = {
            name: outputs[cases, :, block.start].T if is_list else outputs[cases[0], :, block].copy()
            for name, (block, cases, is_list) in term.reads.items()
        }
        if term.expression is None:
            return named[term.name]
        for name in term.expression.names - named.keys():
            variable = term.space.variables[name]
            numbers = parts[max(term.case, 0)][:, [self._inputs.columns[item] for item in variable.items]]
            if variable.choices:  # Each case numbers the words in its own way.
                words = sorted(variable.choices)
                ours, theirs = (
                    [s.scope.word_number(w) for w in words] for s in (self._inputs.space, term.space)
                )
                numbers = np.interp(numbers, ours, theirs)
            named[name] = numbers
        values = term.expression.evaluate(named)
        values = np.where(np.isfinite(values), values, np.nan)
        return np.broadcast_to(values, (parts.shape[1], values.shape[1]))

    def _of_runs(self, case: int, built: Problem) -> Iterator[Term]:
        formulas = built.goals.formulas
        for name, size in {name: size for name, size, _ in built.goals.columns}.items():
            expression = formulas.derived.get(name)
            raw = [part for part in expression.names if formulas.told_in(part)] if expression else []
            widths = [None if part in formulas.curves else self._width(part) for part in raw]
            if expression and all(widths) and sum(filter(None, widths)) <= MOST_READ:
                reads = {part: (self._block(part), [case], False) for part in raw}
                yield Term(name, case, built.space, expression, reads)
            else:
                yield Term(
                    name, case, built.space, None, {name: (self._block(name, size or 1), [case], False)}
                )
        yield from (
            Term(name, case, built.space, formula, {}) for name, formula in formulas.algebraic.items()
        )

    def _of_designs(self, problem: Problem) -> Iterator[Term]:
        if not (cases := problem.cases):
            return
        definition = reliabilities.as_built(cases.design, problem.scattered.parameters)
        space = Space(definition.variables, definition.parameters)
        formulas = Goals(definition, space, cases.design_sizes).formulas
        for name, formula in (formulas.derived | formulas.algebraic).items():
            reads = {
                read: (self._block(part.output), [cases.inputs.places[c] for c in part.cases], part.is_list)
                for read in formula.names
                if (part := cases.gathered.get(read))
            }
            yield Term(name, OF_ALL_CASES, space, formula, reads)

    def _width(self, name: str) -> int | None:
        """None if it differs from run to run, or no run has it."""
        widths = {np.size(values[name]) for values in self._values if name in values}
        return widths.pop() if len(widths) == 1 else None

    def _block(self, name: str, width: int | None = None) -> slice:
        if name not in self.blocks:
            width, start = width or self._width(name) or 1, sum(table.shape[1] for table in self._tables)
            table = np.full((len(self._values), width), np.nan)
            for row, values in enumerate(self._values):
                if name in values and np.size(values[name]) == width:
                    table[row] = values[name]
            self._tables.append(np.where(np.abs(table) < -UNDEFINED, table, np.nan))
            self.blocks[name] = slice(start, start + width)
        return self.blocks[name]


def _with_derived(
    inputs: Inputs, built: Sequence[Problem], runs: Sequence[Run], rows: Floats
) -> list[Values]:
    found: list[Values] = [{}] * len(runs)
    for case, problem in enumerate(built):
        places = [p for p in np.flatnonzero(rows[:, -1] == case).tolist() if runs[p].values is not None]
        designs = [
            {
                **runs[p].design,
                **dict(zip(inputs.scattered.names, rows[p, inputs.drawn].tolist(), strict=True)),
            }
            for p in places
        ]
        told = [runs[place].values or {} for place in places]
        for place, values in zip(places, problem.goals.formulas.with_derived(designs, told), strict=True):
            found[place] = values
    return found
