"""Runs what is not stored yet, and then writes the tables of docs/explaining.md.

The figures are stored in results/, beside this file, and the searches in build/explanations. Delete a file to
have it made afresh; after a change to an algorithm, delete the searches too.
"""

import argparse
import functools
import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from benchmarks.explanations import costs, importances, intervals, prices, report, searches, verdicts
from benchmarks.explanations.functions import FUNCTIONS
from benchmarks.explanations.histories import Plan
from benchmarks.fits.driving import Study

Jobs = Iterator[tuple[tuple[Any, ...], Callable[[], Any]]]
RESULTS = Path(__file__).with_name("results")
SAMPLES, SEARCH_RUNS = 10, 100
SEARCH_SEEDS, NOISE_SEEDS = (3,), range(1008, 1296)
"""Lower ones were used in tuning."""


def _of_sample(problem: Any, seed: int) -> dict[str, Any]:
    return intervals.coverage(problem, importances.sampled(problem, seed))


@functools.lru_cache(1)
def _searched(plan: Plan) -> Study:
    return plan.study(SEARCH_RUNS)


def _of_search(measure: Callable[..., Any], plan: Plan) -> Any:
    return measure(plan.problem, _searched(plan))


def sampling() -> Jobs:
    for problem in FUNCTIONS:
        for seed in range(SAMPLES):
            yield ("importance", problem.name, seed), functools.partial(importances.errors, problem, seed)
            yield ("optuna", problem.name, seed), functools.partial(importances.optunas, problem, seed)
            yield ("sampled", problem.name, seed), functools.partial(_of_sample, problem, seed)
    for seed in NOISE_SEEDS:
        yield ("noise", "", seed), functools.partial(importances.ranks_noise, seed)


def searching() -> Jobs:
    kinds = (searches.by_surrogate, searches.by_populations)
    for plan in (plan for seed in SEARCH_SEEDS for kind in kinds for plan in kind(seed)):
        name = plan.problem.name
        yield ("verdict", name, plan.algorithm, plan.seed), functools.partial(verdicts.judged, plan)
        if plan.algorithm == "surrogate" and SEARCH_RUNS in plan.budgets:
            yield ("searched", name, plan.seed), functools.partial(_of_search, intervals.coverage, plan)
            if plan.problem not in searches.SIMULATED:
                yield (
                    ("ranked", name, plan.seed),
                    functools.partial(_of_search, importances.after_search, plan),
                )
            if name in prices.NAMES:
                yield ("prices", name, plan.seed), functools.partial(_of_search, prices.compared, plan)


def cost() -> Jobs:
    yield ("cost", "beside proposals", 0), costs.beside_proposals
    yield ("cost", "large", 0), costs.large


def main() -> None:
    parts = {part.__name__: part for part in (sampling, searching, cost)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=[*parts, "report"])
    for part in parser.parse_args().parts:
        if part == "report":
            report.write(stored())
            continue
        for (kind, *key), job in parts[part]():
            if tuple(key) not in _stored(kind):
                line = json.dumps([key, job()])
                RESULTS.mkdir(exist_ok=True)
                with (RESULTS / f"{kind}.jsonl").open("a") as file:
                    print(line, file=file)


def stored() -> dict[str, report.Stored]:
    return {path.stem: _stored(path.stem) for path in RESULTS.glob("*.jsonl")}


def _stored(kind: str) -> dict[tuple[Any, ...], Any]:
    path = RESULTS / f"{kind}.jsonl"
    lines = path.read_text().splitlines() if path.exists() else []
    return {tuple(key): value for key, value in map(json.loads, lines)}


if __name__ == "__main__":
    main()
