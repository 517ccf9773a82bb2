"""Adds results that were obtained elsewhere."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from msgspec.structs import replace

from asktell_server.errors import Invalid, listed, quoted
from asktell_server.problem.definition import check_name
from asktell_server.problem.revisions import UNKNOWN
from asktell_server.problem.space.fidelities import hint_source
from asktell_server.problem.space.scatter import drawn_value
from asktell_server.sessions import lifecycle
from asktell_server.sessions.calls import confirming, enqueueing, hinting, telling
from asktell_server.sessions.catalogue import OpenSession
from asktell_server.sessions.lifecycle import Report
from asktell_server.sessions.results.values import is_orphan, source_of
from asktell_server.store.columns import design_key
from asktell_server.store.records import BASELINE, FORMER_BASELINE, TrialRecord, TrialState
from asktell_server.values import CASE, FIDELITY, HINT_SOURCE, Design, Output, Scenario, comparable


@dataclass(frozen=True)
class Run:
    label: str
    design: Mapping[str, object]
    output: Output
    failed: bool = False
    incomplete: bool = False
    revision: str = ""
    stale: bool = False
    trial_label: str = ""
    nominal: Mapping[str, object] = dataclasses.field(default_factory=dict)
    """For a scattered run, the nominal value of each input that its design has as drawn."""
    hint_source: str = ""


@dataclass
class Tally:
    added: int = 0
    duplicates: int = 0
    superseded: int = 0
    failed: int = 0
    outside: int = 0
    incomplete: int = 0
    stale: int = 0
    checks: int = 0
    hints: int = 0


def checked_runs(session: OpenSession, runs: Sequence[Run]) -> list[tuple[TrialRecord, Report]]:
    """Each one as a pending trial with no id, and its result. This needs no lock."""
    problem, found = session.problem, []
    runs = [_as_hint(session, run) if run.hint_source else run for run in runs]
    runs, draws = zip(*(_nominal(session, run) for run in runs), strict=True) if runs else ((), ())
    inputs = [_inputs(session, run) for run in runs]
    places = problem.locate([design for design, _, _ in inputs])
    for run, draw, (_, overrides, case), (design, outside) in zip(runs, draws, inputs, places, strict=True):
        guides = bool(hint_source(overrides, problem.fidelities))
        result = telling.Result(0, run.output, run.failed)
        excused = problem.told.names * (run.incomplete or guides)
        trial = TrialRecord(
            0,
            design,
            imported=True,
            outside=outside,
            label=run.trial_label,
            overrides=overrides,
            load_case=case,
            draw=draw,
        )
        subject, own = telling.subject_of(run.label, trial), problem.under(overrides, case)
        report = telling.checked(own.as_built(draw) if draw else own, result, trial.built, subject, excused)
        if trial.label == BASELINE and not enqueueing.may_be_baseline(session, design, overrides or draw):
            trial = replace(trial, label=FORMER_BASELINE)
        trial = replace(trial, scenario=overrides) if is_orphan(problem, trial) else session.stamped(trial)
        if run.hint_source and problem.fidelities:
            # It is of none of them, and must not pass for the truth's.
            trial = replace(trial, scenario={n: v for n, v in trial.scenario.items() if n != FIDELITY})
        if run.stale or run.revision:
            kept = overrides if not run.stale or guides or is_orphan(problem, trial) else {}
            trial = replace(trial, revision=run.revision, stale=run.stale, overrides=kept)
        found.append((trial, report))
    return found


def import_runs(session: OpenSession, runs: Sequence[tuple[TrialRecord, Report]], now: float) -> Tally:
    editions = _editions(session, {trial.revision for trial, _ in runs if not trial.stale})
    tally, last_trial = Tally(), session.record.last_trial
    superseded, by_design = telling.Superseded(session), dict[tuple[bytes, str], _Known]()
    answered, drawn = [], dict[bytes, list[TrialRecord]]()
    for given, report in runs:
        edition = UNKNOWN if given.stale else editions[given.revision]
        stale = not session.problem.revisions.stands(edition)
        source = source_of(session.problem, given) and repr(given.overrides)
        counts = not (stale or given.overrides or given.draw)
        case, names = given.load_case, session.problem.under({}, given.load_case).goals.names
        if (known := by_design.get(key := (design_key(given.built, given.draw), source or case))) is None:
            known = by_design[key] = _Known(_runs_like(session, given, drawn), names)
        if known.has(report, counts):
            tally.duplicates += 1
            continue
        # In a noisy session every run is a trial of its own.
        if (first := known.first) and counts and not session.problem.definition.noisy:
            if not (first.state is TrialState.COMPLETED or report.failure):
                first = replace(session.stamped(first, given.revision), edition=edition)
            change = superseded.apply_once(first, report, lifecycle.tell(first, report, now))
            known.note(change.trial)
            if change.outcome is not lifecycle.Outcome.ACCEPTED:
                tally.superseded += 1
                continue
            answered.append(change.trial)
        else:
            last_trial += 1
            new = lifecycle.tell(replace(given, id=last_trial, edition=edition, stale=stale), report, now)
            session.rows.add_trials(session.id, added := session.in_sequence([new.trial]))
            known.note(added[0])
        tally.added += 1
        tally.outside += given.outside
        tally.stale += stale
        tally.checks += bool(given.overrides and not source)
        tally.hints += bool(source)
        tally.failed += report.failure is not None
        tally.incomplete += report.failure is None and any(name not in report.output.values for name in names)
    if tally.added:
        record = session.record
        session.change(last_trial=last_trial, imported=record.imported + last_trial - record.last_trial)
        if record.search_from >= record.last_trial:  # The initial design is still to come.
            session.change(search_from=last_trial)
        session.restart_algorithm()
        confirming.review(session, answered, None)
    return tally


def _as_hint(session: OpenSession, run: Run) -> Run:
    """A run of one of the session's own cheaper fidelities stays that."""
    try:
        found = hinting.adapted(session.problem, run.design, run.hint_source, run.stale, run.revision)
    except Invalid as error:
        raise Invalid(f"{run.label}: {error}") from None
    if found is None:
        return dataclasses.replace(run, hint_source="")
    design, source, notes = found
    output = replace(run.output, notes={**run.output.notes, **notes})
    return Run(run.label, design, output, run.failed, hint_source=source)


