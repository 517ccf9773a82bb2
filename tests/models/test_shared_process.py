"""The Gaussian process that the items of a list share."""

import numpy as np
import pytest

from asktell_server.cube import Axis
from asktell_server.models.kernels.anchored import AnchoredKernel
from asktell_server.models.layout import Layout
from asktell_server.models.shared_fitting import SharedFitter
from asktell_server.models.shared_process import SharedProcess

T = np.linspace(0, 3, 200)
LAYOUT = Layout((Axis(), Axis()))
NONE = np.empty((0, 2))


def curves(points):
    return (1 + points[:, :1]) * np.sin((1 + points[:, 1:]) * T)


def fitted(points, values, pending=NONE):
    fitter = SharedFitter(LAYOUT, noisy=False, local=True)
    fit = fitter.improve(points, values, fitter.improve(points, values, fitter.first_guess()))
    return fit, SharedProcess(LAYOUT, fit, points, values, pending)


def test_the_kernels_gradient_matches_differences():
    random = np.random.default_rng(0)
    layout = Layout((Axis(zero_gap=0.5), Axis(), Axis(levels=3, ordered=False)))
    points = np.column_stack([random.random((9, 2)), (random.integers(3, size=9) + 0.5) / 3])
    parameters, weights = random.normal(0, 0.5, 8), random.normal(size=(8, 8))
    weights += weights.T

    def total(row):
        kernel = AnchoredKernel(layout, row, points[0])
        return np.vdot(weights, kernel.matrix(kernel.offsets(points[1:])))

    kernel = AnchoredKernel(layout, parameters, points[0])
    expected = [(total(parameters + step) - total(parameters - step)) / 2e-6 for step in 1e-6 * np.eye(8)]
    assert kernel.gradient(kernel.offsets(points[1:]), weights) == pytest.approx(expected, rel=1e-5)


def test_it_resolves_runs_that_are_a_billionth_apart():
    offsets = np.random.default_rng(0).normal(size=(20, 2)) * np.geomspace(1e-9, 0.1, 20)[:, None]
    points, near = 0.5 + np.vstack([[0, 0], offsets]), 0.5 + np.array([[2e-9, -1e-9]])
    assert fitted(points, curves(points))[1].predict(near)[0] == pytest.approx(curves(near), abs=1e-13)


def test_its_spread_is_of_the_size_of_its_errors_and_vanishes_at_a_pending_point():
    points, new = np.split(np.random.default_rng(0).random((60, 2)), [15])
    process = fitted(points, curves(points))[1]
    medians, spread = process.predict(new)
    errors = np.linalg.norm(medians - curves(new), axis=1)
    assert (
        0.2
        < np.median(errors / np.linalg.norm(process.stretch(medians, spread) * process.scales, axis=1))
        < 5
    )
    believing = fitted(points, curves(points), new[:1])[1].predict(new[:1])
    assert believing[0] == pytest.approx(medians[:1])
    assert believing[1] < 0.1 * spread[0]


def test_values_of_many_sizes_get_a_logarithm():
    points = np.random.default_rng(0).random((15, 2))
    assert fitted(points, np.exp(3 * points[:, :1] * T + 8 * points[:, 1:]))[0].width > 0
