"""Sessions, trials and results, between messages and the server's own types."""

import functools
from collections.abc import Callable, Iterator, Sequence
from enum import Enum
from typing import Any

from google.protobuf.timestamp_pb2 import Timestamp

from asktell.v1 import optimizer_pb2 as pb
from asktell_server.api.definitions import definition_message, known, read_values, write_values
from asktell_server.api.reliability import reliability_message
from asktell_server.errors import Invalid, quoted
from asktell_server.limits import MAX_PAGE_BYTES, MAX_RESULT_BYTES, check_count
from asktell_server.problem.problem import Problem
from asktell_server.sessions.calls.asking import Answer, Ready, Wait
from asktell_server.sessions.calls.importing import Run
from asktell_server.sessions.calls.reading import Summary, TrialPage, TrialView, judged
from asktell_server.sessions.calls.revising import Offer
from asktell_server.sessions.calls.telling import Receipt, Result
from asktell_server.sessions.results.designs import WholeDesign
from asktell_server.sessions.results.values import broken_as_built, problem_of
from asktell_server.store.records import TrialState
from asktell_server.values import Output, Values


@functools.cache
def enum_value(prefix: str, member: Enum | None) -> Any:
    """The API's value for a member of one of the server's enums, which have the same names."""
    return None if member is None else getattr(pb, f"{prefix}_{member.name}")


def _split(seconds: float) -> tuple[int, int]:
    return int(seconds), int(seconds % 1 * 1e6) * 1000


def _time(seconds: float) -> Timestamp:
    whole, nanos = _split(seconds)
    return Timestamp(seconds=whole, nanos=nanos)


def session_message(summary: Summary) -> pb.Session:
    record, resolved = summary.record, summary.problem.resolved
    counts: dict[str, Any] = {state.value: count for state, count in summary.counts.items()}
    message = pb.Session(
        name=record.name,
        uid=record.uid,
        definition=definition_message(resolved.definition, record.budget),
        algorithm=resolved.algorithm,
        spent=record.spent,
        paused=record.paused,
        imported=record.imported,
        enqueued=record.enqueued,
        stale=summary.stale,
        revision=resolved.revisions.edition.name,
        revision_note=resolved.revisions.note,
        finish_reason=enum_value("FINISH_REASON", summary.finished),
        create_time=_time(record.created),
        **counts,
    )
    write_values(message.options, resolved.options)
    return message


def layout_message(problem: Problem) -> pb.Layout:
    variables, parameters = problem.definition.variables, list(problem.space.scenarios.parameters.values())
    return pb.Layout(
        variables=[variable.name for variable in variables],
        parameters=[parameter.name for parameter in parameters],
        integers=[given.name for inputs in (variables, parameters) for given in inputs if given.integer],
        values=dict.fromkeys([*(name for name, _, _ in problem.goals.columns), *problem.told.names]),
    )


def trial_messages(
    problem: Problem, views: Sequence[TrialView], new: Callable[..., pb.Trial] = pb.Trial
) -> Iterator[pb.Trial]:
    """`new` may be a repeated field's `add`, which saves copying each message into it."""
    algebraic = problem.goals.algebraic
    derived = algebraic.values_of([view.trial.design for view in views]) if algebraic else [{}] * len(views)
    for place, view in enumerate(views) if algebraic and problem.space.scenarios.parameters else ():
        if view.trial.overrides and (own := problem.varied(view.trial.overrides).goals.algebraic):
            [derived[place]] = own.values_of([view.trial.design])
    for place, view in enumerate(views) if algebraic else ():
        if view.trial.draw and (own := problem_of(problem, view.trial).goals.algebraic):
            derived[place] = {**derived[place], **own.values_of([view.trial.built])[0]}
    return map(functools.partial(_trial_message, problem, new), views, derived)


