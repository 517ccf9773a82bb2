"""How sessions and trials look in the terminal."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

from asktell._common.reasons import in_brief
from asktell._display.text import harmless, in_full, plain, say, shown
from asktell._interface.session import Session
from asktell._rpc.waiting import duration
from asktell._types.cases import read_in
from asktell._types.errors import NotSupported, ServerError
from asktell._types.findings import Explanation
from asktell._types.names import Names, by_item, curves_of, is_robust, judged_name, objective_keys
from asktell._types.records import Baseline, Calibration, Status, Trial, TrialState
from asktell.cli import case_views
from asktell.cli.output import print_json, print_table
from asktell.cli.reliability_views import print_reliability
from asktell.cli.source_views import print_sources

MOST_ROWS, MOST_MATCHED = 10, 3

_FINISHED = {
    "budget_spent": "finished: the budget is spent",
    "space_exhausted": "finished: every design has been tried",
    "goal_reached": "finished: the goal is reached",
    "stalled": "finished: stalled, as the last results brought no gain",
    "feasible_found": "finished: a feasible design is found",
}


def state_of(status: Status) -> str:
    return (
        _FINISHED.get(status.finish_reason, "finished")
        if status.finished
        else "paused"
        if status.paused
        else "open"
    )


def print_sessions(statuses: Sequence[Status]) -> None:
    rows = [(s.name, s.algorithm, s.budget, s.completed, s.failed, s.running, state_of(s)) for s in statuses]
    print_table([("session", "algorithm", "budget", "completed", "failed", "running", "state"), *rows])


def verdict_of(session: Session) -> Explanation | None:
    """For a view that has more to show, and must not fail for want of it."""
    try:
        return session.explain(convergence_only=True)
    except (NotSupported, ServerError) as error:
        say(f"no verdict on convergence: {error}")
        return None


def print_status(session: Session, as_json: bool) -> None:
    status, best, running = session.status(), session.best(), session.trials(TrialState.RUNNING)
    nearest, fit = None if best else session.least_violating(), _calibration(session, status, best)
    verdict, baseline = verdict_of(session), baseline_of(session, status)
    if as_json:
        found: dict[str, Any] = {"best": best, "least_violating": nearest, "running_trials": running}
        found |= {"baseline": baseline} if baseline else {}
        if verdict:
            keys = ("converged", "verdict", "reason", "settled_since")
            found["convergence"] = {key: getattr(verdict, key) for key in keys}
        found |= {"cases": verdict.cases} if verdict and verdict.cases else {}
        found |= {"sources": verdict.sources} if verdict and verdict.sources else {}
        print_json(plain(status) | found | ({"calibration": fit} if fit else {}))
        return
    options = "".join(f", {name} {shown(value)}" for name, value in status.options.items())
    counts = ", ".join(f"{count} {state}" for state in TrialState if (count := getattr(status, state)))
    among = {"imported": status.imported, "outside the budget": status.enqueued, "stale": status.stale}
    remarks = ", ".join(f"{count} {word}" for word, count in among.items() if count)
    print_baseline(baseline, first=True)
    print_table(
        [
            ("session", status.name),
            ("state", state_of(status)),
            ("algorithm", f"{status.algorithm} (seed {status.seed}{options})"),
            ("budget", f"{status.spent} of {status.budget} spent"),
            ("trials", (counts or "none yet") + f" ({remarks})" * bool(remarks)),
            *(
                [("revision", f"{status.revision or 'not named'}: {note}")]
                if (note := status.revision_note)
                else []
            ),
            *([("verdict", verdict.reason)] if verdict else []),
        ]
    )
    print_sources(verdict.sources if verdict else {})
    now = datetime.now(UTC)
    ages = [
        (
            f"{t.id} ({kind})" if (kind := t.case or t.hint_source) else t.id,
            t.worker,
            duration(max(0, (now - (t.started or now)).total_seconds())),
        )
        for t in running
    ]
    print_section("running", ("trial", "worker", "for"), ages)
    failed, cases = session.trials(TrialState.FAILED), verdict.cases if verdict else {}
    if "cases" in status.definition:
        print_section(
            "failed, by case", ("case", "runs", "latest", "reason"), case_views.failure_rows(failed, cases)
        )
    else:
        rows = [(trial.id, in_brief(trial.reason, 200)) for trial in reversed(failed)]
        print_section("failed, latest first", ("trial", "reason"), rows)
    own = [t for t in reversed(session.designs() if status.enqueued else []) if t.label or t.checked]
    print_section(
        "labelled, and checks",
        ("trial", "label", "state"),
        [(t.id, t.label, standing_of(t, is_robust(status.definition))) for t in own],
    )
    if best or nearest:
        print()
        _print_designs(status.definition, best, nearest, fit, MOST_ROWS)
    case_views.print_never_near(cases)
    print_baseline(baseline, first=False)


def baseline_of(session: Session, status: Status) -> Baseline | None:
    return session.baseline() if "baseline" in status.definition else None


def print_baseline(baseline: Baseline | None, first: bool) -> None:
    """Called before a view and after it, it says first that nothing is better, and last how much is."""
    if baseline and first != baseline.beaten:
        print(harmless(f"{baseline.summary}\n" if first else f"\n{baseline.summary}"))


def title_of(trial: Trial) -> str:
    remarks = ", ".join(
        filter(
            None,
            [
                trial.label,
                trial.hint_source,
                f"case {trial.case}" * bool(trial.case),
                "scattered" * bool(trial.nominal),
            ],
        )
    )
    return f"trial {trial.id}" + f" ({remarks})" * bool(remarks)


def standing_of(trial: Trial, by_parts: bool = False) -> str:
    """`by_parts` says that the session judges designs by their parts."""
    check = ", ".join(f"{name} = {in_full(trial.x[name])}" for name in trial.checked if name in trial.x)
    if trial.stale:
        what = "the simulator, its case" if trial.case else "the simulator"
        state = f"{trial.state}, but stale: it is from before {what} or its parameters changed"
    elif trial.state is not TrialState.COMPLETED:
        state = trial.state
    elif trial.suspect:
        state = f"completed, but counts as failed: {trial.suspect}"
    elif trial.hint_source:
        breaks = f", and breaks {', '.join(trial.broken)}" * bool(trial.broken)
        state = (
            f"completed{breaks}; it is not of the true simulator, so it guides the search and is never best"
        )
    elif trial.outside:
        state = "completed, outside today's bounds or expressions" + ": a hint for the models" * trial.hint
    elif trial.nominal:
        state = "completed: this part " + (
            f"breaks {', '.join(trial.broken)}" if trial.broken else "keeps its limits"
        )
    elif by_parts and not (trial.feasible or trial.broken or trial.unrun):
        state = (
            "completed: it keeps its limits at its nominal values, but is not shown to hold under the scatter"
        )
    elif trial.unrun and not trial.broken:
        state = f"holds so far, but has no result in {trial.unrun} of its cases"
    else:
        state = f"completed, {'feasible' if trial.feasible else 'infeasible'}" + " in this case" * bool(
            trial.case
        )
    repeat = f"; trial {trial.repeat_of} stands for its design" * bool(trial.repeat_of)
    return f"{state}{f'; a check with {check}, which is never best' * bool(check)}{repeat}"


def print_best(session: Session, as_json: bool) -> None:
    best = session.best()
    nearest = None if best else session.least_violating()
    status = session.status()
    baseline = baseline_of(session, status)
    if not best:
        none = "no result stands for today's simulator" if status.stale else "no trial has completed yet"
        none = (
            "no design has held in every case yet"
            if "cases" in status.definition and status.completed > status.stale
            else none
        )
        if is_robust(status.definition) and status.completed > status.stale:
            none = "no design is shown to hold under the scatter yet"
        say("no design is feasible yet" if nearest else none)
    if as_json:
        if baseline:
            say(baseline.summary)
        print_json(best)
        return
    print_baseline(baseline, first=True)
    if best or nearest:
        _print_designs(status.definition, best, nearest, _calibration(session, status, best), len(best))
    if "cases" in status.definition and (verdict := verdict_of(session)):
        case_views.print_never_near(verdict.cases)
    print_baseline(baseline, first=False)


def _calibration(session: Session, status: Status, best: Sequence[Trial]) -> Calibration | None:
    """A better trial may have come in since `best` was read."""
    matches = any(curves_of(objective_keys(spec)) for spec in status.definition["objectives"].values())
    fit = session.calibration() if best and matches else None
    return fit if fit and fit.trial_id == best[0].id else None


def print_section(
    title: str, header: Sequence[str], rows: Sequence[Sequence[object]], most: int = MOST_ROWS
) -> None:
    if rows:
        print(f"\n{title}:")
        _print_rows(header, rows, most)


def _print_rows(header: Sequence[str], rows: Sequence[Sequence[object]], most: int) -> None:
    print_table([header, *rows[:most]], indent="  ")
    if len(rows) > most:
        print(f"  and {len(rows) - most} more")


def _print_designs(
    definition: Mapping[str, Any],
    best: Sequence[Trial],
    nearest: Trial | None,
    fit: Calibration | None,
    most: int,
) -> None:
    objectives = definition["objectives"]
    if nearest:
        print(f"least violating (infeasible): {harmless(title_of(nearest))}")
        print_trial(definition, nearest)
    elif len(best) == 1 or len(objectives) == 1:
        ties = f", tied with {len(best) - 1} more" if len(best) > 1 else ""
        means = {0: "", 1: ", from 1 run"}.get(best[0].repeats, f", the mean of {best[0].repeats} runs")
        means += " ± its standard error" * bool(best[0].standard_errors)
        print(
            f"{'best (feasible)' if objectives else 'feasible'}: {harmless(title_of(best[0]))}{means}{ties}"
        )
        print_trial(definition, best[0], fit.standard_errors if fit else {})
        for note in fit.notes if fit else ():
            print(harmless(f"\n{note}"))
    else:
        count = f"{len(best)} trials"
        print(
            f"best (feasible): a Pareto front of {count}"
            if objectives
            else f"feasible, with no objective: {count}"
        )
        _print_many(definition, best, most)


def _print_many(definition: Mapping[str, Any], trials: Sequence[Trial], most: int) -> None:
    units, names = Names.of(definition).units, shown_names(definition)
    judged = [judged_name(*objective) for objective in definition["objectives"].items()]
    rows = [
        (
            title_of(t).removeprefix("trial "),
            *(_with_case(t, name) for name in names),
            *(in_full(t.x[name]) for name in definition["variables"]),
        )
        for t in sorted(trials, key=lambda trial: [trial.values[name] for name in judged])
    ]
    titles = (
        f"{name} [{units[name]}]" if name in units else name for name in (*names, *definition["variables"])
    )
    _print_rows(("trial", *titles), rows, most)


def _with_case(trial: Trial, name: str) -> object:
    value = (trial.derived | trial.values).get(name, "")
    return f"{shown(value)} ({trial.governing[name]})" if name in trial.governing else value


def shown_names(definition: Mapping[str, Any]) -> list[str]:
    return list(
        dict.fromkeys([*definition["objectives"], *definition["constraints"], *definition.get("outputs", [])])
    )


def print_trial(definition: Mapping[str, Any], trial: Trial, errors: Mapping[str, float] = {}) -> None:
    names, values = Names.of(definition), trial.derived | trial.values
    units, due = names.units, read_in(definition, names.values, trial.case) if trial.case else None

    def with_unit(name: str, text: str) -> str:
        return f"{text} {units[name]}" if name in units else text

    rows = [
        (
            name,
            with_unit(name, shown(values[name]) + _error_of(trial, name)) if name in values else "not given",
            aims(definition, name) + f"; worst in {trial.governing.get(name)}" * (name in trial.governing),
        )
        for name in shown_names(definition)
        if name in values
        or (trial.state is TrialState.COMPLETED and not trial.cases and (due is None or name in due))
    ]
    design = [
        (
            item,
            with_unit(name, in_full(value)),
            f"drawn about {in_full(trial.nominal[item])}"
            if item in trial.nominal
            else "parameter"
            if name in names.parameters
            else _remark(definition["variables"].get(name, {}), errors.get(item)),
        )
        for name, given in trial.x.items()
        for item, value in by_item({name: given})
    ]
    print_table([*rows, *[("", "", "")] * bool(rows), *design], indent="  ")
    case_views.print_cases(definition, trial)
    if trial.reliability and trial.reliability.probability is not None:
        print_reliability(trial.reliability)


def _error_of(trial: Trial, name: str) -> str:
    return f" ± {trial.standard_errors[name]:.2g}" if name in trial.standard_errors else ""


def _remark(variable: Mapping[str, Any], error: float | None) -> str:
    remarks = [] if error is None else [f"standard error {error:.3g} {variable.get('unit', '')}".rstrip()]
    return ", ".join(remarks + ([f"only when {variable['when']}"] if "when" in variable else []))


def aims(definition: Mapping[str, Any], name: str) -> str:
    limits = definition["constraints"].get(name, {})
    limited = [
        f"{key} {shown(limit)}" for key, limit in limits.items() if key not in ("size", "unit", "cases")
    ]
    if name not in definition["objectives"]:
        return ", ".join(limited)
    objective = objective_keys(definition["objectives"][name])
    if "target" in objective:
        aim = f"target {shown(objective['target'])}"
    elif curves := curves_of(objective):
        matched = list(dict.fromkeys(curve["match"] for curve in curves))
        more = f" and {len(matched) - MOST_MATCHED} more" * (len(matched) > MOST_MATCHED)
        aim = f"minimize, squared residuals of {', '.join(matched[:MOST_MATCHED])}{more}"
    else:
        aim = objective["direction"]
    if "statistic" in objective or "quantile" in objective:
        aim += (
            f" its {objective.get('statistic') or 'quantile ' + shown(objective['quantile'])}"
            " over the scatter"
        )
    return ", ".join([aim, *limited])
