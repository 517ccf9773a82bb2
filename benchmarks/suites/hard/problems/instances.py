"""The fixed random data of a problem."""

import zlib

import numpy as np

from asktell.problems._fronts import Array


def generator(name: str) -> np.random.RandomState:
    """Unlike a Generator's, this stream is the same in every release of numpy. Stored results rely on it."""
    return np.random.RandomState(zlib.crc32(name.encode()))


def rotation(random: np.random.RandomState, size: int) -> Array:
    """A uniformly random orthogonal matrix."""
    orthogonal, triangle = np.linalg.qr(random.normal(size=(size, size)))
    return orthogonal * np.sign(np.diag(triangle))
