"""Runs the default algorithm on the tuning problems. Run again, it does only what is missing.

run_ours            stores the runs
run_ours --quick    a few small problems, run afresh: prints tables, stores nothing
run_ours --final    the problems held out too; only once a change is final
"""

import argparse
import dataclasses
from collections.abc import Iterator
from pathlib import Path

from asktell_server.algorithms.registry import ALGORITHMS, AUTO
from asktell_server.errors import Invalid
from benchmarks.harness import results
from benchmarks.harness.driver import with_one_thread
from benchmarks.suites.hard import ours, tables
from benchmarks.suites.hard.comparison import comparisons, control_of
from benchmarks.suites.hard.problems import CASES, HELD_OUT, TUNING
from benchmarks.suites.hard.suite import OUR_RESULTS, SUITE

QUICK = [
    *("madsen-31", "packing-33"),
    *("ellipsoid-5", "powell-8", "sharp-ridge-5", "maxquad-10"),
    *("plateau-2", "parallel-2", "crashes-3", "placeholder-3"),
]


def parse(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    add = parser.add_argument
    add("--algorithm", choices=[AUTO, *ALGORITHMS], default=AUTO)
    add("--problems", nargs="+", choices=list(CASES), metavar="PROBLEM")
    add("--seeds", type=int, help="use seeds 1 to this; by default 5, or 1 with --quick")
    add("--output", type=Path, default=OUR_RESULTS)
    tier = parser.add_mutually_exclusive_group()
    tier.add_argument("--quick", action="store_true")
    tier.add_argument("--final", action="store_true")
    options = parser.parse_args(arguments)
    options.problems = options.problems or (QUICK if options.quick else TUNING + HELD_OUT * options.final)
    if options.seeds is None:
        options.seeds = 1 if options.quick else 5
    if not options.final and (aside := [name for name in options.problems if name in HELD_OUT]):
        parser.error(f"held out from tuning: {', '.join(aside)}. Once a change is final, add --final")
    return options


def missing_runs(options: argparse.Namespace, stored: list[results.Run]) -> Iterator[results.Run]:
    done = {(run.optimizer, run.problem, run.seed) for run in stored}
    for seed in range(1, options.seeds + 1):
        for name in options.problems:
            cases = {options.algorithm: CASES[name], control_of(options.algorithm): CASES[name].control}
            for label, case in cases.items():
                if case is None or (label, name, seed) in done:
                    continue
                try:
                    run = ours.run(case, options.algorithm, seed)
                except Invalid as refusal:
                    print(f"{name}: {refusal}", flush=True)
                    continue
                print(f"{label} {name} seed {seed}: {run.cpu_seconds:.1f} s", flush=True)
                yield dataclasses.replace(run, optimizer=label)


def main(arguments: list[str] | None = None) -> None:
    options = parse(arguments)
    if options.quick:
        compared = comparisons([*missing_runs(options, []), *results.load(SUITE.peer_results)])
        print(f"\n{tables.by_family([compared[name] for name in options.problems], options.algorithm)}")
        return
    for run in missing_runs(options, results.load(options.output, current=True)):
        results.append(run, options.output)


if __name__ == "__main__":
    with_one_thread(__spec__.name)
    main()
