"""What the work on reliability is given, and the runs that it asks for."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from asktell_server.problem.definition import Resolved
from asktell_server.values import Design, Values


@dataclass(frozen=True)
class Run:
    design: Design
    """The nominal one."""
    case: str
    draw: Design = field(default_factory=dict)
    """The inputs that were drawn; none for a nominal run."""
    plain: int = 0
    """Its number among its design's plain random draws, or 0."""
    finished: bool = False
    values: Values | None = None
    """As told. None if it crashed."""


@dataclass(frozen=True)
class Candidate:
    """A design whose nominal runs keep every constraint."""

    trial_id: int
    design: Design
    objectives: tuple[float, ...]
    """Nominal, and to be minimized."""


@dataclass(frozen=True)
class Evidence:
    resolved: Resolved
    runs: Sequence[Run]
    """In the order of their trials."""
    candidates: Sequence[Candidate]


def reserve(budget: int, cases: int) -> int:
    """The last runs of a search, which are kept for nominal ones and wait for all the others."""
    return cases * (2 if budget >= 6 * cases else 1)
