"""Stored measurements that are not curves: for each measure, a row of figures for each case."""

from pathlib import Path

from benchmarks.harness.store import CHECKOUT, Store, common

FIGURES = CHECKOUT / "benchmarks/suites/small_budget/figures.jsonl"

Row = dict[str, float | None]


def load(measure: str, path: Path = FIGURES, current: bool = False) -> dict[str, Row]:
    found = Store(path)
    wanted = (key for key in found.found if key[0] == measure and (found.is_current(key) or not current))
    return {key[1]: found.found[key] for key in wanted}


def made_by(*measures: str) -> str:
    return common(stamp for key, stamp in Store(FIGURES).stamps.items() if key[0].startswith(measures))


def store(measure: str, case: str, row: Row, path: Path = FIGURES) -> None:
    Store(path).add((measure, case), row)
    print(measure, case, row, flush=True)
