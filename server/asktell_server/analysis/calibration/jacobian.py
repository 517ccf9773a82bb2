"""Estimates the Jacobian of some outputs at one run from the runs about it, and says how well it knows it.

It is the gradient of a Gaussian process with the `anchored_kernel`, which weighs runs at any distances and
allows for noise. For the differences Z from the anchor, and G the covariances of the gradient with them,

    Jᵀ = Gᵀ K⁻¹ Z,    E[δJᵀ δJ] = tr(ZᵀK⁻¹Z) / n · (P - Gᵀ K⁻¹ G),    with P the gradient's prior covariance
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from asktell_server.cube import Axis, Floats, Ints
from asktell_server.models.estimation import Prior
from asktell_server.models.kernels.anchored import NOISE, REMAINDER
from asktell_server.models.layout import Layout
from asktell_server.models.shared_fitting import MOST_ITEMS, AnchoredFit, anchored
from asktell_server.numerics.spacing import ladder

LEAST_RUNS, RUNS_A_VARIABLE, MOST_SPARE_RUNS = 10, 8, 120
NEAREST_SHARES = (5, 3)
"""In the least number of runs that can give a Jacobian."""
STARTS = ((NOISE, (-40.0, -32.0, -24.0, -16.0, -8.0)), (REMAINDER, (-20.0, 0.0, 8.0)))
EVALUATIONS = 30
LENGTH_PRIOR = (0.0, 1.0, -8.0, 8.0, 1.0)
OTHER_PRIORS = (
    *[(0.0, 10.0, -30.0, 30.0, 3.0)] * 2,
    (-8.0, 10.0, -40.0, 30.0, 3.0),
    (-60.0, 1e6, -80.0, 10.0, 3.0),
    (1.0, 1.0, 1.0, 1.0, 1.0),
)
"""As `Prior.independent` takes them. Any noise is as likely as another, and there is no input transform."""


@dataclass(frozen=True, eq=False)
class Jacobian:
    matrix: Floats
    """A row for each output, and a column for each coordinate."""
    error: Floats
    """E[δJᵀ δJ]: the error of `matrix @ v` has the squared length `v @ error @ v`."""


def estimates(points: Floats, values: Floats) -> Iterator[Jacobian]:
    """At the first point: from runs at all distances, and then from ever fewer of the nearest alone, as a
    wild response far away can spoil the model. Raises LinAlgError or ArithmeticError if no model fits."""
    rows = _neighbours(points)
    sizes = {len(rows), *(min(len(rows), share * (points.shape[1] + 1)) for share in NEAREST_SHARES)}
    for size in sorted(sizes, reverse=True):
        yield _estimate(points[rows[:size]], values[rows[1:size]] - values[0])


def _estimate(points: Floats, differences: Floats) -> Jacobian:
    dimension = points.shape[1]
    if not differences.any():
        return Jacobian(np.zeros((differences.shape[1], dimension)), np.zeros((dimension, dimension)))
    varying = differences[:, differences.any(axis=0)]
    sample = varying[:, :: math.ceil(varying.shape[1] / MOST_ITEMS)]
    layout = Layout((Axis(),) * dimension)
    prior = Prior.independent(np.array([*[LENGTH_PRIOR] * dimension, *OTHER_PRIORS]))
    fit, parameters = AnchoredFit(layout, prior, points, sample / np.abs(sample).max(), 1), prior.mean
    for place, choices in STARTS:
        parameters = fit.best_of(parameters, place, choices)
    kernel, offsets, coverage = anchored(layout, fit.improved(parameters, EVALUATIONS), points)
    own, covariances = kernel.slope_covariances(offsets)
    white, slopes = coverage.whitened(differences), coverage.whitened(covariances)
    return Jacobian(white.T @ slopes, (white**2).sum() / len(white) * (own - slopes.T @ slopes))


def _neighbours(points: Floats) -> Ints:
    """The nearest, and ever fewer of the farther: the nearest alone may differ by less than the noise."""
    order = np.argsort(((points - points[0]) ** 2).sum(axis=1), kind="stable")
    dimension = points.shape[1]
    count = min(LEAST_RUNS + RUNS_A_VARIABLE * dimension, dimension + MOST_SPARE_RUNS)
    return order[ladder(len(order), count)]
