import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from asktell_server.cube import Axis
from asktell_server.models.fitting import Fit
from asktell_server.models.gaussian_process import GaussianProcess
from tests.models.data import CATEGORICAL, MIXED, PLAIN, WITH_ADDITIVE, differences, sample

FITS = [Fit(parameters, np.array([0.0, 1.0])) for parameters in (PLAIN, WITH_ADDITIVE)]
PLANE = (Axis(), Axis())


def smooth(points):
    first = 5e6 + 1e4 * np.sin(5 * points[:, 0]) * np.cos(3 * points[:, 1])
    return np.column_stack([first, 1e-8 * np.exp(4 * points[:, 0] * points[:, 1])])


def test_it_predicts_each_output_in_its_own_units():
    points, fresh = np.random.default_rng(0).random((2, 40, 2))
    model = GaussianProcess.fit(PLANE, points, smooth(points))
    mean, deviation = model.predict(fresh)
    errors, spread = np.abs(mean - smooth(fresh)), smooth(points).std(axis=0)
    assert (np.median(errors, axis=0) < 0.02 * spread).all()
    assert (np.median(deviation, axis=0) < 0.05 * spread).all()
    assert (errors < 3 * deviation).mean() > 0.9
    assert (np.abs(model.predict(points)[0] - smooth(points)) < 1e-3 * spread).all()


def test_the_mean_and_deviation_are_those_of_the_transformed_normal():
    model, point = GaussianProcess(MIXED, FITS, *sample(8)), np.array([[0.9, 0.0, 0.5, 1.0]])
    normal = stats.norm.ppf((np.arange(200_000)[:, None] + 0.5) / 200_000, *model.predict_standard(point))
    draws = model.unstandardize(normal)
    expected = [draws.mean(axis=0), draws.std(axis=0)]
    assert np.concatenate(model.predict(point)) == pytest.approx(np.array(expected), rel=0.01)


def test_the_predictions_gradients_agree_with_differences():
    model, point, ordered = GaussianProcess(MIXED, FITS, *sample()), np.array([0.3, 0.6, 0.5, 0.2]), [0, 1, 3]
    mean, deviation, *gradients = model.predict_with_gradients(point)
    assert np.array([mean, deviation]) == pytest.approx(np.array(model.predict_standard(point[None]))[:, 0])
    expected = differences(lambda at: np.array(model.predict_standard(at[None]))[:, 0], point)
    assert np.array(gradients)[..., ordered] == pytest.approx(expected[..., ordered], abs=1e-6)


def test_a_pending_point_removes_the_variance_there_and_leaves_the_mean():
    points, values = sample()
    data, last = (points[:-1], values[:-1]), points[-1:]
    before = GaussianProcess(MIXED, FITS, *data).predict_standard(last)
    after = GaussianProcess(MIXED, FITS, *data, pending=last).predict_standard(last)
    assert after[0] == pytest.approx(before[0])
    assert (after[1] < before[1] / 3).all()


def test_noise_is_smoothed_away():
    random = np.random.default_rng(0)
    points = random.random((80, 2))
    truth = points.sum(axis=1, keepdims=True)
    model = GaussianProcess.fit(PLANE, points, truth + random.normal(0, 0.2, truth.shape), noisy=True)
    mean, deviation = model.predict(points)
    assert (mean - truth).std() < 0.07 and deviation.mean() < 0.1


def test_any_coordinate_in_a_categorys_cell_stands_for_it():
    points, fresh = np.random.default_rng(0).random((2, 30, 2))

    def response(x):
        return (x[:, 0] + np.array([0.0, 3.0, 1.0])[CATEGORICAL.level(x[:, 1])])[:, None]

    model = GaussianProcess.fit((Axis(), CATEGORICAL), points, response(points))
    assert model.predict(fresh)[0] == pytest.approx(response(fresh), abs=0.02)


def test_a_missing_value_is_predicted_from_the_rest():
    points = np.random.default_rng(0).random((20, 2))
    values = points.copy()
    values[:5, 0] = np.nan
    assert GaussianProcess.fit(PLANE, points, values).predict(points)[0] == pytest.approx(points, abs=1e-3)


@pytest.mark.parametrize("count", [1, 10])
def test_a_constant_is_predicted_as_that_constant(count):
    points, fresh = np.random.default_rng(0).random((2, count, 2))
    mean, deviation = GaussianProcess.fit(PLANE, points, np.full((count, 1), 7.0)).predict(fresh)
    assert (mean == 7).all() and deviation == pytest.approx(0)


@pytest.mark.parametrize(
    ("points", "values", "message"),
    [
        ([[0.5]], [[1.0]], "need 2 columns"),
        ([[0.5, 1.5]], [[1.0]], "outside the unit cube"),
        ([[0.5, np.nan]], [[1.0]], "outside the unit cube"),
        ([[0.5, 0.5]], [1.0], "a column for each output"),
        ([[0.5, 0.5]], [[1.0], [2.0]], "need 1 rows"),
        ([[0.5, 0.5]], [[np.inf]], "give NaN"),
        ([[0.5, 0.5]], [[1.0, np.nan]], "output 1 has no values"),
        (np.empty((0, 2)), np.empty((0, 1)), "output 0 has no values"),
    ],
)
def test_unusable_data_are_refused(points, values, message):
    with pytest.raises(ValueError, match=message):
        GaussianProcess.fit(PLANE, np.array(points), np.array(values))


def test_the_models_load_nothing_of_the_server_but_the_cube():
    program = "import sys, asktell_server.models.gaussian_process, asktell_server.models.classifier\n"
    loaded = subprocess.check_output([sys.executable, "-c", program + "print(*sys.modules)"], text=True)
    parts = {name.split(".")[1] for name in loaded.split() if name.startswith("asktell_server.")}
    assert parts == {"cube", "models", "tuning"}
