"""Chooses a kernel's hyperparameters θ by maximum a posteriori estimation:  minimize -log L(θ) - log p(θ)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import optimize

from asktell_server.cube import Floats

Likelihood = Callable[[Floats], tuple[float, Floats]]
"""-log L, and its gradient."""


@dataclass(frozen=True, eq=False)
class Prior:
    """A normal distribution, within bounds."""

    mean: Floats
    precision: Floats
    low: Floats
    high: Floats
    units: Floats
    """Steps of about equal effect."""

    @classmethod
    def independent(cls, table: Floats) -> Self:
        """From a row for each hyperparameter: its mean, standard deviation, bounds and unit."""
        mean, spreads, low, high, units = table.T
        return cls(mean, np.diag(spreads**-2), low, high, units)

    def cost(self, parameters: Floats) -> tuple[float, Floats]:
        """-log p, less a constant, and its gradient. It is that of the first, if only those are given."""
        count = len(parameters)
        offset = parameters - self.mean[:count]
        gradient = self.precision[:count, :count] @ offset
        return float(gradient @ offset / 2), gradient

    def most_probable(self, likelihood: Likelihood, start: Floats, **options: float) -> tuple[Floats, float]:
        """The nearest optimum and its cost. The options are those of L-BFGS-B."""
        low, high, units = (part[: len(start)] for part in (self.low, self.high, self.units))

        def cost(position: Floats) -> tuple[float, Floats]:
            (fit, slope), (prior, pull) = likelihood(position * units), self.cost(position * units)
            return fit + prior, (slope + pull) * units

        bounds = optimize.Bounds(low / units, high / units)
        found = optimize.minimize(
            cost, start / units, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        return found.x * units, float(found.fun)


def changed(parameters: Floats, place: int | slice | list[int], to: float | list[float] | Floats) -> Floats:
    other = parameters.copy()
    other[place] = to
    return other
