"""Runs the surrogate method under each condition. Run again, it does only what is missing.

python -m benchmarks.suites.small_budget.run_ours [CONDITION ...]
"""

import argparse
import importlib.metadata

from benchmarks.harness import results
from benchmarks.harness.driver import with_one_thread
from benchmarks.suites.small_budget.conditions import CONDITIONS, run
from benchmarks.suites.small_budget.problems import PROBLEMS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("conditions", nargs="*", help=f"of {', '.join(CONDITIONS)}; by default all")
    parser.add_argument("--seeds", type=int, default=5, help="use seeds 1 to this")
    options = parser.parse_args()
    for name in set(options.conditions) - set(CONDITIONS):
        parser.error(f"there is no condition {name!r}")
    done = {
        (stored.optimizer, stored.problem, stored.seed) for stored in results.load(results.OUR_RESULTS, True)
    }
    version = importlib.metadata.version("asktell")
    for seed in range(1, options.seeds + 1):
        for name in options.conditions or CONDITIONS:
            condition = CONDITIONS[name]
            for problem in condition.problems:
                if (name, problem, seed) not in done:
                    curve, seconds, crashes = run(PROBLEMS[problem], seed, condition)
                    finished = results.Run(
                        problem, name, seed, version, "finished", round(seconds, 3), curve, crashes
                    )
                    results.append(finished, results.OUR_RESULTS)
                    print(f"{name} {problem} seed {seed}: {seconds:.1f} s", flush=True)


if __name__ == "__main__":
    with_one_thread(__spec__.name)
    main()
