"""The trust-region subproblem on a `LocalModel`, in the form that `interior_point` solves.

    minimize    μ_0(x)
    subject to  lower_j + m_j ≤ μ_j(x) ≤ upper_j - m_j     for each modelled constraint, with a margin m_j
                g_i(x) ≤ 0                                 for each algebraic constraint
                (x - c)·(k - c) ≤ reach · |k - c|²         for each design k that crashed
                |S (x - c)| ≤ Δ √d                         for the centre c, and the model's shape S

Each row is divided by how much it changes across the region.
"""

import numpy as np

from asktell_server.algorithms.surrogate.data.search_data import SearchData
from asktell_server.algorithms.surrogate.global_search.subproblem import (
    CLEARANCE,
    algebraic_jacobian,
    on_bounds,
)
from asktell_server.algorithms.surrogate.local_search.merit import Table
from asktell_server.algorithms.task import LARGEST_MARGIN, Algebraic
from asktell_server.cube import Bools, Floats
from asktell_server.models.local_model import LocalModel
from asktell_server.numerics import interior_point

FLAT = 1e-9
"""A row that changes by less than this share of its distance from its limit is scaled by that distance."""
FAR = 10.0
"""So is a row that holds by more than this many changes, as it may curve towards its limit."""
LEAST_CELLS = 1.5
"""On a grid, the region always reaches the next level."""


class LocalProblem:
    def __init__(
        self, data: SearchData, table: Table, model: LocalModel, centre: Floats, radius: float
    ) -> None:
        self._data, self._model, self._centre = data, model, centre
        sampler = data.sampler
        self._ordered = ~sampler.unordered
        self._reach = radius * data.extent * np.sqrt(len(model.shape))
        next_level = LEAST_CELLS * sampler.cells[self._ordered] * np.linalg.norm(model.shape, axis=0)
        self._shape = model.shape / np.maximum(self._reach, next_level)
        self.radius = radius

        below, above = np.flatnonzero(np.isfinite(table.upper)), np.flatnonzero(np.isfinite(table.lower))
        self._outputs = np.concatenate([[0], below, above])
        self._signs = np.concatenate([np.ones(1 + len(below)), -np.ones(len(above))])
        lower, upper = model.differences(np.array([table.lower, table.upper]))
        self._limits = np.concatenate([[0.0], upper[below], -lower[above]])
        self._room = LARGEST_MARGIN * (upper - lower)[self._outputs]

        inverse = np.linalg.inv(self._shape)
        changes = np.linalg.norm(model.at(centre).gradients @ inverse, axis=1)
        # At its optimum the objective has no slope, and changes by its curvature alone.
        edge = np.clip(centre + self._widened(inverse.sum(axis=1) / np.sqrt(len(inverse))), 0.0, 1.0)
        changes[0] = max(changes[0], CLEARANCE * abs(model.at(edge).differences[0]))
        excess = np.zeros(len(changes))
        excess[1:] = np.maximum(lower, -upper)[1:]
        flat = changes <= FLAT * np.abs(excess)
        self.units = np.where(flat, np.abs(excess), np.maximum(changes, -excess / FAR))
        self.units[self.units == 0] = 1.0
        """How much each output changes across the region."""
        self.violation = float(np.linalg.norm(np.maximum(excess, 0.0) / self.units))
        """About how far the centre is from being feasible, in radii."""

        crashed = data.results.points[~table.complete] - centre
        reach = data.avoidance.reach if data.avoidance else 0.5
        scales = np.linalg.norm(crashed[:, self._ordered] @ inverse, axis=1)
        walls = reach * (crashed**2).sum(axis=1)
        near = walls < scales
        self._normals, self._walls = crashed[near] / scales[near, None], walls[near] / scales[near]
        self._inverse = inverse

    def length(self, point: Floats) -> float:
        """Of the step to that point, in the units of the radius."""
        return self.radius * float(np.linalg.norm(self._shape @ (point - self._centre)[self._ordered]))

    def steps(self, directions: Floats, length: float) -> Floats:
        """Rows of directions in the region's own coordinates, as steps of that length in the cube's."""
        units = directions / np.linalg.norm(directions, axis=1, keepdims=True)
        return self._widened(units @ self._inverse.T * (length / self.radius))

    def in_own_coordinates(self, form: Floats) -> Floats:
        """A quadratic form of steps in the ordered coordinates, in the region's own."""
        return np.asarray(self._inverse.T @ form @ self._inverse)

    def solve(self, start: Floats, free: Bools, margins: Floats) -> tuple[Floats, Floats]:
        """The solution in the free coordinates, with the others as at `start`; and the multipliers."""
        base, inner = np.where(free, self._centre, start), free[self._ordered]
        model, outputs, algebraic = self._model, self._outputs, self._data.task.algebraic
        factors = self._signs / self.units[outputs]
        kept = np.minimum(margins[outputs] + CLEARANCE * self.units[outputs], self._room)
        offsets = (kept - self._limits) / self.units[outputs]
        exact = None if algebraic is None else _Exact(algebraic, base, free, self._reach)

        def point_at(step: Floats) -> Floats:
            point = base.copy()
            point[free] = np.clip(base[free] + step, 0.0, 1.0)
            return point

        def rows(step: Floats) -> interior_point.Rows:
            point = point_at(step)
            here = model.at(point)
            parts = [
                (
                    factors * here.differences[outputs] + offsets,
                    factors[:, None] * here.gradients[outputs][:, inner],
                ),
                (self._normals @ (point - self._centre) - self._walls, self._normals[:, free]),
                *([] if exact is None else [exact.rows(point)]),
            ]

            def hessian(multipliers: Floats) -> Floats:
                weights = np.bincount(outputs, factors * multipliers[: len(outputs)], len(self.units))
                curvature = here.hessian(weights.astype(float))[inner][:, inner]
                return np.asarray(curvature if exact is None else curvature + exact.hessian(multipliers))

            values, gradients = map(np.concatenate, zip(*parts, strict=True))
            return interior_point.Rows(values, gradients, hessian)

        shape = self._shape[:, inner]
        step, multipliers = interior_point.minimize(rows, shape.T @ shape, -base[free], 1 - base[free])
        signed = np.bincount(outputs[1:], self._signs[1:] * multipliers[: len(outputs) - 1], len(self.units))
        return on_bounds(point_at(step), self._reach), np.abs(signed)

    def _widened(self, steps: Floats) -> Floats:
        """With a 0 for each categorical variable."""
        whole = np.zeros((*steps.shape[:-1], len(self._centre)))
        whole[..., self._ordered] = steps
        return whole


