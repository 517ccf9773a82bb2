"""A session in a line of text, and as a notebook shows it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from asktell._display import charts, markup
from asktell._display.text import in_full, shown
from asktell._types.names import Names, judged_name, objective_keys
from asktell._types.records import Baseline, Status, Trial, TrialState


def runs_done(status: Status) -> int:
    """Of the budget. Until the runs outside it are done, this is lower by their number."""
    return max(0, status.spent - status.pending - status.running)


def headline(status: Status, best: Sequence[Trial], doubts: Sequence[str] = ()) -> str:
    """What has been found so far."""
    objectives = judged(status.definition)
    if not best:
        found = "nothing feasible yet" if status.completed > status.stale else "no result yet"
    elif not objectives:
        found = f"{len(best)} feasible"
    elif len(objectives) > 1:
        found = f"best: a Pareto front of {len(best)}"
    else:
        [name], units = objectives, Names.of(status.definition).units
        found = f"best {name} {shown(best[0].values[name])} {units.get(name, '')}".rstrip()
    found += " (in doubt)" * bool(doubts) + f", {status.stale} stale" * bool(status.stale)
    return f"{found}, {status.failed} failed" if status.failed else found


def one_line(status: Status, best: Sequence[Trial], doubts: Sequence[str] = ()) -> str:
    state = "finished" if status.finished else "paused" if status.paused else "open"
    return f"{state}, {runs_done(status)} of {status.budget} runs, {headline(status, best, doubts)}"


def page(
    status: Status,
    best: Sequence[Trial],
    notices: Sequence[str],
    trials: Sequence[Trial],
    baseline: Baseline | None,
) -> str:
    objectives = judged(status.definition)
    parts = [markup.paragraph(f"({status.algorithm}): {one_line(status, best)}", status.name)]
    if baseline:
        parts.insert(int(baseline.beaten), markup.paragraph(baseline.summary, "Baseline:"))
    if best and best[0].reliability:
        parts.append(markup.paragraph(best[0].reliability.summary, "Reliability:"))
    parts += [markup.paragraph(notice, "Warning:") for notice in notices]
    if len(best) > 1 and len(objectives) != 1:
        ranked = sorted(best, key=lambda trial: [trial.values[name] for name in objectives])
        rows = [[t.id, *(t.values[name] for name in objectives), *map(in_full, t.x.values())] for t in ranked]
        designs = markup.table(["trial", *objectives, *best[0].x], rows)
    else:
        designs = best[0]._repr_html_() if best else ""
    return "".join([*parts, markup.side_by_side(_chart(objectives, best, trials), designs)])


def judged(definition: Mapping[str, Any]) -> dict[str, bool]:
    """The names of what is optimized, each with whether it is maximized."""
    return {
        judged_name(name, spec): objective_keys(spec)["direction"] == "maximize"
        for name, spec in definition["objectives"].items()
    }


def _chart(objectives: Mapping[str, bool], best: Sequence[Trial], trials: Sequence[Trial]) -> str:
    """One objective by trial, or the first two against each other."""
    names = list(objectives)[:2]
    if not names:
        return ""

    def points(chosen: Sequence[Trial]) -> list[tuple[float, float]]:
        rows = ([t.id, *(t.values.get(name, math.nan) for name in names)] for t in chosen)
        return [(row[-2], row[-1]) for row in rows]

    completed = [
        trial
        for trial in trials
        if trial.state is TrialState.COMPLETED and not (trial.suspect or trial.nominal or trial.hint_source)
    ]
    stale, checks = [t for t in completed if t.stale], [t for t in completed if t.checked and not t.stale]
    completed = [trial for trial in completed if not (trial.stale or trial.checked)]
    others = [
        ("incomplete", [t for t in completed if t.unrun and not t.broken]),
        ("stale", stale),
        ("check", checks),
        ("baseline", [t for t in completed if t.label == "baseline"]),
    ]
    series = [
        charts.Series(
            "infeasible",
            charts.BAD,
            points([t for t in completed if t.broken or not (t.feasible or t.unrun)]),
        ),
        charts.Series("feasible", charts.GOOD, points([t for t in completed if t.feasible])),
        charts.Series("best" if len(names) == 1 else "Pareto front", charts.BEST, points(best)),
        *(charts.Series(name, charts.MARKED[name], points(group)) for name, group in others if group),
    ]
    return charts.scatter(series, *["trial", *names][-2:], log=len(names) == 1)
