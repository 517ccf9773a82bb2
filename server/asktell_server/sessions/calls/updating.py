"""Changes a session and keeps its trials. Each function returns what it did, in sentences."""

import collections
import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from msgspec import structs

from asktell_server.algorithms.task import Results
from asktell_server.errors import Conflict, Invalid, Reason, quoted, suggestion
from asktell_server.problem.definition import Definition
from asktell_server.problem.differences import NAMED, differences, only_labels_or_stop, parameter_differences
from asktell_server.problem.problem import Problem, check_budget, resolve
from asktell_server.problem.space.domains import Value
from asktell_server.sessions.calls import confirming, enqueueing, recasing, revising, telling
from asktell_server.sessions.calls.comparing import unused_notices
from asktell_server.sessions.catalogue import OpenSession
from asktell_server.sessions.results.cache import dataset_of
from asktell_server.sessions.results.values import (
    by_problem,
    is_orphan,
    problem_of,
    source_of,
    usable_values,
    verdicts,
)
from asktell_server.store.records import CONFIRMATION, FailureKind, TrialRecord, TrialState
from asktell_server.values import FIDELITY, Design

_LEVEL_0_LACK = re.compile(r'(?:the result has |[^\s:]+: )(?:no value for|nothing matches the pattern of) "')
"""Clients of API level 0 have no way to mark a missing value but these words."""

_EFFECTS = {
    "cancelled": "cancelled, and returned to the budget",
    "left": "now outside the bounds or expressions: kept, but never best",
    "returned": "no longer outside the bounds or expressions",
    "lacking": "without a value that is now declared: kept, but never best",
    "revived": "no longer failed, as what was missing or not finite is no longer declared",
    "lost": "no longer feasible",
    "gained": "now feasible",
}


@dataclass(frozen=True)
class Update:
    budget: int | None = None
    paused: bool | None = None
    definition: Definition | None = None
    held: Mapping[str, object] = field(default_factory=dict)
    dry_run: bool = False
    admit: Callable[[Problem], None] | None = None
    """Refuses a caller that is too old to change the definition."""
    revision: revising.Offer | None = None


def update(session: OpenSession, update: Update, now: float) -> list[str]:
    definition, budget, changes, old = update.definition, update.budget, [], session.problem
    if definition is not None:
        if update.admit:
            update.admit(session.problem)
        budget = definition.budget if budget is None else budget
        changes = differences(session.problem.resolved, definition)
    redefined = bool(definition and changes and not only_labels_or_stop(session.problem.resolved, definition))
    if definition is not None and changes and not redefined:
        settled = resolve(replace(definition, algorithm=session.problem.resolved.algorithm)).definition
        session.relabel(**{key: getattr(settled, key) for key in (*NAMED, "stop", "baseline")})
        enqueueing.follow_baseline(session, old.baseline[0] if old.baseline else None)
    best = recasing.best_trials(session) if definition and redefined and definition.cases else []
    if definition is not None and redefined:
        changes += _redefine(session, replace(definition, budget=budget or definition.budget), update.held)
    if budget is not None:
        changes += _set_budget(session, budget)
    changes += recasing.complete(session, best)
    if redefined and (count := session.add_start_designs()):
        changes.append(f"start designs that wait to be run: {count}")
    changes += session.unpaid_notices() if changes else []
    if offer := update.revision:
        offer.check()
        if offer.differs(revisions := session.problem.revisions) and not update.dry_run:
            revising.check_alone(session, "", offer.described(revisions), now)
        changes += revising.revise(session, offer)
    if update.paused not in (None, session.record.paused):
        session.change(paused=bool(update.paused))
        changes.append("paused: no more trials are handed out" if update.paused else "resumed")
    return changes


def _set_budget(session: OpenSession, budget: int) -> list[str]:
    check_budget(budget, len(session.problem.case_names))
    old = session.record
    if budget < old.spent:
        raise Conflict(f"session {quoted(old.name)} has spent {old.spent}, so its budget cannot be {budget}")
    session.set_budget(budget)
    return [] if budget == old.budget else [f"the budget was {old.budget} and is now {budget}"]


