import numpy as np
import pytest
from scipy import stats

from asktell_server.models.kernels.matern import Kernel
from asktell_server.models.kernels.matern_likelihood import likelihood
from asktell_server.models.layout import Layout
from asktell_server.models.posterior import cholesky
from tests.models.data import CATEGORICAL, MIXED, PLAIN, WITH_ADDITIVE, differences, sample

LAYOUT = Layout(MIXED)


def matrix(parameters, points):
    kernel = Kernel(LAYOUT, parameters[None])
    return kernel.matrix(kernel.features(points))[0][0]


def test_the_kernel_is_the_documented_formula():
    pair, ordered, d = np.array([[0.2, 0.7, 1 / 6, 0.4], [0.5, 0.1, 0.5, 0.9]]), [0, 1, 3], 3
    lengths, (a, b, c, _, _, w, h) = np.exp(WITH_ADDITIVE[:4]), np.exp(WITH_ADDITIVE[4:])
    x, gap, power = pair[:, ordered], np.array([1.0, 0.1, 0.02]), np.array([1.0, -0.8, -0.8])
    u, v = ((x + gap) ** power - gap**power) / ((1 + gap) ** power - gap**power) - 0.5
    r = np.sqrt((((u - v) / lengths[ordered]) ** 2).sum() + 1 / lengths[2] ** 2)
    j = np.arange(1, 25)
    shares, cosines = (1 + (h * j) ** 2) ** -3, np.cos(j * np.pi * (x[..., None] + 0.1) / 1.2)
    terms = [
        (1 + np.sqrt(5) * r + 5 * r**2 / 3) * np.exp(-np.sqrt(5) * r),
        a * 12 / d * (u @ v),
        b * 80 / d * (u**2 @ v**2),
        c * (12 / d * (u @ v)) ** 2,
        1 + a + b + c,
        w * 2 / d * (shares / shares.sum() * cosines[0] * cosines[1]).sum(),
    ]
    assert matrix(WITH_ADDITIVE, pair)[0, 1] == pytest.approx(sum(terms), rel=1e-10)


def test_categories_have_no_order():
    points = np.full((3, 4), 0.5)
    points[:, 2] = CATEGORICAL.position(np.arange(3))
    covariance = matrix(PLAIN, points)
    assert covariance[0, 1] == pytest.approx(covariance[0, 2])


def test_a_singular_covariance_is_padded_and_an_indefinite_one_refused():
    assert np.isfinite(cholesky(np.ones((3, 3)))).all()
    with pytest.raises(np.linalg.LinAlgError):
        cholesky(np.array([[1.0, 2.0], [2.0, 1.0]]))


def test_the_likelihood_is_the_normal_density_at_the_best_scale_less_a_constant():
    points, values = sample()
    z, count = values[:, 0], len(points)
    covariance = matrix(PLAIN, points)
    scale = z @ np.linalg.solve(covariance, z) / count
    expected = -stats.multivariate_normal(cov=scale * covariance).logpdf(z)
    constant = count / 2 * (1 + np.log(2 * np.pi / count))
    assert likelihood(LAYOUT, PLAIN, points, z)[0] + constant == pytest.approx(expected)


@pytest.mark.parametrize("parameters", [PLAIN, WITH_ADDITIVE], ids=["plain", "additive"])
def test_the_likelihoods_gradient_agrees_with_differences(parameters):
    points, values = sample()
    expected = differences(lambda row: likelihood(LAYOUT, row, points, values[:, 0])[0], parameters)
    found = likelihood(LAYOUT, parameters, points, values[:, 0])[1]
    assert found == pytest.approx(expected, rel=1e-5, abs=1e-6)
