"""The covariance of a response's differences from its value at one point, the *anchor*.

Near an optimum, runs lie many orders of magnitude closer together than the cube is wide. An ordinary kernel
matrix then loses their differences to rounding. This one is worked out without cancellation at any distance.

With v the ordered coordinates' offsets from the anchor after the input transform, and a = v / l,

    k(x, x') = γ(a) + γ(a') - γ(a - a')     γ(a) = √(1 + |a|²) - 1, Hardy's multiquadric as a variogram
             + b v·v' + c (v·v')²           linear and quadratic trends

A categorical variable adds [x_i ≠ x'_i] / l_i² to a squared distance. Each value also has an independent
error of variance η + ρ |a|⁶: noise, and the remainder of a Taylor series, which lets distant runs count less.
"""

import math
from dataclasses import dataclass

import numpy as np

from asktell_server.cube import Floats
from asktell_server.models.layout import Layout
from asktell_server.models.transforms.input_transform import InputTransform

LINEAR, QUADRATIC, REMAINDER, NOISE, POWER = range(-5, 0)
"""Places in a row of hyperparameters, after the log length scales. All but the power are logarithms too."""
JITTER = 1e-13
"""Relative to each value's own variance, so that it shrinks with the distance from the anchor."""
REMAINDER_POWER = 3
"""Of the squared distance."""


@dataclass(frozen=True, eq=False)
class Offsets:
    """Points as the kernel uses them."""

    points: Floats
    transformed: Floats
    """v."""
    scaled: Floats
    """a."""
    switched: Floats
    """Each categorical variable's part of |a|²."""
    norms: Floats
    """|a|², as a column."""
    roots: Floats
    """√(1 + |a|²), as a column."""


class AnchoredKernel:
    def __init__(self, layout: Layout, parameters: Floats, anchor: Floats) -> None:
        self._layout, self._anchor = layout, anchor
        self._transform = InputTransform(layout.zero_gaps, parameters[[POWER]])
        self._origin = self._transform.apply(anchor[layout.ordered])[0]
        self._inverse_lengths = np.exp(-parameters[layout.ordered])
        self._category_weights = np.exp(-2 * parameters[layout.unordered])
        self._linear, self._quadratic, self._remainder, self.noise = map(math.exp, parameters[LINEAR:POWER])

    def offsets(self, points: Floats) -> Offsets:
        ordered, unordered = self._layout.ordered, self._layout.unordered
        transformed = self._transform.apply(points[:, ordered])[0] - self._origin
        scaled = transformed * self._inverse_lengths
        switched = (points[:, unordered] != self._anchor[unordered]) * self._category_weights
        norms = ((scaled**2).sum(axis=1) + switched.sum(axis=1))[:, None]
        return Offsets(points, transformed, scaled, switched, norms, np.sqrt(1 + norms))

    def between(self, a: Offsets, b: Offsets) -> Floats:
        """The covariances. All differences share the noise of the anchor's own value.

        With A, B and C the roots in the three γ, their sum is (|a|²|a'|² + 2 a·a') / (AB + C) - (A-1)(B-1).
        """
        inner, apart = self._geometry(a, b)
        covariance = (a.norms * b.norms.T + 2 * inner) / (a.roots * b.roots.T + apart)
        covariance -= (a.norms / (1 + a.roots)) * (b.norms / (1 + b.roots)).T
        trend = a.transformed @ b.transformed.T
        return np.asarray(covariance + (self._linear + self._quadratic * trend) * trend + self.noise)

    def variance(self, a: Offsets) -> Floats:
        trend = (a.transformed**2).sum(axis=1)
        smooth = 2 * (a.norms / (1 + a.roots))[:, 0] + (self._linear + self._quadratic * trend) * trend
        return np.asarray(smooth + self.noise)

    def slope_covariances(self, a: Offsets) -> tuple[Floats, Floats]:
        """Of the response's gradient by v at the anchor: with itself, and with the values at the points."""
        own = np.diag(self._inverse_lengths**2 + self._linear)
        return own, a.scaled * self._inverse_lengths / a.roots + self._linear * a.transformed

    def matrix(self, a: Offsets) -> Floats:
        """`between` the points and themselves, with their errors."""
        covariance = self.between(a, a)
        errors = self.noise + self._remainder * a.norms[:, 0] ** REMAINDER_POWER
        covariance.flat[:: len(errors) + 1] += errors + JITTER * covariance.diagonal()
        return covariance

    def gradient(self, a: Offsets, sensitivity: Floats) -> Floats:
        """Of Σ_ij S_ij K_ij by the hyperparameters, for a symmetric S and the `matrix` K."""
        layout, diagonal = self._layout, sensitivity.diagonal()
        inner, apart = self._geometry(a, a)
        by_inner = sensitivity / apart
        by_norms = (by_inner * (a.norms.T - 2 * inner) / (a.roots + apart)).sum(axis=1) / a.roots[:, 0]
        remainders = self._remainder * diagonal * a.norms[:, 0] ** (REMAINDER_POWER - 1)
        by_norms += REMAINDER_POWER * remainders
        by_scaled = 2 * (by_inner @ a.scaled + by_norms[:, None] * a.scaled)
        gradient = np.zeros(len(self._anchor) - LINEAR)
        gradient[layout.ordered] = -(by_scaled * a.scaled).sum(axis=0)
        for column, axis in enumerate(layout.unordered):
            part = np.vdot(by_inner, self._category_inner(a, a, column))
            gradient[axis] = -2 * (part + by_norms @ a.switched[:, column])

        linear = self._linear * (sensitivity @ a.transformed)
        quadratic = self._quadratic * ((sensitivity * (a.transformed @ a.transformed.T)) @ a.transformed)
        gradient[LINEAR], gradient[QUADRATIC] = (np.vdot(part, a.transformed) for part in (linear, quadratic))
        gradient[REMAINDER] = remainders @ a.norms[:, 0]
        gradient[NOISE] = self.noise * (sensitivity.sum() + diagonal.sum())
        points = np.vstack([self._anchor, a.points])[:, layout.ordered]
        moves = self._transform.derivative_by_power(points, self._transform.apply(points))[0]
        by_transformed = by_scaled * self._inverse_lengths + 2 * linear + 4 * quadratic
        gradient[POWER] = np.vdot(by_transformed, moves[1:] - moves[0])
        return gradient

    def _geometry(self, a: Offsets, b: Offsets) -> tuple[Floats, Floats]:
        """a·a' and √(1 + |a - a'|²)."""
        inner = a.scaled @ b.scaled.T
        for column in range(len(self._layout.unordered)):
            inner += self._category_inner(a, b, column)
        return inner, np.sqrt(np.maximum(1 + a.norms + b.norms.T - 2 * inner, 1.0))

    def _category_inner(self, a: Offsets, b: Offsets, column: int) -> Floats:
        axis = self._layout.unordered[column]
        differ = (a.points[:, None, axis] != b.points[:, axis]) * self._category_weights[column]
        return np.asarray((a.switched[:, None, column] + b.switched[:, column] - differ) / 2)
