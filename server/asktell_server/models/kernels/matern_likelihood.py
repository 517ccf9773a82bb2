"""The likelihood of one output under the Matérn kernel, with its gradient by the hyperparameters."""

import math

import numpy as np

from asktell_server.cube import Floats
from asktell_server.models.kernels.matern import ADDITIVE, JITTER, LINEAR, NOISE, POWER, SMOOTHNESS, Kernel
from asktell_server.models.layout import Layout
from asktell_server.models.posterior import Coverage


def likelihood(layout: Layout, parameters: Floats, points: Floats, values: Floats) -> tuple[float, Floats]:
    """-log L, as in `posterior`."""
    kernel = Kernel(layout, parameters[None])
    a = kernel.features(points)
    covariance, by_distance, inner = kernel.matrix(a)
    posterior = Coverage(covariance[0]).given(values[:, None])
    sensitivity, transformed, scaled, squares = (
        posterior.sensitivity(),
        a.transformed[0],
        a.scaled[0],
        a.squares[0],
    )
    gradient = np.zeros(len(parameters))

    slope = by_distance[0] * sensitivity
    spread = slope.sum(axis=1)[:, None] * scaled - slope @ scaled
    gradient[layout.ordered] = -2 * (scaled * spread).sum(axis=0)
    for categories, weight, axis in zip(
        a.categories.T, kernel.category_weights.ravel(), layout.unordered, strict=True
    ):
        gradient[axis] = -slope[categories[:, None] != categories].sum() * weight

    by_linear, by_squares = (
        kernel.linear[0] * (sensitivity @ transformed),
        kernel.squares[0] * (sensitivity @ squares),
    )
    by_products = kernel.products[0] * ((sensitivity * inner[0]) @ transformed)
    trace = sensitivity.trace()
    sums = [
        np.vdot(by_linear, transformed),
        np.vdot(by_squares, squares),
        np.vdot(by_products, transformed),
    ]
    gradient[LINEAR:NOISE] = (
        sums + np.exp(parameters[LINEAR:NOISE]) * (sensitivity.sum() + JITTER * trace)
    ) / 2
    gradient[NOISE] = math.exp(parameters[NOISE]) * trace / 2
    by_transformed = (
        2 * spread * kernel.inverse_lengths[0] + by_linear + 2 * (by_products + transformed * by_squares)
    )
    gradient[POWER] = np.vdot(
        by_transformed,
        kernel.input_transform.derivative_by_power(points[:, layout.ordered], a.transformed),
    )

    if len(kernel.additive_outputs):
        by_cosine = np.einsum("nc,nc->c", sensitivity @ a.cosines, a.cosines) * kernel.spectrum[0] / 2
        gradient[ADDITIVE], gradient[SMOOTHNESS] = (
            by_cosine.sum(),
            by_cosine @ kernel.spectrum_derivatives[0],
        )
    return float(posterior.costs()[0]), gradient