def _redefine(session: OpenSession, definition: Definition, held: Mapping[str, object]) -> list[str]:
    old = session.problem
    new = resolve(
        definition if definition.seed is not None else replace(definition, seed=old.definition.seed)
    )
    declared_after = {
        name: old.resolved.declared_after.get(name, 0)
        if name in old.told.names
        else session.record.last_trial
        for name in new.told.names
    }
    new = replace(new, resolved=replace(new.resolved, declared_after=declared_after, revisions=old.revisions))
    added, removed = _held_values(session, old, new, held)
    effects: collections.Counter[str] = collections.Counter()
    recase = recasing.Recasing(old, new)
    for chunk in session.rows.chunks(session.id):
        designs = [_converted(trial.design, added, removed) for trial in chunk]
        after = [
            _carried_over(session, new, t, recase(t), *place)
            for t, place in zip(chunk, new.locate(designs), strict=True)
        ]
        effects.update(_effects(old, new, chunk, after))
    session.redefine(new)
    session.restart_algorithm()
    session.change(unpaid=0)
    session.reprice()
    revised = revising.follow_parameters(
        session, "; ".join(parameter_differences(old.definition, definition))
    )
    revised += confirming.review_all(session)
    before = new.locate([_converted(old.baseline[0], added, removed)])[0][0] if old.baseline else None
    enqueueing.follow_baseline(session, before)
    told = [
        f"{n} trial{' is' if n == 1 else 's are'} {text}"
        for key, text in _EFFECTS.items()
        if (n := effects[key])
    ]
    told += _false_or_zero(session, [name for name in new.told.names if name not in old.told.names])
    told += [*recase.sentences(), *unused_notices(new)]
    if revised:
        return told + revised
    if new.definition.is_robust:
        return [*told, "surrogate goes on from the nominal and scattered runs so far"]
    results = dataset_of(session).runs(with_values=False).results
    usable = results[~results.failed]
    hints = int(usable.hints.sum())
    count = len(usable) - (0 if new.cases else effects["lacking some"])
    kind = "designs" if new.cases else "results"
    among = f", of which {hints} only teach{'es' * (hints == 1)} it" * bool(hints)
    return [
        *told,
        f"{new.resolved.algorithm} starts anew from the {count} usable {kind}{among}",
    ]


def _false_or_zero(session: OpenSession, newly_declared: list[str]) -> Iterator[str]:
    """Many languages give false for "no result". For a value that is not declared, that is stored as 0."""
    zeros, measured = collections.Counter[str](), set[str]()
    for trial in session.rows.trials(session.id, TrialState.COMPLETED) if newly_declared else ():
        values = trial.output.values
        zeros.update(name for name in newly_declared if values.get(name) == 0)
        measured.update(name for name in newly_declared if values.get(name, 0) not in (0, 1))
    for name in newly_declared:
        if zeros[name] and name in measured:
            yield (
                f"{quoted(name)} is exactly 0 in {zeros[name]} of the trials, which is also how false was"
                " stored; if those runs gave no value, tell them as failed with `replace`"
            )


def _held_values(
    session: OpenSession, old: Problem, new: Problem, held: Mapping[str, object]
) -> tuple[dict[str, Value], dict[str, Value]]:
    """The values at which the new variables were held so far, and the removed ones are from now on."""
    before, after = old.space.items, new.space.items
    for name in before.keys() & new.space.variables.keys() - after.keys():
        raise Invalid(
            f"variable {quoted(name)} cannot become an array, as its trials have one value; rename it"
        )
    arrays = {name: new.space if name in new.space.variables else old.space for name in held}
    held = {
        item: value
        for name, space in arrays.items()
        for item, value in space.by_item({name: held[name]}).items()
    }
    added, removed = (
        [name for name in after if name not in before],
        [name for name in before if name not in after],
    )
    for name in sorted(held.keys() - {*added, *removed}):
        raise Invalid(
            f"held: {quoted(name)} is neither a new nor a removed variable{suggestion(name, added + removed)}"
        )
    values: dict[str, Value] = {}
    for name in added + removed:
        space = new.space if name in added else old.space
        value = held.get(name, space.constant(name))
        if value is None:
            value = _only_value(session, name, new if name in added else None)
        if not (isinstance(value, float | int | str) and space.of_its_kind(name, value)):
            raise Invalid(f"held: {quoted(value)} is not a value of the kind that {quoted(name)} takes")
        values[name] = value
    return {name: values[name] for name in added}, {name: values[name] for name in removed}


def _only_value(session: OpenSession, name: str, adding_to: Problem | None) -> Value:
    """For a variable whose value was not given: refuses unless the trials that were run leave no doubt."""
    ran = (
        t
        for t in session.rows.trials(session.id)
        if t.state not in (TrialState.PENDING, TrialState.CANCELLED)
    )
    seen = {trial.design.get(name) for trial in ran}
    how = f"`--held {name}=VALUE` (in Python, `held=`)"
    if None in seen:
        raise Invalid(
            f"variable {quoted(name)} is new: give the value that it had in the trials so far, with {how}",
            Reason.HELD_VALUE_NEEDED,
        )
    if len(seen) > 1 and adding_to is None:
        raise Invalid(
            f"variable {quoted(name)} was varied, so results hold only at the value that it keeps"
            f" from now on: give that with {how}, or leave it in as a constant",
            Reason.HELD_VALUE_NEEDED,
        )
    space = (adding_to or session.problem).space
    [any_design] = space.decode(np.zeros((1, len(space.axes))))
    return next((value for value in seen if value is not None), any_design[name])


