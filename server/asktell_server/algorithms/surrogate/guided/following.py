"""One step of a search that follows a source.

The ordinary search, with its trust region, runs on the `corrected` results. Its designs are run at the cheap
fidelity or, if the source can give no more, at the truth. Now and then the truth is run at the leading
design, if that promises a gain, which is the only way in which it can become best.

Each true result moves the corrections, and the search goes on. So this is a trust-region method on a
corrected cheap model (Alexandrov et al. 1998), whose correction is a Gaussian process (March and
Willcox 2012).
"""

from dataclasses import replace

import numpy as np

from asktell_server import source_tuning, tuning
from asktell_server.algorithms import ranking
from asktell_server.algorithms.base import Turn
from asktell_server.algorithms.surrogate import initial_design, step
from asktell_server.algorithms.surrogate.data.candidates import Sampler
from asktell_server.algorithms.surrogate.data.search_data import SearchData
from asktell_server.algorithms.surrogate.guided import judging
from asktell_server.algorithms.surrogate.guided.corrected import Corrected
from asktell_server.algorithms.surrogate.local_search import local_step, trust_region
from asktell_server.algorithms.surrogate.local_search.merit import FEASIBILITY_FIRST, Table
from asktell_server.algorithms.surrogate.state import Lead
from asktell_server.algorithms.task import LARGEST_MARGIN, History
from asktell_server.cube import Floats

Move = tuple[Lead, Floats, bool]
"""The next state, designs, and whether those are for the cheap fidelity."""


