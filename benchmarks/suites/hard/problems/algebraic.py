"""Large problems that are given by formulas alone."""

import numpy as np

from asktell import problems
from asktell.problems._fronts import Array
from asktell.problems._problem import Outputs, Problem, at_most_zero, minimize, numbered
from benchmarks.suites.hard.problems.instances import generator


def _madsen(x: Array) -> Outputs:
    """A minimax problem: the last variable bounds 58 quadratics from above."""
    free, bound = x[:-1], x[-1]
    rest = free.sum(axis=0) - free - 1 - bound
    return [bound], [*(rest + free**2), *(rest + 2 * free**2)[1:-1]]


MADSEN = Problem(
    "madsen-31",
    "MADSSCHJ of CUTEst, after Madsen and Schjær-Jacobsen 1978; our box",
    numbered([(-15, 10)] * 30 + [(-200, 200)]),
    minimize("f"),
    at_most_zero(58),
    _madsen,
    optimum=-111.93545559,
)


def _keane(x: Array) -> Outputs:
    """The product of 50 variables spans 50 decades, so its limit is put on their geometric mean."""
    objectives, _ = problems.get("g02").function(x)
    return objectives, [0.75 ** (1 / len(x)) - x.prod(axis=0) ** (1 / len(x)), x.mean(axis=0) - 7.5]


KEANE = Problem(
    "keane-50",
    "Keane 1994, Experiences with optimizers in structural design: g02 with 50 variables",
    numbered([(0, 10)] * 50),
    minimize("f"),
    at_most_zero(2),
    _keane,
    optimum=-0.8352623,
)


def _gate_sizing() -> Problem:
    """Six stages of ten gates. A larger gate is quicker, but slows the two that drive it.

    It is a geometric program, so its only local optimum is the global one.
    """
    random = generator("gates-60")
    driven = np.array([10 * (gate // 10 + 1) + random.choice(10, 2, replace=False) for gate in range(50)])
    areas, wires = random.uniform(1, 3, 60), random.uniform(1, 6, (60, 1))
    paths = np.zeros((80, 60))
    for number, path in enumerate(paths):
        gate = number % 10
        while gate < 50:
            path[gate], gate = 1, driven[gate, random.randint(2)]
        path[gate] = 1

    def function(x: Array) -> Outputs:
        loads = wires + np.vstack([x[driven].sum(axis=1), np.full_like(x[50:], 10)])
        return [areas @ x], list(paths @ (loads / x))

    return Problem(
        "gates-60",
        "Ours, in the form of Boyd, Kim, Patil and Horowitz 2005, Digital circuit optimization via geometric "
        "programming",
        numbered([(1, 20)] * 60),
        minimize("area"),
        {f"delay{path}": {"max": 18} for path in range(1, 81)},
        function,
        optimum=371.25122,
    )


def _panels() -> Problem:
    """Thicknesses to size: a linear mass, and responses that each fall with 12 mixtures of thicknesses.

    The problem is convex. Its costs are chosen so that the Karush-Kuhn-Tucker conditions hold at a design
    drawn beforehand, with 40 active constraints and about a fifth of the variables at their lower bound.
    """
    random = generator("panels-124")
    thinnest = random.rand(124) < 0.2
    best = np.where(thinnest, 0.5, random.uniform(0.7, 2.2, 124))
    mixtures = 0.1 * random.dirichlet(np.ones(124), 200) + 0.9 * random.dirichlet(np.full(124, 0.02), 200)
    mixtures[:124] = (mixtures[:124] + np.eye(124)) / 2
    mixtures /= (mixtures @ best)[:, np.newaxis]
    powers = random.uniform(1, 3, 200)
    shares = np.zeros((68, 200))
    for row in shares:
        row[random.choice(200, 12, replace=False)] = random.dirichlet(np.ones(12))
    active = np.arange(68) < 40
    limits = np.where(active, 1, random.uniform(1.05, 1.5, 68))[:, np.newaxis]
    multipliers = active * random.uniform(0.5, 2, 68)
    costs = (multipliers @ shares * powers) @ mixtures * np.where(thinnest, 1.5, 1)

    def function(x: Array) -> Outputs:
        return [costs @ x], list(shares @ (mixtures @ x) ** -powers[:, np.newaxis] / limits - 1)

    return Problem(
        "panels-124",
        "Ours, with as many variables and constraints as MOPTA08",
        numbered([(0.5, 2.5)] * 124),
        minimize("mass"),
        at_most_zero(68),
        function,
        optimum=float(costs @ best),
        optimum_design=tuple(best),
    )


GATES = _gate_sizing()
PANELS = _panels()
