"""The benchmark's tables, in Markdown."""

from collections.abc import Iterable

import numpy as np

from benchmarks.harness.tables import number, table
from benchmarks.suites.hard.comparison import DigitsComparison, control_of, family_of
from benchmarks.suites.hard.peers import PEERS
from benchmarks.suites.hard.problems import CASES, FAMILIES, HELD_OUT
from benchmarks.suites.small_budget.comparison import Comparison, marked, median

TITLES = {"large": "Large", "valleys": "Valleys", "awkward": "Awkward"}


def by_family(chosen: list[Comparison], ours: str, others: Iterable[str] = ()) -> str:
    """The verdicts are on `ours`. `others` are more of our algorithms, shown where they have run."""
    families = {family: [c for c in chosen if family_of(c.name) == family] for family in FAMILIES}
    return "\n\n".join(_family(family, some, ours, others) for family, some in families.items() if some)


def _family(family: str, chosen: list[Comparison], ours: str, others: Iterable[str]) -> str:
    shown = [ours, *(name for name in (*others, *PEERS) if any(name in c.runs for c in chosen))]
    details = [_details(family, c, ours) for c in chosen]
    rows = [
        [c.name, *(_cell(c, name) for name in shown), marked(_verdict(c, ours)), *more.values()]
        for c, more in zip(chosen, details, strict=True)
    ]
    head = ["Problem", *shown, "Verdict", *details[0]]
    return f"**{TITLES[family]}.** {_tally(family, chosen, ours)}\n\n{table(head, rows)}"


def _verdict(c: Comparison, ours: str) -> str:
    return c.verdict(ours, c.best_peer) if ours in c.runs and c.peers else "–"


def _tally(family: str, chosen: list[Comparison], ours: str) -> str:
    verdicts = [_verdict(c, ours) for c in chosen]
    better, tied, worse, unknown = map(verdicts.count, ("better", "tied", "worse", "–"))
    text = f"`{ours}` is better than the best peer on {better} of {len(chosen)}, "
    text += f"tied on {tied} and worse on {worse}"
    text += f"; not compared on {unknown}." if unknown else "."
    if family == "large":
        found = [run.score is not None for c in chosen for run in c.runs.get(ours, [])]
        text += f" It found a feasible design in {sum(found)} of {len(found)} runs."
    return text


def _digits(value: float) -> str:
    return f"{round(value, 1) + 0.0:.1f}" if np.isfinite(value) else "none"


def _cell(c: Comparison, optimizer: str) -> str:
    if isinstance(c, DigitsComparison) and optimizer in c.runs:
        return f"{_digits(c.digits(optimizer))} ({len(c.runs[optimizer])})"
    return median(c, optimizer)


def _details(family: str, c: Comparison, ours: str) -> dict[str, str]:
    runs = c.runs.get(ours, [])
    if family == "large":
        used = sorted({run.version.split()[0] for run in runs})
        return {"Best known": number(c.best_known), "Algorithm": ", ".join(used) or "–"}
    if family == "valleys":
        return {}
    parallel = runs and CASES[c.name].workers > 1
    return {
        "Worst seed": _digits(c.digits_by_run(ours).min()) if runs else "–",
        "Control": _cell(c, control_of(ours)),
        "Near-copies": number(np.median([run.near_copies for run in runs])) if parallel else "–",
    }


def problems() -> str:
    rows = [
        [
            f"{name} †" if name in HELD_OUT else name,
            len(case.problem.variables),
            len(case.problem.constraints),
            case.budget,
            number(case.problem.optimum),
            case.problem.source,
        ]
        for name, case in CASES.items()
    ]
    return table(["Problem", "Variables", "Constraints", "Budget", "Best known", "Source"], rows)


def coverage(everything: dict[str, Comparison], ours: Iterable[str]) -> str:
    """How many seeds are stored of each optimizer on each problem, and which runs ended early."""
    shown = [*ours, *PEERS]
    rows = [
        [f"{name} †" if name in HELD_OUT else name, *(len(c.runs.get(each, [])) or "–" for each in shown)]
        for name, c in everything.items()
    ]
    runs = [run for c in everything.values() for stored in c.runs.values() for run in stored]
    versions = {
        f"{PEERS[run.optimizer].distribution} {run.version}" for run in runs if run.optimizer in PEERS
    }
    early = [f"{run.optimizer} on {run.problem}, seed {run.seed}" for run in runs if run.ending != "finished"]
    return (
        f"{table(['Problem', *shown], rows)}\n\nVersions: {', '.join(sorted(versions))}. "
        f"Runs that ended early, and keep their last score: {'; '.join(early) or 'none'}."
    )
