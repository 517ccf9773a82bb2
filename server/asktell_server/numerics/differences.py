"""Central differences in the unit cube."""

import numpy as np

from asktell_server.cube import Bools, Floats, Ints

DIFFERENCE = 1e-5


def stencil(point: Floats, free: Bools | Ints, step: float = DIFFERENCE) -> tuple[Floats, Floats]:
    """For central differences: the point, a step ahead on each free axis, one behind; and their spans."""
    steps = np.eye(len(point))[free] * step
    ahead, behind = np.minimum(point + steps, 1.0), np.maximum(point - steps, 0.0)
    return np.vstack([point, ahead, behind]), (ahead - behind).sum(axis=1)


def slopes(values: Floats, spans: Floats) -> Floats:
    """The Jacobian from the values on a `stencil`, with a row for each of their columns."""
    return np.asarray((values[1 : 1 + len(spans)] - values[1 + len(spans) :]).T / spans)
