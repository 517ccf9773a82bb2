"""Finished runs, a file each, so that the benchmark can be stopped and resumed."""

import dataclasses
import sys

import numpy as np

from benchmarks.harness.store import CHECKOUT, fingerprint
from benchmarks.suites.papers.machines import run_machine
from benchmarks.suites.papers.peers import run_pymoo
from benchmarks.suites.papers.recorder import Outcome, Run

FOLDER = CHECKOUT / "build" / "papers"


def outcomes(run: Run, seeds: int) -> list[Outcome]:
    """The run's outcomes with the seeds from 1 up."""
    return [_outcome(dataclasses.replace(run, seed=seed)) for seed in range(1, seeds + 1)]


def _outcome(run: Run) -> Outcome:
    options = [f"{name}={value}" for name, value in sorted(run.options.items())]
    label = "_".join([run.problem, str(run.evaluations), *options, *["to-ideal"] * run.stop_at_ideal])
    stamp = "" if run.method == "pymoo" else fingerprint("papers")
    path = FOLDER / stamp / run.method / label / f"{run.seed}.npz"
    if not path.exists():
        if run.seed == 1:
            print(run.method, label, file=sys.stderr)
        outcome = run_pymoo(run) if run.method == "pymoo" else run_machine(run)
        path.parent.mkdir(parents=True, exist_ok=True)
        unfinished = path.with_suffix(".part.npz")
        np.savez(unfinished, **dataclasses.asdict(outcome))
        unfinished.replace(path)
    with np.load(path) as saved:
        return Outcome(saved["front"], saved["kept"], int(saved["evaluations"]), float(saved["seconds"]))
