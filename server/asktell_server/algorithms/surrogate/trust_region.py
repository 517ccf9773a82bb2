"""Moves and resizes the trust region as results come in.

With d variables, a step of length L whose decrease in `merit` is the share r of what was predicted gives

    r > 0.5:   Δ ← max(Δ, 2 L)
    r < 0.1:   Δ ← Δ · 0.5^min(1, 4/d),   and a geometry step comes next

An unsuccessful step still improves the models, so with more variables the radius shrinks more slowly.
"""

from dataclasses import replace

import numpy as np

from asktell_server import tuning
from asktell_server.algorithms import ranking
from asktell_server.algorithms.surrogate.merit import FEASIBILITY_FIRST
from asktell_server.algorithms.surrogate.standing import SAME, Standing
from asktell_server.algorithms.surrogate.state import Region, Search, Step, no_region
from asktell_server.cube import Floats

FINEST_GAIN = 1e-10
"""The sufficient decrease in the final refinement: little more than rounding."""


def region_about(standing: Standing, row: int) -> Region:
    """It reaches as far as 2d other results, so a search that comes back goes on where it was."""
    centre, dimension = standing.results.points[row], standing.task.dimension
    reach = np.sort(standing.distances(centre))[2 * dimension :]
    radius = max(float(reach.min(initial=tuning.FIRST_RADIUS)), _smallest_radius(standing))
    return replace(
        no_region(), centre=centre, radius=radius, global_models=dimension <= tuning.MANY_VARIABLES
    )


def patience(standing: Standing) -> int:
    return tuning.PATIENCE + standing.task.dimension // 2


def objective_size(standing: Standing, row: int) -> float:
    """What gains are relative to: |objective|, but at most its spread, so that an offset changes little."""
    objectives = ranking.bounded_objectives(standing.results)[:, 0]
    gaps = np.abs(objectives[standing.results.complete] - objectives[row])
    return float(min(abs(objectives[row]), np.median(gaps) if len(gaps) else 0.0))


def sufficient_decrease(standing: Standing, merits: Floats, row: int) -> float:
    """The decrease in merit from this result that counts as progress."""
    penalty = merits[row] - ranking.bounded_objectives(standing.results)[row, 0]
    share = FINEST_GAIN if standing.refining else tuning.SUFFICIENT_GAIN
    behind = merits[row] - merits[standing.order[0]]
    return float(max(share * (objective_size(standing, row) + abs(penalty)), tuning.SIDE_GAIN * behind))


def after_results(standing: Standing, search: Search, merits: Floats) -> Search:
    """Takes in the local steps that have ended."""
    region, awaited, failures = search.region, [], search.failures
    centre = standing.row_of(region.centre)
    if centre is None:
        return replace(search, region=no_region())
    for step in region.awaited:
        origin, row = standing.row_of(step.origin), standing.row_of(step.point)
        if row is None and standing.is_running(step.point):
            awaited.append(step)
        elif row is not None and origin is not None:
            gain = float(merits[origin] - merits[row])
            sufficient = sufficient_decrease(standing, merits, origin)
            failures += gain <= sufficient
            if gain > sufficient:
                region = replace(region, misses=0)
            else:
                region = _after_failure(standing, region, step, gain, sufficient, centre)
            region = _adapted(standing, region, step, gain, row)
            centre = row if merits[row] < merits[centre] else centre
    # The weights change, and with them which of the results within reach is best. A search in another
    # basin must get to the known optima by its own steps.
    within = np.flatnonzero(standing.distances(standing.results.points[centre]) <= region.radius)
    if merits[within].min() < merits[centre] <= merits[standing.order[0]]:
        centre = within[np.argmin(merits[within])]
    region = replace(region, centre=standing.results.points[centre], awaited=tuple(awaited))
    return replace(search, region=region, failures=failures)


def _after_failure(
    standing: Standing, region: Region, step: Step, gain: float, sufficient: float, centre: int
) -> Region:
    """Counts the miss, and may hand over to the other models."""
    if not (step.local_model or standing.needs_global_models):
        radius = min(region.radius, region_about(standing, centre).radius)
        region = replace(region, global_models=False, radius=radius)
    elif standing.infeasibility[standing.row_of(step.point)] and gain < -step.promise < 0:
        # A constraint was far off, as at a kink. The global models have a length scale for each variable.
        region = replace(region, global_models=standing.task.dimension <= tuning.MANY_VARIABLES)
    return replace(region, misses=region.misses + bool(step.length and step.promise <= sufficient))


def _adapted(standing: Standing, region: Region, step: Step, gain: float, row: int) -> Region:
    if step.length and (step.local_model or gain > 0 or standing.needs_global_models):
        region = _resized(standing, region, step, gain)
    return _reweighted(standing, region, row)


def _reweighted(standing: Standing, region: Region, row: int) -> Region:
    """Weights that are too low let the search run off among infeasible designs, so then they double."""
    astray = region.astray + 1 if standing.infeasibility[row] and not standing.infeasibility.all() else 0
    factor = 2 if astray > patience(standing) else 1
    return replace(region, astray=astray, weights=np.minimum(factor * region.weights, FEASIBILITY_FIRST))


def _resized(standing: Standing, region: Region, step: Step, gain: float) -> Region:
    if gain > tuning.GOOD_RATIO * step.promise:
        return replace(region, radius=min(1.0, max(region.radius, 2 * step.length)))
    if gain > tuning.POOR_RATIO * step.promise:
        return region
    radius = region.radius / 2 ** min(1.0, tuning.VARIABLES_A_HALVING / standing.task.dimension)
    return replace(region, radius=max(radius, _smallest_radius(standing)), unsure=step.promise > 0)


def _smallest_radius(standing: Standing) -> float:
    """Under noise, a step may fail by chance however short it is."""
    return tuning.FIRST_RADIUS / 2 if standing.task.noisy else 10 * SAME
