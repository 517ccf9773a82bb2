"""A design as a whole, from the runs of its cases: its values, which case governs each, and every margin."""

import collections
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from asktell_server.cube import Floats
from asktell_server.errors import quoted
from asktell_server.problem.definition import Constraint, Objective
from asktell_server.problem.judging.case_dataset import CaseDataset
from asktell_server.problem.judging.case_ledger import CaseLedger
from asktell_server.problem.judging.cases import Cases, RunGoal
from asktell_server.problem.judging.dataset import Run
from asktell_server.sessions.catalogue import OpenSession
from asktell_server.sessions.results.cache import as_run, is_telling
from asktell_server.store.columns import design_key
from asktell_server.store.records import FailureKind, TrialRecord, TrialState
from asktell_server.values import CASE, Output, Values


class CaseResult(Struct, frozen=True):
    trial: TrialRecord
    values: Mapping[str, float]
    margins: Mapping[str, float]


class WholeDesign(Struct, frozen=True):
    trial: TrialRecord
    """Its first, with the design's state and values, and the parameters that all cases share."""
    feasible: bool
    unrun: int
    cases: Sequence[CaseResult]
    governing: Mapping[str, str] = {}
    broken: Sequence[str] = ()
    suspect: str = ""
    repeats: int = 0


def whole_design(session: OpenSession, dataset: CaseDataset, trial: TrialRecord) -> WholeDesign:
    """That of this trial. A check is judged with the checks like it, and a stale result with stale ones."""
    problem, trials = session.problem, session.rows.trials_with_design(session.id, trial.design)
    if apart := trial.overrides or (trial.stale and trial.finished):
        alike = (
            t
            for t in trials
            if (t.overrides, t.stale and t.edition) == (trial.overrides, trial.stale and trial.edition)
        )
        trials = [t for t in alike if t.state is not TrialState.CANCELLED]
        trials = trials if dataset.task.noisy else list({t.load_case: t for t in trials}.values())
        dataset = _apart(problem.varied(trial.scenario).cases or dataset.cases, trials)
    else:
        trials = [t for t in trials if t.counts]
    trials = trials or [trial]
    [row] = dataset.rows_of_designs([design_key(trial.design)]).tolist()
    own = {int(dataset.rows["case"][r]): r for r in dataset.runs_of(row).tolist()} if row >= 0 else {}
    results = list(_case_results(dataset, trials, own))
    first = next((t for t in trials if row >= 0 and t.id == dataset.rows["name"][row]), trials[0])
    label = next((t.label for t in trials if t.label), "")
    ended = max((t.ended for t in trials if t.ended), default=None)
    first = replace(first, load_case="", scenario=problem.common(first.scenario), label=label, ended=ended)
    design = _judged(dataset, first, row, own, results)
    return replace(design, feasible=design.feasible and not (apart and trial.stale) and not first.outside)


def with_curves(design: WholeDesign, objectives: Sequence[Objective]) -> WholeDesign:
    """For each match, those of the case that fits worst."""
    told = {result.trial.load_case: result.trial.output.values for result in design.cases}
    curves = {
        name: told[case][name]
        for objective in objectives
        if (case := design.governing.get(objective.name))
        for curve in objective.curves
        for name in (curve.match, curve.at)
        if name in told[case]
    }
    output = replace(design.trial.output, values={**curves, **design.trial.output.values})
    return replace(design, trial=replace(design.trial, output=output))


def _judged(
    dataset: CaseDataset, first: TrialRecord, row: int, own: Mapping[int, int], results: list[CaseResult]
) -> WholeDesign:
    cases, runs = dataset.cases, [result.trial for result in results]
    unrun = len(cases.names) - sum(run.finished for run in runs)
    if failed := next((run for run in runs if run.failure), None):
        output = Output(
            reason=f"in case {quoted(failed.load_case)} (trial {failed.id}): {failed.output.reason}"
        )
        return WholeDesign(
            replace(first, state=failed.state, failure=failed.failure, output=output), False, unrun, results
        )
    waiting = {run.state for run in runs if not run.finished}
    state = (
        TrialState.RUNNING if TrialState.RUNNING in waiting else min(waiting, default=TrialState.COMPLETED)
    )
    first = replace(first, state=state, output=Output(), failure=None, repeat_of=0)
    if row < 0:
        return WholeDesign(first, False, unrun, results)
    found = dataset.rows[row]
    if found["spoilt"] and not found["doubted"]:
        reason = "; ".join(cases.goals.formulas.faults(first.design, dataset.gathered(row)))
        first = replace(
            first, state=TrialState.FAILED, failure=FailureKind.NOT_FINITE, output=Output(reason=reason)
        )
        return WholeDesign(first, False, unrun, results)
    values, governing = _values(dataset, row, own, results)
    held = cases.goals.task.feasible(found["objectives"][None], found["constraints"][None])[0]
    suspects = (
        f"in case {quoted(run.load_case)}, {sentinel_words(held_value)}"
        for run in runs
        if found["doubted"] and (held_value := dataset.sentinel_in(run.output.values))
    )
    return WholeDesign(
        replace(first, output=Output(values)),
        bool(held and found["whole"] and not found["spoilt"]),
        unrun,
        results,
        governing,
        cases.goals.broken_by(found["constraints"]),
        next(suspects, ""),
        int(found["runs"]) // len(cases.names) * dataset.task.noisy,
    )


