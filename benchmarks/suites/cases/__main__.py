"""Runs what is not stored yet, and then writes the page's tables."""

import argparse
import functools
import math
import random
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

import asktell
from asktell_server.sessions.calls.asking import Ask, Ready
from benchmarks.harness.driver import NAME, Study, with_one_thread
from benchmarks.harness.store import Key, Store, made_by
from benchmarks.harness.tables import PAGES, fill, table
from benchmarks.suites.cases.problems import HELD_OUT, PROBLEMS, TUNING, CaseProblem

RESULTS, PAGE = Path(__file__).with_name("results.jsonl"), PAGES / "cases.md"
SEEDS, WITHIN, FEW, MANY = 10, 0.01, (2, 3), 100
BUSY, WORKERS, BUSY_BUDGET = ("surrogate", "rqpso", "lhs"), 8, 400


@functools.cache
def problem_of(name: str, count: int) -> CaseProblem:
    return PROBLEMS[name] if count == PROBLEMS[name].count else PROBLEMS[name].with_cases(count)


def runs_needed(name: str, count: int, way: str, seed: int) -> int | None:
    """None if the budget does not do."""
    problem = problem_of(name, count)
    keys = problem.keys(max(60, 15 * len(problem.bounds)) * count, all_cases=way == "all")
    cases = keys["cases"]
    if way == "numbered":
        numbers = np.random.default_rng(seed).permutation(count).tolist()
        keys["cases"] = {case: {"number": number} for case, number in zip(cases, numbers, strict=True)}
    study = Study(keys, lambda x: problem.simulate(x | cases[x["case"]]), seed)
    while study.least() > (1 + WITHIN) * problem.optimum:
        answer = study.sessions.ask(Ask(NAME, count if way == "all" else 1))
        if not isinstance(answer, Ready):
            return None
        study.run_trials(answer.trials)
    return len(study.designs)


def busy_share(algorithm: str) -> float:
    problem, busy, chance = problem_of("three-bar", WORKERS), list[float](), random.Random(0)

    def simulate(x: Mapping[str, Any]) -> dict[str, Any]:
        busy.append(seconds := chance.uniform(2, 4))
        time.sleep(seconds)
        return problem.simulate(x)

    with asktell.local() as client:
        session = client.create_session("s", **problem.keys(BUSY_BUDGET, algorithm=algorithm, seed=0))
        began = time.monotonic()
        session.optimize(simulate, WORKERS)
        return sum(busy) / (WORKERS * (time.monotonic() - began))


def jobs(names: list[str]) -> Iterator[tuple[Key, Callable[[], Any]]]:
    for name in names:
        ways = [(PROBLEMS[name].count, way) for way in ("binding", "all", "numbered")]
        for count, way in (*ways, *((count, way) for count in FEW for way in ("binding", "all"))):
            for seed in range(SEEDS):
                yield (name, count, way, seed), functools.partial(runs_needed, name, count, way, seed)
    for algorithm in BUSY:
        yield ("busy", algorithm), functools.partial(busy_share, algorithm)


def write_page() -> None:
    found = Store(RESULTS).found

    def median(name: str, way: str, count: int = 0) -> float:
        runs = (found[name, count or PROBLEMS[name].count, way, seed] for seed in range(SEEDS))
        return float(np.median([math.inf if each is None else each for each in runs]))

    def ratio(name: str, way: str = "binding", count: int = 0) -> float:
        return median(name, way, count) / median(name, "all", count)

    def row(name: str) -> list[object]:
        problem, runs = PROBLEMS[name], (f"{median(name, way):,.0f}" for way in ("all", "binding"))
        shape = problem.count, len(problem.bounds), problem.governing()
        return [_title(name), *shape, *runs, f"{ratio(name):.2f}", f"{ratio(name, 'numbered'):.2f}"]

    order = [*HELD_OUT, *TUNING]
    groups = {"Held out": HELD_OUT, "Used in tuning": TUNING}
    groups[f"All with {MANY} cases or more"] = [name for name in order if PROBLEMS[name].count >= MANY]
    summary = [
        [title, len(names), *(f"{pick([ratio(name) for name in names]):.2f}" for pick in (np.median, np.max))]
        for title, names in groups.items()
    ]
    head = [
        "Problem",
        "Cases",
        "Variables",
        "Worst cases",
        "Runs: every case",
        "Runs: those that bind",
        "Ratio",
    ]
    few = [[_title(name), *(f"{ratio(name, count=count):.2f}" for count in FEW)] for name in order]
    parts = {
        "summary": table(["Problems", "Number", "Share of the runs: median", "Worst"], summary),
        "many": table([*head, "Ratio, with numbered cases"], map(row, order)),
        "few": table(["Problem", "Two cases", "Three cases"], few),
        "busy": table(["Algorithm", "Busy"], ([f"`{name}`", f"{found['busy', name]:.1%}"] for name in BUSY)),
    }
    fill(PAGE, parts, made_by(RESULTS))


def _title(name: str) -> str:
    return name + " (held out)" * (name in HELD_OUT)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tuning", action="store_true", help="run no held-out problem, and write nothing")
    tuning = parser.parse_args().tuning
    Store(RESULTS).complete(jobs(TUNING if tuning else list(PROBLEMS)))
    if not tuning:
        write_page()


if __name__ == "__main__":
    with_one_thread(__spec__.name.removesuffix(".__main__"))
    main()
