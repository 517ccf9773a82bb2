"""A local step on the global models: their optimum in a box of two radii about the centre.

Early in a search they see farther than a local model can. They also average out noise, and apply formulas
to the raw outputs, so with either of those every local step is one of these.
"""

import numpy as np

from asktell_server import tuning
from asktell_server.algorithms.surrogate.fitted.snapshot import Acquisition, Snapshot
from asktell_server.algorithms.surrogate.global_search.descent import descend
from asktell_server.algorithms.surrogate.global_search.global_step import OPTIMISTIC, acquisition_at
from asktell_server.algorithms.surrogate.global_search.maximizing import maximize
from asktell_server.algorithms.surrogate.global_search.subproblem import CLEARANCE, Formulation
from asktell_server.algorithms.surrogate.local_search.subproblem import LEAST_CELLS
from asktell_server.algorithms.surrogate.local_search.trust_region import FINEST_GAIN, objective_size
from asktell_server.algorithms.surrogate.state import Region, Step
from asktell_server.cube import Box, Floats


def to_optimum(snapshot: Snapshot, region: Region) -> Step | None:
    """None if that promises too little, or is running already."""
    data, row = snapshot.data, _centre_row(snapshot, region)
    cautious = Formulation(tuning.BACKOFF, 0.0, CLEARANCE, np.zeros(1), np.ones(1))
    optima = descend(snapshot, region.centre, _box(snapshot, region), cautious)
    if len(optima) > 1:
        optima = optima[np.argsort(-snapshot.score(optima, _acquisition(snapshot, region)), kind="stable")]
    optima = data.with_retries(optima, region.centre)
    point = data.best_of(optima, np.zeros(len(optima)))
    if point is None or data.is_crowded(point, region.centre):
        return None
    mean, _ = snapshot.models.predict_standard(np.array([region.centre, point]))
    lost = data.follows_contours and mean[0, 0] - mean[1, 0] < tuning.NOISY_GAIN * snapshot.noise(point)[0]
    if lost and not snapshot.infeasibility[row]:
        return None
    here, there = snapshot.models.unstandardize(mean)[:, 0]
    share = FINEST_GAIN if data.precise or data.refining else tuning.SUFFICIENT_GAIN
    if snapshot.infeasibility[row] or here - there > share * objective_size(data, snapshot.rows[row]):
        return _step(snapshot, region, point)
    return None


def improve_model(snapshot: Snapshot, region: Region) -> Step | None:
    """A design that improves the models in the region."""
    data, sampler = snapshot.data, snapshot.sampler
    if data.follows_contours and (point := _above_the_noise(snapshot, region)) is not None:
        return Step(region.centre, point, 0.0, 0.0, local_model=False)
    if data.precise and not (region.awaited or sampler.discrete.any() or data.task.noisy):
        point = _geometry(snapshot, region)
    else:
        reach, box = 2 * _reach(snapshot, region), _box(snapshot, region)
        nearby = sampler.around(region.centre[None], tuning.CANDIDATES, reach, box)
        candidates = np.vstack([descend(snapshot, region.centre, box, OPTIMISTIC), nearby])
        point = data.best_of(*maximize(snapshot, _acquisition(snapshot, region), candidates, reach, box))
    return None if point is None else _step(snapshot, region, point)


def _centre_row(snapshot: Snapshot, region: Region) -> int:
    row = snapshot.row_of(region.centre)
    assert row is not None
    return row


def _acquisition(snapshot: Snapshot, region: Region) -> Acquisition | None:
    return acquisition_at(snapshot, _centre_row(snapshot, region))


def _reach(snapshot: Snapshot, region: Region) -> float:
    return 2 * region.radius * snapshot.data.extent


def _box(snapshot: Snapshot, region: Region) -> Box:
    sampler = snapshot.sampler
    reach = np.where(
        sampler.unordered, 1.0, np.maximum(_reach(snapshot, region), LEAST_CELLS * sampler.cells)
    )
    return np.maximum(region.centre - reach, 0.0), np.minimum(region.centre + reach, 1.0)


def _step(snapshot: Snapshot, region: Region, point: Floats) -> Step:
    moves = np.abs(point - region.centre)[~snapshot.sampler.unordered]
    length = region.radius * float(moves.max(initial=0.0)) / _reach(snapshot, region)
    return Step(region.centre, point, length or region.radius / 2, 0.0, local_model=False)


def _geometry(snapshot: Snapshot, region: Region) -> Floats | None:
    """A short move in the direction in which the raw outputs' slopes are least known.

    It either shows that the centre is no optimum after all, or serves a fit's standard errors. A move of
    less than the spacing may be lost in the outputs' rounding.
    """
    sampler, move = snapshot.sampler, max(tuning.SAME_BASIN * _reach(snapshot, region), tuning.SPACING / 2)
    directions = sampler.random.standard_normal((tuning.CANDIDATES, len(region.centre)))
    points = sampler.legal(region.centre + move * directions / np.linalg.norm(directions, axis=1)[:, None])
    return snapshot.data.best_of(points, snapshot.models.uncertainty(points))


def _above_the_noise(snapshot: Snapshot, region: Region) -> Floats | None:
    """The least known design that is predicted to be within a few times the noise of the centre.

    Runs at the optimum itself differ by noise alone, and show no slope. These lie on a contour about it.
    """
    row, sampler = _centre_row(snapshot, region), snapshot.sampler
    if snapshot.infeasibility[row]:
        return None
    points = sampler.around(
        region.centre[None], 4 * tuning.CANDIDATES // snapshot.models.thinning, snapshot.data.extent
    )
    mean, deviation = snapshot.models.predictive_distribution(points)
    noise = snapshot.noise(region.centre) + CLEARANCE
    upper, slack = np.append(snapshot.values[row, 0], snapshot.upper[1:]), tuning.CONTOUR * noise
    slack[-1] *= not snapshot.crashes
    near = ((mean <= upper + slack) & (mean >= snapshot.lower - slack)).all(axis=1)
    return snapshot.data.best_of(points[near], np.log1p((deviation / noise)[near] ** 2).sum(axis=1))
