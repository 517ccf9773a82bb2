"""Runs what is not stored yet, and then writes the tables of docs/benchmarks/explanations.md.

The figures are stored in results/, beside this file, and the searches in build/explanations.
"""

import argparse
import functools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from benchmarks.harness.driver import Study
from benchmarks.harness.store import Store, made_by
from benchmarks.suites.explanations import costs, importances, intervals, prices, report, searches, verdicts
from benchmarks.suites.explanations.functions import FUNCTIONS
from benchmarks.suites.explanations.histories import Plan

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
    for plan in (plan for seed in SEARCH_SEEDS for plan in searches.by_surrogate(seed)):
        name = plan.problem.name
        if SEARCH_RUNS in plan.budgets:
            yield ("searched", name, plan.seed), functools.partial(_of_search, intervals.coverage, plan)
            if plan.problem not in searches.SIMULATED:
                yield (
                    ("ranked", name, plan.seed),
                    functools.partial(_of_search, importances.after_search, plan),
                )
            if name in prices.NAMES:
                yield ("prices", name, plan.seed), functools.partial(_of_search, prices.compared, plan)


def judging() -> Jobs:
    kinds = (searches.by_surrogate, searches.by_populations)
    for plan in (plan for seed in SEARCH_SEEDS for kind in kinds for plan in kind(seed)):
        yield (
            ("verdict", plan.problem.name, plan.algorithm, plan.seed),
            functools.partial(verdicts.judged, plan),
        )


def cost() -> Jobs:
    yield ("cost", "beside proposals", 0), costs.beside_proposals
    yield ("cost", "large", 0), costs.large


def main() -> None:
    parts = {part.__name__: part for part in (sampling, searching, judging, cost)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=[*parts, "report"])
    for part in parser.parse_args().parts:
        if part == "report":
            report.write(stored(), {path.stem: made_by(path) for path in RESULTS.glob("*.jsonl")})
            continue
        for (kind, *key), job in parts[part]():
            Store(RESULTS / f"{kind}.jsonl").complete([(tuple(key), job)])


def stored() -> dict[str, report.Stored]:
    return {path.stem: Store(path).found for path in RESULTS.glob("*.jsonl")}


if __name__ == "__main__":
    main()
