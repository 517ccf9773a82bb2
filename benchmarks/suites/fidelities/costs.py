"""What 500 cheap results add to the CPU time of a proposal from 50 true ones."""

import numpy as np

from benchmarks.suites.fidelities import ours
from benchmarks.suites.fidelities.problems import CASES, Case

TRUE, CHEAP, TIMED = 50, 500, 8
PROBLEMS = ("hartmann-6", "g07", "tower-16", "cantilever-30")


def _seconds(case: Case, cheap: int) -> float:
    """The mean of the proposals that follow the imports. Each true design has its cheap run."""
    problem, models = case.problem, {"cheap": case.cheap, "true": case.truth}
    keys = {"fidelities": ours.FIDELITIES} if cheap else {}
    study = ours.study_of(case, 1, lambda x: models[x.get("fidelity", "true")], **keys)
    rows = np.random.default_rng(0).uniform(*problem.bounds, (CHEAP, len(problem.variables))).tolist()
    designs = [dict(zip(problem.variables, row, strict=True)) for row in rows]
    study.add([(x, ours.told(case, case.truth, x)) for x in designs[:TRUE]])
    if cheap:
        study.add([(x | {"fidelity": "cheap"}, ours.told(case, case.cheap, x)) for x in designs])
    study.run(most=TRUE + cheap + TIMED)
    return sum(study.seconds) / TIMED


def run(name: str) -> list[float]:
    """Without the cheap results, and with them."""
    return [_seconds(CASES[name], cheap) for cheap in (0, CHEAP)]
