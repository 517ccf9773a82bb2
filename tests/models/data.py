"""Axes, hyperparameters and data that use every part of the kernel."""

import numpy as np

from asktell_server.cube import Axis
from asktell_server.models.kernels.matern import NO_ADDITIVE

CATEGORICAL = Axis(levels=3, ordered=False)
MIXED = (Axis(), Axis(zero_gap=0.1), CATEGORICAL, Axis(zero_gap=0.0))
PLAIN = np.array([-0.5, 0.1, 0.3, -0.2, -1.0, 0.5, -0.5, -6.0, 0.4, NO_ADDITIVE - 1, -1.0])
WITH_ADDITIVE = np.array([0.2, -0.4, -0.1, 0.1, 0.3, -1.0, 0.2, -7.0, -0.8, 0.5, -2.0])


def sample(count=25):
    points = np.random.default_rng(1).random((count, 4))
    points[:, 2] = CATEGORICAL.snapped(points[:, 2])
    return points, np.column_stack([np.sin(4 * points).sum(axis=1), np.exp(points.prod(axis=1))])


def differences(function, at, step=1e-5):
    """The derivatives by each element of `at`, along a new last axis."""
    moves = np.eye(len(at)) * step
    return np.stack([(function(at + move) - function(at - move)) / (2 * step) for move in moves], axis=-1)