def _runs_like(
    session: OpenSession, run: TrialRecord, drawn: dict[bytes, list[TrialRecord]]
) -> list[TrialRecord]:
    """`drawn` keeps each design's scattered runs, so that they are read once."""
    if not run.draw:
        trials, problem = (
            session.rows.trials_with_design(session.id, run.design, run.load_case),
            session.problem,
        )
        if source_of(problem, run):
            return [trial for trial in trials if trial.overrides == run.overrides]
        return [trial for trial in trials if not source_of(problem, trial)]
    if (key := design_key(run.design)) not in drawn:
        drawn[key] = session.rows.draws_of(session.id, run.design)
    return [trial for trial in drawn[key] if (trial.draw, trial.load_case) == (run.draw, run.load_case)]


def _nominal(session: OpenSession, run: Run) -> tuple[Run, Design]:
    """With its nominal inputs, and then what was drawn."""
    if not run.nominal:
        return run, {}
    space = session.problem.space
    try:
        built, nominal = space.by_item(run.design), space.by_item(run.nominal)
        for name in sorted(nominal.keys() - built.keys()):
            raise Invalid(f"{quoted(name)} has a nominal value, but none as it was run")
        for name in sorted(nominal.keys() - {*space.items, *space.scenarios.values}):
            raise Invalid(
                f"{quoted(name)} has a nominal value, but is no variable, nor a parameter with a value"
            )
        draw = {name: drawn_value(name, built[name]) for name in nominal}
        for name, value in nominal.items():
            drawn_value(name, value)
    except Invalid as error:
        raise Invalid(f"{run.label}: {error}") from None
    return dataclasses.replace(run, design=built | nominal), draw


def _editions(session: OpenSession, names: set[str]) -> dict[str, int]:
    """By revision. One that is new here stands only in a session that has none of its own yet."""
    old = new = session.problem.revisions
    today, found = old.edition, {"": old.current}
    family = old.unused_family if today.name else old.family
    for name in sorted(names - {""}):
        alike = [n for n, e in enumerate(new.editions) if (e.name, e.parameters) == (name, today.parameters)]
        if alike:
            found[name] = max(alike, key=lambda place: (place == old.current, new.stands(place)))
        else:
            new, found[name] = new.with_edition(dataclasses.replace(today, name=name, family=family))
    if new != old:
        session.save_revisions(new.leaving(family, refuted=True) if today.name else new)
    return found


def _inputs(session: OpenSession, run: Run) -> tuple[Design, Scenario, str]:
    problem = session.problem
    try:
        for kind, text in (("revision", run.revision), ("label", run.trial_label)):
            if text:
                check_name(kind, text)
        if run.stale and problem.cases and run.design.get(CASE) not in problem.cases.names:
            # As an export has the runs of a case that was removed.
            variables = {
                n: v for n, v in run.design.items() if n in {*problem.space.variables, *problem.space.items}
            }
            if case := str(run.design.get(CASE, "")):
                check_name("case", case)
            return problem.space.checked(variables, anywhere=True), {CASE: case}, case
        if run.hint_source:
            variables, overrides = problem.space.scenarios.split(run.design)
            return (
                problem.space.checked(variables, anywhere=True),
                {**overrides, HINT_SOURCE: run.hint_source},
                "",
            )
        variables, overrides, cases = problem.split(run.design)
        if len(cases) > 1:
            raise Invalid(f"it does not say which {quoted(CASE)} it is a run of: {listed(cases)}")
        return problem.space.checked(variables, anywhere=True), overrides, cases[0]
    except Invalid as error:
        raise Invalid(f"{run.label}: {error}") from None


class _Known:
    """A design's results in one case, by the declared values: a row's remark makes no other run."""

    def __init__(self, trials: Sequence[TrialRecord], names: Sequence[str]) -> None:
        self._names = names
        self._results: set[tuple[bool, tuple[object, ...] | None]] = set()
        self.first: TrialRecord | None = None
        """The trial that further results belong to."""
        for trial in trials:
            self.note(trial)
        # What has gone stale here is not to come back by a second import.
        self._results = {(counts, result) for _, result in self._results for counts in (False, True)}

    def note(self, trial: TrialRecord) -> None:
        if trial.counts and (self.first or trial).id == trial.id:
            self.first = trial
        if trial.finished:
            self._results.add((trial.counts, self._result(trial.output, trial.state is TrialState.FAILED)))

    def has(self, report: Report, counts: bool) -> bool:
        return (counts, self._result(report.output, report.failure is not None)) in self._results

    def _result(self, output: Output, failed: bool) -> tuple[object, ...] | None:
        return None if failed else tuple(comparable(output.values.get(name)) for name in self._names)
