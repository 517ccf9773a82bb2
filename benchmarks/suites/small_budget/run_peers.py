"""Runs the peers, each run in a process of its own. Run again, it does only what is missing.

pip install . -r benchmarks/peers-requirements.txt
python -m benchmarks.suites.small_budget.run_peers --workers 2
python -m benchmarks.suites.hard.run_peers --workers 2
"""

import argparse
import importlib.metadata
import json
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

from benchmarks.harness import results
from benchmarks.suites.small_budget.scoring import Recorder
from benchmarks.suites.small_budget.suite import SUITE, Suite

ONE_THREAD = dict.fromkeys(
    [
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "RAYON_NUM_THREADS",
    ],
    "1",
)


def missing_runs(suite: Suite, options: argparse.Namespace) -> list[tuple[str, str, int]]:
    """Seed by seed, with the tuning problems first, so that a part of the results is already of use."""
    done = {(run.optimizer, run.problem, run.seed) for run in results.load(options.output)}
    return [
        (peer, problem, seed)
        for seed in range(1, options.seeds + 1)
        for problem in options.problems
        for peer in options.peers
        if (peer, problem, seed) not in done
        and (suite.peers[peer].several_objectives or len(suite.problems[problem].objectives) == 1)
    ]


def supervise(command: list[str], journal: Path, patience: float) -> str:
    """Runs the command until it ends or its journal stops growing, and says how it ended."""
    log = journal.with_suffix(".log")
    journal.write_bytes(b"")
    with (
        log.open("wb") as output,
        subprocess.Popen(command, stdout=output, stderr=output, env=os.environ | ONE_THREAD) as process,
    ):
        size, grown = 0, time.monotonic()
        while time.monotonic() - grown < patience:
            try:
                code = process.wait(timeout=1)
            except subprocess.TimeoutExpired:
                if journal.stat().st_size > size:
                    size, grown = journal.stat().st_size, time.monotonic()
                continue
            last_line = log.read_text(encoding="utf-8", errors="replace").strip().rpartition("\n")[2]
            return f"crashed with code {code}: {last_line[:200]}" if code else "stopped early"
        process.kill()
    return f"hung: no evaluation in {patience:g} s"


def run_peer(suite: Suite, peer: str, problem: str, seed: int, options: argparse.Namespace) -> results.Run:
    journal = options.journals / f"{problem}_{peer}_{seed}.jsonl"
    command = [
        sys.executable,
        "-m",
        "benchmarks.suites.small_budget.one_run",
        suite.module,
        peer,
        problem,
        str(seed),
        str(journal),
    ]
    ending = supervise(command, journal, options.patience)
    entries = [json.loads(line) for line in journal.read_text(encoding="utf-8").split("\n")[:-1]]
    recorder = Recorder(suite.problems[problem], suite.budgets[problem])
    for entry in entries:
        recorder.evaluate(entry["design"])
    return results.Run(
        problem=problem,
        optimizer=peer,
        seed=seed,
        version=importlib.metadata.version(suite.peers[peer].distribution),
        ending=ending if recorder.remaining else "finished",
        cpu_seconds=round(entries[-1]["cpu_seconds"], 3) if entries else 0.0,
        curve=recorder.curve(),
    )


def parse(suite: Suite, arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    add = parser.add_argument
    add("--workers", type=int, default=1, help="runs at a time")
    add("--seeds", type=int, default=5, help="use seeds 1 to this")
    add("--peers", nargs="+", choices=list(suite.peers), default=list(suite.peers))
    problems = sorted(suite.problems, key=lambda name: name in suite.held_out)
    add("--problems", nargs="+", choices=problems, default=problems, metavar="PROBLEM")
    add("--output", type=Path, default=suite.peer_results)
    add("--journals", type=Path, default=Path("build/peers"), help="folder for each run's designs and log")
    add("--patience", type=float, default=1200, help="seconds without an evaluation that count as a hang")
    options = parser.parse_args(arguments)
    for peer in options.peers:
        try:
            importlib.metadata.version(suite.peers[peer].distribution)
        except importlib.metadata.PackageNotFoundError as error:
            parser.error(f"{error.name} is missing: pip install -r benchmarks/peers-requirements.txt")
    return options


def main(arguments: list[str] | None = None, suite: Suite = SUITE) -> None:
    options = parse(suite, arguments)
    options.journals.mkdir(parents=True, exist_ok=True)
    pool = ThreadPoolExecutor(options.workers)
    try:
        futures = [
            pool.submit(run_peer, suite, *missing, options) for missing in missing_runs(suite, options)
        ]
        for number, future in enumerate(as_completed(futures), 1):
            run = future.result()
            results.append(run, options.output)
            # Nobody should learn the held-out scores from watching the progress.
            score = "held out" if run.problem in suite.held_out else run.score
            print(
                f"{number}/{len(futures)} {run.problem} {run.optimizer} seed {run.seed}: {score}, "
                f"{run.cpu_seconds:.1f} s, {run.ending}",
                flush=True,
            )
    finally:
        # After Ctrl-C, the runs that it cut short are not stored, and those in the queue never start.
        pool.shutdown(cancel_futures=True)


if __name__ == "__main__":
    main()