def sentinel_words(found: tuple[str, str, float]) -> str:
    return f"{quoted(found[1])} is {found[2]:.7g}, which looks like a sentinel value"


def _values(
    dataset: CaseDataset, row: int, own: Mapping[int, int], results: Sequence[CaseResult]
) -> tuple[Values, dict[str, str]]:
    """An output is the list over the cases, where each has given a number for it."""
    cases, places = dataset.cases, sorted(own)
    values: dict[str, float | Sequence[float]] = {
        name: [result.values[name] for result in results]
        for name in cases.told.names
        if len(results) == len(cases.names) and all(name in result.values for result in results)
    }
    values |= {name: v for name, v in dataset.gathered(row).items() if name in cases.goals.formulas.derived}
    table, governing = dataset.rows["own"][[own[place] for place in places]], {}
    worst, rows = cases.worst(table)
    for goal in reversed(
        cases.run_goals
    ):  # Of an objective and a constraint of one name, the objective counts.
        if not np.isnan(items := worst[goal.columns]).any():
            is_list = isinstance(goal.given, Constraint) and goal.given.size is not None
            values[goal.name] = items.tolist() if is_list else goal.sign * float(items[0])
            governing[goal.name] = cases.names[places[rows[goal.columns][_worst_item(cases, goal, worst)]]]
    by_case = {result.trial.load_case: result.values for result in results}
    for name, case in governing.items():  # What is told of a target goes with its distance.
        if (told := name.removesuffix(":distance")) not in governing and told in by_case[case]:
            values[told] = by_case[case][told]
    return values, governing


def _worst_item(cases: Cases, goal: RunGoal, row: Floats) -> int:
    return int(np.argmax(cases.badness(row)[goal.columns]))


def _case_results(
    dataset: CaseDataset, trials: Sequence[TrialRecord], own: Mapping[int, int]
) -> Iterator[CaseResult]:
    cases, by_case = dataset.cases, collections.defaultdict[str, list[TrialRecord]](list)
    for trial in trials:
        by_case[trial.load_case].append(trial)
    for place, name in enumerate(cases.names):
        if not (runs := by_case.get(name)):
            continue
        completed = [run for run in runs if run.state is TrialState.COMPLETED]
        told = [[run.output.values.get(output) for run in completed] for output in cases.told.names]
        values = {
            output: sum(numbers) / len(numbers)
            for output, given in zip(cases.told.names, told, strict=True)
            if (numbers := [value for value in given if isinstance(value, float | int)])
        }
        margins, row = {}, dataset.rows["own"][own[place]] if place in own and completed else None
        for goal in cases.run_goals:
            if row is not None and not np.isnan(row[goal.columns]).any():
                item = goal.columns.start + _worst_item(cases, goal, row)
                values[goal.name] = goal.sign * float(row[item])
                if isinstance(goal.given, Constraint):
                    margins[goal.name] = 0.0 - float(cases.badness(row)[item])
        yield CaseResult((completed or runs)[0], values, margins)


@dataclass(frozen=True)
class _Listed:
    runs: Sequence[Run]

    def between(self, after: int, last: int) -> Iterator[list[Run]]:
        yield list(self.runs)

    def named(self, ids: Sequence[int]) -> Iterator[list[Run]]:
        yield [run for run in self.runs if run.id in ids]


def _apart(cases: Cases, trials: Sequence[TrialRecord]) -> CaseDataset:
    """Of these runs alone."""
    usable = [t for t in trials if is_telling(t) and t.load_case in cases.names and CASE not in t.overrides]
    runs = [replace(as_run(trial, True), sequence=1) for trial in usable]
    dataset = CaseLedger(cases).dataset(_Listed(runs), 1)
    assert isinstance(dataset, CaseDataset)
    return dataset
