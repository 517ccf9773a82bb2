import numpy as np

from asktell_server.cube import Axis
from asktell_server.models import classifier
from asktell_server.models.gaussian_process import GaussianProcess

PLANE = (Axis(), Axis())
POINTS, FRESH = np.random.default_rng(0).random((2, 100, 2))


def in_disc(points):
    return ((points - 0.3) ** 2).sum(axis=1) < 0.15


def test_a_few_support_vectors_give_the_boundary():
    labels = classifier.support_labels(PLANE, POINTS, in_disc(POINTS))
    model = GaussianProcess(PLANE, [classifier.hyperparameters(2)], POINTS, labels[:, None])
    assert np.isnan(labels).mean() > 0.7
    assert ((model.predict(POINTS)[0][:, 0] > 0) == in_disc(POINTS)).all()
    assert ((model.predict(FRESH)[0][:, 0] > 0) == in_disc(FRESH)).mean() > 0.9
