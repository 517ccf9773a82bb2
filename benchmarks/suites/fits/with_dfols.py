"""DFO-LS, at each of the settings that might serve it best."""

import warnings

import numpy as np

from asktell_server.cube import Floats
from benchmarks.suites.fits.problems import Fit
from benchmarks.suites.practice.parts import stops

SETTINGS = {
    "plain": {},
    "wide": {"rhobeg": 0.3},
    "restarts": {"rhoend": 1e-4, "user_params": {"restarts.use_restarts": True}},
    "noise": {"rhoend": 1e-8, "objfun_has_noise": True},
}
"""Each starts at the centre and, whenever it ends with runs to spare, again at a random point."""


def solve(fit: Fit, seed: int, noisy: bool, setting: str) -> list[Floats]:
    """After each share of the budget, the parameters of the run with the least misfit."""
    import dfols

    simulate, (low, high) = fit.simulator(seed, noisy), fit.bounds(seed)
    runs: list[tuple[float, Floats]] = []

    def residuals(parameters: Floats) -> Floats:
        found = simulate(parameters) - fit.data
        runs.append((np.nan_to_num(found @ found, nan=np.inf), parameters.copy()))
        return found

    keys = {"rhoend": 1e-12, "scaling_within_bounds": True, "do_logging": False, **SETTINGS[setting]}
    keys["user_params"] = {"model.abs_tol": 1e-30, "model.rel_tol": 1e-30, **keys.get("user_params", {})}
    np.random.seed(seed)
    start = (low + high) / 2
    while len(runs) < fit.budget:
        with warnings.catch_warnings(action="ignore"):
            dfols.solve(residuals, start, bounds=(low, high), maxfun=fit.budget - len(runs), **keys)
        start = np.random.uniform(low, high)
    return [min(runs[:count], key=lambda run: run[0])[1] for count in stops(fit.budget)]
