"""What an analysis finds, as plain values in the user's own names and units. Every number is finite.

What cannot be said is None or left out, and a sentence beside it gives the reason and what would help.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto

from asktell_server.problem.problem import Problem
from asktell_server.problem.space.domains import Value


@dataclass(frozen=True)
class Estimate:
    """A central value, with a 90% interval."""

    mean: float
    low: float
    high: float


@dataclass(frozen=True)
class Prediction:
    """What a run of one design would give."""

    outputs: Mapping[str, Estimate | tuple[Estimate, ...]] = field(default_factory=dict)
    """Told and derived values and algebraic constraints, by name. A list has an estimate for each item."""
    withheld: Mapping[str, str] = field(default_factory=dict)
    """For each name that is not in `outputs`, why."""
    feasibility: float | None = None
    """The probability that a run succeeds and meets every constraint."""
    extrapolated: bool = False
    """Whether the design is away from the results. One of the warnings then says so."""
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Importance:
    """Shares of an output's variance, by each variable's name in a design. Constants are left out."""

    total: Mapping[str, Estimate]
    first_order: Mapping[str, Estimate]


@dataclass(frozen=True)
class OutputFindings:
    """Of one told or derived value. The items of a list are pooled."""

    quality: float | None = None
    """Cross-validated R², weighted to stand for the whole space, and at least -1. None without a model."""
    trusted: bool = False
    """Whether that is good enough to rank the variables."""
    actual: tuple[float, ...] = ()
    predicted: tuple[float, ...] = ()
    """For each of `actual`, by a model that had not seen it. At most a few hundred."""
    importance: Importance | None = None
    """Over the whole space."""
    importance_among_good: Importance | None = None
    """Among the good designs alone. Only for objectives."""
    notes: tuple[str, ...] = ()
    quality_near_best: float | None = None
    """Where it is not `trusted`: R² among the runs nearest to the best, each predicted from the others."""


@dataclass(frozen=True)
class Slice:
    """The outputs along one variable, with the others held at a design's values."""

    variable: str
    values: tuple[Value, ...]
    """In rising order, or a categorical variable's choices. The design's own value is among them."""
    outputs: Mapping[str, tuple[Estimate, ...]]
    """An estimate for each of `values`. A list with limits is shown by the item that is nearest to them, or
    farthest beyond; other lists are left out, as are outputs whose model is too poor."""


class Side(Enum):
    LOWER = auto()
    UPPER = auto()


@dataclass(frozen=True)
class Price:
    """A Lagrange multiplier (shadow price) at the best design."""

    name: str
    """A constraint's, or for a bound the variable's name in a design. A list's items are eased together."""
    side: Side | None
    """The limit that binds; None if neither is known to. For an equality, the way its target should move."""
    limit: float | None
    """That limit's value."""
    price: float | None
    """What the objective gains for each unit by which the limit is eased: 0 if it does not bind, and never
    negative. None if it is withheld."""
    gain: float | None = None
    """What easing it by 1% would gain, by which prices are ranked. For a limit of 0, that is 1% of the
    value's spread over the results, or of the variable's range."""
    note: str = ""
    cases: tuple[str, ...] = ()
    """Those in which it binds, the costliest first."""


@dataclass(frozen=True)
class CaseFindings:
    name: str
    runs: int
    failed: int
    near: bool
    """Whether it has come near to deciding anything, in any design."""


@dataclass(frozen=True)
class Prices:
    limits: tuple[Price, ...] = ()
    """One for each constraint, the greatest gain first. Empty where prices have no meaning."""
    bounds: tuple[Price, ...] = ()
    """Only the variables at a bound that costs something, in the same order."""
    notes: tuple[str, ...] = ()


class Verdict(Enum):
    UNKNOWN = auto()
    """There are too few results to say, or the session does not search."""
    INFEASIBLE = auto()
    """No design has met the constraints yet."""
    IMPROVING = auto()
    SETTLED = auto()


@dataclass(frozen=True)
class Convergence:
    verdict: Verdict
    reason: str
    """The whole verdict in a sentence or two, with whether more budget is likely to pay."""
    since: int | None = None
    """For SETTLED, the trial that brought the last gain that matters."""


@dataclass(frozen=True)
class Explanation:
    outputs: Mapping[str, OutputFindings]
    """Objectives first, then constraints, then the other declared outputs."""
    prices: Prices
    notes: tuple[str, ...] = ()
    """On the whole, such as how many results were left out, and why."""


@dataclass(frozen=True)
class Calibration:
    standard_errors: Mapping[str, float] = field(default_factory=dict)
    """In each parameter's own units, by its name in a design. Those that are withheld are left out."""
    indistinct: tuple[tuple[str, ...], ...] = ()
    """Groups of parameters that the data cannot tell apart. A group of one has no effect on the fit."""
    scatter: float | None = None
    """s, where there are standard errors. With a `sigma` that describes the residuals, it is near 1."""
    notes: tuple[str, ...] = ()
    """A sentence for whatever is withheld, with the reason."""


def is_fit(problem: Problem) -> bool:
    """Whether the session's one objective is a match."""
    objectives = problem.definition.objectives
    return len(objectives) == 1 and bool(objectives[0].curves)
