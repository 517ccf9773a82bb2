"""The external archive of non-dominated designs, from which the multi-objective methods draw leaders."""

import numpy as np

from asktell_server.algorithms import ranking
from asktell_server.algorithms.options import MAX_POPULATION, option
from asktell_server.algorithms.population import crowding
from asktell_server.algorithms.task import Results, Task
from asktell_server.cube import Floats, Ints

INFEASIBLE_SHARE = 0.4
"""While nothing is feasible, the archive's size as a share of a generation's. With the least infeasible
design alone, the population would collapse onto it."""


def archive_option() -> int:
    return option(100, "How many non-dominated designs are kept to lead the search.", 2, MAX_POPULATION)


def updated_archive(
    task: Task,
    scales: Floats,
    archive: Results,
    results: Results,
    size: int,
    sparsity: crowding.Sparsity = crowding.crowding_distances,
) -> Results:
    """The feasible non-dominated designs of both, without duplicates, truncated to `size`.

    While none is feasible, it holds the least infeasible. It is empty only if every run has failed.
    """
    candidates = archive + results
    infeasibility = ranking.infeasibility(task, scales, candidates)
    if infeasibility.min() > 0:
        count = min(size, int(np.ceil(INFEASIBLE_SHARE * len(results))))
        least_infeasible = candidates[np.argsort(infeasibility, kind="stable")[:count]]
        return least_infeasible[~least_infeasible.failed]
    objectives = ranking.bounded_objectives(candidates)
    rows = np.flatnonzero(infeasibility == 0)
    rows = rows[ranking.non_dominated(objectives[rows])]
    rows = rows[distinct_rows(objectives[rows])]
    return candidates[rows[crowding.truncated(objectives[rows], size, sparsity)]]


def distinct_rows(values: Floats) -> Ints:
    """The last of each set of equal rows, so that a search can drift across a plateau."""
    order = np.lexsort(values.T[::-1])
    differs = (values[order[1:]] != values[order[:-1]]).any(axis=1)
    return np.asarray(order[np.append(differs, True)])


def sparse_members(archive: Results, count: int, random: np.random.Generator) -> Floats:
    """Designs drawn from the archive, by binary tournaments on crowding distance."""
    sparsity = crowding.crowding_distances(ranking.bounded_objectives(archive))
    first, second = random.integers(len(archive), size=(2, count))
    return np.asarray(archive.points[np.where(sparsity[first] > sparsity[second], first, second)])
