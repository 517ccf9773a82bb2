"""Keeps the stored hyperparameters up to date. A fit is costly, so it is renewed only as the results grow."""

import logging
from collections.abc import Callable

import numpy as np

from asktell_server import tuning
from asktell_server.algorithms.surrogate.state import StoredFit
from asktell_server.algorithms.task import Task
from asktell_server.cube import Floats, Ints
from asktell_server.models.fitting import Effort, Fit, Fitter

log = logging.getLogger(__name__)

NUMERICAL_ERRORS = (np.linalg.LinAlgError, ArithmeticError, ValueError)


class FitCache:
    """The fits that one step reads and renews."""

    def __init__(self, fits: tuple[StoredFit, ...], count: int) -> None:
        """`count` is the number of results now."""
        self._fits, self._count = {kept.key: kept for kept in fits}, count

    @property
    def fits(self) -> tuple[StoredFit, ...]:
        return tuple(self._fits.values())

    def fit(self, key: str, guess: Fit, improve: Callable[[Fit, bool], Fit], interval: float = np.inf) -> Fit:
        """The fit of that name, improved if it is due. `improve` is also told whether it is the first.

        It is due when the results have grown by a factor, or by `interval`.
        """
        kept = self._fits.get(key)
        if kept is not None and len(kept.parameters) != len(guess.parameters):
            kept = None
        fit = guess if kept is None else Fit(kept.parameters, kept.transform)
        if kept and kept.count <= self._count < min(kept.count * tuning.REFIT_GROWTH, kept.count + interval):
            return fit
        try:
            fit = improve(fit, kept is None)
        except NUMERICAL_ERRORS as error:
            log.warning("surrogate: %s keeps its last fit, as a new one failed: %s", key, error)
        self._fits[key] = StoredFit(key, fit.parameters, fit.transform, self._count)
        return fit


def fits_of(
    task: Task, fit_cache: FitCache, points: Floats, observed: Floats, outputs: Ints, extent: float
) -> list[Fit]:
    """For a Gaussian process of each of these objectives and constraints."""
    fitter = Fitter(task.axes, task.noisy, np.median(points, axis=0), extent)
    effort = Effort(tuning.EVALUATIONS, restarts=True)

    def fit_of(output: int) -> Fit:
        rows = ~np.isnan(observed[:, output])
        values = observed[rows, output]
        guess, focus = fitter.first_guess(values), _focus(task, output, values)
        if not np.ptp(values):
            return guess
        return fit_cache.fit(
            f"output {output}", guess, lambda fit, _: fitter.improve(points[rows], values, focus, fit, effort)
        )

    return [fit_of(output) for output in outputs]


def _focus(task: Task, output: int, values: Floats) -> float:
    """A constraint matters most at its limits, and an objective at its best."""
    if output < task.objectives:
        return float(values.min())
    limits = np.array([task.lower, task.upper])[:, output - task.objectives]
    return float(limits[np.isfinite(limits)].mean() if np.isfinite(limits).any() else values.min())
