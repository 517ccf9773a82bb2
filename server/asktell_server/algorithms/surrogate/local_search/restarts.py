"""Decides where the local search works: at the best design or, once that has converged, in another basin."""

from dataclasses import replace

import numpy as np

from asktell_server import tuning
from asktell_server.algorithms import ranking
from asktell_server.algorithms.surrogate.data.search_data import SearchData
from asktell_server.algorithms.surrogate.local_search import trust_region
from asktell_server.algorithms.surrogate.state import Region, Search, no_region
from asktell_server.cube import Floats
from asktell_server.numerics.spacing import squared_distances


def choose_region(data: SearchData, search: Search, merits: Floats) -> Search:
    """The region's centre is empty if no basin is left to search."""
    region, settled, best = search.region, search.settled, int(data.order[0])
    centre = data.row_of(region.centre)
    leading = data.refining or not _is_settled(data, settled, best)
    if leading and (centre is None or merits[best] < merits[centre]):
        gain = 0.0 if centre is None else merits[centre] - merits[best]
        if centre is None or gain > trust_region.sufficient_decrease(data, merits, centre):
            # A global step has found something, so they are worth taking often.
            search = replace(search, delay=0)
        return replace(search, region=trust_region.region_about(data, best))
    if centre is not None and (data.refining or not _has_ended(data, region, settled, leading)):
        return search
    if centre is not None:
        # The centre may just violate a constraint, and a feasible neighbour then stands for it.
        near = data.distances(region.centre)[data.order] < tuning.SAME_BASIN
        settled = np.vstack([settled, data.results.points[data.order[np.argmax(near)]]])
    start = _other_basin(data, np.vstack([settled, search.starts]))
    if start is None:
        return replace(search, region=no_region(), settled=settled)
    region = trust_region.region_about(data, start)
    return replace(search, region=region, settled=settled, starts=np.vstack([search.starts, region.centre]))


def _has_ended(data: SearchData, region: Region, settled: Floats, leading: bool) -> bool:
    if leading:
        return region.unsuccessful_steps >= trust_region.patience(data)
    led_back = np.abs(settled - region.centre).max(axis=1) < tuning.SAME_BASIN * data.extent
    return bool(led_back.any()) or region.unsuccessful_steps > trust_region.patience(data) // 2


def _is_settled(data: SearchData, settled: Floats, row: int) -> bool:
    """Whether the result is no real gain on an optimum that was found before."""
    objectives, infeasibility = ranking.bounded_objectives(data.results)[:, 0], data.infeasibility
    least = tuning.SUFFICIENT_GAIN * trust_region.objective_size(data, row)
    for other in map(data.row_of, settled):
        if other is None or infeasibility[other] / (1 + tuning.SIDE_GAIN) > infeasibility[row]:
            continue
        if infeasibility[row] or objectives[other] - objectives[row] <= least:
            return True
    return False


def _other_basin(data: SearchData, searched: Floats) -> int | None:
    """The best result that is far from every better one, and from where searches have been.

    That is multi-level single linkage (Rinnooy Kan and Timmer 1987). A model of one basin would see no other.
    """
    rows = data.order[(data.results.complete & ~data.results.hints)[data.order]]
    points = data.results.points[rows]
    least = (tuning.OTHER_BASIN * data.extent) ** 2 * data.task.dimension
    for rank in np.flatnonzero(squared_distances(points, searched).min(axis=1, initial=np.inf) > least):
        if (((points[:rank] - points[rank]) ** 2).sum(axis=1) > least).all():
            return int(rows[rank])
    return None
