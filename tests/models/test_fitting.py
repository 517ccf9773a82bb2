"""A fit finds the form that suits a response."""

import numpy as np

from asktell_server.cube import Axis
from asktell_server.models.gaussian_process import GaussianProcess
from asktell_server.models.kernels.matern import ADDITIVE, NO_ADDITIVE, NOISE, POWER

FOUR_REALS = (Axis(),) * 4


def fitted(function, count, axes=FOUR_REALS):
    """The kernel's hyperparameters, and the median error at new points over the values' spread."""
    points, fresh = np.random.default_rng(2).random((2, count, len(axes)))
    values = function(points)
    model = GaussianProcess.fit(axes, points, values[:, None])
    errors = model.predict(fresh)[0][:, 0] - function(fresh)
    return model.fits[0].parameters, np.median(np.abs(errors)) / np.subtract(*np.percentile(values, [75, 25]))


def test_a_quadratic_is_modelled_exactly_and_without_the_additive_kernel():
    parameters, error = fitted(lambda x: (x**2).sum(axis=1) - 3 * x[:, 0] * x[:, 1], 30)
    assert error < 1e-3 and parameters[ADDITIVE] == NO_ADDITIVE


def test_a_sum_of_rugged_functions_is_modelled_by_the_additive_kernel():
    parameters, error = fitted(lambda x: np.sin(17 * x + np.arange(4)).sum(axis=1), 70)
    assert error < 0.1 and parameters[ADDITIVE] > NO_ADDITIVE


def test_a_sum_of_reciprocals_is_modelled_by_that_power():
    parameters, error = fitted(lambda x: (1 / (x + 0.05)).sum(axis=1), 30, (Axis(zero_gap=0.05),) * 4)
    assert error < 1e-3 and parameters[POWER] == -1


def test_values_of_many_orders_are_modelled_by_their_logarithm():
    assert fitted(lambda x: np.exp(8 * x.sum(axis=1)), 30)[1] < 1e-3


def test_values_that_are_clipped_draw_no_logarithm_onto_their_least():
    assert fitted(lambda x: np.maximum(x.sum(axis=1) - 1.8, 1e-17 * x[:, 0]), 60)[1] < 0.1


def test_noise_is_found_even_where_none_was_declared():
    random = np.random.default_rng(3)
    parameters, _ = fitted(lambda x: x.sum(axis=1) + random.normal(0, 0.1, len(x)), 80, (Axis(),))
    assert parameters[NOISE] > -8
