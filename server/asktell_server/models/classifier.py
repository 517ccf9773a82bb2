"""Separates two classes of points by a support vector machine, in the form of a Gaussian process.

Regression on labels y = ±1 would oscillate, like any smooth fit to a step. But the machine's dual problem,

    minimize  (1/2) Σ_ij a_i a_j y_i y_j K_ij - Σ_i a_i   for a ≥ 0,

picks the support vectors, those with a_i > 0, and regression on their labels alone gives a smooth boundary
that carries far beyond the data. The noise on the diagonal of K makes the margin soft. Basudhar et al.
(2012) bound the feasible region of a Bayesian optimization by such a machine.
"""

import math

import numpy as np
from scipy import optimize

from asktell_server import tuning
from asktell_server.cube import Axis, Bools, Floats
from asktell_server.models.fitting import Fit
from asktell_server.models.kernels.matern import NO_ADDITIVE, Kernel
from asktell_server.models.layout import Layout
from asktell_server.models.posterior import Coverage
from asktell_server.models.transforms.output_transform import LINEAR_WIDTH


def hyperparameters(dimension: int) -> Fit:
    """For a Gaussian process of `support_labels`. They are fixed, not fitted."""
    length, *weights = tuning.CLASSIFIER
    lengths = [math.log(length * math.sqrt(dimension))] * dimension
    return Fit(np.array([*lengths, *weights, 1, NO_ADDITIVE, 0]), np.array([0.0, LINEAR_WIDTH]))


def support_labels(axes: tuple[Axis, ...], points: Floats, positive: Bools) -> Floats:
    """1 or -1 for the support vectors, and NaN for the other points."""
    kernel = Kernel(Layout(axes, np.median(points, axis=0)), hyperparameters(len(axes)).parameters[None])
    signs = np.where(positive, 1.0, -1.0)
    dual = Coverage(kernel.matrix(kernel.features(points))[0][0] * np.outer(signs, signs))
    # The dual problem, as non-negative least squares.
    target = dual.whitened(np.ones((len(points), 1)))[:, 0]
    weights = optimize.nnls(dual.factor.T, target, maxiter=30 * len(points))[0]
    return np.where(weights > 0, signs, np.nan)
