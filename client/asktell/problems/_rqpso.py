"""The RQPSO paper's problems 1 to 8 and 13, whose results are ideal points.

Our copy of the paper is a scan that has lost the exponents of problems 9 to 12, so they are left out. Each
of the others needed a repair or a bound, and docs/methods/rqpso.md lists them all. The ideal points here
are those of the repaired problems, and differ from the paper's for 5, 6, 8 and 13.
"""

import dataclasses
import functools

import numpy as np

from asktell.problems._constrained import OSY, SRN
from asktell.problems._fronts import DENSE, Array, nondominated, segment
from asktell.problems._problem import Outputs, Problem, minimize, numbered

SOURCE = "Random Search Quadratic approximation Particle Swarm Optimization (RQPSO), problem"


def _two_quadratics(x: Array) -> Outputs:
    # The paper prints x1² - x2², whose minimum is not the 0 that it reports.
    return [(x**2).sum(axis=0), ((x - 5) ** 2).sum(axis=0)], []


@functools.cache
def _two_quadratics_front() -> Array:
    return nondominated(*_two_quadratics(segment((0, 0), (5, 5)))[0])


def _roots(x: Array) -> Outputs:
    return list(np.sqrt(x)), [x.sum(axis=0)]


@functools.cache
def _roots_front() -> Array:
    angle = np.linspace(0, np.pi / 2, DENSE)
    return nondominated(np.sqrt(5) * np.sin(angle), np.sqrt(5) * np.cos(angle))


def _cubics(x: Array) -> Outputs:
    x1, x2, x3 = x
    return [
        25 - (x1**3 + x1**2 * (1 + x2 + x3) + x2**3 + x3**3) / 10,
        35 - (x1**3 + 2 * x2**3 + x2**2 * (2 + x1 + x3) + x3**3) / 10,
        50 - (x1**3 + x2**3 + 3 * x3**3 + x3**2 * (2 + x1 + x2)) / 10,
    ], [(x**2).sum(axis=0)]


# The scan's "48" is read as 4, and its blurred subscripts as the variables in order.
COSTS = np.array([[1, 9, 10, 1, 3], [9, 2, 2, 7, 4], [4, 6, 7, 4, 8]], dtype=float)
USAGE = np.array(
    [[3, 9, 9, 5, 3], [-4, -1, 3, -3, -2], [3, -9, -9, -4, 0], [5, 9, 10, 1, -2], [3, -3, 0, 1, 5]],
    dtype=float,
)
CAPACITIES = (1039, 94, 61, 942, 420)


def _linear(x: Array) -> Outputs:
    return list(COSTS @ x), list(USAGE @ x)


def _viennet(x: Array) -> Outputs:
    x1, x2 = x
    return [x1**2 + (x2 - 1) ** 2, x1**2 + (x2 + 1) ** 2 + 1, (x1 - 1) ** 2 + x2**2 + 2], []


@functools.cache
def _viennet_front() -> Array:
    """The image of the triangle between the three objectives' minimizers."""
    right, up = np.mgrid[0:151, -150:151].reshape(2, -1)
    inside = right + np.abs(up) <= 150
    return np.column_stack(_viennet(np.stack([right[inside], up[inside]]) / 150)[0])


def _production(x: Array) -> Outputs:
    x1, x2, x3 = x
    cost = 35 * x1 + 40 * x2 + 38 * x3
    return [-cost, 20 * x1 + 22 * x2 + 25 * x3], [
        2 * x1 + 1.75 * x2 + 2.1 * x3,
        0.5 * x1 + 0.6 * x2 + 0.5 * x3,
        cost,
    ]


def _river(x: Array) -> Outputs:
    a1, a2, a3 = x - 0.3
    b1, b2, b3 = 0.39 / (1.39 - x**2) - 0.3
    cost1, cost2, cost3 = 1 / (1.09 - x**2) - 1
    return [
        4.75 + 2.27 * a1,
        2 + 0.524 * a1 + 2.79 * a2 + 0.882 * b1 + 2.65 * b2,
        5.1 + 0.177 * a1 + 0.978 * a2 + 0.216 * b1 + 0.768 * b2,
        # The scan's 0.042 is read as 0.012, and its limit of "305" as 3.5.
        7.5 - 0.012 * 59 * cost1,
        -0.0018 * 532 * cost2,
        -0.0025 * 450 * cost3,
    ], [1 + 0.0332 * a1 + 0.0186 * a2 + 3.34 * a3 + 0.0204 * b1 + 0.778 * b2 + 2.62 * b3]


def _at_most(*limits: float) -> dict[str, dict[str, float]]:
    return {f"g{number}": {"max": limit} for number, limit in enumerate(limits, 1)}


def _maximize(count: int) -> dict[str, str]:
    return {f"f{number}": "maximize" for number in range(1, count + 1)}


PROBLEMS = (
    Problem(
        "rqpso-1", f"{SOURCE} 1", numbered([(-5, 10)] * 2), minimize("f1", "f2"), {},
        _two_quadratics, ideal=(0, 0), trace_front=_two_quadratics_front,
    ),
    # The paper has no upper bounds.
    Problem(
        "rqpso-2", f"{SOURCE} 2", numbered([(0, 10)] * 2), minimize("f1", "f2"), {"g1": {"min": 5}},
        _roots, ideal=(0, 0), trace_front=_roots_front,
    ),
    Problem(
        "rqpso-3", f"{SOURCE} 3", numbered([(0, 12**0.5)] * 3), minimize("f1", "f2", "f3"), _at_most(12),
        _cubics, ideal=(18.598019, 23.722097, 34.725884),
    ),
    # The paper has no upper bounds: these are the ones that the first constraint implies.
    Problem(
        "rqpso-4", f"{SOURCE} 4", numbered((0, CAPACITIES[0] / usage) for usage in USAGE[0]),
        minimize("f1", "f2", "f3"), _at_most(*CAPACITIES), _linear, ideal=(0, 0, 0),
    ),
    # The paper prints x1 ≥ 2 and x2 ≤ 2, and the scan has lost the constant of f2.
    Problem(
        "rqpso-5", f"{SOURCE} 5", numbered([(-2, 2)] * 2), minimize("f1", "f2", "f3"), {},
        _viennet, ideal=(0, 1, 2), trace_front=_viennet_front,
    ),
    # The paper prints an upper bound of 2 for 20.
    dataclasses.replace(SRN, name="rqpso-6"),
    # The paper prints the last constraint reversed.
    dataclasses.replace(OSY, name="rqpso-7"),
    Problem(
        "rqpso-8", f"{SOURCE} 8", numbered([(3000, 5000), (4000, 7000), (2000, 4000)]), _maximize(2),
        _at_most(20000, 15000, 450000), _production, ideal=(-341000, 233200),
    ),
    Problem(
        "rqpso-13", f"{SOURCE} 13", numbered([(0.3, 1)] * 3), _maximize(6), {"g1": {"min": 3.5}},
        _river, ideal=(6.339, 6.7922, 6.5973, 7.5, 0, -0.95773),
    ),
)  # fmt: skip
