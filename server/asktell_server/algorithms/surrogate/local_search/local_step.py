"""A local step on local models: of the results nearest to the centre, with one kernel for all outputs.

It is one of three kinds, as in Powell's methods and in filter SQP:

    a trust-region step    solves the `local_problem`
    a geometry step        after an unsuccessful one, goes where the slopes are least known
    a restoration step     now and then, from an infeasible centre, goes a little way to a feasible design
"""

from dataclasses import replace

import numpy as np

from asktell_server import tuning
from asktell_server.algorithms import ranking
from asktell_server.algorithms.surrogate.data.search_data import SearchData
from asktell_server.algorithms.surrogate.global_search.descent import with_roundings
from asktell_server.algorithms.surrogate.global_search.subproblem import CLEARANCE
from asktell_server.algorithms.surrogate.local_search.merit import Table
from asktell_server.algorithms.surrogate.local_search.neighbourhood import local_model
from asktell_server.algorithms.surrogate.local_search.subproblem import LocalProblem
from asktell_server.algorithms.surrogate.local_search.trust_region import objective_size
from asktell_server.algorithms.surrogate.state import Region, Search, Step
from asktell_server.cube import Bools, Floats
from asktell_server.models.local_model import LocalModel
from asktell_server.numerics import interior_point


def propose(data: SearchData, table: Table, search: Search, remaining: int) -> tuple[Search, Step | None]:
    region, row = search.region, data.row_of(search.region.centre)
    if row is None or not data.sampler.movable(region.centre).any():
        return search, None
    model, kept = local_model(data, table, row, search.local_fit)
    if model is None:
        return search, None
    stepper, search = _Stepper(data, table, model, row, region), replace(search, local_fit=kept)
    restore = data.infeasibility[row] and region.unrestored >= _wait(data, table, region, row, remaining)
    if restore and (step := stepper.restoration()):
        return replace(search, region=replace(region, unrestored=0)), step
    step = stepper.geometry(region.centre, region.radius) if region.unsure else None
    region = replace(region, unrestored=region.unrestored + 1, unsure=False)
    if step is None:
        step, weights = stepper.trust_region()
        region = replace(region, weights=weights)
    return replace(search, region=region), step


def restored(data: SearchData, row: int, search: Search) -> Floats | None:
    """A design near that result which keeps the limits, if one is within the first radius."""
    table, point = Table(data), data.results.points[row]
    if not data.sampler.movable(point).any() or not (
        model := local_model(data, table, row, search.local_fit)[0]
    ):
        return None
    region = replace(search.region, centre=point, radius=tuning.FIRST_RADIUS)
    step = _Stepper(data, table, model, row, region).restoration()
    return step.point if step else None


def _wait(data: SearchData, table: Table, region: Region, row: int, remaining: int) -> int:
    """For a restoration step. A user may stop at any time, and the search must not end without one."""
    if remaining <= tuning.PATIENCE + len(data.unfinished):
        return 0
    best, usual = int(data.order[0]), 1 + data.task.dimension // 2
    lag = table.values[best, 0] - table.merits(region.weights)[row]
    behind = data.infeasibility[best] or lag > tuning.LAG * objective_size(data, best)
    return 1 if region.unsuccessful_steps else min(usual, tuning.LAG_WAIT) if behind else usual


