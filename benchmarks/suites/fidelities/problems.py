"""Twelve problems of 6 to 30 variables, each with a cheap model, and the third that is held out.

The rule is that of the other suites, and was fixed before any optimizer ran: by kind, then by the number of
variables, then by name; every third, starting with the second.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from asktell.problems import Problem, get
from asktell.problems._problem import at_most_zero, numbered
from benchmarks.suites.fidelities import cheap_models
from benchmarks.suites.fidelities.cheap_models import Model
from benchmarks.suites.hard.problems import structures
from benchmarks.suites.practice.solvers import PROBLEMS as SOLVERS
from benchmarks.suites.practice.solvers import calculix, ngspice
from benchmarks.suites.practice.solvers.running import Crash
from benchmarks.suites.small_budget.problems import rugged, trusses

RUNS_A_VARIABLE, LOAD_CHANGE = 20, 1.2


@dataclass(frozen=True)
class Case:
    problem: Problem
    truth: Model
    coarse: Model | None = None
    """A real solver's own cheap model. The others get a distorted copy of their truth."""
    lighter: Model | None = None
    """The truth before its load was raised, if it has one."""

    @property
    def budget(self) -> int:
        return RUNS_A_VARIABLE * len(self.problem.variables)

    @property
    def goal(self) -> float:
        return self.problem.optimum + 0.01 * abs(self.problem.optimum)

    @functools.cached_property
    def cheap(self) -> Model:
        return self.coarse or cheap_models.distorted(self.problem, self.truth)


def _model(function: Callable[..., Any], **keys: float) -> Model:
    return lambda designs: np.vstack([np.array(part) for part in function(designs.T, **keys) if len(part)]).T


def _formula(problem: Problem, lighter: Model | None = None) -> Case:
    return Case(problem, _model(problem.function), lighter=lighter)


def _linear(problem: Problem, loaded: slice | list[int], offset: float = 0.0) -> Case:
    """These of its outputs, plus the offset, are proportional to the load."""

    def lighter(designs: Any) -> Any:
        values = _model(problem.function)(designs)
        values[:, loaded] = (values[:, loaded] + offset) / LOAD_CHANGE - offset
        return values

    return _formula(problem, lighter)


def _solver(solve: Callable[..., Sequence[float]], optimum: float, truth: dict, coarse: dict) -> Case:
    """The optimum is the best design that any search has found."""
    problem = replace(SOLVERS[solve.__name__], optimum=optimum)

    def model(**keys: Any) -> Model:
        def one(design: Any) -> Sequence[float]:
            try:
                return solve(*design.tolist(), **keys)
            except Crash:
                return [np.nan] * (1 + len(problem.constraints))

        return lambda designs: np.array([one(design) for design in designs])

    return Case(problem, model(**truth), model(**coarse), model(**truth, load=1 / LOAD_CHANGE))


def _grouped_tower(x: Any) -> Any:
    areas = np.repeat(x, [len(group) for group in structures.TOWER_GROUPS], axis=0)
    weight, responses = structures.TRUSS_72.function(areas)
    stresses, sways = np.abs(responses[:144]).reshape(2, 4, 18, -1), np.abs(responses[144:]).reshape(2, 8, -1)
    return weight, [*stresses.max(axis=2).reshape(8, -1), *sways.max(axis=1)]


_TOWER = replace(
    structures.TRUSS_72,
    name="tower-16",
    variables=numbered([(0.1, 3)] * 16),
    constraints={f"stress{n}": {"max": 25} for n in range(8)} | {f"sway{n}": {"max": 0.25} for n in range(2)},
    function=_grouped_tower,
    optimum=379.61,
)
_SVANBERG = replace(
    structures.SVANBERG,
    name="svanberg-20",
    variables=numbered([(-0.8, 0.8)] * 20),
    constraints=at_most_zero(20),
    optimum=32.4279,
)
_CANTILEVER = replace(
    structures.CANTILEVER,
    name="cantilever-30",
    variables=numbered([(1, 10)] * 15 + [(5, 100)] * 15),
    constraints=at_most_zero(31),
    optimum=63958.78,
)
_CASES = [
    _formula(rugged.HARTMANN),
    _formula(get("g09")),
    _formula(trusses.FREQUENCY_TRUSS, _model(trusses.FREQUENCY_TRUSS.function, load=1 / LOAD_CHANGE)),
    _formula(get("g07")),
    _linear(trusses.TEN_BAR, slice(1, None)),
    _linear(_TOWER, slice(1, None)),
    _formula(_SVANBERG),
    _linear(_CANTILEVER, [*range(1, 16), 31], offset=1.0),
    _solver(ngspice.buffer, 0.7741, {}, {"coarse": True}),
    _solver(calculix.plate, 42410.0, {}, {"fineness": 0.5}),
    _solver(calculix.frame, 27.91, {}, {"coarse": True}),
    _solver(ngspice.opamp, 10.59, {}, {"coarse": True}),
]
CASES = {case.problem.name: case for case in _CASES}
HELD_OUT = list(CASES)[1::3]
