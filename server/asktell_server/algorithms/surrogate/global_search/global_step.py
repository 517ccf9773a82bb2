"""A global step maximizes EI · PF over the cube (Schonlau, Welch and Jones 1998); see `acquisition`."""

import copy
import math

import numpy as np

from asktell_server import tuning
from asktell_server.algorithms.surrogate.fitted.snapshot import Acquisition, Snapshot
from asktell_server.algorithms.surrogate.global_search.descent import descend
from asktell_server.algorithms.surrogate.global_search.maximizing import joined, maximize
from asktell_server.algorithms.surrogate.global_search.subproblem import Formulation
from asktell_server.cube import Floats
from asktell_server.numerics.acquisition import log_expected_improvement

OPTIMISTIC = Formulation(backoff=0.0, optimism=1.0, tolerance=1e-3, target=np.zeros(1), direction=np.ones(1))
"""A rough optimum of the objective's lower confidence bound."""


def _improvement_over(best: float) -> Acquisition:
    return lambda mean, deviation: log_expected_improvement(mean[:, 0], deviation[:, 0], best)


def acquisition_at(snapshot: Snapshot, row: int) -> Acquisition | None:
    """The expected improvement on that result; None while it is infeasible, which leaves PF alone."""
    return None if snapshot.infeasibility[row] else _improvement_over(snapshot.values[row, 0])


def propose(snapshot: Snapshot, converged: bool) -> Floats | None:
    """`converged` says that a local search has come to its end."""
    data, sampler, best = snapshot.data, snapshot.sampler, snapshot.order[0]
    acquisition, snapshot = acquisition_at(snapshot, best), copy.copy(snapshot)
    snapshot.wary = bool(data.flagged.any()) and (converged or not acquisition)
    if acquisition and len(believed := snapshot.believed()):
        acquisition = _improvement_over(min(snapshot.values[best, 0], believed[:, 0].min()))
    parents = snapshot.results.points[snapshot.order[: tuning.ELITE]]
    anywhere = sampler.uniform(tuning.CANDIDATES)
    nearby = sampler.around(parents, tuning.CANDIDATES, data.extent)
    candidates = np.concatenate([anywhere, nearby, sampler.along_axes(parents[0], tuning.CANDIDATES)])
    points, scores = maximize(snapshot, acquisition, candidates, data.extent)
    # Samples never land on an active constraint, and another basin may look poor except at its optimum.
    start = points[0] if sampler.random.integers(2) else anywhere[0]
    points, scores = joined(
        snapshot, acquisition, points, scores, descend(snapshot, start, sampler.cube, OPTIMISTIC)
    )
    apart = np.abs(points - parents[0]).max(axis=1) > tuning.SAME_BASIN * data.extent
    negligible = math.exp(min(0.0, scores[apart].max(initial=-np.inf))) < tuning.NEGLIGIBLE_IMPROVEMENT
    if converged and acquisition and negligible:
        # Models fitted to one smooth basin wrongly rule out any other, so fill the largest gap instead.
        volumes = snapshot.task.dimension * data.log_distance(anywhere)
        return data.best_of(anywhere, volumes + snapshot.score(anywhere, None))
    return data.best_of(points[apart], scores[apart])