class _Exact:
    """The algebraic constraints' rows. Their Hessian is built up by symmetric rank-one updates."""

    def __init__(self, algebraic: Algebraic, base: Floats, free: Bools, reach: float) -> None:
        self._algebraic, self._free = algebraic, free
        changes = np.linalg.norm(algebraic_jacobian(algebraic, base, free)[1], axis=1)
        # The smaller a row's unit, the more its violation costs, and these must hold before any other.
        self._units = np.maximum(changes, reach) * reach / FAR
        self._hessian = np.zeros((np.count_nonzero(free),) * 2)
        self._seen: list[tuple[Floats, Floats]] = []

    def rows(self, point: Floats) -> tuple[Floats, Floats]:
        excess, jacobian = algebraic_jacobian(self._algebraic, point, self._free)
        self._seen = [*self._seen[-1:], (point[self._free], jacobian / self._units[:, None])]
        return excess / self._units + CLEARANCE, self._seen[-1][1]

    def hessian(self, multipliers: Floats) -> Floats:
        step, change = (later - earlier for earlier, later in zip(self._seen[0], self._seen[-1], strict=True))
        error = multipliers[-len(self._units) :] @ change - self._hessian @ step
        if abs(error @ step) > CLEARANCE**0.5 * np.linalg.norm(error) * np.linalg.norm(step):
            self._hessian += np.outer(error, error) / (error @ step)
        return self._hessian
