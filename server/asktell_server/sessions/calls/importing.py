"""Adds results that were obtained elsewhere."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from asktell_server.errors import Invalid
from asktell_server.sessions import lifecycle
from asktell_server.sessions.calls import telling
from asktell_server.sessions.catalogue import OpenSession
from asktell_server.sessions.lifecycle import Report
from asktell_server.store.columns import design_key
from asktell_server.store.records import TrialRecord, TrialState
from asktell_server.values import Design, Output, comparable


@dataclass(frozen=True)
class Run:
    label: str
    design: Mapping[str, object]
    output: Output
    failed: bool = False
    incomplete: bool = False


@dataclass
class Tally:
    added: int = 0
    duplicates: int = 0
    superseded: int = 0
    failed: int = 0
    outside: int = 0
    incomplete: int = 0


def checked_runs(session: OpenSession, runs: Sequence[Run]) -> list[tuple[tuple[Design, bool], Report]]:
    """Each one's design, whether that is outside, and its result. This needs no lock."""
    names = session.problem.goals.names
    designs = [_design(session, run) for run in runs]
    reports = [
        telling.checked(
            session,
            telling.Result(0, run.output, run.failed),
            design,
            run.label,
            names if run.incomplete else (),
        )
        for run, design in zip(runs, designs, strict=True)
    ]
    return list(zip(session.problem.locate(designs), reports, strict=True))


def import_runs(
    session: OpenSession, runs: Sequence[tuple[tuple[Design, bool], Report]], now: float
) -> Tally:
    tally, last_trial, names = Tally(), session.record.last_trial, session.problem.goals.names
    superseded, by_design = telling.Superseded(session), dict[bytes, _Known]()
    for (design, outside), report in runs:
        if (known := by_design.get(key := design_key(design))) is None:
            known = by_design[key] = _Known(session.rows.trials_with_design(session.id, design), names)
        if known.has(report):
            tally.duplicates += 1
            continue
        # In a noisy session every run is a trial of its own.
        if known.first and not session.problem.definition.noisy:
            change = superseded.apply_once(known.first, report, lifecycle.tell(known.first, report, now))
            known.note(change.trial)
            if change.outcome is not lifecycle.Outcome.ACCEPTED:
                tally.superseded += 1
                continue
        else:
            last_trial += 1
            new = lifecycle.tell(TrialRecord(last_trial, design, imported=True, outside=outside), report, now)
            session.rows.add_trials(session.id, added := session.in_sequence([new.trial]))
            known.note(added[0])
        tally.added += 1
        tally.outside += outside
        tally.failed += report.failure is not None
        tally.incomplete += report.failure is None and any(name not in report.output.values for name in names)
    if tally.added:
        record = session.record
        session.change(last_trial=last_trial, imported=record.imported + last_trial - record.last_trial)
        if record.search_from >= record.last_trial:  # The initial design is still to come.
            session.change(search_from=last_trial)
        session.restart_algorithm()
    return tally


def _design(session: OpenSession, run: Run) -> Design:
    try:
        return session.problem.space.checked(run.design, anywhere=True)
    except Invalid as error:
        raise Invalid(f"{run.label}: {error}") from None


class _Known:
    """The results that one design has, by the declared values: a row's remark does not make another run."""

    def __init__(self, trials: Sequence[TrialRecord], names: Sequence[str]) -> None:
        self._names = names
        self._results: set[tuple[object, ...] | None] = set()
        self.first: TrialRecord | None = None
        """The trial that further results belong to."""
        for trial in trials:
            self.note(trial)

    def note(self, trial: TrialRecord) -> None:
        if trial.state is not TrialState.CANCELLED and (self.first or trial).id == trial.id:
            self.first = trial
        if trial.state in (TrialState.COMPLETED, TrialState.FAILED):
            self._results.add(self._result(trial.output, trial.state is TrialState.FAILED))

    def has(self, report: Report) -> bool:
        return self._result(report.output, report.failure is not None) in self._results

    def _result(self, output: Output, failed: bool) -> tuple[object, ...] | None:
        return None if failed else tuple(comparable(output.values.get(name)) for name in self._names)
