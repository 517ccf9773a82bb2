"""The posterior and the likelihood of a Gaussian process, for any kernel. Every model is built on them.

The columns of the n values Z share the kernel matrix K = LLᵀ, and differ in their scales σ. With k(x) the
covariances between x and their points (Rasmussen and Williams 2006, chapter 2),

    μ(x) = k(x)ᵀK⁻¹Z,    s²(x) = k(x, x) - |L⁻¹k(x)|²,    σ_j² = z_jᵀK⁻¹z_j / n

and the variance is σ² s². With the best σ put in (the concentrated likelihood), and less a constant,

    -log L = (n/2) log(zᵀK⁻¹z) + (1/2) log det K
    ∂(-log L)/∂θ = (1/2) tr(S ∂K/∂θ),    S = K⁻¹ - K⁻¹z zᵀK⁻¹ / σ²

If the rows B are left out, their errors are ((K⁻¹)_BB)⁻¹ (K⁻¹Z)_B, with the covariance σ² ((K⁻¹)_BB)⁻¹. For
one row that is their eq. 5.12.
"""

import functools
from collections.abc import Sequence

import numpy as np
from scipy.linalg import blas, lapack

from asktell_server.cube import Floats, Ints

PADDINGS = (0.0, 1e-10, 1e-7, 1e-4)
TINY = 1e-300


def cholesky(matrix: Floats) -> Floats:
    """The lower factor. A matrix that rounding has made indefinite gets more on its diagonal."""
    for extra in PADDINGS:
        padded = matrix + extra * np.diag(matrix.diagonal()) if extra else matrix
        factor, failed = lapack.dpotrf(padded, lower=True)
        if not failed:
            return np.asarray(factor)
    raise np.linalg.LinAlgError("the covariance is not positive definite")


def spread_of(variances: Floats, white: Floats) -> Floats:
    """s, from k(x, x) and a column L⁻¹k(x) for each point."""
    return np.asarray(np.sqrt(np.maximum(variances - np.einsum("nm,nm->m", white, white), 0.0)))


class Coverage:
    """What runs at some points leave unknown, whatever their values."""

    def __init__(self, matrix: Floats) -> None:
        self.factor = cholesky(matrix)

    @functools.cached_property
    def whitener(self) -> Floats:
        """L⁻¹."""
        return np.asarray(lapack.dtrtri(self.factor, lower=True)[0])

    def whitened(self, columns: Floats) -> Floats:
        """L⁻¹ times the columns, which may have rows for the first points only."""
        factor = self.factor[: len(columns), : len(columns)]
        return np.asarray(blas.dtrsm(1.0, factor, columns.T, side=1, lower=True, trans_a=True).T)

    def spread(self, variances: Floats, between: Floats) -> Floats:
        """s, from k(x, x) and a column k(x) for each point."""
        return spread_of(variances, self.whitened(between))

    def given(self, values: Floats) -> "Posterior":
        """Values for the first points. Any others are taken to equal their predictions, which leaves the mean
        as it is and removes the variance there (the kriging believer of Ginsbourger et al. 2010)."""
        return Posterior(self, values)


class Posterior:
    def __init__(self, coverage: Coverage, values: Floats) -> None:
        self.coverage, self._count = coverage, len(values)
        self.white = coverage.whitened(values)
        """L⁻¹Z."""
        self._squares: Floats = np.einsum("nm,nm->m", self.white, self.white)

    @functools.cached_property
    def weights(self) -> Floats:
        """K⁻¹Z."""
        factor = self.coverage.factor[: self._count, : self._count]
        return np.asarray(blas.dtrsm(1.0, factor, self.white.T, side=1, lower=True).T)

    @property
    def scales(self) -> Floats:
        """σ, for each column."""
        return np.sqrt(self._squares / self._count)

    def costs(self, pooled: bool = False) -> Floats:
        """-log L of each column. If they are `pooled`, with one scale, that of an average column."""
        squares = self._squares.sum(keepdims=True) if pooled else self._squares
        return np.asarray(
            self._count / 2 * np.log(squares + TINY) + np.log(self.coverage.factor.diagonal()).sum()
        )

    def sensitivity(self) -> Floats:
        """S, of the pooled columns."""
        whitener, weights = self.coverage.whitener, self.weights
        return np.asarray(whitener.T @ whitener - (weights * (self._count / self._squares.sum())) @ weights.T)

    def left_out(self) -> tuple[Floats, Floats]:
        """The errors of μ, and s, at each row from all the others."""
        variances = 1 / (self.coverage.whitener**2).sum(axis=0)
        return self.weights * variances[:, None], np.sqrt(variances)

    def held_out(self, groups: Sequence[Ints]) -> tuple[Floats, Floats]:
        """The same at the last row of each group, from the rows that are not in that group."""
        errors, spreads = (part[[group[-1] for group in groups]] for part in self.left_out())
        precision = self.coverage.whitener.T @ self.coverage.whitener
        for place, group in enumerate(groups):
            if len(group) > 1:
                block = Coverage(precision[np.ix_(group, group)])
                spreads[place] = 1 / block.factor[-1, -1]
                errors[place] = block.whitened(self.weights[group])[-1] * spreads[place]
        return errors, spreads
