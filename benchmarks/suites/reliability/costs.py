"""What a proposal costs with 10 variables, 10 scattered parameters and 200 results, beside one without
scatter."""

import resource
from collections.abc import Mapping
from typing import Any

import numpy as np

from asktell_server.sessions.calls.asking import Ask
from benchmarks.harness.driver import NAME, Study

RESULTS, TIMED, BUDGET = 200, 40, 400


def _beam(x: Mapping[str, Any]) -> dict[str, float]:
    """A cantilever of ten steps, with a load on each."""
    heights, loads = np.array(x["h"]), np.array([x[f"p{step}"] for step in range(10)])
    arms = np.maximum(np.arange(1, 11) - np.arange(10)[:, None], 0) * 100.0
    moments = arms @ loads
    stresses = 6 * moments / (30 * heights**2)
    sag = (100 * moments * arms[:, -1] * 12 / (7e4 * 30 * heights**3)).sum()
    return {"f": heights.mean(), "sag": sag, "root": stresses[0], "middle": stresses[5]}


def cost(scattered: bool, seed: int) -> dict[str, float]:
    """The mean CPU time of the proposals from the 200th result on, and the process's greatest memory so
    far."""
    scatter = {"scatter": {"normal": "10%"}} if scattered else {}
    keys = {
        "variables": {"h": {"min": 20, "max": 120, "size": 10}},
        "parameters": {f"p{step}": {"value": 500.0, **scatter} for step in range(10)},
        "objectives": {"f": "minimize"},
        "constraints": {"sag": {"max": 12}, "root": {"max": 100}, "middle": {"max": 100}},
        "budget": BUDGET,
        "reliability": 0.99 if scattered else None,
    }
    study = Study(keys, _beam, seed)
    while len(study.designs) < RESULTS + TIMED:
        if len(study.designs) <= RESULTS:
            study.seconds.clear()
        study.run_trials(study.sessions.ask(Ask(NAME)).trials)
    return {
        "seconds": sum(study.seconds) / TIMED,
        "megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3,
    }
