"""With several objectives, each design maximizes EHVI · PF; see `acquisition`.

Candidates are sampled, and two solutions of the `subproblem` add some on the predicted Pareto front.
"""

import numpy as np

from asktell_server import tuning
from asktell_server.algorithms import ranking
from asktell_server.algorithms.surrogate.fitted.snapshot import Acquisition, Snapshot
from asktell_server.algorithms.surrogate.global_search.descent import descend
from asktell_server.algorithms.surrogate.global_search.maximizing import joined, maximize
from asktell_server.algorithms.surrogate.global_search.subproblem import Formulation
from asktell_server.cube import Floats
from asktell_server.models.transforms.output_transform import ROUNDING
from asktell_server.numerics.acquisition import HypervolumeImprovement, SampledHypervolumeImprovement
from asktell_server.numerics.spacing import farthest_first

MOST_PARETO_POINTS = {2: 250, 3: 70}
"""By the number of objectives. The exact hypervolume's cost grows steeply, so with more it is sampled."""
SEVERAL = 3
"""Two results may be a coincidence, and make no Pareto front yet."""
TOLERANCE = 1e-5
NUDGE = 1e-3
FARTHEST = 1e9
"""In extents. An output transform can put a poor prediction beyond what a product of several can hold."""


def propose(snapshot: Snapshot, step: int) -> Floats | None:
    """Needs a feasible result."""
    feasible = snapshot.results[snapshot.infeasibility == 0]
    objectives = ranking.bounded_objectives(feasible)
    on_front = ranking.non_dominated(objectives)
    pareto_set, front = feasible.points[on_front], objectives[on_front]
    if len(snapshot.unfinished):
        front = np.concatenate(
            [front, snapshot.models.unstandardize(snapshot.believed())[:, : snapshot.task.objectives]]
        )
    front = np.unique(front[ranking.non_dominated(front)], axis=0)
    wide = step % tuning.WIDE_EVERY == 0 and not snapshot.data.refining
    observed = ranking.bounded_objectives(snapshot.results[snapshot.results.complete])
    extent = _extent(observed, front, wide)
    if wide:
        beyond_all = observed.max(axis=0) + tuning.REFERENCE_MARGIN * np.ptp(observed, axis=0)
        reference = np.maximum(front.max(axis=0) + extent, beyond_all)
        floors = np.full(len(extent), -np.inf)
    else:
        reference, floors = front.max(axis=0) + tuning.REFERENCE_MARGIN * extent, _floors(observed)
    acquisition = _hypervolume_acquisition(snapshot, front, extent, reference, floors)
    return _search(snapshot, acquisition, pareto_set, front.min(axis=0), extent)


def _search(
    snapshot: Snapshot, acquisition: Acquisition, pareto_set: Floats, ideal: Floats, extent: Floats
) -> Floats | None:
    """Samples, then descends from the best sample, and from another design towards a random target."""
    sampler = snapshot.sampler
    anywhere, parent = sampler.uniform(tuning.CANDIDATES // 2), sampler.random.choice(pareto_set)
    candidates = np.concatenate(
        [
            anywhere,
            sampler.around(pareto_set, tuning.CANDIDATES, snapshot.data.extent),
            sampler.along_axes(parent, tuning.CANDIDATES // 2),
            sampler.blends(pareto_set, tuning.CANDIDATES),
        ]
    )
    points, scores = maximize(snapshot, acquisition, candidates, snapshot.data.extent)
    start = parent if sampler.random.integers(2) else anywhere[0]
    # These shares favour the Pareto front's ends.
    shares = sampler.random.dirichlet(np.full(len(extent), 1 / 2))
    target = ideal + (shares + tuning.EXTRAPOLATION * (2 * shares - 1)) * extent
    descended = [
        _onto_pareto_front(snapshot, points[0], extent, None),
        _onto_pareto_front(snapshot, start, extent, target),
    ]
    return snapshot.data.best_of(*joined(snapshot, acquisition, points, scores, np.concatenate(descended)))


def _extent(observed: Floats, front: Floats, wide: bool) -> Floats:
    """The Pareto front's range in each objective, and at least a share of the results' own spread."""
    spread = np.subtract(*np.percentile(observed, [75, 25], axis=0))
    least = tuning.LEAST_EXTENT if wide or len(front) < SEVERAL else NUDGE
    extent = np.maximum(np.ptp(front, axis=0), least * spread)
    return np.where(extent > 1 / ranking.LARGEST, extent, 1.0)


def _floors(observed: Floats) -> Floats:
    """Each objective's lower bound, or -inf.

    If several results share an objective's least value, it is probably a bound, such as a count of 0. A
    smooth model predicts values beyond it, and runs that went after those would be wasted.
    """
    least = observed.min(axis=0)
    shared = (observed - least <= ROUNDING * np.ptp(observed, axis=0)).sum(axis=0)
    return np.where(shared >= SEVERAL, least, -np.inf)


def _hypervolume_acquisition(
    snapshot: Snapshot, front: Floats, extent: Floats, reference: Floats, floors: Floats
) -> Acquisition:
    """EHVI in the objectives' own units, scaled by the extent.

    The output transform skews a prediction in those units. It is replaced by the normal distribution with
    the same median and the same quantile at one standard deviation below, the side on which improvement lies.
    """
    count, ideal = len(extent), front.min(axis=0)
    front = (front - ideal) / extent
    reference = np.minimum((reference - ideal) / extent, FARTHEST)
    floors = np.minimum((floors - ideal) / extent, 0.0)
    improvement: HypervolumeImprovement | SampledHypervolumeImprovement
    if count in MOST_PARETO_POINTS:
        if len(front) > MOST_PARETO_POINTS[count]:
            front = front[farthest_first(front, front[:0], MOST_PARETO_POINTS[count])]
        improvement = HypervolumeImprovement(front, reference, floors)
    else:
        improvement = SampledHypervolumeImprovement(front, reference, floors, snapshot.sampler.random)

    def acquisition(mean: Floats, deviation: Floats) -> Floats:
        middle, better = (
            snapshot.models.unstandardize(values)[:, :count] for values in (mean, mean - deviation)
        )
        scaled = np.clip([(middle - ideal) / extent, (middle - better) / extent], -FARTHEST, FARTHEST)
        return improvement.log_expected(scaled[0], np.maximum(scaled[1], 1 / FARTHEST))

    return acquisition


def _onto_pareto_front(snapshot: Snapshot, start: Floats, direction: Floats, target: Floats | None) -> Floats:
    """Solves for where a line meets the Pareto front: through the target, or the start's own objectives."""
    count = snapshot.task.objectives
    ends = np.tile(snapshot.models.unstandardize(snapshot.models.predict_standard(start[None])[0]), (2, 1))
    if target is not None:
        ends[:, :count] = target
    ends[1, :count] += NUDGE * direction
    level, nudged = snapshot.models.standardize(ends)[:, :count]
    along = np.maximum(nudged - level, NUDGE / FARTHEST)
    formulation = Formulation(tuning.FRONT_BACKOFF, 0.0, TOLERANCE, level, along)
    return descend(snapshot, start, snapshot.sampler.cube, formulation)
