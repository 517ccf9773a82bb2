"""A fit as a user poses it: a variable for each parameter, and a `match`."""

from typing import Any

import numpy as np

from asktell_server.analysis.calibration.standard_errors import calibration
from benchmarks.harness.driver import Study
from benchmarks.suites.fits.problems import Fit
from benchmarks.suites.practice.parts import stops


def study_of(fit: Fit, seed: int, noisy: bool, **keys: Any) -> Study:
    simulate = fit.simulator(seed, noisy)
    variables = {
        f"b{i:02}": (low, high) for i, (low, high) in enumerate(np.transpose(fit.bounds(seed)).tolist())
    }
    definition = {
        "variables": variables,
        "objectives": {"misfit": {"match": "y", "to": fit.data.tolist()}},
        "budget": fit.budget,
        "noisy": noisy,
    }
    return Study(definition | keys, lambda x: {"y": simulate(np.array(list(x.values()))).tolist()}, seed)


def outcome(fit: Fit, study: Study) -> dict[str, Any]:
    """Runs it. The best design's misfit without noise after each share of the budget, and at the end each
    given standard error over the certified one."""
    rows = [study.run(most=count).best() for count in stops(fit.budget)]
    misfits = [fit.misfit(np.array(list(study.designs[row].values()))) for row in rows]
    found: dict[str, Any] = {"misfits": misfits}
    if fit.errors is not None:
        errors = calibration(study.problem, study.dataset().runs(with_values=True), rows[-1])
        found["ratios"] = [
            error / fit.errors[int(name[1:])] for name, error in errors.standard_errors.items()
        ]
        found["notes"] = errors.notes
    return found