def _trial_message(
    problem: Problem, new: Callable[..., pb.Trial], view: TrialView, algebraic: Values
) -> pb.Trial:
    trial = view.trial
    message = new(
        id=trial.id, state=enum_value("TRIAL_STATE", trial.state), attempt=trial.attempt, worker=trial.worker
    )
    write_values(message.x, problem.space.with_lists(trial.design))
    if trial.scenario or trial.label or trial.revision:
        write_values(message.x, {name: v for name, v in trial.scenario.items() if name not in trial.design})
        message.label, message.revision = trial.label, trial.revision
        message.checked.extend(() if view.source else trial.overrides)
    if view.source:
        message.hint_source = view.source
    if trial.draw or trial.draws_left or view.reliability:
        _write_scatter(problem, message, view)
    if trial.started is not None:
        message.start_time.seconds, message.start_time.nanos = _split(trial.started)
    formulas, values = (
        problem.told.formulas.derived,
        trial.output.values if view.values is None else view.values,
    )
    message.case = trial.load_case
    if view.design:
        formulas = formulas | problem.goals.formulas.derived
        _write_design(message, view.design)
    if algebraic or formulas:
        derived = {**algebraic, **{name: values[name] for name in formulas if view.values and name in values}}
        message.derived.update({name: value for name, value in derived.items() if isinstance(value, float)})
        # Where nothing else is derived, programs for API level 0 expect only what was told.
        shown = {name: value for name, value in algebraic.items() if formulas or isinstance(value, list)}
        values = values if view.values is None else {**shown, **values}
    if trial.state is not TrialState.RUNNING or trial.outside or view.design:  # An Ask has none of the rest.
        _write_told(message, values)
        _write_result(message, view)
        if view.values and not (view.feasible or view.suspect or view.design):
            message.broken.extend(problem.under({}, trial.load_case).goals.broken(view.values))
            message.broken.extend(broken_as_built(problem, trial))
    for attempt in view.attempts:
        kept = message.attempts.add(
            number=attempt.number,
            worker=attempt.worker,
            end=enum_value("ATTEMPT_END", attempt.end),
            end_time=_time(attempt.ended),
            notes=attempt.output.notes,
            reason=attempt.output.reason,
        )
        _write_told(kept, attempt.output.values)
    while message.attempts and message.ByteSize() > MAX_PAGE_BYTES:
        del message.attempts[0]
    return message


def _write_scatter(problem: Problem, message: pb.Trial, view: TrialView) -> None:
    trial = view.trial
    message.draws_left = trial.draws_left
    if view.reliability:
        message.reliability.CopyFrom(reliability_message(view.reliability))
    if trial.draw:
        nominal = {**trial.scenario, **trial.design}
        write_values(message.nominal, {name: nominal[name] for name in trial.draw if name in nominal})
        message.ClearField("x")
        write_values(message.x, {**trial.scenario, **problem.space.with_lists(trial.built)})


def _write_design(message: pb.Trial, design: WholeDesign) -> None:
    message.unrun = design.unrun
    message.broken.extend(design.broken)
    message.governing.update(design.governing)
    # Where the numbers of all would not fit into a reply, the governing cases and the tightest have them.
    room, order = (
        MAX_PAGE_BYTES // 2,
        sorted(
            design.cases,
            key=lambda c: (
                c.trial.load_case not in design.governing.values(),
                min(c.margins.values(), default=0.0),
            ),
        ),
    )
    shown = {
        c.trial.id
        for c in order
        if (room := room - sum(16 + len(n.encode()) for n in (*c.values, *c.margins))) > 0
    }
    for case in design.cases:
        run = case.trial
        state, reason = enum_value("TRIAL_STATE", run.state), run.output.reason[:200]
        entry = message.cases.add(name=run.load_case, trial_id=run.id, state=state, reason=reason)
        if run.id in shown:
            entry.values.update(case.values)
            entry.margins.update(case.margins)


def _write_told(message: pb.Trial | pb.Attempt, values: Values) -> None:
    for name, value in values.items():
        if isinstance(value, float | int):
            message.values[name] = value
        else:
            message.lists[name].items.extend(value)


def _write_result(message: pb.Trial, view: TrialView) -> None:
    trial = view.trial
    message.notes.update(trial.output.notes)
    message.reason, message.feasible, message.repeats = trial.output.reason, view.feasible, view.repeats
    message.imported, message.outside = trial.imported, trial.outside
    message.suspect, message.hint = view.suspect, view.hint
    message.stale, message.repeat_of, message.log = trial.stale and trial.finished, trial.repeat_of, view.log
    if view.standard_errors:
        message.standard_errors.update(view.standard_errors)
    if trial.failure:
        message.failure_kind = enum_value("FAILURE_KIND", trial.failure)
    if trial.ended is not None:
        message.end_time.seconds, message.end_time.nanos = _split(trial.ended)


