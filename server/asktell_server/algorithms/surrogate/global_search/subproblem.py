"""The trust-region subproblem: the design problem on the models, continuous, scaled and always solvable.

With means μ and standard deviations s in standard units, SLSQP (Kraft 1988) solves, for x in a box,

    minimize    t + 300 v + 3000 w                      over x, t, v ≥ 0 and w ≥ 0
    subject to  μ_k - β s_k ≤ target_k + t D_k          for each objective k
                μ_j + m_j ≤ upper_j + v C_j             for each modelled constraint j
                μ_j - m_j ≥ lower_j - v C_j
                g_i ≤ w C_i                             for each algebraic constraint g_i(x) ≤ 0
    where       m_j = min(κ s_j + 1e-6 C_j, 0.45 (upper_j - lower_j))

κ is the back-off and β the optimism. C is about how much a row changes across the box, and D is the
direction, scaled likewise. The slacks v and w keep it solvable where the models predict nothing feasible.
With several objectives, this is the scalarization of Pascoletti and Serafini (1984).

At the nearest result, a model's residual and standard deviation should be 0. So, unless the task is
noisy, that residual is added to μ, and that standard deviation is taken from s.

On composite models, the greatest of several terms gets a row for each, which removes its kinks.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from asktell_server.algorithms.surrogate.fitted.snapshot import Snapshot
from asktell_server.algorithms.task import LARGEST_MARGIN, Algebraic
from asktell_server.cube import Bools, Box, Floats
from asktell_server.numerics.differences import slopes, stencil

ITERATIONS, PRECISE_ITERATIONS = 30, 60
PENALTIES = np.array([1.0, 300.0, 3000.0])
"""Of t, v and w."""
SLACK_UNITS = PENALTIES**-0.5
"""SLSQP stalls if the penalties differ by many orders, so the units of the unknowns take half of that."""
OBJECTIVE, MODELLED, ALGEBRAIC = range(3)
CLEARANCE = 1e-6
"""From a limit, in steps across the box: more than the solver's own error."""
DEVIATION_SHARE, LEAST_CHANGE = 0.1, 1e-12
"""What is added to a row's change across the box, so that a flat one has a scale too."""
DIFFERENCE = 1e-6


@dataclass(frozen=True, eq=False)
class Formulation:
    """Find the least t for which each objective is at most `target + t * direction`, in standard units.

    With one objective, any target and direction minimize it.
    """

    backoff: float
    """κ: by how many standard deviations each constraint is to hold."""
    optimism: float
    """β: by how many the objectives are taken to be better than their means."""
    tolerance: float
    """In steps across the box."""
    target: Floats
    direction: Floats


def algebraic_jacobian(algebraic: Algebraic, point: Floats, free: Bools) -> tuple[Floats, Floats]:
    """g and its Jacobian by the free coordinates, by central differences. An undefined g is violated."""
    points, spans = stencil(point, free, DIFFERENCE)
    excess = algebraic.excess(points)
    excess = np.where(np.isfinite(excess), excess, np.nan)
    return np.nan_to_num(excess[0], nan=1.0), np.nan_to_num(slopes(excess, spans))


def on_bounds(point: Floats, reach: float) -> Floats:
    """A solver stops just short of a bound, and a user wants to read the bound itself."""
    near = CLEARANCE / 10 * reach
    return np.where(point < near, 0.0, np.where(point > 1 - near, 1.0, point))


