"""The input transform: a power of the variables, under which physical responses are often nearly linear.

It is Box and Cox's (1964), rescaled to [-1/2, 1/2]. For a coordinate x whose variable is zero at x = -g,

    u = ((x + g)^λ - g^λ) / ((1 + g)^λ - g^λ) - 1/2

Power λ = 1 changes nothing, 0 is the logarithm, and -1 is the reciprocal, in which the sizes of parts act
on stresses and deflections almost linearly.
"""

import numpy as np

from asktell_server import tuning
from asktell_server.cube import Floats

SMALLEST_GAP = 0.002
LARGEST_GAP = 50.0
"""A variable whose zero is farther off spans too small a ratio for a power to matter."""
NEARLY_ZERO = 1e-6
"""The formulas are 0/0 at power 0, and this is near enough."""


def usable_gaps(zero_gaps: Floats) -> Floats:
    return np.where(zero_gaps > 0, np.clip(zero_gaps, SMALLEST_GAP, LARGEST_GAP), tuning.GAP_AT_ZERO)


class InputTransform:
    """One power for each output, shared by all the variables that are never negative. The others get λ = 1.

    Arrays that it returns have an axis for the powers, before the points' own.
    """

    def __init__(self, zero_gaps: Floats, powers: Floats) -> None:
        self._applies = zero_gaps < LARGEST_GAP
        self._gaps = usable_gaps(zero_gaps)
        self._spans = np.log1p(1 / self._gaps)
        powers = np.where(np.abs(powers) < NEARLY_ZERO, NEARLY_ZERO, powers)
        self._exponents = np.where(self._applies, powers[:, None, None], 1.0)
        self._whole = np.expm1(self._exponents * self._spans)

    def apply(self, points: Floats) -> Floats:
        return np.asarray(np.expm1(self._exponents * np.log1p(points / self._gaps)) / self._whole - 0.5)

    def derivative_by_point(self, points: Floats, transformed: Floats) -> Floats:
        """The derivative by each coordinate, given what `apply` gave."""
        return np.asarray(self._exponents * (transformed + (0.5 + 1 / self._whole)) / (points + self._gaps))

    def derivative_by_power(self, points: Floats, transformed: Floats) -> Floats:
        share, logs = transformed + 0.5, np.log1p(points / self._gaps)
        return np.asarray(
            self._applies * (logs * (share + 1 / self._whole) - share * self._spans * (1 + 1 / self._whole))
        )