def calibration_message(page: TrialPage) -> pb.Calibration | None:
    if (fit := page.calibration) is None:
        return None
    return pb.Calibration(
        trial_id=page.trials[0].trial.id,
        standard_errors=fit.standard_errors,
        indistinct=[pb.VariableGroup(names=group) for group in fit.indistinct],
        scatter=fit.scatter,
        notes=fit.notes,
    )


def baseline_message(page: TrialPage) -> pb.Baseline | None:
    if (baseline := page.baseline) is None:
        return None
    trial = next(trial_messages(page.problem, [baseline.view]))
    return pb.Baseline(trial=trial, beaten=baseline.beaten, summary=baseline.summary)


def answer_message(answer: Answer) -> pb.AskResponse:
    if isinstance(answer, Ready) and not answer.trials:
        return pb.AskResponse(status=pb.ASK_STATUS_FINISHED)
    if isinstance(answer, Ready):
        ready = pb.AskResponse(status=pb.ASK_STATUS_READY, layout=layout_message(answer.problem))
        list(trial_messages(answer.problem, judged(answer.problem, answer.trials), ready.trials.add))
        return ready
    if isinstance(answer, Wait):
        awaited = [
            pb.AwaitedTrial(trial_id=t.trial_id, worker=t.worker, age_seconds=t.age) for t in answer.trials
        ]
        wait = pb.Wait(
            delay_seconds=answer.delay, reason=enum_value("WAIT_REASON", answer.reason), trials=awaited
        )
        return pb.AskResponse(status=pb.ASK_STATUS_WAIT, wait=wait)
    return pb.AskResponse(status=pb.ASK_STATUS_FINISHED, finish_reason=enum_value("FINISH_REASON", answer))


def _read_output(message: pb.Result | pb.ImportedTrial) -> Output:
    size, reason = message.ByteSize() - len(getattr(message, "log", "").encode()), ""
    if message.HasField("failure"):
        size, reason = size - message.failure.ByteSize(), message.failure.reason
    check_count("bytes in one result", range(size), MAX_RESULT_BYTES)
    values, notes = message.values, message.notes
    told: dict[str, float | Sequence[float]] = {name: values[name] for name in values}
    for name, numbers in message.lists.items():
        if name in told:
            raise Invalid(f"{quoted(name)} is given twice, as a number and as a list")
        told[name] = list(numbers.items)
    return Output(told, dict(notes) if notes else {}, reason)


def read_result(message: pb.Result) -> Result:
    failed = message.HasField("failure")
    retry = failed and message.failure.retry
    design = read_values(message.x) if message.x else None
    missing = failed and message.failure.missing_value
    output = _read_output(message)
    m = message
    return Result(
        m.trial_id, output, failed, retry, m.attempt, m.replace, design, missing, m.log, m.reread, m.stale
    )


def read_run(number: int, message: pb.ImportedTrial) -> Run:
    output = _read_output(message)
    label = message.label[:100] or f"result {number}"
    m, failed = message, message.HasField("failure")
    marks = m.incomplete, m.revision, m.stale, m.trial_label
    return Run(label, read_values(m.x), output, failed, *marks, read_values(m.nominal), m.hint_source)


def read_revision(message: pb.Revision) -> Offer:
    choices = {pb.EARLIER_RESULTS_KEEP: True, pb.EARLIER_RESULTS_STALE: False}
    keep = next(
        (kept for number, kept in choices.items() if number == known(message, "earlier_results")), None
    )
    return Offer(message.name, message.reading, dict(message.parts), keep)


def receipts_message(receipts: Sequence[Receipt]) -> pb.TellResponse:
    message = pb.TellResponse()
    longest = MAX_PAGE_BYTES // 4 // len(receipts)  # A character takes up to four bytes.
    for receipt in receipts:
        message.receipts.add(
            trial_id=receipt.trial.id,
            outcome=enum_value("TELL_OUTCOME", receipt.outcome),
            state=enum_value("TRIAL_STATE", receipt.trial.state),
            feasible=receipt.feasible,
            reason=receipt.trial.output.reason[:longest],
            outside=receipt.trial.outside,
        )
    return message
