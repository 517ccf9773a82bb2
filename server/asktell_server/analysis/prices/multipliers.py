"""Lagrange multipliers, from the Karush-Kuhn-Tucker condition: the λ ≥ 0 that minimize

    |∇f + Σ λ_j ∇g_j|    over the limits and bounds g_j ≤ 0 that are active

At a kink of a formula, such as the greatest of several stresses, the gradient of each piece takes part, and
the objective's pieces have weights that sum to 1. They are found by gradient sampling (Burke, Lewis and
Overton 2005).
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from asktell_server.analysis.findings import Side
from asktell_server.analysis.prices.local_problem import Limit, LocalProblem, Tangent
from asktell_server.cube import Bools, Floats, Ints

SAMPLES_A_VARIABLE, MOST_SAMPLES = 12, 150
SAME = 0.02
"""Gradients that differ by a smaller share belong to one piece."""
HEAVY = 1e3
"""The weight of the equation that the objective's weights sum to 1."""
PENALTY = 1e-6
"""The weight of the equation that the other weights sum to 0."""
DOUBTS = 24
OFF_KINK = 1e-5
NEGLIGIBLE = 0.05
"""Of the objective's slope."""
DEPENDENT = 1e-4
"""A singular value of the unit gradients below which they are not independent."""
MOST_PROGRAMS, ALL_OR_NOTHING = 60, 0.02


@dataclass(frozen=True)
class Bound:
    axis: int
    side: Side


@dataclass(frozen=True)
class Multiplier:
    value: float
    doubt: float
    """Its likely error: a standard deviation."""


