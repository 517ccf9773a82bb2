"""Lagrange multipliers, from the Karush-Kuhn-Tucker condition: the λ ≥ 0 that minimize

    |∇f + Σ λ_j ∇g_j|    over the limits and bounds g_j ≤ 0 that are active

At a kink of a formula, such as the greatest of several stresses, each piece's gradient takes part. The pieces
are found by gradient sampling (Burke, Lewis and Overton 2005), and the objective's have weights that sum to 1.
"""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from asktell_server.analysis.findings import Side
from asktell_server.analysis.local_problem import LocalProblem, Tangent
from asktell_server.cube import Floats, Ints

SAMPLES_A_VARIABLE, MOST_SAMPLES = 12, 150
SAME = 0.02
"""Gradients that differ by a smaller share belong to one piece."""
HEAVY = 1e3
"""The weight of the equation that the objective's weights sum to 1."""
DOUBTS = 24
DEPENDENT = 1e-4
"""A singular value of the unit gradients below which they are not independent."""


@dataclass(frozen=True)
class Bound:
    axis: int
    side: Side


class Multipliers:
    """At a tangent's point, where whatever is within `reach` in the unit cube is active."""

    def __init__(self, local: LocalProblem, tangent: Tangent, reach: float) -> None:
        self._local, self._tangent = local, tangent
        values, gradients = local.linearized(tangent)
        position = tangent.point[local.axes]
        sides = [
            position - local.low <= reach * local.continuous + 1e-12,
            local.high - position <= reach * local.continuous + 1e-12,
        ]
        self._rows = local.continuous | sides[0] | sides[1]
        """Other discrete variables are held by multipliers of their own, of either sign."""
        sizes = np.linalg.norm(gradients[local.continuous], axis=0)
        active = np.append(0, 1 + np.flatnonzero(values[1:] >= -reach * sizes[1:]))
        self.active = {local.limits[function - 1] for function in active[1:]}
        self._functions, pieces = self._pieces(active, gradients, reach)
        self.owners: list[Hashable] = [local.limits[f - 1] if f else None for f in self._functions]
        for place in np.flatnonzero(sides[0] | sides[1]):
            for side, sign, at in zip(Side, (-1.0, 1.0), sides, strict=True):
                if at[place] or not local.continuous[place]:
                    self.owners.append(Bound(int(local.axes[place]), side) if at[place] else "held")
                    pieces.append(sign * (np.arange(len(position)) == place))
        table = np.array(pieces).T[self._rows]
        self._objective = np.array([owner is None for owner in self.owners])
        self._units = np.linalg.norm(table, axis=0)
        self.slope = float(self._units[self._objective].max())
        """The length of the objective's gradient."""
        self._units = np.where(self._objective, self.slope, self._units)
        self._units[self._units == 0] = 1.0
        self._matrix = np.vstack([table / self._units, HEAVY * self._objective])
        self._target = np.append(np.zeros(len(table)), HEAVY)
        self._weights, residual = optimize.nnls(self._matrix, self._target, maxiter=30 * len(self.owners))
        self.residual = float(residual)
        """Of the condition, as a share of `slope`."""

    def _pieces(self, active: Ints, gradients: Floats, reach: float) -> tuple[Ints, list[Floats]]:
        local, random = self._local, np.random.default_rng(0)
        known = {int(function): gradients[:, function][None] for function in active}
        for _ in range(min(SAMPLES_A_VARIABLE * len(local.axes), MOST_SAMPLES) if local.has_formulas else 0):
            other = local.linearized(local.shaken(self._tangent, reach, random))[1]
            changed = np.linalg.norm(other - gradients, axis=0) > SAME * np.linalg.norm(other, axis=0)
            for function in active[changed[active]]:
                piece = other[:, function]
                if np.linalg.norm(known[function] - piece, axis=1).min() > SAME * np.linalg.norm(piece):
                    known[function] = np.vstack([known[function], piece])
        functions = np.repeat(list(known), [len(pieces) for pieces in known.values()])
        return functions, [piece for pieces in known.values() for piece in pieces]

    def prices(self) -> dict[Hashable, tuple[float, float]]:
        """For each active limit and bound, the sum of its multipliers, and that sum's likely error.

        Where gradients depend on each other, many multipliers fit. Easing one limit alone gains the least.
        """
        scales = self.slope / self._units
        used = self._weights > 0
        inverse = np.linalg.pinv(self._matrix[:, used])[:, :-1]
        errors = inverse @ self._doubts(self._weights * scales).T / (self.slope or 1.0)
        unique = np.linalg.matrix_rank(self._matrix, DEPENDENT) == len(self.owners)
        found = {}
        for owner in dict.fromkeys(self.owners):
            shares = scales * np.array([other == owner for other in self.owners])
            price = float(shares @ self._weights)
            doubt = np.hypot(
                np.sqrt(((shares[used] @ errors) ** 2).mean()),
                self.residual * np.linalg.norm(shares[used] @ inverse),
            )
            found[owner] = (price if unique or not price else self._least(shares, price), float(doubt))
        return found

    def _doubts(self, multipliers: Floats) -> Floats:
        """Draws of the error in the Lagrangian's gradient."""
        local = self._local
        weights = np.bincount(self._functions, multipliers[: len(self._functions)], 1 + len(local.limits))
        gradients = [
            local.linearized(t)[1] @ weights for t in (self._tangent, *local.doubted(self._tangent, DOUBTS))
        ]
        return np.asarray((np.array(gradients[1:]) - gradients[0])[:, self._rows])

    def _least(self, shares: Floats, price: float) -> float:
        reached = self._matrix @ self._weights
        found = optimize.linprog(
            shares / price,
            np.vstack([self._matrix, -self._matrix]),
            np.concatenate([reached, -reached]) + DEPENDENT * self._weights.max(),
        )
        least = float(found.fun) if found.success else 1.0
        return price if least > 0.98 else 0.0 if least < 0.02 else price * least
