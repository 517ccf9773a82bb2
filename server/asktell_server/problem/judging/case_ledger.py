"""Keeps up the dataset of a session with cases: each run brings its design's row up to date."""

import collections
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from asktell_server import case_tuning
from asktell_server.cube import Floats
from asktell_server.problem.judging.case_dataset import CaseDataset, case_columns
from asktell_server.problem.judging.cases import Cases
from asktell_server.problem.judging.dataset import NEVER, Dataset, Run, Source, Table
from asktell_server.problem.judging.ledger import Ledger
from asktell_server.problem.judging.means import Means
from asktell_server.values import Values


@dataclass(eq=False, slots=True)
class _Design:
    last: int = -1
    by_case: dict[int, int] = field(default_factory=dict)
    """The row that gives each case's result."""
    told: dict[str, Values] = field(default_factory=dict)
    """By case, where the design's formulas read it."""
    repeats: dict[int, list[int]] = field(default_factory=dict)
    """Under noise, the ids of each case's sound runs."""
    lacking: set[int] = field(default_factory=set)


class CaseLedger(Ledger):
    def __init__(self, cases: Cases) -> None:
        self._cases = cases
        self._read = {part.output for part in cases.gathered.values()}
        super().__init__(cases.goals, cases.space, cases.told)

    def _dataset(self, source: Source, sequence: int) -> Dataset:
        return CaseDataset(self.table, source, sequence, self._cases, self._designs)

    def _clear(self) -> None:
        self.table = Table(self._goals, self._space, self._sentinels, case_columns(self._cases))
        self._states: dict[int, _Design] = collections.defaultdict(_Design)

    def _append(self, source: Source, runs: Sequence[Run]) -> None:
        if not runs:
            return
        cases, start, rows = self._cases, self.table.length, self._new_rows(runs)
        rows["case"] = [cases.inputs.places[run.case] for run in runs]
        rows["follow_up"], rows["sound"] = [r.follow_up for r in runs], ~(rows["failed"] | rows["suspect"])
        rows["until"], rows["replaced"] = NEVER, -1
        for case in np.unique(rows["case"]).tolist():
            places = np.flatnonzero(rows["case"] == case)
            own = [runs[place] for place in places.tolist()]
            told = cases.goals_in(case).formulas.with_derived(
                [run.design for run in own], [run.values or {} for run in own]
            )
            rows["own"][places], complete = cases.of_runs(case, told)
            rows["lacking"][places] = rows["sound"][places] & ~complete
        for row, run in enumerate(runs, start):
            self._add(source, row, run)
        self.table.length += len(runs)

    def _add(self, source: Source, row: int, run: Run) -> None:
        """The first sound run of a case gives its result or, under noise, the means of them all."""
        rows, cases = self.table.rows, self._cases
        now, values = rows[row], run.values or {}
        design, case = self._states[int(now["design"])], int(now["case"])
        before, earlier = rows[design.last] if design.last >= 0 else None, design.by_case.get(case)
        if noisy := self._goals.task.noisy and now["sound"]:
            values = self._average_case(source, now, run, design.repeats.setdefault(case, []))
        if earlier is None or (now["sound"] and (noisy or not rows["sound"][earlier])):
            if earlier is not None:
                rows["replaced"][earlier] = row
            now["replaced"], design.by_case[case] = NEVER, row
            (design.lacking.add if now["lacking"] else design.lacking.discard)(case)
            if cases.needed[case]:
                design.told[run.case] = {name: values[name] for name in self._read & values.keys()}
        if earlier is None and before is not None:
            table = np.array([np.append(before["objectives"], before["constraints"]), now["own"]])
            crashed = now["failed"] or (before["spoilt"] and not before["doubted"])
            spoilt = before["spoilt"] or not now["sound"]
        else:
            standing = rows[list(design.by_case.values())]
            table, crashed, spoilt = standing["own"], standing["failed"].any(), not standing["sound"].all()
        self._judge(now, run, design, table)
        now["spoilt"], now["doubted"] = now["spoilt"] or spoilt, spoilt and not crashed
        count = sum(map(len, design.repeats.values())) or len(design.by_case)
        now["runs"] = 0 if now["spoilt"] or now["hint"] else count
        now["first"], now["name"] = (
            (row, run.id) if before is None else (before["first"], min(before["name"], run.id))
        )
        if before is not None:
            before["until"], now["surprise"] = row, run.follow_up and _is_worse(now, before)
        design.last = row

    def _judge(self, now: Any, run: Run, design: _Design, table: Floats) -> None:
        cases, task = self._cases, self._goals.task
        gathered = cases.gather(design.told)
        worst, derived = cases.of_design(run.design, gathered, cases.worst(table)[0])
        if gathered or derived:
            self.table.values[run.id] = {**gathered, **derived}
        now["objectives"], now["constraints"] = worst[: task.objectives], worst[task.objectives :]
        if task.noisy:
            now["mean_objectives"], now["mean_constraints"] = now["objectives"], now["constraints"]
        now["cases"], now["lacking"] = len(design.by_case), bool(design.lacking)
        now["whole"] = len(design.by_case) == len(cases.names) and not design.lacking
        now["ruled_out"] = (task.violations(now["constraints"]) > 0).any()
        # A formula of the design is undefined, which would have failed a run.
        now["spoilt"] = now["whole"] and np.isnan(worst).any()

    def _average_case(self, source: Source, now: Any, run: Run, earlier: list[int]) -> Values:
        case, values = int(now["case"]), run.values or {}
        if earlier:
            goals = self._cases.goals_in(case)
            means = Means(goals, run.design)
            for each in (*itertools.chain.from_iterable(source.named(earlier)), run):
                means.add(goals.formulas.with_derived([run.design], [each.values or {}])[0])
            own, complete = self._cases.of_runs(case, [values := means.values])
            now["own"], now["lacking"] = own[0], not complete[0]
        earlier.append(run.id)
        return values


def _is_worse(now: Any, before: Any) -> bool:
    rise = now["objectives"] - before["objectives"] > case_tuning.SMALL_GAIN * np.abs(before["objectives"])
    return bool(rise.any() or any(now[flag] and not before[flag] for flag in ("ruled_out", "spoilt")))
