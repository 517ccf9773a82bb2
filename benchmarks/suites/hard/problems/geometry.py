"""Points to place, with constraints on their distances."""

import numpy as np

from asktell.problems._fronts import Array
from asktell.problems._problem import Outputs, Problem, at_most_zero, minimize, numbered


def _squared_distances(points: Array) -> Array:
    """For each pair of the points (point, axis, design)."""
    one, other = np.triu_indices(len(points), 1)
    return ((points[one] - points[other]) ** 2).sum(axis=1)


def _polygon(x: Array) -> Outputs:
    """Polar coordinates of all corners but one, which is the origin. No two may be over 1 apart."""
    radii, angles = np.split(x, 2)
    turns = np.diff(angles, axis=0)
    area = (radii[1:] * radii[:-1] * np.sin(turns)).sum(axis=0) / 2
    corners = np.stack([radii * np.cos(angles), radii * np.sin(angles)], axis=1)
    return [-area], [*(_squared_distances(corners) - 1), *-turns]


POLYGON = Problem(
    "polygon-30",
    "Dolan and Moré 2000, Benchmarking optimization software with COPS: largest small polygon, 16 corners",
    numbered([(0, 1)] * 15 + [(0, np.pi)] * 15),
    minimize("f"),
    at_most_zero(119),
    _polygon,
    optimum=-0.7718613,
)


def _packing(x: Array) -> Outputs:
    """Points in the unit square, and a distance that every pair must keep."""
    return [-x[-1]], list(x[-1] - np.sqrt(_squared_distances(x[:-1].reshape(16, 2, -1))))


PACKING = Problem(
    "packing-33",
    "Wengerodt 1983, Die dichteste Packung von 16 Kreisen in einem Quadrat",
    numbered([(0, 1)] * 32 + [(0, 0.5)]),
    minimize("f"),
    at_most_zero(120),
    _packing,
    optimum=-1 / 3,
)


def _electrons(x: Array) -> Outputs:
    """Charges in the unit ball. They repel each other onto its surface."""
    points = x.reshape(14, 3, -1)
    return [(_squared_distances(points) ** -0.5).sum(axis=0)], list((points**2).sum(axis=1) - 1)


ELECTRONS = Problem(
    "electrons-42",
    "Thomson's problem, as in COPS but with inequalities; 14 charges",
    numbered([(-1, 1)] * 42),
    minimize("energy"),
    at_most_zero(14),
    _electrons,
    optimum=69.306363,
)


def net(rows: int, columns: int, optimum: float) -> Problem:
    """A net hangs from its corners, with strings of length 1.8. The variables move the other knots."""
    flat = np.array(
        [[(x, y, 0) for y in np.linspace(0, columns, columns)] for x in np.linspace(0, rows, rows)]
    )
    loose = np.ones((rows, columns), dtype=bool)
    loose[:: rows - 1, :: columns - 1] = False

    def function(x: Array) -> Outputs:
        knots = np.repeat(flat[..., np.newaxis], x.shape[1], axis=-1)
        knots[loose] += x.reshape(loose.sum(), 3, -1)
        squares = [(np.diff(knots, axis=axis) ** 2).sum(axis=2).reshape(-1, x.shape[1]) for axis in (0, 1)]
        return [knots[:, :, 2].sum(axis=(0, 1))], list(np.vstack(squares) / 1.8**2 - 1)

    return Problem(
        f"hanging-net-{3 * loose.sum()}",
        f"HANGING of CUTEst, {rows} by {columns}; our box",
        numbered([(-1, 1), (-1, 1), (-6, 0)] * loose.sum()),
        minimize("height"),
        at_most_zero(2 * rows * columns - rows - columns),
        function,
        optimum=optimum,
    )


# CUTEst lists -77.26 for this size, but the problem is convex and this value is feasible.
NET = net(5, 6, optimum=-78.802373)
