"""A session's runs as arrays, and which of them lie about a design."""

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from asktell_server.cube import Bools, Box, Floats
from asktell_server.problem.definition import Resolved
from asktell_server.problem.judging.reliabilities import requirements
from asktell_server.problem.judging.sentinels import Sentinels
from asktell_server.problem.problem import Problem
from asktell_server.reliability.evidence import Evidence, Run
from asktell_server.reliability.inputs import FAR, Inputs
from asktell_server.reliability.responses import Responses
from asktell_server.values import Design

NEAR_SCORE, NEAR_SHARE = 6.5, 0.15
"""A run is near a design if each scattered input is within the first, and each other variable within the
second of its range."""
SCATTERED_SCORE, SPARE_RUNS, LEAST_RUNS = 0.5, 2, 6
"""A model needs runs at least that far from the nominal one: two more than the inputs, and six."""


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """Of one design, with a row for each run."""

    design: Design
    nominal: Floats
    """Its variables, as one row."""
    point: Floats
    scores: Floats
    distances: Floats
    """At most 1 for a run that is near."""
    missing: int
    """How many more scattered runs a model of its parts needs."""

    @property
    def near(self) -> Bools:
        return self.distances <= 1


@functools.lru_cache(4)
def _inputs(resolved: str) -> Inputs:
    return Inputs(Problem.of(Resolved.from_json(resolved)))


class Study:
    """Its arrays have a row for each finished run."""

    def __init__(self, evidence: Evidence) -> None:
        self.inputs = inputs = _inputs(evidence.resolved.to_json())
        self.problem, self.candidates = inputs.problem, evidence.candidates
        self.seed = self.problem.definition.seed or 0
        self.all_runs = [run for run in evidence.runs if inputs.can_hold(run)]
        self.runs = self._without_sentinels([run for run in self.all_runs if run.finished])
        self.rows = inputs.of_runs(self.runs)
        self.pending = inputs.of_runs([run for run in self.all_runs if not run.finished])
        self.crashed = np.array([run.values is None for run in self.runs], dtype=bool)
        self.responses = Responses(inputs, self.runs, self.rows)
        self.points = self.place([run.design for run in self.runs])
        """Of the nominal designs. One that the space has no place for is NaN."""
        self.requirements = requirements(self.problem.definition, self.problem.goals.formulas.algebraic)

    def _without_sentinels(self, runs: list[Run]) -> list[Run]:
        sentinels, told = Sentinels(self.problem.told), [run.values or {} for run in runs]
        sentinels.learn(told, np.arange(len(runs)))
        held = sentinels.held_by(told).tolist()
        return [dataclasses.replace(r, values=None) if bad else r for r, bad in zip(runs, held, strict=True)]

    def place(self, designs: Sequence[Design]) -> Floats:
        space = self.problem.space
        return space.place(designs, np.array([not space.locate(d)[1] for d in designs], dtype=bool))

    @property
    def needed(self) -> int:
        return max(LEAST_RUNS, len(self.inputs.scattered.root) + SPARE_RUNS)

    def about(self, design: Design) -> Neighbourhood:
        inputs, nominal, [point] = self.inputs, self.inputs.of_designs([design]), self.place([design])
        scores = inputs.scores_of(self.rows, nominal)
        distances = np.abs(scores).max(axis=1, initial=0) / NEAR_SCORE
        for axis, column in enumerate(inputs.free.tolist()):
            if column not in inputs.drawn:
                gaps = np.abs(self.points[:, axis] - point[axis]) / NEAR_SHARE
                gaps = np.nan_to_num(gaps, nan=FAR) if column not in inputs.categories else FAR
                distances = np.maximum(distances, gaps * (self.rows[:, column] != nominal[0, column]))
        moved = scores[(distances <= 1) & ~self.crashed]
        spanned = int((np.linalg.svd(moved - moved.mean(axis=0))[1] > 1 / 2).sum()) if len(moved) else 0
        count = int((np.linalg.norm(moved, axis=1) > SCATTERED_SCORE).sum())
        missing = max(0, self.needed - count, len(inputs.scattered.root) - spanned)
        return Neighbourhood(design, nominal, point, scores, distances, missing)

    def box_of(self, about: Neighbourhood, widening: float) -> Box:
        """In the cube: about the designs of the runs that are near."""
        points = np.vstack([self.points[about.near], about.point])
        low, high = np.fmin.reduce(points), np.fmax.reduce(points)
        return np.clip(low - widening * (high - low), 0, 1), np.clip(high + widening * (high - low), 0, 1)
