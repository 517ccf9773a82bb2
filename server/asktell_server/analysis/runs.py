"""A session's history, as the analyses take it."""

from collections.abc import Sequence
from dataclasses import dataclass

from asktell_server.cube import Floats
from asktell_server.values import Values


@dataclass(frozen=True, eq=False)
class Runs:
    """The completed trials, and those that failed by a fault of their design, in the order of their ids."""

    ids: Sequence[int]
    points: Floats
    """Their designs, in the unit cube."""
    values: Sequence[Values | None]
    """With the derived values. None for a trial that failed."""
