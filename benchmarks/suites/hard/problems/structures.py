"""Structures to size, with every stress as a constraint of its own."""

import itertools

import numpy as np

from asktell.problems._fronts import Array
from asktell.problems._problem import Outputs, Problem, at_most_zero, minimize, numbered
from benchmarks.suites.small_budget.problems.trusses import Truss

Bars = list[tuple[int, int]]


def _within(name: str, count: int, limit: float) -> dict[str, dict[str, float]]:
    return {f"{name}{number}": {"min": -limit, "max": limit} for number in range(1, count + 1)}


def _rows(responses: Array) -> list[Array]:
    return list(responses.reshape(len(responses), -1).T)


def _tower_storey(above: int) -> list[Bars]:
    """Columns, face diagonals, edges and floor diagonals, under this many storeys."""
    top = [4 * above + corner for corner in (1, 2, 3, 4)]
    sides = list(itertools.pairwise([*top, top[0]]))
    return [
        [(node, node + 4) for node in top],
        [bar for one, other in sides for bar in ((one, other + 4), (other, one + 4))],
        sides,
        [(top[0], top[2]), (top[1], top[3])],
    ]


TOWER_GROUPS = [group for above in range(4) for group in _tower_storey(above)]
"""The 16 groups that share an area in the published problem."""
TOWER = Truss(
    [(x, y, z) for z in (240, 180, 120, 60, 0) for x, y in ((0, 0), (120, 0), (120, 120), (0, 120))],
    [bar for group in TOWER_GROUPS for bar in group],
    free=16,
    young=1e4,
)
TOWER_LOADS = np.zeros((2, 16, 3))
TOWER_LOADS[0, 0] = 5, 5, -5
TOWER_LOADS[1, :4] = 0, 0, -5


def _tower(x: Array) -> Outputs:
    """Inches, kips and pounds. The four top nodes may sway only so far along either level axis."""
    stresses, displacements = TOWER.responses(x.T, TOWER_LOADS)
    sways = displacements.reshape(-1, *TOWER_LOADS.shape)[:, :, :4, :2]
    return [0.1 * TOWER.lengths @ x], _rows(stresses) + _rows(sways)


TRUSS_72 = Problem(
    "72-bar-truss",
    "Fox and Schmit 1966, Advances in the integrated approach to structural synthesis; an area for each bar",
    numbered([(0.1, 5)] * 72),
    minimize("weight"),
    _within("stress", 144, 25) | _within("sway", 16, 0.25),
    _tower,
    optimum=288.80699,
)


def _wall_groups() -> list[Bars]:
    """Five storeys, each with a row of 5 nodes above one of 9, then a last row of 5 on two supports."""
    groups: list[Bars] = []
    outermost: Bars = []
    for first in range(1, 71, 14):
        top, middle, bottom = (range(first + a, first + b) for a, b in ((0, 5), (5, 14), (14, 19)))
        level = list(itertools.pairwise(middle))
        outermost += [level[0], level[-1]]
        groups += [
            list(itertools.pairwise(top)),
            list(zip(top, middle[::2], strict=True)),
            level[1:-1],
            list(zip(middle[::2], bottom, strict=True)),
            [
                (middle[2 * bay + 1], row[bay + side])
                for bay in range(4)
                for row in (top, bottom)
                for side in (0, 1)
            ],
        ]
    legs = [[(71, 76), (73, 76), (73, 77), (75, 77)], [(72, 76), (74, 77)]]
    return [*groups, outermost, list(itertools.pairwise(range(71, 76))), *legs]


WALL_GROUPS = _wall_groups()
WALL_NODES = np.array(
    [(x, -144 * row) for row in range(11) for x in range(0, 961, 120 if row % 2 else 240)]
    + [(240, -1800), (720, -1800)]
)
WALL = Truss(WALL_NODES, [bar for group in WALL_GROUPS for bar in group], free=75, young=3e4)
WIND = np.outer(WALL_NODES[:75, 0] == 0, (1.0, 0.0))
GRAVITY = np.outer(WALL_NODES[:75, 0] % 240 == 0, (0.0, -10.0))


def _wall(x: Array) -> Outputs:
    """Inches, kips and pounds."""
    areas = np.repeat(x.T, [len(group) for group in WALL_GROUPS], axis=1)
    stresses, _ = WALL.responses(areas, np.array([WIND, GRAVITY, WIND + GRAVITY]))
    return [0.283 * areas @ WALL.lengths], _rows(stresses)


TRUSS_200 = Problem(
    "200-bar-truss",
    "Lee and Geem 2004, A new structural optimization method based on the harmony search algorithm",
    numbered([(0.1, 20)] * 29),
    minimize("weight"),
    _within("stress", 600, 10),
    _wall,
    optimum=25448.798,
)


def _cantilever(x: Array) -> Outputs:
    """Newtons and centimetres: widths, then heights, from the wall to the loaded tip."""
    load, young, length = 5e4, 2e7, 500
    widths, heights = np.split(x, 2)
    arms = np.linspace(length, 0, len(widths) + 1)
    stresses = 6 * load * arms[:-1, np.newaxis] / (widths * heights**2)
    # The unit-load method: the integral of load * arm**2 / (young * inertia) over each segment.
    deflection = -np.diff(arms**3) @ (4 * load / (young * widths * heights**3))
    volume = length * (widths * heights).mean(axis=0)
    return [volume], [*(stresses / 14_000 - 1), *(heights / widths / 20 - 1), deflection / 2.5 - 1]


CANTILEVER = Problem(
    "cantilever-100",
    "Vanderplaats 1984, Numerical optimization techniques for engineering design; 50 segments, our box",
    numbered([(1, 10)] * 50 + [(5, 100)] * 50),
    minimize("volume"),
    at_most_zero(101),
    _cantilever,
    optimum=63704.47,
)


def _svanberg(x: Array) -> Outputs:
    """Constraint i sums nine reciprocals about variable i, around a ring."""
    place = np.arange(1, len(x) + 1)[:, np.newaxis]
    odd, share = place % 2 == 1, place / len(x)
    weight = np.where(odd, (1 + 2 * share) / (1 + x), (5 - 3 * share) / (1 - x)).sum(axis=0)
    signs = np.where(odd, 1, -1)
    sums = sum(
        1 / (1 + sign * signs * np.roll(x, -offset, axis=0))
        for offset, sign in enumerate((1, -1, -1, 1, -1, -1, 1, -1, 1), -4)
    )
    return [weight], list(sums / (10 + 5 * share) - 1)


SVANBERG = Problem(
    "svanberg-100",
    "SVANBERG of CUTEst, after Svanberg 1987, The method of moving asymptotes",
    numbered([(-0.8, 0.8)] * 100),
    minimize("weight"),
    at_most_zero(100),
    _svanberg,
    optimum=166.1972,
)
