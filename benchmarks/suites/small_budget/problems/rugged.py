"""Functions with several or very many local optima."""

import dataclasses

import numpy as np

from asktell import problems
from asktell.problems._fronts import Array
from asktell.problems._problem import Outputs, Problem, at_most_zero, minimize, numbered


def _gramacy(x: Array) -> Outputs:
    x1, x2 = x
    return [x1 + x2], [1.5 - x1 - 2 * x2 - 0.5 * np.sin(2 * np.pi * (x1**2 - 2 * x2)), x1**2 + x2**2 - 1.5]


GRAMACY = Problem(
    "gramacy",
    "Gramacy et al. 2016, Modeling an augmented Lagrangian for blackbox constrained optimization",
    numbered([(0, 1)] * 2),
    minimize("f"),
    at_most_zero(2),
    _gramacy,
    optimum=0.599788,
    optimum_design=(0.195123, 0.404665),
)

WELL_DEPTHS = np.array([1, 1.2, 3, 3.2])
WELL_STEEPNESS = np.array(
    [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
)
WELL_CENTRES = 1e-4 * np.array(
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
)


def _hartmann(x: Array) -> Outputs:
    exponents = (WELL_STEEPNESS * (x.T[:, np.newaxis] - WELL_CENTRES) ** 2).sum(axis=2)
    return [-np.exp(-exponents) @ WELL_DEPTHS], []


HARTMANN = Problem(
    "hartmann-6",
    "Dixon and Szegő 1978, The global optimization problem: an introduction",
    numbered([(0, 1)] * 6),
    minimize("f"),
    {},
    _hartmann,
    optimum=-3.322368,
    optimum_design=(0.20169, 0.150011, 0.476874, 0.275332, 0.311652, 0.6573),
)


def _ackley(x: Array) -> Outputs:
    funnel = 20 * (1 - np.exp(-0.2 * np.sqrt((x**2).mean(axis=0))))
    ripples = np.e - np.exp(np.cos(2 * np.pi * x).mean(axis=0))
    return [funnel + ripples], [x.sum(axis=0), np.linalg.norm(x, axis=0) - 5]


ACKLEY = Problem(
    "ackley-10",
    "Eriksson and Poloczek 2021, Scalable constrained Bayesian optimization",
    numbered([(-5, 10)] * 10),
    minimize("f"),
    at_most_zero(2),
    _ackley,
    optimum=0.0,
    optimum_design=(0,) * 10,
)

KEANE = dataclasses.replace(
    problems.get("g02"),
    name="keane-10",
    source="Keane 1994, Experiences with optimizers in structural design: g02 with ten variables",
    variables=numbered([(0, 10)] * 10),
    optimum=-0.7473104,
    optimum_design=(
        3.1238477, 3.0690696, 3.0139085, 2.9572856, 1.4654789,
        0.3684877, 0.3633289, 0.3592627, 0.3547453, 0.3510025,
    ),
)  # fmt: skip
