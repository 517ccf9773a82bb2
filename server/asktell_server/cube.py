"""The unit cube, in which models and algorithms work: its axes, and the types of their arrays."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Box = tuple[Floats, Floats]
"""The least and the greatest position on each axis."""


@dataclass(frozen=True)
class Axis:
    """One side of the unit cube. A discrete one is cut into a cell for each level."""

    levels: int = 0
    """0 for a continuous axis."""
    ordered: bool = True
    """False for a categorical variable."""
    log_origin: float = 0.0
    """For a grid searched by ratio, its first value in steps: level k lies at log(log_origin + k)."""
    zero_gap: float = math.inf
    """For a quantity that is never negative, how far below the axis its zero lies, in lengths of the axis.
    Physical laws are often powers of such a quantity."""

    def level(self, position: Floats) -> Ints:
        """The level whose cell holds each position."""
        return np.clip(np.floor(self.between_levels(position) + 0.5), 0, self.levels - 1).astype(np.int64)

    def between_levels(self, position: Floats) -> Floats:
        """The inverse of `position`, with fractions."""
        if self.log_origin:
            low, high = self._log_edges()
            return np.asarray(np.exp(low + position * (high - low)) - self.log_origin)
        return position * self.levels - 0.5

    def position(self, level: Ints | Floats) -> Floats:
        """A position well inside each level's cell."""
        if self.log_origin:
            low, high = self._log_edges()
            return np.asarray((np.log(self.log_origin + level) - low) / (high - low))
        return (level + 0.5) / self.levels

    def snapped(self, position: Floats) -> Floats:
        """The one position that stands for each position's design."""
        return self.position(self.level(position)) if self.levels else position

    def _log_edges(self) -> tuple[float, float]:
        first = self.log_origin - min(0.5, self.log_origin / 2)
        return float(np.log(first)), float(np.log(self.log_origin + self.levels - 0.5))
