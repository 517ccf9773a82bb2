"""A car's frontal structure: response surfaces of crash simulations, over five thicknesses."""

import functools
import itertools

import moocore
import numpy as np

from asktell.problems._fronts import Array
from asktell.problems._problem import Outputs, Problem, minimize, numbered


def _crash(x: Array) -> Outputs:
    x1, x2, x3, x4, x5 = x
    mass = 1640.2823 + 2.3573285 * x1 + 2.3220035 * x2 + 4.5688768 * x3 + 7.7213633 * x4 + 4.4559504 * x5
    deceleration = (
        6.5856
        + x1 * (1.15 - 0.3695 * x4 + 0.0861 * x5 - 0.1106 * x1)
        + x2 * (-1.0427 + 0.3628 * x4)
        + x3 * (0.9738 - 0.3437 * x3)
        + x4 * (0.8364 + 0.1764 * x4)
    )
    intrusion = (
        -0.0551
        + x1 * (0.0181 - 0.0073 * x2)
        + x2 * (0.1024 + 0.024 * x3 - 0.0118 * x4 - 0.0241 * x2)
        + x3 * (0.0421 - 0.0204 * x4 - 0.008 * x5)
        + 0.0109 * x4**2
    )
    return [mass, deceleration, intrusion], []


@functools.cache
def _front() -> Array:
    """The best of a fine grid on each two-dimensional face of the box, and of a coarse one inside it."""
    fine, coarse, ends = np.linspace(1, 3, 101), np.linspace(1, 3, 11), np.array([1.0, 3.0])
    grids = [[coarse] * 5] + [
        [fine if axis in face else ends for axis in range(5)] for face in itertools.combinations(range(5), 2)
    ]
    designs = np.hstack([np.reshape(np.meshgrid(*axes), (5, -1)) for axes in grids])
    front: Array = moocore.filter_dominated(np.column_stack(_crash(designs)[0]))
    return front


VEHICLE_CRASH = Problem(
    "vehicle-crash",
    "Liao et al. 2008, Multiobjective optimization for crash safety design of vehicles using stepwise "
    "regression model; as RE3-5-4 in Tanabe and Ishibuchi 2020, An easy-to-use real-world multi-objective "
    "optimization problem suite",
    numbered([(1, 3)] * 5),
    minimize("mass", "deceleration", "intrusion"),
    {},
    _crash,
    ideal=(1661.7078, 6.1428, 0.0394),
    trace_front=_front,
)