class Follower:
    def __init__(self, guide: Corrected, history: History, lead: Lead, turn: Turn, runs: int) -> None:
        """`runs` is how many more the source may make."""
        task, self._guide, self._turn, self._runs = guide.task, guide, turn, runs
        sampler = self._sampler = Sampler(task, turn.random)
        self._truth = SearchData(task, history, sampler, refining=True)
        self._lead = lead if len(history.results) == lead.seen else _resumed(lead, len(history.results))
        self._history = guide.history(np.vstack([history.unfinished, guide.source.unfinished]))
        self._data = SearchData(task, self._history, sampler, refining=False)
        self._table, self._weights = Table(self._data), lead.search.region.weights

    def move(self) -> Move | None:
        """None once the source has no more to give."""
        lead, truth, runs = self._lead, self._truth, self._runs
        if not lead.search.steps and runs and not lead.cheap:
            search, points = step.first(self._data.task, self._cheap_turn(), self._history)
            if len(points):
                return replace(lead, search=search, cheap=len(points)), points, True
            self._lead = lead = replace(lead, search=search)
        if self._is_fruitless():
            return None
        if runs and not self._is_truth_due():
            return self._search()
        if (point := self._leader()) is not None:
            return self._at_the_truth(point)
        if truth.task.objectives > 1 or not self._has_paused():
            return self._search() if runs or len(self._history.results) else None
        return self._search() if runs and len(truth.unfinished) else None

    def _search(self) -> Move:
        lead, cheap = self._lead, self._runs > 0
        turn = self._cheap_turn() if cheap else self._turn
        search, point = step.design(
            self._data.task, lead.search, turn, self._history, source_tuning.MOST_MODELLED
        )
        return (
            replace(lead, search=search, cheap=lead.cheap + cheap, true=lead.true + (not cheap)),
            point[None],
            cheap,
        )

    def _cheap_turn(self) -> Turn:
        """It never comes to a final refinement, which is the truth's."""
        remaining = max(self._runs, 4 * tuning.ENOUGH_RUNS + tuning.MOST_CONFIRMING)
        return replace(self._turn, spent=0, progress=0.0, remaining=remaining)

    def _at_the_truth(self, point: Floats) -> Move:
        lead = self._lead
        pauses = lead.pauses + self._has_paused()
        return replace(lead, checked=lead.cheap, true=lead.true + 1, pauses=pauses), point[None], False

    def _is_truth_due(self) -> bool:
        """At a pause, or once the cheap runs gain less for their cost than is unknown about the truth."""
        lead, task = self._lead, self._data.task
        since, first = lead.cheap - lead.checked, task.dimension + tuning.SPARE_DESIGNS
        if not initial_design.can_be_modelled(self._data, self._runs) and self._guide.pairs:
            return since >= source_tuning.INTERVAL * first
        if judging.is_on_probation(self._guide):
            return since >= first or self._has_paused()
        if task.objectives > 1:
            return since * self._guide.source.cost >= source_tuning.FRONT_SHARE or since >= first
        if self._has_paused() or since >= source_tuning.INTERVAL * first:
            return True
        if since < (window := source_tuning.WINDOW):
            return False
        merits = self._table.merits(self._weights)
        rate = (merits[:-window].min(initial=np.inf) - merits.min()) / (window * self._guide.source.cost)
        return bool(rate < self._price(int(merits.argmin())))

    def _price(self, row: int, limits_only: bool = False) -> float:
        """How uncertain the true merit is at that row."""
        table, deviations = self._table, self._guide.deviations(self._history, row)[self._table.origins]
        values, weighted = table.values[row], len(self._weights) == len(deviations)
        if not (weighted and table.complete[row]):
            return 0.0 if limits_only else float(deviations[0])
        worse = np.where(
            values - table.lower < table.upper - values, values - deviations, values + deviations
        )
        worse[0] = values[0] + deviations[0] * (not limits_only)
        return float(np.subtract(*table.merit(np.array([worse, values]), self._weights)))

    def _inside(self, row: int, gain: float) -> Floats:
        """That design or, so that its true run holds, one a little inside the limits. That costs only a share
        of the gain, as a run that misses them still teaches."""
        task, point = self._data.task, self._data.results.points[row]
        price = self._price(row, limits_only=True)
        sigmas = (
            min(source_tuning.MARGIN, source_tuning.MARGIN_SHARE * gain / price)
            if price
            else source_tuning.MARGIN
        )
        margins = sigmas * self._guide.deviations(self._history, row)[task.objectives :]
        margins = np.minimum(margins, LARGEST_MARGIN * (task.upper - task.lower))
        cautious = replace(task, lower=task.lower + margins, upper=task.upper - margins)
        data = SearchData(cautious, self._history, self._sampler, refining=True)
        found = local_step.restored(data, row, self._lead.search) if data.infeasibility[row] else None
        return point if found is None else found

    def _has_paused(self) -> bool:
        lead = self._lead
        patience = (
            source_tuning.PAUSE if lead.pauses or not self._runs else trust_region.patience(self._data) // 2
        )
        return bool(len(lead.search.settled)) or lead.search.region.unsuccessful_steps >= patience

    def _is_fruitless(self) -> bool:
        """Whether more of its true runs have gone by without a gain than the slopes would take."""
        truth, task = self._truth, self._data.task
        if not len(truth.results):
            return False
        fronts = ranking.fronts(truth.infeasibility, ranking.bounded_objectives(truth.results))
        since = (
            len(fronts) - 1 - int(np.flatnonzero(fronts == fronts.min())[-1 if task.objectives > 1 else 0])
        )
        return min(since, self._lead.true) > tuning.PATIENCE + task.dimension

    def _leader(self) -> Floats | None:
        """The best corrected design that has no true result, if it promises enough."""
        data, truth, probation = self._data, self._truth, judging.is_on_probation(self._guide)
        if not len(data.results):
            return None
        gains, least = self._gains()
        rows = np.lexsort((data.infeasibility, -gains))
        rows = rows[~data.results.failed[rows]]
        if probation:
            # Its evidence must come from several places, and a hint's bounds may be others.
            points = self._sampler.legal(data.results.points[rows[: source_tuning.MOST_MODELLED]])
            if len(truth.tried):
                points = points[truth.log_distance(points) > np.log(tuning.APART * np.sqrt(points.shape[1]))]
            return truth.best_of(points, np.zeros(len(points)))
        if not (self._runs or self._has_paused() or data.task.objectives > 1 or self._turn.remaining <= 1):
            return None
        rows = rows[~data.results.hints[rows]]
        # The runner-up to a design that has just been run is as a rule its neighbour, and no better.
        rows = rows[: 1 if data.task.objectives == 1 else None]
        rows = rows[gains[rows] > least]
        if data.task.objectives == 1 and len(rows):
            gain = float(gains[rows[0]]) if least > -np.inf else np.inf
            return truth.best_of(self._inside(int(rows[0]), gain)[None], np.zeros(1))
        return truth.best_of(data.results.points[rows], np.zeros(len(rows)))

    def _gains(self) -> tuple[Floats, float]:
        """Of each corrected result over the feasible true ones, and the least that is worth a run."""
        data, truth = self._data, self._truth
        front = ranking.bounded_objectives(truth.results[truth.infeasibility == 0])
        if data.task.objectives == 1:
            merits = self._table.merits(self._weights)
            if not len(front):
                return -merits, -np.inf
            # Most cheap results crowd at the optimum, so it is the farthest that show the objective's range.
            gaps = np.abs(ranking.bounded_objectives(data.results[data.results.complete]) - front.min())
            size = min(abs(front.min()), np.quantile(gaps, 0.95) if len(gaps) else 0.0)
            return front.min() - merits, float(source_tuning.LEAST_GAIN * size)
        objectives, feasible = ranking.bounded_objectives(data.results), data.infeasibility == 0
        if not (len(front) and feasible.any()):
            return -np.argsort(data.order).astype(float), -np.inf
        leading = feasible & (ranking.fronts(data.infeasibility, objectives) == 0)
        ours, theirs = (ranking.normalized(part, objectives[leading]) for part in (objectives, front))
        # The additive ε indicator (Zitzler et al. 2003).
        gains = (theirs[None] - ours[:, None]).max(axis=2).min(axis=1)
        return np.where(leading, gains, -FEASIBILITY_FIRST), source_tuning.LEAST_GAIN


def _resumed(lead: Lead, seen: int) -> Lead:
    """After a true result, the optimum may be another."""
    search, region = lead.search, lead.search.region
    if lead.pauses:
        radius = max(region.radius, source_tuning.RESUMED_RADIUS)
        region = replace(region, radius=radius, unsuccessful_steps=0, unsure=False, infeasible_streak=0)
        search = replace(search, region=region, settled=search.settled[:0], failures=0, delay=tuning.PATIENCE)
    return replace(lead, search=search, seen=seen)