class _Stepper:
    def __init__(self, data: SearchData, table: Table, model: LocalModel, row: int, region: Region) -> None:
        self._data, self._table, self._model, self._row = data, table, model, row
        self._centre, self._weights = region.centre, region.weights
        self._problem = LocalProblem(data, table, model, region.centre, region.radius)

    def trust_region(self) -> tuple[Step | None, Floats]:
        """The step, and the merit function's new weights."""
        data, problem = self._data, self._problem
        points, multipliers = self._solutions(problem, np.zeros(len(problem.units)))
        weights = self._new_weights(multipliers)
        promises = self._promises(points, weights)
        points, promises = points[promises > 0], promises[promises > 0]
        if len(points) and data.is_crowded(best := points[np.argmax(promises)], self._centre):
            # That step is running, and is likely to be the next centre. So the slopes there are wanted.
            return self.geometry(best, tuning.GEOMETRY_SHARE * problem.length(best)), weights
        point = data.best_of(points, promises)
        if point is None:
            # The centre is the model's optimum, which another run either confirms or refutes.
            step = self.geometry(self._centre, problem.radius)
            return step and replace(step, length=tuning.GEOMETRY_SHARE * problem.radius), weights
        promise = float(promises[(points == point).all(axis=1)][0])
        return Step(self._centre, point, problem.length(point), promise, local_model=True), weights

    def geometry(self, about: Floats, radius: float) -> Step | None:
        """Along the direction whose slope is least known or, where bounds cut that off, a random one."""
        data, problem, sampler = self._data, self._problem, self._data.sampler
        coverage = self._model.coverage(data.unfinished)
        free = sampler.movable(self._centre)[~sampler.unordered]
        directions = sampler.random.standard_normal((2 + 2 * tuning.ELITE, len(free))) * free
        known = problem.in_own_coordinates(coverage.known_slopes())[np.ix_(free, free)]
        directions[:2, free] = np.outer([1, -1], np.linalg.eigh(known)[1][:, 0])
        steps = problem.steps(directions, tuning.GEOMETRY_SHARE * max(radius, CLEARANCE * problem.radius))
        if len(data.unfinished):
            steps *= np.maximum(1.0, 2 * data.spacing / np.linalg.norm(steps, axis=1, keepdims=True))
        points = sampler.legal(about + steps)
        return self._unscored(data.best_of(points, coverage.spread(points)))

    def restoration(self) -> Step | None:
        """None where feasible designs are out of reach. The trust-region steps make for them then."""
        if not 0 < self._problem.violation < 1:
            return None
        share = np.clip(tuning.RESTORING_REACH * self._problem.violation, CLEARANCE**0.5, 1.0)
        problem = LocalProblem(
            self._data, self._table, self._model, self._centre, share * self._problem.radius
        )
        points = self._solutions(problem, np.zeros(len(problem.units)))[0]
        if len(points):
            points = self._solutions(problem, tuning.RESTORING_MARGIN * self._model.deviations(points[0]))[0]
        strict = self._new_weights(np.full(len(problem.units), interior_point.PENALTY))
        return self._unscored(self._data.best_of(points, self._promises(points, strict)))

    def _unscored(self, point: Floats | None) -> Step | None:
        return None if point is None else Step(self._centre, point, 0.0, 0.0, local_model=True)

    def _solutions(self, problem: LocalProblem, margins: Floats) -> tuple[Floats, Floats]:
        """Legal designs at or near the optimum, and the multipliers of the relaxed problem."""
        found: list[Floats] = []

        def solve(start: Floats, free: Bools) -> Floats:
            point, multipliers = problem.solve(start, free, margins)
            found.append(multipliers)
            return point

        points = with_roundings(self._data.sampler, solve, self._centre)
        return self._data.with_retries(points, self._centre), found[0]

    def _promises(self, points: Floats, weights: Floats) -> Floats:
        merits = self._table.merit(self._model.predict(np.vstack([self._centre, points])), weights)
        return np.asarray(merits[0] - merits[1:])

    def _new_weights(self, multipliers: Floats) -> Floats:
        """They rise at once and fall slowly, so that the search does not go back and forth."""
        units = self._problem.units * self._model.units(self._table.focus(self._row))
        ratios = units[0] / np.maximum(units, units[0] / ranking.LARGEST)
        weights = tuning.MERIT_FACTOR * (multipliers + tuning.LEAST_MULTIPLIER) * ratios
        if len(self._weights) == len(weights):
            memory = tuning.WEIGHT_MEMORY
            weights = np.maximum(weights, weights ** (1 - memory) * self._weights**memory)
        return np.asarray(weights)
