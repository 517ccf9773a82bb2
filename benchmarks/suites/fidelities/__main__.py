"""Runs what is not stored yet, and writes the page's tables."""

import argparse
import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness.driver import with_one_thread
from benchmarks.harness.store import Key, Store, made_by
from benchmarks.harness.tables import PAGES, fill, table
from benchmarks.suites.fidelities import cheap_models, costs, mfsego, ours
from benchmarks.suites.fidelities.problems import CASES, HELD_OUT

OURS, PEER = (Path(__file__).with_name(f"{name}.jsonl") for name in ("sources", "peer"))
PAGE, SEEDS, SAMPLE = PAGES / "fidelities.md", 5, 64
TUNING = [name for name in CASES if name not in HELD_OUT]
COMPARED = [condition for condition in ours.CONDITIONS if condition != "alone"]
ENDS = {"reached": "{:g}", "budget": "not in {:g}", "time": "over {:g}", "error": "an error at {:g}"}


def conditions_of(name: str) -> list[str]:
    return [condition for condition in ours.CONDITIONS if condition != "stale" or CASES[name].lighter]


def agreement(name: str) -> float:
    case = CASES[name]
    designs = cheap_models.sample(case.problem, *[SAMPLE] * bool(case.coarse))
    return float(cheap_models.r_squared(case.cheap(designs), case.truth(designs)))


def jobs(names: Sequence[str]) -> Iterator[tuple[Key, Callable[[], Any]]]:
    for name in names:
        yield (name, "agreement"), functools.partial(agreement, name)
        for condition in conditions_of(name):
            for seed in range(SEEDS):
                yield (name, condition, seed), functools.partial(ours.run, name, condition, seed)
        if name in costs.PROBLEMS:
            yield (name, "seconds"), functools.partial(costs.run, name)


def tables(found: Mapping[Key, Any], peer: Mapping[Key, Any]) -> dict[str, str]:
    def median(name: str, condition: str) -> float:
        paid = (found[name, condition, seed] for seed in range(SEEDS))
        return float(np.median([math.inf if each is None else each for each in paid]))

    def ratio(name: str, condition: str) -> float:
        """A search that does not get there counts as its budget."""
        with_it, alone = (min(median(name, each), CASES[name].budget) for each in (condition, "alone"))
        return with_it / alone

    def cell(name: str, condition: str) -> str:
        if condition not in conditions_of(name):
            return ""
        paid = f"{cost:g}" if (cost := median(name, condition)) < math.inf else "no"
        return paid + f" ({ratio(name, condition):.2f})" * (condition != "alone" and paid != "no")

    def summary(names: Sequence[str], condition: str) -> str:
        having = (name for name in names if condition in conditions_of(name))
        ratios = [
            ratio(n, condition) for n in having if min(median(n, condition), median(n, "alone")) < math.inf
        ]
        return f"{np.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"

    def row(name: str) -> list[object]:
        problem, (paid, end) = CASES[name].problem, peer[name,]
        title = name + " (held out)" * (name in HELD_OUT)
        shape = len(problem.variables), len(problem.constraints), f"{found[name, 'agreement']:.2f}"
        return [title, *shape, *(cell(name, each) for each in ours.CONDITIONS), ENDS[end].format(paid)]

    groups = {"Held out": HELD_OUT, "Used in tuning": TUNING, "All": list(CASES)}
    titles = [condition.capitalize() for condition in ours.CONDITIONS]
    timed = [(name, *found[name, "seconds"]) for name in costs.PROBLEMS]
    return {
        "summary": table(
            ["Problems", *titles[1:]],
            ([title, *(summary(names, each) for each in COMPARED)] for title, names in groups.items()),
        ),
        "problems": table(
            ["Problem", "Variables", "Constraints", "R²", *titles, "MFSEGO"], map(row, [*HELD_OUT, *TUNING])
        ),
        "costs": table(
            ["Problem", "50 true results, s", "With 500 cheap ones, s", "Ratio"],
            ([name, f"{alone:.2f}", f"{both:.2f}", f"{both / alone:.1f}"] for name, alone, both in timed),
        ),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=CASES, nargs="+", help="run these problems, and write nothing")
    parser.add_argument("--peer", action="store_true", help="run MFSEGO alone, and write nothing")
    options = parser.parse_args()
    names = options.only or list(CASES)
    if options.peer:
        Store(PEER).complete(((name,), functools.partial(mfsego.run, name, 0)) for name in names)
        return
    Store(OURS).complete(jobs(names))
    if not options.only:
        fill(PAGE, tables(Store(OURS).found, Store(PEER).found), made_by(OURS))


if __name__ == "__main__":
    with_one_thread(__spec__.name.removesuffix(".__main__"))
    main()