def _converted(design: Design, added: Mapping[str, Value], removed: Mapping[str, Value]) -> Design:
    """A design that had a removed variable at another value keeps it, and so is outside from now on."""
    return {
        name: value for name, value in {**added, **design}.items() if removed.get(name, math.nan) != value
    }


def _carried_over(
    session: OpenSession,
    new: Problem,
    trial: TrialRecord,
    recased: TrialRecord,
    design: Design,
    outside: bool,
) -> TrialRecord:
    goals = new.under({}, recased.load_case).goals
    after = structs.replace(
        recased, design=design, outside=outside, output=goals.outputs.with_lists(trial.output)
    )
    if new.definition.noisy:  # Each run counts in its design's mean.
        after = structs.replace(after, repeat_of=0)
    if trial.draw or trial.draws_left:
        after = _with_todays_scatter(session.problem, new, after)
    if trial.state is TrialState.PENDING and _is_still_wanted(new, trial, after):
        after = structs.replace(after, scenario=new.scenario(design, after.overrides, after.load_case))
    elif trial.state is TrialState.PENDING:
        after = telling.cancel(session, after)
    if _wanted_a_value(trial) and problem_of(new, after).goals.suffice(after.built, after.output.values):
        after = structs.replace(
            after, state=TrialState.COMPLETED, failure=None, output=structs.replace(after.output, reason="")
        )
    if repr(sorted(design.items())) != repr(
        sorted(trial.design.items())
    ):  # 4 and 4.0 are stored differently.
        session.rows.save_design(session.id, after)
    moved = (after.state, after.outside, after.scenario) != (trial.state, trial.outside, trial.scenario)
    if (
        moved
        or recased is not trial
        or (after.repeat_of, after.plain, after.draws_left)
        != (trial.repeat_of, trial.plain, trial.draws_left)
        or after.output is not trial.output
    ):
        session.rows.save_trials(session.id, [after])
    return after


def _with_todays_scatter(old: Problem, new: Problem, trial: TrialRecord) -> TrialRecord:
    """A draw of another scatter still teaches the models, but cannot be counted."""
    was, now = ([(m.name, m.kind, m.amount, m.relative) for m in p.scattered.marginals] for p in (old, new))
    same = was == now and old.definition.correlations == new.definition.correlations
    runnable = bool(now) and trial.design.keys() == new.space.items.keys()
    return structs.replace(trial, plain=trial.plain * same, draws_left=trial.draws_left * runnable)


def _is_still_wanted(new: Problem, before: TrialRecord, after: TrialRecord) -> bool:
    """A design that a user has asked for stays in line, unless the change rules it out."""
    runnable = after.design.keys() == new.space.items.keys() and (before.outside or not after.outside)
    known = after.overrides.keys() <= new.space.scenarios.values.keys() and not is_orphan(new, after)
    known &= FIDELITY not in after.overrides or not new.fidelities or bool(source_of(new, after))
    return before.enqueued and not before.draw and before.label != CONFIRMATION and runnable and known


def _wanted_a_value(trial: TrialRecord) -> bool:
    if trial.failure is FailureKind.REPORTED:
        return bool(_LEVEL_0_LACK.match(trial.output.reason))
    return trial.failure is FailureKind.NOT_FINITE


def _effects(
    old: Problem, new: Problem, before: list[TrialRecord], after: list[TrialRecord]
) -> Iterator[str]:
    told_before, told = usable_values(old, before), usable_values(new, after)
    was, now = verdicts(old, before, told_before), verdicts(new, after, told)
    whole, empty = np.ones((2, len(after)), dtype=bool)
    for variant, places in by_problem(new, after).items():
        goals, own = variant.goals, [told[place] for place in places]
        empty[places] = Results(np.empty(0), *goals.arrays(own)).failed
        known = [column[:2] for column in old.under({}, before[places[0]].load_case).goals.columns]
        for name, size, _ in goals.columns:
            if name in goals.formulas.derived or (name, size) not in known:
                whole[places] &= ~np.isnan(goals.table(name, size, own)).any(axis=1)
    for first, second, was_feasible, is_feasible, values, has_all, has_none in zip(
        before, after, was, now, told, whole, empty, strict=True
    ):
        lacking = values is not None and not has_all
        ran = second.state is not TrialState.CANCELLED
        happened = {
            "cancelled": first.state is TrialState.PENDING and not ran,
            "left": ran and second.outside and not first.outside,
            "returned": ran and first.outside and not second.outside,
            "lacking": lacking,
            "revived": first.failure is not None and second.failure is None,
            "lost": was_feasible and not (is_feasible or second.outside or lacking or second.overrides),
            "gained": is_feasible and not was_feasible,
            "lacking some": lacking and not has_none,
        }
        yield from (key for key, true in happened.items() if true)
