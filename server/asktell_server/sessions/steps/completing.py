"""When a screened search runs its leading design in the cases that it has left out.

That costs about as much as a whole design, so it waits until the search pauses, or has gone on for long. A
case that surprises joins the search (see `problem/screening`).
"""

import numpy as np

from asktell_server import case_tuning
from asktell_server.algorithms import ranking
from asktell_server.numerics.spacing import squared_distances
from asktell_server.problem.judging.case_dataset import CaseDataset
from asktell_server.sessions.catalogue import OpenSession
from asktell_server.sessions.results.backlog import Backlog, Begun

SLACK_SHARE = 0.05
"""Of the budget, and at most a whole design. It pays for the next leader, if the last one breaks."""


def reserve(session: OpenSession, backlog: Backlog) -> int:
    """The runs that must be left for the leading designs."""
    missing, budget = [begun.missing for begun in backlog.wanted], session.record.budget
    if not any(missing):
        return 0
    share = int(case_tuning.FRONT_SHARE * budget) - int(backlog.dataset.rows["follow_up"].sum())
    return max(min(missing), min(sum(missing), share)) + min(backlog.cases, int(SLACK_SHARE * budget))


def in_turn(backlog: Backlog) -> list[Begun]:
    """The leading designs: any whose completion has begun, and then those farthest from the best."""
    dataset, leaders = backlog.dataset, backlog.wanted
    if len(leaders) < 2:
        return leaders
    rows = np.append([begun.row for begun in leaders], dataset.best.rows if dataset.best.feasible else [])
    scaled = ranking.normalized(ranking.bounded_objectives(dataset.designs(rows.astype(np.int64))))
    gaps = squared_distances(scaled[: len(leaders)], scaled[len(leaders) :]).min(axis=1, initial=np.inf)
    begun = [min(each.missing, backlog.cases // 2) for each in leaders]
    return [leaders[place] for place in np.lexsort((-gaps, begun))]


def is_due(session: OpenSession, backlog: Backlog, leader: Begun) -> bool:
    dataset, problem = backlog.dataset, session.problem
    rows, stop, task = dataset.rows, problem.definition.stop, dataset.task
    value = float(rows["objectives"][leader.row, 0])
    meets_goal = stop.goal is not None and value <= stop.goal * problem.goals.columns[0][2]
    if task.aimless or meets_goal or (stop.stall and dataset.quiet(session.record.search_from) >= stop.stall):
        return True
    if (
        task.objectives == 1
        and dataset.best.feasible
        and not _gains(rows["objectives"][dataset.best.rows[0], 0], value)
    ):
        return False
    surprise = int(np.flatnonzero(rows["surprise"]).max(initial=-1))
    since = max(surprise, int(np.flatnonzero(rows["whole"]).max(initial=-1)))
    if np.count_nonzero(~rows["follow_up"][since + 1 :]) >= case_tuning.SEARCH_BETWEEN * backlog.cases:
        return True
    return task.objectives == 1 and _has_paused(dataset, value, surprise, session.record.search_from)


def _has_paused(dataset: CaseDataset, value: float, surprise: int, search_from: int) -> bool:
    designs, count = dataset.rows[dataset.latest], case_tuning.PAUSE + dataset.task.dimension // 2
    recent = designs[-count:]
    recent = recent[(recent["first"] > surprise) & (recent["name"] > search_from)]
    near = np.abs(recent["objectives"][:, 0] - value) <= case_tuning.SMALL_GAIN * abs(value)
    if np.count_nonzero(near & (recent["objectives"][:, 0] != value)) >= case_tuning.AGREEING:
        return True
    since = designs[(designs["first"] > surprise) & (designs["name"] > search_from)]
    # A completion that comes too early is dearer with many cases, so those wait longer.
    runs = np.cumsum(since["cases"][::-1])
    count = max(count, 1 + int(np.searchsorted(runs, case_tuning.PAUSE_SHARE * len(dataset.cases.names))))
    if len(since) < count:
        return False
    earlier = designs[:-count]
    held = ~(earlier["ruled_out"] | earlier["spoilt"] | earlier["hint"] | earlier["lacking"])
    return not _gains(np.nanmin(earlier["objectives"][held, 0], initial=np.inf), value)


def _gains(old: float, new: float) -> bool:
    return not old - new <= case_tuning.SMALL_GAIN * abs(new)
