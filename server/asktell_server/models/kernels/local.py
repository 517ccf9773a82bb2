"""The covariance of a local model, with the derivatives that Newton's method needs.

For offsets a and b from the centre, in D coordinates and in units of one length scale,

    k(a, b) = γ(a) + γ(b) - γ(a - b)       γ(a) = √(1 + |a|²) - 1, as in `anchored_kernel`
            + l a·b                        linear trend
            + p (a·b)²                     full quadratic trend
            + q D Σ_i a_i² b_i²            its diagonal, which D more runs than a slope's determine
            + o |a|² |b|²                  its trace, which one more determines

With large weights this is the quadratic of least Frobenius norm that Powell's methods use (2004). The first
term lets it go on to interpolate any number of runs.

A row of hyperparameters has the logarithms of the length scale, and of l, p, q and o.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from asktell_server.cube import Floats
from asktell_server.models.kernels.anchored import JITTER

LINEAR_ONLY = np.array([3.0, 15.0, *[-60.0] * 3])
"""Hyperparameters with which the other terms vanish beside the linear trend."""


@dataclass(frozen=True, eq=False)
class KernelAt:
    """The covariances between one offset and the known ones, and their derivatives by that offset."""

    covariances: Floats
    gradients: Floats
    hessian: Callable[[Floats], Floats]
    """Of their sum, with a weight for each."""


class LocalKernel:
    """Between any offsets and the `known` ones. Below, A, B and C are the roots in the three γ."""

    def __init__(self, parameters: Floats, known: Floats) -> None:
        self._length, self._linear, self._products, squares, self._bowl = np.exp(parameters)
        self._squares = squares * known.shape[1]
        self._known = known / self._length
        self._squared = self._known**2
        self._norms = self._squared.sum(axis=1)
        self._roots = np.sqrt(1 + self._norms)

    def between(self, offsets: Floats) -> Floats:
        scaled = offsets / self._length
        return self._covariances(scaled, *self._geometry(scaled))

    def matrix(self) -> Floats:
        """`between` the known offsets and themselves."""
        covariance = self._covariances(self._known, *self._geometry(self._known))
        covariance.flat[:: len(covariance) + 1] *= 1 + JITTER
        return covariance

    def variance(self, offsets: Floats) -> Floats:
        squares = (offsets / self._length) ** 2
        norms = squares.sum(axis=1)
        trends = (self._linear + (self._products + self._bowl) * norms) * norms
        return np.asarray(2 * norms / (1 + np.sqrt(1 + norms)) + trends + self._squares * (squares**2).sum(1))

    def at(self, offset: Floats) -> KernelAt:
        scaled, known = offset / self._length, self._known
        geometry = self._geometry(scaled[None])
        _, inner, root, apart = (part[0] for part in geometry)
        closer = (self._norms - 2 * inner) / (root * apart * (root + apart))  # 1/A - 1/C
        radial = closer + 2 * self._bowl * self._norms
        gradients = known * (1 / apart + self._linear + 2 * self._products * inner)[:, None]
        gradients += scaled * (radial[:, None] + 2 * self._squares * self._squared)

        def hessian(weights: Floats) -> Floats:
            steep = weights / apart**3
            whole = (known.T * (steep + 2 * self._products * weights)) @ known
            cubes = weights @ (closer * (root**-2 + 1 / (root * apart) + apart**-2))  # Of 1/A³ - 1/C³
            mixed = np.outer(scaled, steep @ known + cubes * scaled / 2)
            diagonal = weights @ radial + 2 * self._squares * weights @ self._squared
            return np.asarray((whole - mixed - mixed.T + np.diag(diagonal)) / self._length**2)

        return KernelAt(self._covariances(scaled[None], *geometry)[0], gradients / self._length, hessian)

    def _geometry(self, scaled: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """|a|², a·b, A and C."""
        norms, inner = (scaled**2).sum(axis=1)[:, None], scaled @ self._known.T
        apart = inner * -2
        apart += 1 + norms
        apart += self._norms
        return norms, inner, np.sqrt(1 + norms), np.sqrt(np.maximum(apart, 1.0, out=apart), out=apart)

    def _covariances(
        self, scaled: Floats, norms: Floats, inner: Floats, roots: Floats, apart: Floats
    ) -> Floats:
        """The three γ are (|a|²|b|² + 2 a·b) / (AB + C) - (A - 1)(B - 1), which does not cancel."""
        covariance = norms * self._norms
        covariance += 2 * inner
        covariance /= roots * self._roots + apart
        covariance += (self._linear + self._products * inner) * inner
        covariance += (self._squares * scaled**2) @ self._squared.T
        own = np.hstack([self._bowl * norms, -norms / (1 + roots)])
        covariance += own @ np.array([self._norms, self._norms / (1 + self._roots)])
        return np.asarray(covariance)
