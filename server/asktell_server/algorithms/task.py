"""A problem and its results as an algorithm sees them: the unit cube, and arrays with a row a design."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from asktell_server.algorithms.structure import Structure
from asktell_server.cube import Axis, Bools, Floats, Ints

LARGEST_MARGIN = 0.45
"""From a limit, as a share of the distance between a constraint's two, which for an equality is small."""


class Algebraic(Protocol):
    """The algebraic constraints: expressions of the variables, whose values are known without a run.

    An algorithm may ignore them: the session repairs a design that violates one before handing it out.
    """

    def excess(self, points: Floats) -> Floats:
        """A column for each limit: at most 0 where it holds, and scaled to change by about 1 across the
        cube. It treats ordered axes as continuous, so it can be differenced; NaN where it is undefined."""

    def legal(self, points: Floats) -> Bools:
        """Which points satisfy them all as they are, judged exactly on their designs."""

    def repair(self, points: Floats) -> tuple[Floats, Bools]:
        """Each point, or one near it that satisfies them all, and for which of them that succeeded."""

    def sample(self, random: np.random.Generator, count: int) -> Floats:
        """Random points that satisfy them all, spread over their region and not only along its edge."""


@dataclass(frozen=True, eq=False)
class Task:
    """Minimize every objective over the unit cube, with each constraint's value between its limits."""

    axes: tuple[Axis, ...]
    objectives: int
    lower: Floats
    """Each constraint's lowest feasible value, or -inf. An equality has two limits close together."""
    upper: Floats
    noisy: bool = False
    algebraic: Algebraic | None = None
    canonical: Callable[[Floats], Floats] | None = None
    """With conditional variables: the points, with each axis that is switched off at its one fixed position.
    Points that it maps to the same are the same design, and the history holds only its results."""
    aimless: bool = False
    """Whether the session has no objective. The task then has one, which is 0 for every completed run."""

    @property
    def dimension(self) -> int:
        return len(self.axes)

    @property
    def constraints(self) -> int:
        return len(self.lower)

    def sample(self, random: np.random.Generator, count: int) -> Floats:
        return (
            self.algebraic.sample(random, count) if self.algebraic else random.random((count, self.dimension))
        )

    def snapped(self, points: Floats) -> Floats:
        """The one point that stands for each point's design, without regard to the algebraic constraints."""
        points = np.clip(points, 0.0, 1.0)
        for column, axis in enumerate(self.axes):
            if axis.levels:
                points[:, column] = axis.snapped(points[:, column])
        return self.canonical(points) if self.canonical and len(points) else points

    def movable(self, point: Floats) -> Bools:
        """The ordered axes, less those of conditional variables that are switched off at that point."""
        ordered = np.array([axis.ordered for axis in self.axes])
        if self.canonical is None:
            return ordered
        # An axis that is off has the same position, whichever end it is moved to.
        moved = np.eye(len(point), dtype=bool)
        low, high = (self.canonical(np.where(moved, end, point)).diagonal() for end in (0.0, 1.0))
        return np.asarray(ordered & (low != high))

    def violations(self, constraints: Floats) -> Floats:
        """How far each value lies beyond its limits: 0 between them, NaN where it is missing."""
        with np.errstate(over="ignore"):
            return np.maximum(np.maximum(self.lower - constraints, constraints - self.upper), 0.0)

    def feasible(self, objectives: Floats, constraints: Floats) -> Bools:
        """Which rows have all their values and meet every constraint. Every view of feasibility asks here."""
        usable = ~np.isnan(objectives).any(axis=1)
        if self.constraints:
            usable &= ((self.lower <= constraints) & (constraints <= self.upper)).all(axis=1)
        return np.asarray(usable)


@dataclass(frozen=True, eq=False)
class Results:
    """Designs with their values. NaN marks a missing value; a failed run has nothing else."""

    points: Floats
    objectives: Floats
    constraints: Floats

    @classmethod
    def empty(cls, task: Task) -> Self:
        return cls(
            np.empty((0, task.dimension)), np.empty((0, task.objectives)), np.empty((0, task.constraints))
        )

    @property
    def hints(self) -> Bools:
        """Those that may teach a model, but never be best. They may lie off the grid or the cube."""
        return np.zeros(len(self), dtype=bool)

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: Ints | Bools | slice) -> "Results":
        return type(self)(*(part[rows] for part in vars(self).values()))

    def __add__(self, other: "Results") -> "Results":
        return Results(
            np.concatenate([self.points, other.points]),
            np.concatenate([self.objectives, other.objectives]),
            np.concatenate([self.constraints, other.constraints]),
        )

    def replaced(self, rows: Bools, other: "Results") -> "Results":
        """These results, with the marked rows taken from `other`."""
        mask = rows[:, None]
        return Results(
            np.where(mask, other.points, self.points),
            np.where(mask, other.objectives, self.objectives),
            np.where(mask, other.constraints, self.constraints),
        )

    @property
    def complete(self) -> Bools:
        return np.asarray(~(np.isnan(self.objectives).any(axis=1) | np.isnan(self.constraints).any(axis=1)))

    @property
    def failed(self) -> Bools:
        return np.asarray(np.isnan(self.objectives).all(axis=1) & np.isnan(self.constraints).all(axis=1))


@dataclass(frozen=True, eq=False)
class MarkedResults(Results):
    """Those of a history. An algorithm's state holds plain ones."""

    marks: Bools

    @property
    def hints(self) -> Bools:
        return self.marks


@dataclass(frozen=True, eq=False)
class Source:
    """The results of a simulator that is only like the true one: a cheaper fidelity, or hints."""

    name: str
    cost: float
    """Of a further run, in true ones. 0 for hints, which can give no more."""
    results: Results
    unfinished: Floats
    structure: Structure | None = None
    """With a row for each of the history's results, and then for each of its own."""


@dataclass(frozen=True, eq=False)
class History:
    """What a session lends an algorithm that asks: all its trials, in the order they were proposed."""

    results: Results
    """Completed and failed trials, less those whose attempts were lost, which say nothing. A run that
    gave a sentinel value has failed here."""
    unfinished: Floats
    """The designs that are pending or running."""
    structure: Structure | None = None
    """Set where an objective or a constraint is a formula or a list."""
    means: tuple[Results, Ints] | None = None
    """Under noise: each design as the session judges it, and its number of runs."""
    sources: tuple[Source, ...] = ()

    @classmethod
    def empty(cls, task: Task) -> Self:
        return cls(Results.empty(task), np.empty((0, task.dimension)))
