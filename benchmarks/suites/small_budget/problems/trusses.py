"""Trusses whose responses come from a finite-element model.

Like a simulator's summary, each reports its greatest stress and displacement, not one for every bar and
node. The feasible designs are the published ones, but the responses have kinks.
"""

import functools

import numpy as np
from numpy.typing import ArrayLike

from asktell.problems._fronts import Array
from asktell.problems._problem import Outputs, Problem, minimize, real


class Truss:
    """Pin-jointed bars between nodes numbered from 1. The first `free` nodes can move."""

    def __init__(self, nodes: ArrayLike, bars: list[tuple[int, int]], free: int, young: float) -> None:
        positions = np.asarray(nodes, dtype=float)
        ends = np.zeros((len(bars), len(positions)))
        for bar, (start, end) in enumerate(bars):
            ends[bar, [start - 1, end - 1]] = -1, 1
        spans = ends @ positions
        self.young = young
        self.lengths = np.linalg.norm(spans, axis=1)
        directions = spans / self.lengths[:, np.newaxis]
        # Each bar's elongation for a unit displacement of each degree of freedom.
        self.elongation = (ends[:, :free, np.newaxis] * directions[:, np.newaxis]).reshape(len(bars), -1)
        self._touched = np.abs(ends[:, :free])
        self._axes = positions.shape[1]

    @functools.cached_property
    def unit_masses(self) -> Array:
        """Each bar's consistent mass matrix for a unit mass: 1/3 at either end, and 1/6 between them."""
        return np.array(
            [
                np.kron((np.outer(touched, touched) + np.diag(touched)) / 6, np.eye(self._axes))
                for touched in self._touched
            ]
        )

    def stiffness(self, areas: Array) -> Array:
        """One matrix for each row of areas."""
        springs = self.young * areas / self.lengths
        matrices: Array = np.einsum("nb,bi,bj->nij", springs, self.elongation, self.elongation)
        return matrices

    def greatest_responses(self, areas: Array, loads: Array) -> list[Array]:
        """The greatest stress, and the greatest displacement along an axis, under these nodal loads."""
        displacements = np.linalg.solve(self.stiffness(areas), loads.reshape(1, -1, 1))[:, :, 0]
        stresses = self.young * displacements @ self.elongation.T / self.lengths
        return [np.abs(stresses).max(axis=1), np.abs(displacements).max(axis=1)]

    def responses(self, areas: Array, load_cases: Array) -> tuple[Array, Array]:
        """Every stress (design, case, bar) and displacement (design, case, degree of freedom)."""
        springs = self.young * areas / self.lengths
        # For hundreds of bars, this product is many times quicker than that of `stiffness`.
        matrices = (self.elongation.T * springs[:, np.newaxis]) @ self.elongation
        loads = load_cases.reshape(len(load_cases), -1).T
        displacements = np.linalg.solve(matrices, loads[np.newaxis]).transpose(0, 2, 1)
        return self.young * displacements @ self.elongation.T / self.lengths, displacements

    def frequencies(self, areas: Array, density: float, nodal_mass: float) -> Array:
        """Natural frequencies in hertz, lowest first."""
        mass = np.einsum("nb,bij->nij", density * areas * self.lengths, self.unit_masses)
        whitening = np.linalg.inv(np.linalg.cholesky(mass + nodal_mass * np.eye(mass.shape[1])))
        squares = np.linalg.eigvalsh(whitening @ self.stiffness(areas) @ whitening.transpose(0, 2, 1))
        hertz: Array = np.sqrt(squares) / (2 * np.pi)
        return hertz


TWO_BAYS = np.array([(2, 1), (2, 0), (1, 1), (1, 0), (0, 1), (0, 0)])
TEN_BARS = [(5, 3), (3, 1), (6, 4), (4, 2), (3, 4), (1, 2), (5, 4), (6, 3), (3, 2), (4, 1)]
CANTILEVER = Truss(360 * TWO_BAYS, TEN_BARS, free=4, young=1e4)
CANTILEVER_LOADS = np.array([(0, 0), (0, -100), (0, 0), (0, -100)], dtype=float)