class Multipliers:
    """At a tangent's point. Whatever is within `reach` of it in the unit cube is active."""

    def __init__(self, local: LocalProblem, tangent: Tangent, reach: float, flat: float) -> None:
        self._local, self._tangent = local, tangent
        values, gradients = local.linearized(tangent)
        if local.has_formulas:  # Differences taken right on a kink are the gradient of neither piece.
            gradients = local.linearized(local.perturbed(tangent, OFF_KINK, np.random.default_rng(1)))[1]
        sizes = np.linalg.norm(gradients[local.continuous], axis=0)
        active = np.append(0, 1 + np.flatnonzero(values[1:] >= -reach * sizes[1:]))
        self._functions, pieces = self._pieces(active, gradients, reach)
        self._owners: list[Limit | Bound | None] = [
            local.limits[f - 1] if f else None for f in self._functions
        ]
        position, near = tangent.point[local.axes], reach * local.continuous + 1e-12
        ends = {Side.LOWER: position - local.low <= near, Side.UPPER: local.high - position <= near}
        for (side, at), sign in zip(ends.items(), (-1.0, 1.0), strict=True):
            self._owners += [Bound(int(axis), side) for axis in local.axes[at]]
            pieces += list(sign * np.eye(len(position))[at])
        self._table = np.array(pieces).T
        objective = self._functions == 0
        objective = np.append(objective, np.zeros(len(pieces) - len(objective), dtype=bool))
        # Discrete variables stay as they are, and so take no part in the condition.
        table = self._table[local.continuous]
        units = np.linalg.norm(table, axis=0)
        self._slope = float(units[objective].max()) or 1.0
        units = np.where(objective | (units == 0), self._slope, units)
        self._scales = self._slope / units
        self._matrix = np.vstack([table / units, HEAVY * objective])
        target = np.append(np.zeros(len(table)), HEAVY)
        # Opposite gradients, as of an equality's two sides, could otherwise cancel with weights of any size.
        penalized = np.vstack([self._matrix, PENALTY * ~objective]), np.append(target, 0.0)
        self._weights = optimize.nnls(*penalized, maxiter=30 * len(pieces))[0]
        self._residual = float(np.linalg.norm(self._matrix @ self._weights - target))
        self.misfit = self._residual if self._residual * self._slope > flat else 0.0
        """Of the condition, as a share of the objective's slope; 0 if it is below the slope `flat`."""

    def sums(self) -> dict[Limit | Bound, Multiplier]:
        """For each active limit and bound, over its items and pieces."""
        local, multipliers = self._local, self._weights * self._scales
        doubts, tied, found, programs = self._doubts(multipliers), self._tied(), {}, 0
        inverse = np.linalg.pinv(self._matrix * (self._weights > 0))[:, :-1]
        moves = (self._scales[:, None] * inverse) @ doubts[:, local.continuous].T / self._slope
        for owner in filter(None, dict.fromkeys(self._owners)):
            own = np.array([other == owner for other in self._owners])
            value, draws = float(multipliers[own].sum()), moves[own].sum(axis=0)
            unmet = self._residual * np.linalg.norm(self._scales[own] @ inverse[own])
            if isinstance(owner, Bound) and not local.continuous[row := local.axes == owner.axis]:
                # What the others leave of the Lagrangian's slope along a discrete variable.
                [slopes] = self._table[row]
                value = max(-float(slopes @ multipliers * slopes[own].item()), 0.0)
                draws = doubts[:, row].ravel() - slopes @ moves
            elif not value:
                draws = self._doubt_of_none(own, doubts)
            elif tied[own].any():
                programs += 1
                value = self._least(self._scales * own, value) if programs <= MOST_PROGRAMS else value
                draws, unmet = (
                    (draws + value * (programs > MOST_PROGRAMS), unmet) if value else (0 * draws, 0)
                )
            found[owner] = Multiplier(value, float(np.hypot(np.sqrt((draws**2).mean()), unmet)))
        return found

    def _doubt_of_none(self, own: Bools, doubts: Floats) -> Floats:
        """What is active with no multiplier might have one, if the slope towards it is in doubt."""
        directions = self._matrix[:-1, own].T
        draws = np.abs(directions @ doubts[:, self._local.continuous].T).max(axis=0) / self._slope
        return np.asarray(draws * self._scales[own].max() * (draws.mean() > NEGLIGIBLE))

    def _pieces(self, active: Ints, gradients: Floats, reach: float) -> tuple[Ints, list[Floats]]:
        local, random = self._local, np.random.default_rng(0)
        known = {int(function): gradients[:, function][None] for function in active}
        for _ in range(min(SAMPLES_A_VARIABLE * len(local.axes), MOST_SAMPLES) if local.has_formulas else 0):
            other = local.linearized(local.perturbed(self._tangent, reach, random))[1]
            changed = np.linalg.norm(other - gradients, axis=0) > SAME * np.linalg.norm(other, axis=0)
            for function in active[changed[active]]:
                piece = other[:, function]
                if np.linalg.norm(known[function] - piece, axis=1).min() > SAME * np.linalg.norm(piece):
                    known[function] = np.vstack([known[function], piece])
        functions = np.repeat(list(known), [len(pieces) for pieces in known.values()])
        return functions, [piece for pieces in known.values() for piece in pieces]

    def _doubts(self, multipliers: Floats) -> Floats:
        """Draws of the error in the Lagrangian's gradient."""
        local, tangents = self._local, [self._tangent, *self._local.posterior_draws(self._tangent, DOUBTS)]
        weights = np.bincount(self._functions, multipliers[: len(self._functions)], 1 + len(local.limits))
        gradients = np.array([local.linearized(tangent)[1] @ weights for tangent in tangents])
        return np.asarray(gradients[1:] - gradients[0])

    def _tied(self) -> Bools:
        """Which gradients are combinations of others, so that many multipliers fit."""
        _, singular, vectors = np.linalg.svd(self._matrix, full_matrices=False)
        return np.asarray((vectors[singular > DEPENDENT] ** 2).sum(axis=0) < 1 - DEPENDENT)

    def _least(self, shares: Floats, value: float) -> float:
        """Of all the multipliers that fit. That is what easing one limit alone gains."""
        reached = self._matrix @ self._weights
        found = optimize.linprog(
            shares / value,
            np.vstack([self._matrix, -self._matrix]),
            np.concatenate([reached, -reached]) + DEPENDENT * self._weights[shares > 0].sum(),
        )
        least = float(found.fun) if found.success else 1.0
        return value * (round(least) if abs(least - round(least)) < ALL_OR_NOTHING else least)
