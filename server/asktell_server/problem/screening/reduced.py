"""The reduced problem: an ordinary one with no cases, in which only the cases that bind appear.

Each gives a constraint of its own, such as `stress['gust']`, which is smooth where the worst case has kinks.
An objective is the greatest of its cases. Models, whether a search's or an explanation's, see only this.
"""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from asktell_server import case_tuning
from asktell_server.algorithms.task import MarkedResults
from asktell_server.cube import Floats, Ints
from asktell_server.problem.definition import Constraint, Definition, Objective
from asktell_server.problem.judging.case_formulas import in_case
from asktell_server.problem.judging.cases import Cases, RunGoal, Side
from asktell_server.problem.judging.dataset import Runs
from asktell_server.problem.judging.goals import Goals
from asktell_server.problem.screening.binding import Binding
from asktell_server.values import Values


@dataclass(frozen=True, eq=False)
class Reduced:
    cases: Cases
    modelled: Mapping[RunGoal, Sequence[int]]
    margins: Mapping[Side, float] = field(default_factory=dict)
    """By how much each limit is tightened."""

    @functools.cached_property
    def origins(self) -> dict[str, tuple[str, str]]:
        """For each value of one case, its plain name and that case."""
        return {
            in_case(goal.name, self.cases.names[case]): (goal.name, self.cases.names[case])
            for goal, cases in self.modelled.items()
            for case in cases
        }

    @functools.cached_property
    def definition(self) -> Definition:
        design, outputs = self.cases.design, list[str]()
        objectives = {objective.name: objective for objective in design.objectives}
        constraints = {c.name: [c] for c in design.constraints}
        for goal, cases in self.modelled.items():
            names = [in_case(goal.name, self.cases.names[case]) for case in cases]
            if isinstance(goal.given, Constraint):
                constraints[goal.name] = [
                    replace(self._tightened(goal, goal.given), name=name, cases=()) for name in names
                ]
            elif len(names) > 1:
                text = (
                    f"{'min' if goal.given.maximize else 'max'}({', '.join(f'`{name}`' for name in names)})"
                )
                objectives[goal.name], outputs = (
                    replace(objectives[goal.name], expression=text),
                    outputs + names,
                )
        return replace(
            design,
            objectives=tuple(objectives.values()),
            constraints=tuple(c for group in constraints.values() for c in group),
            outputs=tuple(dict.fromkeys([*design.outputs, *outputs])),
        )

    def _tightened(self, goal: RunGoal, c: Constraint) -> Constraint:
        margins = {side.sign: margin for side, margin in self.margins.items() if side.goal is goal}
        lower, upper = (
            None if end is None else end - sign * margins.get(sign, 0.0)
            for sign, end in ((-1.0, c.min), (1.0, c.max))
        )
        return (
            c
            if lower is not None and upper is not None and lower > upper
            else replace(c, min=lower, max=upper)
        )

    @functools.cached_property
    def goals(self) -> Goals:
        return self.cases.goals_of(self.definition)

    def runs(self, binding: Binding, rows: Ints, filled: bool) -> Runs:
        """Of those designs. If `filled`, a case that a design was not run in has a model's estimate."""
        dataset = binding.dataset
        points, spoilt = dataset.rows["point"][rows], dataset.rows["spoilt"][rows]
        values = [dict(dataset.gathered(row)) for row in rows.tolist()]
        for goal, unordered in self.modelled.items():
            cases = sorted(unordered)
            table = _table(binding, goal, np.array(cases, dtype=np.int64), rows, filled)
            table *= goal.sign
            is_list = isinstance(goal.given, Constraint) and goal.given.size is not None
            for place, case in enumerate(cases):
                name = in_case(goal.name, self.cases.names[case])
                for row in np.flatnonzero(~np.isnan(table[:, place]).any(axis=1)).tolist():
                    values[row][name] = table[row, place].tolist() if is_list else float(table[row, place, 0])
            if isinstance(goal.given, Objective) and len(cases):
                worst = np.fmin if goal.given.maximize else np.fmax
                for own, value in zip(values, worst.reduce(table[:, :, 0], axis=1).tolist(), strict=True):
                    own |= {} if np.isnan(value) else {goal.name: value}
        told: list[Values | None] = [None if bad else own for own, bad in zip(values, spoilt, strict=True)]
        results = MarkedResults(points, *self.goals.arrays(told), dataset.rows["hint"][rows])
        return Runs(dataset.rows["name"][rows], results, told)


def for_a_search(binding: Binding, screened: bool) -> Reduced:
    """An estimate is a little off, and a case that was left out may be a little worse than its neighbour. So
    a screened search keeps a margin, until it gains little on a design that has held in every case."""
    dataset, margins = binding.dataset, {}
    latest = dataset.rows[dataset.latest[-case_tuning.RECENT_DESIGNS :]]["objectives"][:, 0]
    best = dataset.rows["objectives"][dataset.best.rows[:1], 0] if dataset.best.feasible else latest[:0]
    arrived = len(best) and (np.abs(latest - best[0]) <= 2 * case_tuning.SMALL_GAIN * abs(best[0])).any()
    for place, side in enumerate(binding.cases.sides) if screened and not arrived else ():
        values = binding.sides[~np.isnan(binding.sides[:, place]), place]
        if len(values) and not np.isnan(side.limit):
            margins[side] = case_tuning.CASE_MARGIN * min(abs(side.limit) or np.inf, float(np.ptp(values)))
    return Reduced(binding.cases, binding.modelled, margins)


def _table(binding: Binding, goal: RunGoal, cases: Ints, rows: Ints, filled: bool) -> Floats:
    """Shaped (designs, cases, items)."""
    dataset, own = binding.dataset, binding.dataset.rows["own"][binding.runs, goal.columns]
    table, place_of = np.full((len(rows), len(cases), own.shape[1]), np.nan), np.full(len(dataset), -1)
    place_of[rows] = np.arange(len(rows))
    runs = np.flatnonzero(np.isin(binding.case_of, cases) & (place_of[binding.design_of] >= 0))
    table[place_of[binding.design_of[runs]], np.searchsorted(cases, binding.case_of[runs])] = own[runs]
    designs, outputs = np.nonzero(np.isnan(table).any(axis=2))
    if filled and len(designs):
        points, badness = (
            dataset.rows["point"][rows],
            binding.cases.badness(dataset.rows["own"][binding.runs]),
        )
        badness = np.where(np.isin(binding.case_of, cases), np.inf, badness[:, goal.columns].max(axis=1))
        if model := binding.model(own, badness, points[-1], case_tuning.MOST_FILLED_FROM):
            table[designs, outputs] = model.medians(points[designs], cases[outputs])
    return table
