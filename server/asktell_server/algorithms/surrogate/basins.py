"""Decides where the local search works: at the best design or, once that has converged, in another basin."""

from dataclasses import replace

import numpy as np

from asktell_server import tuning
from asktell_server.algorithms import ranking
from asktell_server.algorithms.surrogate import trust_region
from asktell_server.algorithms.surrogate.sampling import squared_distances
from asktell_server.algorithms.surrogate.standing import Standing
from asktell_server.algorithms.surrogate.state import Region, Search, no_region
from asktell_server.cube import Floats


def placed(standing: Standing, search: Search, merits: Floats) -> Search:
    """The region's centre is empty if no basin is left to search."""
    region, settled, best = search.region, search.settled, int(standing.order[0])
    centre = standing.row_of(region.centre)
    leading = standing.refining or not _is_settled(standing, settled, best)
    if leading and (centre is None or merits[best] < merits[centre]):
        gain = 0.0 if centre is None else merits[centre] - merits[best]
        if centre is None or gain > trust_region.sufficient_decrease(standing, merits, centre):
            # A global step has found something, so they are worth taking often.
            search = replace(search, delay=0)
        return replace(search, region=trust_region.region_about(standing, best))
    if centre is not None and (standing.refining or not _has_ended(standing, region, settled, leading)):
        return search
    if centre is not None:
        # The centre may just violate a constraint, and a feasible neighbour then stands for it.
        near = standing.distances(region.centre)[standing.order] < tuning.SAME_BASIN
        settled = np.vstack([settled, standing.results.points[standing.order[np.argmax(near)]]])
    start = _other_basin(standing, np.vstack([settled, search.starts]))
    if start is None:
        return replace(search, region=no_region(), settled=settled)
    region = trust_region.region_about(standing, start)
    return replace(search, region=region, settled=settled, starts=np.vstack([search.starts, region.centre]))


def _has_ended(standing: Standing, region: Region, settled: Floats, leading: bool) -> bool:
    if leading:
        return region.misses >= trust_region.patience(standing)
    led_back = np.abs(settled - region.centre).max(axis=1) < tuning.SAME_BASIN * standing.extent
    return bool(led_back.any()) or region.misses > trust_region.patience(standing) // 2


def _is_settled(standing: Standing, settled: Floats, row: int) -> bool:
    """Whether the result is no real gain on an optimum that was found before."""
    objectives, infeasibility = ranking.bounded_objectives(standing.results)[:, 0], standing.infeasibility
    least = tuning.SUFFICIENT_GAIN * trust_region.objective_size(standing, row)
    for other in map(standing.row_of, settled):
        if other is None or infeasibility[other] / (1 + tuning.SIDE_GAIN) > infeasibility[row]:
            continue
        if infeasibility[row] or objectives[other] - objectives[row] <= least:
            return True
    return False


def _other_basin(standing: Standing, searched: Floats) -> int | None:
    """The best result that is far from every better one, and from where searches have been.

    That is multi-level single linkage (Rinnooy Kan and Timmer 1987). A model of one basin would see no other.
    """
    rows = standing.order[standing.results.complete[standing.order]]
    points = standing.results.points[rows]
    least = (tuning.OTHER_BASIN * standing.extent) ** 2 * standing.task.dimension
    for rank in np.flatnonzero(squared_distances(points, searched).min(axis=1, initial=np.inf) > least):
        if (((points[:rank] - points[rank]) ** 2).sum(axis=1) > least).all():
            return int(rows[rank])
    return None