class Subproblem:
    """The unknowns are the free coordinates, in widths of the box, and then t, v and w."""

    def __init__(
        self,
        snapshot: Snapshot,
        start: Floats,
        box: Box,
        formulation: Formulation,
        free: Bools,
        corrections: tuple[Floats, Floats],
    ) -> None:
        """`corrections` are the residuals to add to μ, and the standard deviations to take from s."""
        self._snapshot, self._start, self._free = snapshot, start, free
        self._tolerance, (self._residual, self._deviation_at_result) = formulation.tolerance, corrections
        self._width = np.minimum((box[1] - box[0])[free], snapshot.data.extent)
        self._low = np.minimum(box[0] - start, 0)[free] / self._width
        self._high = np.maximum(box[1] - start, 0)[free] / self._width
        objectives = np.flatnonzero(formulation.direction)
        below = np.flatnonzero(np.isfinite(snapshot.upper))
        above = np.flatnonzero(np.isfinite(snapshot.lower))
        self._outputs = np.concatenate([objectives, below, above])
        self._signs = np.concatenate([np.ones(len(objectives) + len(below)), -np.ones(len(above))])
        self._limits = np.concatenate(
            [formulation.target[objectives], snapshot.upper[below], -snapshot.lower[above]]
        )
        origins, self._rows = snapshot.models.pieces(self._outputs, self._signs, start)
        self._outputs, self._signs, self._limits = (
            self._outputs[origins],
            self._signs[origins],
            self._limits[origins],
        )
        # A formula's spread is costly, so it is worked out for the back-off alone.
        self._uncertain = (np.arange(len(snapshot.lower)) >= snapshot.task.objectives) & (
            formulation.backoff > 0
        )
        kinds = np.where(self._outputs < snapshot.task.objectives, OBJECTIVE, MODELLED)
        self._sigmas = np.where(kinds == OBJECTIVE, -formulation.optimism, formulation.backoff)
        self._room = ((snapshot.upper - snapshot.lower) * LARGEST_MARGIN)[self._outputs]

        # Each row is scaled by how much it changes across the box.
        _, deviation, gradient, _ = self._predict(start)
        change = (self._change(gradient[:, free]) + DEVIATION_SHARE * deviation)[self._rows]
        direction = formulation.direction[self._outputs[kinds == OBJECTIVE]]
        reach = (change[kinds == OBJECTIVE] / direction).max()
        self._units = np.concatenate([direction * reach, change[kinds == MODELLED]])
        self._clearance = np.minimum(CLEARANCE * self._units, self._room) * (kinds == MODELLED)
        if snapshot.task.algebraic is not None:
            # g is scaled to the cube already, which gives it a size where it happens to be flat.
            changes = self._change(algebraic_jacobian(snapshot.task.algebraic, start, free)[1])
            self._units = np.concatenate([self._units, np.maximum(changes, self._width.max() ** 2)])
            kinds = np.concatenate([kinds, np.full(len(changes), ALGEBRAIC)])
        present = np.unique(kinds)
        self._slack = (kinds[:, None] == present) * SLACK_UNITS[present]
        self._penalties = np.concatenate([np.zeros(len(self._width)), (PENALTIES * SLACK_UNITS)[present]])
        self._last: tuple[bytes, Floats, Floats] | None = None

    def solve(self) -> Floats:
        size = len(self._width)
        floors = np.array([-np.inf, *[0.0] * (self._slack.shape[1] - 1)])
        slacks = np.where(self._slack, self.excess(np.zeros(size))[0][:, None], floors).max(axis=0)
        slacks /= self._slack.max(axis=0)
        found = optimize.minimize(
            lambda unknowns: self._penalties @ unknowns,
            np.concatenate([np.zeros(size), np.maximum(slacks, floors)]),
            jac=lambda _: self._penalties,
            method="SLSQP",
            bounds=optimize.Bounds([*self._low, *floors], [*self._high, *np.full(len(floors), np.inf)]),
            constraints={
                "type": "ineq",
                "fun": lambda unknowns: self._slack @ unknowns[size:] - self.excess(unknowns[:size])[0],
                "jac": lambda unknowns: np.hstack([-self.excess(unknowns[:size])[1], self._slack]),
            },
            options={
                "maxiter": PRECISE_ITERATIONS if self._snapshot.data.precise else ITERATIONS,
                "ftol": self._tolerance,
            },
        )
        if not np.isfinite(found.x).all():
            return self._start
        return on_bounds(self._point(found.x[:size]), self._width.max())

    def excess(self, position: Floats) -> tuple[Floats, Floats]:
        """By how much each row is over its limit, and the gradient of that."""
        if self._last is None or self._last[0] != position.tobytes():
            point, algebraic = self._point(position), self._snapshot.task.algebraic
            excess, slope = self._modelled_excess(point)
            if algebraic is not None:
                exact, jacobian = algebraic_jacobian(algebraic, point, self._free)
                # Half the clearance: an equality cannot be cleared, and then is violated by no more.
                exact = exact + CLEARANCE / 2 * self._units[len(excess) :]
                excess, slope = np.concatenate([excess, exact]), np.concatenate([slope, jacobian])
            self._last = position.tobytes(), excess / self._units, slope * self._width / self._units[:, None]
        return self._last[1:]

    def _modelled_excess(self, point: Floats) -> tuple[Floats, Floats]:
        mean, deviation, mean_slope, deviation_slope = (part[self._rows] for part in self._predict(point))
        uncertainty = np.maximum(deviation - self._deviation_at_result[self._outputs], 0.0)
        margin = self._sigmas * uncertainty + self._clearance
        sloped = self._sigmas * ((uncertainty > 0) & (margin < self._room))
        excess = (
            self._signs * (mean + self._residual[self._outputs])
            + np.minimum(margin, self._room)
            - self._limits
        )
        slope = self._signs[:, None] * mean_slope + sloped[:, None] * deviation_slope
        return excess, slope[:, self._free]

    def _predict(self, point: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        return self._snapshot.models.with_gradients(point, self._uncertain)

    def _change(self, gradients: Floats) -> Floats:
        return np.asarray(np.linalg.norm(gradients * self._width, axis=1) + LEAST_CHANGE)

    def _point(self, position: Floats) -> Floats:
        point = self._start.copy()
        point[self._free] += position * self._width
        return np.minimum(np.maximum(point, 0.0), 1.0)
