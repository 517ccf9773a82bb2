"""Which source to follow, if any: the one that leaves the least to pay for.

This is the guard against one that misleads, as in rMFBO (Mikkola et al. 2023): a step that follows none is
the ordinary search's.
"""

from collections.abc import Sequence

import numpy as np

from asktell_server import source_tuning
from asktell_server.algorithms.surrogate.guided.corrected import Corrected
from asktell_server.algorithms.task import History
from asktell_server.cube import Bools, Floats
from asktell_server.numerics.spacing import twins_of


def is_on_probation(guide: Corrected) -> bool:
    return guide.pairs < source_tuning.PROBATION


def expected_cost(guide: Corrected, history: History, has_helped: bool) -> float:
    """Of a search that follows it, as a share of one that does not; infinite if that is not worth it."""
    source = guide.source
    if not _may_help(guide):
        return np.inf
    share = source_tuning.PRESUMED**2
    if not is_on_probation(guide):
        shares, count = guide.unexplained(), guide.task.objectives
        limited = shares[count:][_binding(guide, history)]
        share = max(shares[:count].mean(), limited.mean() if len(limited) else 0.0)
    cost = source_tuning.CHEAP_RUNS * source.cost + np.sqrt(share)
    if has_helped and share < source_tuning.KEPT:
        return float(cost)
    return float(cost if share < source_tuning.MOST_UNEXPLAINED and cost < source_tuning.WORTH else np.inf)


def chosen(guides: Sequence[Corrected], costs: Sequence[float], followed: str) -> Corrected | None:
    scores = [
        cost - source_tuning.LOYALTY * (g.source.name == followed)
        for g, cost in zip(guides, costs, strict=True)
    ]
    return guides[int(np.argmin(scores))] if min(scores, default=np.inf) < np.inf else None


def lacking_twin(guide: Corrected, history: History, followed: bool) -> Floats | None:
    """A true design that this fidelity is to run too, the newest first."""
    source, truth = guide.source, history.results
    tried = np.vstack([source.results.points, source.unfinished])
    points = np.vstack([truth.points[truth.complete & ~truth.hints], history.unfinished])
    has_twin = twins_of(points, tried) >= 0
    if has_twin.all() or not (source.cost and _may_help(guide)):
        return None
    wanted = np.count_nonzero(has_twin) < source_tuning.MOST_TWINS or (followed and not has_twin[-1])
    return points[~has_twin][-1] if wanted else None


def _may_help(guide: Corrected) -> bool:
    """Not a fidelity that is too dear, nor one whose first runs have all failed."""
    source = guide.source
    if guide.is_empty and not (source.cost and len(source.results) < source_tuning.MOST_TWINS):
        return False
    return source.cost < source_tuning.DEAREST


def _binding(guide: Corrected, history: History) -> Bools:
    """The constraints that have been broken, or nearly, in the truth or by the source."""
    values, task = np.vstack([history.results.constraints, guide.source.results.constraints]), guide.task
    least, most = np.fmin.reduce(values), np.fmax.reduce(values)
    return np.asarray(np.minimum(least - task.lower, task.upper - most) < 0.1 * (most - least))
