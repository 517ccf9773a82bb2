"""What an update of the cases does to the trials. Nothing is lost.

A run whose case is gone, or now has other parameters, is shown as stale, and counts again if that comes back.
"""

import collections
from collections.abc import Iterator

from msgspec.structs import replace

from asktell_server.errors import quoted
from asktell_server.problem.problem import Problem
from asktell_server.sessions.catalogue import OpenSession
from asktell_server.sessions.results.backlog import covers_its_case
from asktell_server.sessions.results.judgements import judged_dataset
from asktell_server.sessions.results.values import is_orphan
from asktell_server.store.records import TrialRecord
from asktell_server.values import CASE


class Recasing:
    def __init__(self, old: Problem, new: Problem) -> None:
        self._old, self._new = old, new
        self._before, self._after = (
            {case.name: case.parameters for case in p.definition.cases} for p in (old, new)
        )
        self._counts = collections.Counter[str]()

    def __call__(self, trial: TrialRecord) -> TrialRecord:
        """The trial itself, unless it is now of another case, or of none."""
        case, was_orphan = trial.load_case, is_orphan(self._old, trial)
        if not (case or self._after or was_orphan) or (
            case in self._after and self._after[case] == self._before.get(case) and not was_orphan
        ):
            return trial
        overrides = {name: value for name, value in trial.overrides.items() if name != CASE}
        candidates = [name for name in self._new.case_names if case in ("", name)]
        found = next((name for name in candidates if self._was_run_as(trial, name)), None)
        if found is None:
            self._counts[""] += trial.finished and not was_orphan
            return replace(trial, overrides=overrides | {CASE: case})
        self._counts[found] += trial.finished and found != case
        scenario = {**trial.scenario, CASE: found} if found else trial.scenario
        return replace(trial, load_case=found, overrides=overrides, scenario=scenario)

    def _was_run_as(self, trial: TrialRecord, case: str) -> bool:
        """In the parameters that a case sets or did. A change of the others is one of revision."""
        today = self._new.under({}, case).space.scenarios.values
        names = {*self._after.get(case, ()), *self._before.get(case, ())}
        names |= set(self._new.cases.inputs.varied) & trial.scenario.keys() if self._new.cases else set()
        return all(
            trial.scenario.get(name) == today.get(name, trial.scenario.get(name))
            for name in names - trial.overrides.keys()
        )

    def sentences(self) -> Iterator[str]:
        for case, count in self._counts.items():
            subject = "1 result is" if count == 1 else f"{count} results are"
            if count and case:
                yield f"{subject} taken for case {quoted(case)}, the first that has their parameters"
            elif count:
                yield f"{subject} of no case that the session now has: kept, but never best"


def best_trials(session: OpenSession) -> list[int]:
    dataset = judged_dataset(session)
    return dataset.names(dataset.best.rows) if dataset.best.feasible else []


def complete(session: OpenSession, best: list[int]) -> list[str]:
    """Runs the designs of those trials in the cases that they lack, outside the budget if it is all but
    spent: the next best may be needed too (`due.next_best`)."""
    paid, free, in_doubt = 0, 0, session.problem.revisions.in_doubt
    for trial in (trial for trial in session.trials(best).values() if not trial.outside):
        # What is in doubt is stale for now, and is confirmed by itself.
        runs = session.rows.trials_with_design(session.id, trial.design)
        taken = {
            run.load_case
            for run in runs
            if covers_its_case(run) or (in_doubt and not run.overrides and run.finished)
        }
        cases = [case for case in session.problem.case_names if case not in taken]
        if len(session.problem.case_names) <= session.record.budget - session.record.spent:
            session.add_trials([replace(t, follow_up=True) for t in session.numbered([trial.design], cases)])
            paid += len(cases)
        else:
            free += len(session.enqueue(trial.design, cases, follow_up=True))
    subject = "design is" if len(best) == 1 else "designs are"
    count = f"{paid + free} run{'s' * (paid + free > 1)}" + f", {free} of them outside the budget" * bool(
        free
    )
    return [f"the best {subject} run in the cases that are new, in {count}"] * bool(paid + free)
