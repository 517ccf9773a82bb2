"""One run of one method on one problem: what is asked for, and what is recorded on the way."""

import time
from dataclasses import dataclass, field

import numpy as np

from asktell import problems
from asktell_server.algorithms.options import OptionValue
from asktell_server.algorithms.ranking import non_dominated
from asktell_server.cube import Floats

EQUALITY_TOLERANCE = 1e-3
"""That of Lu and Chen, the only paper whose problems have equalities."""
IDEAL_TOLERANCE = 1e-3
PAPERS_FORM: dict[str, OptionValue] = {"preset": "paper"}


@dataclass(frozen=True)
class Run:
    problem: str
    method: str
    """One of our algorithms, or `pymoo`: its GA for one objective and its NSGA-II for several."""
    evaluations: int
    options: dict[str, OptionValue] = field(default_factory=dict)
    seed: int = 1
    stop_at_ideal: bool = False


@dataclass(frozen=True, eq=False)
class Outcome:
    """Every objective here is minimized."""

    front: Floats
    """The feasible non-dominated results of all that were evaluated, as `session.best()` gives them."""
    kept: Floats
    """Those of the method's own final archive or population."""
    evaluations: int
    seconds: float
    """The method's own CPU time, without the problem's."""


def load_problem(name: str) -> problems.Problem:
    return problems.get(name).with_tolerance(EQUALITY_TOLERANCE)


def signs(problem: problems.Problem) -> Floats:
    return np.array([-1.0 if sense == "maximize" else 1.0 for sense in problem.objectives.values()])


def ideal_error(problem: problems.Problem, objectives: Floats) -> float:
    """How far the worst objective is from its value at the ideal point."""
    best = objectives.min(axis=0, initial=np.inf)
    return float(np.abs(best - signs(problem) * np.array(problem.ideal)).max())


def distinct_front(objectives: Floats) -> Floats:
    return np.unique(objectives[non_dominated(objectives)], axis=0)


class Recorder:
    """Evaluates designs for any method, so that all are counted and scored alike."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.problem = load_problem(run.problem)
        self.least, self.greatest = self.problem.limits
        self.whole = np.array([v.get("type") == "integer" for v in self.problem.variables.values()])
        self.spent = 0
        self.finished = False
        self._signs = signs(self.problem)
        self._feasible: list[Floats] = []
        self._best = np.full((1, len(self._signs)), np.inf)
        self._started = time.process_time()
        self._problem_seconds = 0.0

    def evaluate(self, designs: Floats) -> tuple[Floats, Floats]:
        """Objectives and constraint values, all NaN for a failed run. Rows past the budget do not count."""
        started = time.process_time()
        objectives, constraints = self.problem.evaluate(designs)
        objectives = objectives * self._signs
        failed = ~(np.isfinite(objectives).all(axis=1) & np.isfinite(constraints).all(axis=1))
        objectives[failed], constraints[failed] = np.nan, np.nan
        counted = slice(self.run.evaluations - self.spent)
        found = self.feasible_only(objectives[counted], constraints[counted])
        self._feasible.append(found)
        self.spent += len(designs[counted])
        self.finished = self.spent == self.run.evaluations
        if self.run.stop_at_ideal:
            self._best = np.vstack([self._best, found]).min(axis=0, keepdims=True)
            self.finished |= ideal_error(self.problem, self._best) <= IDEAL_TOLERANCE
        self._problem_seconds += time.process_time() - started
        return objectives, constraints

    def feasible_only(self, objectives: Floats, constraints: Floats) -> Floats:
        within = ((constraints >= self.least) & (constraints <= self.greatest)).all(axis=1)
        return objectives[within & ~np.isnan(objectives).any(axis=1)]

    def outcome(self, kept: Floats) -> Outcome:
        seconds = time.process_time() - self._started - self._problem_seconds
        found = np.concatenate(self._feasible)
        # Such a run is judged by each objective's best alone, and a front of six objectives is slow to find.
        front = self._best if self.run.stop_at_ideal else distinct_front(found)
        return Outcome(front, distinct_front(kept), self.spent, seconds)
