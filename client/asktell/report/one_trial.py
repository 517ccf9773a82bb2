"""What there is to tell of one trial beside its design and declared values, for `show` and the pages."""

from collections.abc import Collection
from datetime import datetime
from pathlib import Path
from typing import Any

from asktell._rpc.waiting import duration
from asktell._types.records import Attempt, Trial

MOST_ITEMS = 50


def folders_of(trial: Trial, workdir: Path | None) -> list[Path]:
    """Those of its attempts that are still there, the latest first."""
    named = [workdir / f"{trial.id}-{n}" for n in range(trial.attempt, 0, -1)] if workdir else []
    return [folder for folder in named if folder.is_dir()]


def facts(trial: Trial, workdir: Path | None) -> list[tuple[str, str]]:
    """`workdir` is the session's work folder, if that is at hand."""
    took = (trial.ended - trial.started).total_seconds() if trial.started and trial.ended else None
    rows = {
        "origin": "imported" * trial.imported,
        "reason": trial.reason,
        "drawn about": ", ".join(f"{name} = {value:.7g}" for name, value in trial.nominal.items()),
        "cases": f"{trial.unrun} without a result" * bool(trial.unrun),
        "worker": trial.worker,
        "revision": trial.revision + " (stale)" * trial.stale,
        "attempt": str(trial.attempt) * (trial.attempt > 1),
        "started": time_text(trial.started),
        "took": "" if took is None else f"{max(0, took):.2g} s" if took < 10 else duration(took),
        "folder": _folder(trial, workdir),
    }
    # The rest is of one run, and a whole design has many.
    kept = ("origin", "reason", "cases", "revision") if trial.governing or trial.unrun else rows
    return [(title, text) for title, text in rows.items() if text and title in kept]


def extras(trial: Trial, shown: Collection[str]) -> dict[str, Any]:
    """Its texts, its lists item by item, and the numbers that are not `shown` elsewhere."""
    return {
        name: _items(value) if isinstance(value, list) else value
        for name, value in (trial.values | trial.notes).items()
        if name not in shown or not isinstance(value, int | float)
    }


def _items(values: list[float]) -> str:
    rest = f", … ({len(values)} items)" * (len(values) > MOST_ITEMS)
    return ", ".join(f"{item:.7g}" for item in values[:MOST_ITEMS]) + rest


def attempt_rows(trial: Trial) -> list[tuple[str, ...]]:
    """Under the titles attempt, worker, end, when and what it gave."""
    return [(str(a.number), a.worker, a.end, time_text(a.ended), _given(a)) for a in trial.attempts]


def _given(attempt: Attempt) -> str:
    values = (
        f"{name} = {_items(value) if isinstance(value, list) else value}"
        for name, value in (attempt.values | attempt.notes).items()
    )
    return "; ".join(filter(None, [attempt.reason, ", ".join(values)]))


def time_text(moment: datetime | None) -> str:
    return moment.strftime("%Y-%m-%d %H:%M:%S UTC") if moment else ""


def _folder(trial: Trial, workdir: Path | None) -> str:
    if not trial.attempt:
        return ""
    if workdir is None:
        return f"{trial.id}-{trial.attempt} in the work folder, if `asktell run` ran it"
    return "\n".join(map(str, folders_of(trial, workdir))) or f"none in {workdir}"