def _ten_bar(x: Array) -> Outputs:
    """Inches, kips and pounds."""
    return [0.1 * CANTILEVER.lengths @ x], CANTILEVER.greatest_responses(x.T, CANTILEVER_LOADS)


TEN_BAR = Problem(
    "ten-bar-truss",
    "Haftka and Gürdal 1992, Elements of structural optimization",
    {f"area{bar}": real(0.1, 35) for bar in range(1, 11)},
    minimize("weight"),
    {"stress": {"max": 25}, "displacement": {"max": 2}},
    _ten_bar,
    optimum=5060.85,
    optimum_design=(30.5218, 0.1, 23.1999, 15.2229, 0.1, 0.5514, 7.4572, 21.0364, 21.5284, 0.1),
)

# Some papers take 6.89e10 Pa for this problem, and reach about 531 kg.
METRIC_CANTILEVER = Truss(9.144 * TWO_BAYS, TEN_BARS, free=4, young=6.98e10)


def _frequency_truss(x: Array, load: float = 1) -> Outputs:
    """Areas in square centimetres; the rest in SI units."""
    areas, density = 1e-4 * x.T, 2770
    frequencies = METRIC_CANTILEVER.frequencies(areas, density, nodal_mass=454 * load)
    return [density * areas @ METRIC_CANTILEVER.lengths], list(frequencies.T[:3])


FREQUENCY_TRUSS = Problem(
    "frequency-truss",
    "Grandhi and Venkayya 1988, Structural optimization with frequency constraints",
    {f"area{bar}": real(0.645, 50) for bar in range(1, 11)},
    minimize("mass"),
    {"frequency1": {"min": 7}, "frequency2": {"min": 15}, "frequency3": {"min": 20}},
    _frequency_truss,
    optimum=524.45,
)

TOWER_GROUPS = [
    [(1, 2)],
    [(1, 4), (2, 3), (1, 5), (2, 6)],
    [(2, 5), (2, 4), (1, 3), (1, 6)],
    [(3, 6), (4, 5)],
    [(3, 4), (5, 6)],
    [(3, 10), (6, 7), (4, 9), (5, 8)],
    [(3, 8), (4, 7), (6, 9), (5, 10)],
    [(3, 7), (4, 8), (5, 9), (6, 10)],
]
CORNERS = [(-1, 1), (1, 1), (1, -1), (-1, -1)]
TOWER = Truss(
    [(-37.5, 0, 200), (37.5, 0, 200)]
    + [(37.5 * east, 37.5 * north, 100) for east, north in CORNERS]
    + [(100 * east, 100 * north, 0) for east, north in CORNERS],
    [bar for group in TOWER_GROUPS for bar in group],
    free=6,
    young=1e4,
)
TOWER_LOADS = np.array([(1, -10, -10), (0, -10, -10), (0.5, 0, 0), (0, 0, 0), (0, 0, 0), (0.6, 0, 0)])


def _tower(x: Array) -> Outputs:
    """Inches, kips and pounds. The 25 bars share eight sizes."""
    areas = np.repeat(x.T, [len(group) for group in TOWER_GROUPS], axis=1)
    return [0.1 * areas @ TOWER.lengths], TOWER.greatest_responses(areas, TOWER_LOADS)


TOWER_TRUSS = Problem(
    "25-bar-truss",
    "Rajeev and Krishnamoorthy 1992, Discrete optimization of structures using genetic algorithms; "
    "sizes and optimum from Camp and Bichon 2004, Design of space trusses using ant colony optimization",
    {f"area{group}": {"min": 0.1, "max": 3.4, "step": 0.1} for group in range(1, 9)},
    minimize("weight"),
    {"stress": {"max": 40}, "displacement": {"max": 0.35}},
    _tower,
    optimum=484.85,
    optimum_design=(0.1, 0.3, 3.4, 0.1, 2.1, 1.0, 0.5, 3.4),
)
