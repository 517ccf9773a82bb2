"""Moves and resizes the trust region as results come in.

With d variables, a step of length L whose decrease in `merit` is the share r of what was predicted gives

    r > 0.5:   Δ ← max(Δ, 2 L)
    r < 0.1:   Δ ← Δ · 0.5^min(1, 4/d),   and a geometry step comes next

An unsuccessful step still improves the models, so with more variables the radius shrinks more slowly. One
with r exactly 0 was lost in the outputs' rounding, and the next must be longer.
"""

from dataclasses import replace

import numpy as np

from asktell_server import tuning
from asktell_server.algorithms import ranking
from asktell_server.algorithms.surrogate.data.search_data import SAME, SearchData
from asktell_server.algorithms.surrogate.local_search.merit import FEASIBILITY_FIRST
from asktell_server.algorithms.surrogate.state import Region, Search, Step, no_region
from asktell_server.cube import Floats

FINEST_GAIN = 1e-10
"""The sufficient decrease in the final refinement: little more than rounding."""


def region_about(data: SearchData, row: int) -> Region:
    """It reaches as far as 2d other results, so a search that comes back goes on where it was."""
    centre, dimension = data.results.points[row], data.task.dimension
    reach = np.sort(data.distances(centre))[2 * dimension :]
    radius = max(float(reach.min(initial=tuning.FIRST_RADIUS)), _smallest_radius(data))
    return replace(
        no_region(), centre=centre, radius=radius, global_models=dimension <= tuning.MANY_VARIABLES
    )


def patience(data: SearchData) -> int:
    return tuning.PATIENCE + data.task.dimension // 2


def objective_size(data: SearchData, row: int) -> float:
    """What gains are relative to: |objective|, but at most its spread, so that an offset changes little."""
    objectives = ranking.bounded_objectives(data.results)[:, 0]
    gaps = np.abs(objectives[data.results.complete] - objectives[row])
    return float(min(abs(objectives[row]), np.median(gaps) if len(gaps) else 0.0))


def sufficient_decrease(data: SearchData, merits: Floats, row: int) -> float:
    """The decrease in merit from this result that counts as progress."""
    penalty = merits[row] - ranking.bounded_objectives(data.results)[row, 0]
    share = FINEST_GAIN if data.refining else tuning.SUFFICIENT_GAIN
    behind = merits[row] - merits[data.order[0]]
    return float(max(share * (objective_size(data, row) + abs(penalty)), tuning.SIDE_GAIN * behind))


def after_results(data: SearchData, search: Search, merits: Floats) -> Search:
    """Takes in the local steps that have ended."""
    region, awaited, failures = search.region, [], search.failures
    centre = data.row_of(region.centre)
    if centre is None:
        return replace(search, region=no_region())
    for step in region.awaited:
        origin, row = data.row_of(step.origin), data.row_of(step.point)
        if row is None and data.is_running(step.point):
            awaited.append(step)
        elif row is not None and origin is not None:
            gain = float(merits[origin] - merits[row])
            sufficient = sufficient_decrease(data, merits, origin)
            failures += gain <= sufficient
            if gain > sufficient:
                region = replace(region, unsuccessful_steps=0)
            else:
                region = _after_failure(data, region, step, gain, sufficient, centre)
            region = _adapted(data, region, step, gain, row)
            centre = row if merits[row] < merits[centre] else centre
    # The weights change, and with them which of the results within reach is best. A search in another
    # basin must get to the known optima by its own steps.
    within = np.flatnonzero(data.distances(data.results.points[centre]) <= region.radius)
    if merits[within].min() < merits[centre] <= merits[data.order[0]]:
        centre = within[np.argmin(merits[within])]
    region = replace(region, centre=data.results.points[centre], awaited=tuple(awaited))
    return replace(search, region=region, failures=failures)


def _after_failure(
    data: SearchData, region: Region, step: Step, gain: float, sufficient: float, centre: int
) -> Region:
    """Counts the miss, and may hand over to the other models."""
    if not (step.local_model or data.needs_global_models):
        radius = min(region.radius, region_about(data, centre).radius)
        region = replace(region, global_models=False, radius=radius)
    elif data.infeasibility[data.row_of(step.point)] and gain < -step.promise < 0:
        # A constraint was far off, as at a kink. The global models have a length scale for each variable.
        region = replace(region, global_models=data.task.dimension <= tuning.MANY_VARIABLES)
    futile = (
        step.promise <= sufficient
        or _is_lost(step, gain)
        or (_is_rough(data) and region.radius <= _smallest_radius(data))
    )
    return replace(region, unsuccessful_steps=region.unsuccessful_steps + bool(step.length and futile))


def _adapted(data: SearchData, region: Region, step: Step, gain: float, row: int) -> Region:
    if step.length and (step.local_model or gain > 0 or data.needs_global_models):
        region = _resized(data, region, step, gain)
    return _reweighted(data, region, row)


def _reweighted(data: SearchData, region: Region, row: int) -> Region:
    """Weights that are too low let the search run off among infeasible designs, so then they double."""
    infeasible_streak = (
        region.infeasible_streak + 1 if data.infeasibility[row] and not data.infeasibility.all() else 0
    )
    factor = 2 if infeasible_streak > patience(data) else 1
    return replace(
        region,
        infeasible_streak=infeasible_streak,
        weights=np.minimum(factor * region.weights, FEASIBILITY_FIRST),
    )


def _resized(data: SearchData, region: Region, step: Step, gain: float) -> Region:
    if gain > tuning.GOOD_RATIO * step.promise or _is_lost(step, gain):
        return replace(region, radius=min(1.0, max(region.radius, 2 * step.length)))
    if gain > tuning.POOR_RATIO * step.promise:
        return region
    radius = region.radius / 2 ** min(1.0, tuning.VARIABLES_A_HALVING / data.task.dimension)
    return replace(region, radius=max(radius, _smallest_radius(data)), unsure=step.promise > 0)


def _smallest_radius(data: SearchData) -> float:
    """Under noise, or at a jump, a step may fail however short it is."""
    return (
        tuning.FIRST_RADIUS / 2 if data.task.noisy else tuning.ROUGH_RADIUS if _is_rough(data) else 10 * SAME
    )


def _is_lost(step: Step, gain: float) -> bool:
    """Whether it changed nothing, and so was shorter than the outputs' last digits resolve."""
    return step.promise > 0 and gain == 0


def _is_rough(data: SearchData) -> bool:
    return bool(data.flagged.any())
