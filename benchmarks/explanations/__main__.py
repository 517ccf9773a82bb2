"""Runs what is not stored yet, and then writes the tables of docs/explaining.md.

Results and searches are kept in build/explanations. Delete a file there to have it made afresh.
"""

import argparse
import functools
import json
from collections.abc import Callable, Iterator
from typing import Any

from benchmarks.explanations import costs, importances, intervals, prices, report, searches, verdicts
from benchmarks.explanations.functions import FUNCTIONS
from benchmarks.explanations.histories import FOLDER, Plan

Jobs = Iterator[tuple[tuple[Any, ...], Callable[[], Any]]]
SAMPLES, NOISES, SEARCH_RUNS = 10, 96, 100


def _of_sample(problem: Any, seed: int) -> dict[str, Any]:
    return intervals.coverage(problem, importances.sampled(problem, seed))


def _of_search(measure: Callable[..., Any], plan: Plan) -> Any:
    return measure(plan.problem, plan.study(SEARCH_RUNS))


def sampling() -> Jobs:
    for problem in FUNCTIONS:
        for seed in range(SAMPLES):
            yield ("importance", problem.name, seed), functools.partial(importances.errors, problem, seed)
            yield ("optuna", problem.name, seed), functools.partial(importances.optunas, problem, seed)
            yield ("sampled", problem.name, seed), functools.partial(_of_sample, problem, seed)
    for seed in range(NOISES):
        yield ("noise", "", seed), functools.partial(importances.ranks_noise, seed)


def searching() -> Jobs:
    for plan in (*searches.by_surrogate(1), *searches.by_populations(1)):
        name = plan.problem.name
        yield ("verdict", name, plan.algorithm), functools.partial(verdicts.judged, plan)
        if plan.algorithm == "surrogate" and SEARCH_RUNS in plan.budgets:
            yield ("searched", name, plan.seed), functools.partial(_of_search, intervals.coverage, plan)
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
            report.write({path.stem: _stored(path.stem) for path in FOLDER.glob("*.jsonl")})
            continue
        for (kind, *key), job in parts[part]():
            if tuple(key) not in _stored(kind):
                line = json.dumps([key, job()])
                FOLDER.mkdir(parents=True, exist_ok=True)
                with (FOLDER / f"{kind}.jsonl").open("a") as file:
                    print(line, file=file)


def _stored(kind: str) -> dict[tuple[Any, ...], Any]:
    path = FOLDER / f"{kind}.jsonl"
    lines = path.read_text().splitlines() if path.exists() else []
    return {tuple(key): value for key, value in map(json.loads, lines)}


if __name__ == "__main__":
    main()
