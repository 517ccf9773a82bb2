"""The covariance functions of several outputs, each with a row of hyperparameters.

With u the d ordered coordinates after the input transform, and up to an overall scale,

    k(x, x') = (1 + √5 r + 5r²/3) exp(-√5 r)      Matérn 5/2 (Rasmussen and Williams 2006, eq. 4.17)
             + a (12/d) u·u'                      linear trend
             + b (80/d) Σ_i u_i² u'_i²            pure quadratic trend
             + c (12/d)² (u·u')²                  full quadratic trend
             + 1 + a + b + c                      constant
             + w k_additive(x, x')                for some outputs; see `additive`

    r² = Σ_ordered (u_i - u'_i)² / l_i² + Σ_categorical [x_i ≠ x'_i] / l_i²

A row holds the logarithms of the length scales l_i, of a, b, c and the noise variance; then the power of
the input transform; and then the logarithms of w and of the additive kernel's smoothness. The trends make
a model exact where a response is a quadratic.
"""

import math
from dataclasses import dataclass

import numpy as np

from asktell_server.cube import Floats
from asktell_server.models.kernels import additive
from asktell_server.models.layout import Layout
from asktell_server.models.transforms.input_transform import InputTransform

LINEAR, SQUARES, PRODUCTS, NOISE, POWER, ADDITIVE, SMOOTHNESS = range(-7, 0)
"""Places in a row of hyperparameters, after the log length scales. All but the power are logarithms too."""
NO_ADDITIVE = -20.0
"""The log weight that leaves the additive kernel out, and so saves its cost."""

JITTER = 1e-12
"""Added to the diagonal, relative to the kernel's size, so that near-repeats leave it positive definite."""
ROOT_5 = math.sqrt(5)


def matern(squared: Floats) -> tuple[Floats, Floats]:
    """Matérn 5/2 of a squared distance, and its derivative by that. Overwrites its argument."""
    distance = np.sqrt(np.maximum(squared, 0.0, out=squared))
    distance *= ROOT_5
    decay = np.exp(-distance)
    distance += 1.0
    distance *= decay
    squared *= decay
    squared *= 5 / 3
    squared += distance
    distance *= -5 / 6
    return squared, distance


@dataclass(frozen=True, eq=False)
class Features:
    """Points as the kernel uses them. The first four arrays have an axis for the outputs in front."""

    transformed: Floats
    scaled: Floats
    """Divided by the length scales."""
    norms: Floats
    squares: Floats
    categories: Floats
    cosines: Floats


class Kernel:
    """Covariances have an axis for the outputs in front, and the weights are shaped to multiply them."""

    def __init__(self, layout: Layout, parameters: Floats) -> None:
        self.layout = layout
        count = max(1, len(layout.ordered))
        self.input_transform = InputTransform(layout.zero_gaps, parameters[:, POWER])
        self._origin = self.input_transform.apply(layout.origin)
        self.inverse_lengths = np.exp(-parameters[:, None, layout.ordered])
        self.category_weights = np.exp(-2 * parameters[:, layout.unordered, None, None])
        linear, squares, products, noise = np.exp(parameters[:, LINEAR:POWER].T)[:, :, None, None]
        # The factors make each trend's variance about 1 over the cube.
        self.linear, self.squares = linear * (12 / count), squares * (80 / count)
        self.products = products * (12 / count) ** 2
        self.constant = 1 + linear + squares + products
        self.nugget = noise + JITTER * self.constant
        self.additive_outputs = np.flatnonzero(parameters[:, ADDITIVE] > NO_ADDITIVE)
        """The outputs that have the additive kernel. `spectrum` has a row for each."""
        if len(self.additive_outputs):
            shares, self.spectrum_derivatives = additive.spectrum(
                parameters[self.additive_outputs, SMOOTHNESS], count
            )
            self.spectrum = np.exp(parameters[self.additive_outputs, ADDITIVE, None]) * shares

    def features(self, points: Floats) -> Features:
        ordered = points[:, self.layout.ordered]
        transformed = self.input_transform.apply(ordered)
        scaled = (transformed - self._origin) * self.inverse_lengths
        cosines = additive.cosines(ordered) if len(self.additive_outputs) else ordered[:, :0]
        norms = np.einsum("kmd,kmd->km", scaled, scaled)
        return Features(transformed, scaled, norms, transformed**2, points[:, self.layout.unordered], cosines)

    def between(self, a: Features, b: Features) -> tuple[Floats, Floats, Floats]:
        """The covariances; Matérn's derivative by the squared distance; and the points' inner products."""
        squared = (-2 * a.scaled) @ b.scaled.swapaxes(1, 2)
        squared += a.norms[:, :, None]
        squared += b.norms[:, None, :]
        for column in range(a.categories.shape[1]):
            squared += (a.categories[:, None, column] != b.categories[:, column]) * self.category_weights[
                :, column
            ]
        covariance, slope = matern(squared)
        inner = a.transformed @ b.transformed.swapaxes(1, 2)
        covariance += (self.products * inner + self.linear) * inner
        covariance += (self.squares * a.squares) @ b.squares.swapaxes(1, 2)
        covariance += self.constant
        for row, output in enumerate(self.additive_outputs):
            covariance[output] += (a.cosines * self.spectrum[row]) @ b.cosines.T
        return covariance, slope, inner

    def variance(self, a: Features) -> Floats:
        inner = a.squares.sum(axis=2, keepdims=True)
        fourths = (a.squares**2).sum(axis=2, keepdims=True)
        trends = (self.products * inner + self.linear) * inner + self.squares * fourths + self.constant
        variance: Floats = 1 + trends[:, :, 0]
        if len(self.additive_outputs):
            variance[self.additive_outputs] += self.spectrum @ (a.cosines**2).T
        return variance

    def matrix(self, a: Features) -> tuple[Floats, Floats, Floats]:
        """`between` the points and themselves, with noise."""
        covariance, slope, inner = self.between(a, a)
        diagonal = np.arange(covariance.shape[-1])
        covariance[:, diagonal, diagonal] += self.nugget[:, 0]
        return covariance, slope, inner
