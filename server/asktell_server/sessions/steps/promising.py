"""Where a search begins once its results have gone stale: with the most promising of their designs.

That is for a search that takes no hints: a population's, or one with cases. The stale values only rank the
old designs, corrected by how far today's simulator has differed at the nearest design that both have run.
"""

import numpy as np

from asktell_server import case_tuning, tuning
from asktell_server.algorithms import ranking
from asktell_server.algorithms.task import Results
from asktell_server.cube import Floats
from asktell_server.numerics.spacing import squared_distances
from asktell_server.sessions.catalogue import OpenSession
from asktell_server.sessions.results.cache import dataset_of
from asktell_server.sessions.results.history import history_of
from asktell_server.values import Design


def promising_designs(session: OpenSession, wanted: int) -> list[Design]:
    """They take the place of an initial design, so there are none once that many are known or under way."""
    problem, record = session.problem, session.record
    guided = session.algorithm_is("takes_hints") and not problem.cases
    if guided or not (problem.revisions.left and session.algorithm_is("searches")):
        return []
    task, history = problem.goals.task, history_of(session).history
    tried = np.concatenate([history.results.points, history.unfinished])
    size = max(task.dimension + tuning.SPARE_DESIGNS, int(problem.resolved.options.get("population", 0)) // 2)
    left = (record.budget - record.spent) // min(len(problem.case_names), case_tuning.FEW_CASES)
    share = int(tuning.INITIAL_SHARE * (left + len(tried)))
    # The confirming run is known by now, and one design is to follow it however small the budget.
    count = min(wanted, max(2, min(size, share)) - len(tried))
    if count <= 0:
        return []
    dataset = dataset_of(session, _most_telling(session, size))
    rows, standing = dataset.sound_runs()
    old = _corrected(dataset.designs(standing), history.results)
    failed = old.failed
    order = ranking.best_first(ranking.infeasibility_among(task, old), ranking.bounded_objectives(old))
    gaps = squared_distances(old.points, tried).min(axis=1, initial=np.inf)
    chosen: list[int] = []
    for place in order.tolist():
        if len(chosen) < count and gaps[place] > tuning.APART**2 * task.dimension and not failed[place]:
            chosen.append(int(dataset.ids[rows[place]]))
            gaps = np.minimum(gaps, squared_distances(old.points, old.points[[place]])[:, 0])
    return [session.trial(trial_id).design for trial_id in chosen]


def _most_telling(session: OpenSession, enough: int) -> int:
    """The last family with enough results, or else the one with the most."""
    revisions, counts = session.problem.revisions, session.rows.results_by_edition(session.id)
    return max(revisions.left, key=lambda f: min(enough, sum(counts.get(e, 0) for e in revisions.members(f))))


def _corrected(old: Results, new: Results) -> Results:
    new = new[new.complete]
    if not (len(old) and len(new)):
        return old
    distances = squared_distances(new.points, old.points)
    shared = distances.min(axis=1) < 1e-12
    if not shared.any():
        return old
    twins, nearest = distances[shared].argmin(axis=1), distances[shared].argmin(axis=0)

    def moved(before: Floats, after: Floats) -> Floats:
        """By the same ratio or, where the sign has changed, by the same difference."""
        was, now = before[twins][nearest], after[shared][nearest]
        with np.errstate(all="ignore"):
            shifted = before + np.nan_to_num(now - was)
            return np.asarray(np.where(was * now > 0, before * (now / was), shifted))

    return Results(old.points, moved(old.objectives, new.objectives), moved(old.constraints, new.constraints))
