"""What is found of a design's parts, as plain values in the user's own names and units."""

from collections.abc import Mapping
from dataclasses import dataclass, field

CRASH = "(crash)"
"""The name under which crashes stand among the limits."""


@dataclass(frozen=True)
class Interval:
    """A central value, with a 90% interval."""

    mean: float
    low: float
    high: float


@dataclass(frozen=True)
class LimitReliability:
    name: str
    probability: Interval
    share: float
    """Of the failed parts, those that break it."""


@dataclass(frozen=True)
class Distribution:
    name: str
    edges: tuple[float, ...]
    shares: tuple[float, ...]


@dataclass(frozen=True)
class Reliability:
    summary: str
    probability: Interval | None = None
    """Of keeping every constraint. None if it is withheld."""
    source: str = ""
    """One of "model", "draws" and "search"."""
    runs: int = 0
    crashed: int = 0
    limits: tuple[LimitReliability, ...] = ()
    importance: Mapping[str, float] = field(default_factory=dict)
    holds: bool = False
    """Whether the runs show that it has all that the definition asks for."""
    shortfall: str = ""
    """If they do not, why, to follow "it"."""
    statistics: Mapping[str, Interval] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    distributions: tuple[Distribution, ...] = ()
    trade_off: tuple[tuple[float, float], ...] = ()
    """Reliabilities, each with the best objective that the model expects at it."""


@dataclass(frozen=True)
class Judged:
    """A design that has been run at its nominal values."""

    trial_id: int
    objectives: tuple[float, ...]
    """With their statistics, and to be minimized."""
    reliability: Reliability


@dataclass(frozen=True)
class Outlook:
    """Of a search for one objective."""

    hoped: float | None
    """The least objective that the model allows a design that holds."""
    known: bool
    """Whether the model is good over the whole space."""


def percent(share: float) -> str:
    """With two or three digits of what is less, the share or its rest, so that 99.96% is never 100%."""
    rest = 100 * min(share, 1 - share)
    rest = round(rest, 1) if rest >= 10 else float(f"{rest:.2g}")
    return f"{100 - rest if share > 0.5 else rest:.10g}%"
