"""What it costs to stop a large problem half way, against knowing that budget from the start."""

import functools
import math

from benchmarks.harness.driver import Study
from benchmarks.harness.tables import number, table
from benchmarks.suites.hard.problems import CASES, FAMILIES, HELD_OUT
from benchmarks.suites.practice.parts import Found, Jobs, held_out_first

SEED = 1


def half_way(name: str, planned: bool, seed: int = SEED) -> float | None:
    """The best feasible value."""
    problem, budget = CASES[name].problem, CASES[name].budget
    study = Study(problem.definition | {"budget": budget // (1 + planned)}, problem, seed)
    return least if (least := study.run(most=budget // 2).least()) < math.inf else None


def our_jobs() -> Jobs:
    return (((n, p), functools.partial(half_way, n, p)) for n in FAMILIES["large"] for p in (False, True))


def tables(found: Found, _: Found) -> dict[str, str]:
    def row(name: str, title: str) -> list[object]:
        stopped, planned = found[name, False], found[name, True]
        loss = "" if None in (stopped, planned) else f"{(stopped - planned) / abs(planned):.1%}"
        return [title, CASES[name].budget // 2, number(stopped), number(planned), loss]

    head = ["Problem", "Runs", "Stopped", "Planned", "Worse by"]
    return {"stopping": table(head, (row(*n) for n in held_out_first(list(FAMILIES["large"]), HELD_OUT)))}
