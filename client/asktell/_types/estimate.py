"""A figure that a model gives."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Estimate:
    """A central value, with a 90% interval. For an output that is a list, each of the three is a list."""

    mean: Any
    low: Any
    high: Any
