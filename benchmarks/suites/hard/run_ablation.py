"""Runs `surrogate` with each heuristic switched off in turn. Run again, it does only what is missing.

python -m benchmarks.suites.hard.run_ablation [--seeds 2] [--large-seeds 1] [--second-seeds 10] [--workers 2]
"""

import argparse
from concurrent.futures import ProcessPoolExecutor

from benchmarks.harness import results
from benchmarks.harness.driver import with_one_thread
from benchmarks.suites.ablation.switches import LARGE, SECOND_LOOK, SWITCHES, WHOLE
from benchmarks.suites.hard import ablation


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, default=2, help="use seeds 1 to this")
    parser.add_argument("--large-seeds", type=int, default=1, help="for the large problems, which are slow")
    parser.add_argument("--second-seeds", type=int, default=10, help="for the heuristics that are in doubt")
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()
    done = {(run.optimizer, run.problem, run.seed) for run in results.load(ablation.RESULTS, True)}
    wanted = [
        (switch, group, name, seed)
        for switch, (groups, _) in SWITCHES.items()
        for group in groups
        for seed in range(1, 1 + (options.large_seeds if group == LARGE else options.seeds))
        for name in ablation.GROUPS[group]
    ] + [
        (switch, ablation.group_of(doubted, name), name, seed)
        for doubted, names in SECOND_LOOK.items()
        for name in names
        for switch in (WHOLE, doubted)
        for seed in range(1, 1 + options.second_seeds)
    ]
    jobs = [
        (switch, group, name, seed)
        for switch, group, name, seed in dict.fromkeys(wanted)
        if (switch, ablation.label(group, name), seed) not in done
    ]
    with ProcessPoolExecutor(options.workers) as pool:
        for run in pool.map(ablation.run, *zip(*jobs, strict=True)):
            results.append(run, ablation.RESULTS)
    print(ablation.summary(), ablation.second_look(), sep="\n\n")


if __name__ == "__main__":
    with_one_thread(__spec__.name)
    main()
