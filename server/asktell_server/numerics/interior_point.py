"""Solves a smooth problem in a ball and a box, by Newton's method on its optimality conditions.

    minimize    f(u) + ρ Σ_j t_j
    subject to  g_j(u) ≤ t_j,   t_j ≥ 0,   uᵀMu ≤ 1,   low ≤ u ≤ high

The slacks t keep it solvable. This is a primal-dual interior-point method with Mehrotra's predictor and
corrector (Nocedal and Wright 2006, chapters 14 and 19). It takes 10 to 25 iterations at any size. SciPy's
SLSQP cannot use the Hessian, which costs a local model little.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from asktell_server.cube import Floats

PENALTY = 1e3
"""ρ, for rows that change by about 1 across the ball. The ball's own is the square of it."""
ITERATIONS, TOLERANCE = 40, 1e-9
FIRST_BARRIER, TO_BOUNDARY = 0.1, 0.995
CONVEXIFICATIONS = np.concatenate([[0.0], np.geomspace(1e-6, 1e40, 47)])
"""The multiples of M that are added to the Hessian in turn, until it is positive definite."""


@dataclass(frozen=True, eq=False)
class Rows:
    """f and then the g at one point."""

    values: Floats
    gradients: Floats
    hessian: Callable[[Floats], Floats]
    """Of their sum, with a factor for each."""


def minimize(
    rows: Callable[[Floats], Rows], ball: Floats, low: Floats, high: Floats
) -> tuple[Floats, Floats]:
    """The solution, and the multiplier of each g. The box holds 0, perhaps on its faces."""
    inset = FIRST_BARRIER * np.minimum(high - low, (ball.diagonal() * len(ball)) ** -0.5)
    position = np.clip(0.0, low + inset, high - inset)
    values, gradients = _with_ball(here := rows(position), ball, position)
    penalties = np.append(np.full(len(values) - 2, PENALTY), PENALTY**2)
    primal, dual = _start(values[1:], penalties, position - low, high - position)
    count, best = len(penalties), (np.inf, position, dual[: len(penalties) - 1])
    for _ in range(ITERATIONS):
        curvature = here.hessian(np.append(1.0, dual[: count - 1])) + dual[count - 1] * ball
        newton = _Newton(values[1:], gradients, curvature, ball, primal, dual)
        gap = float(primal @ dual) / len(primal)
        if gap < TOLERANCE and newton.residual < TOLERANCE**0.5 and values[1:-1].max(initial=0) < TOLERANCE:
            return position, dual[: count - 1]
        _, by_primal, by_dual = newton.step(-primal * dual)
        reach = min(1.0, _room(primal, by_primal), _room(dual, by_dual))
        shrunk = float((primal + reach * by_primal) @ (dual + reach * by_dual)) / len(primal)
        target = max(gap * (shrunk / gap) ** 3, TOLERANCE / 10)
        move, by_primal, by_dual = newton.step(target - primal * dual - reach**2 * by_primal * by_dual)
        length = float(np.sqrt(move @ ball @ move))
        share = min(1 / max(1.0, length), TO_BOUNDARY * _room(primal, by_primal))
        position, primal = position + share * move, primal + share * by_primal
        dual = dual + min(1.0, TO_BOUNDARY * _room(dual, by_dual)) * by_dual
        values, gradients = _with_ball(here := rows(position), ball, position)
        # Without a line search it may circle on a rugged model, so the best point on the way is kept.
        merit = values[0] + PENALTY * np.maximum(values[1:-1], 0.0).sum()
        if values[-1] < FIRST_BARRIER and (merit < best[0] or gap < TOLERANCE):
            best = merit, position, dual[: count - 1]
        if gap < TOLERANCE and length < TOLERANCE**0.5:
            break
    return best[1:]


def _with_ball(rows: Rows, ball: Floats, position: Floats) -> tuple[Floats, Floats]:
    outwards = ball @ position
    return np.append(rows.values, (position @ outwards - 1) / 2), np.vstack([rows.gradients, outwards])


def _start(excess: Floats, penalties: Floats, below: Floats, above: Floats) -> tuple[Floats, Floats]:
    """Each row's distance from its limit, its slack, and the distances to the box; and their multipliers."""
    hopeless = excess > 1
    multipliers = np.where(hopeless, penalties / 2, FIRST_BARRIER / np.maximum(-excess, FIRST_BARRIER))
    multipliers[-1] = 1 + np.sqrt(hopeless.sum()) * PENALTY / 2
    clearances = np.maximum(-excess, FIRST_BARRIER)
    slacks = np.where(hopeless, excess + FIRST_BARRIER, FIRST_BARRIER / penalties)
    box = np.concatenate([below, above])
    barrier = clearances @ multipliers / len(excess)
    return (
        np.concatenate([clearances, slacks, box]),
        np.concatenate([multipliers, penalties - multipliers, barrier / box]),
    )


def _room(values: Floats, changes: Floats) -> float:
    """The share of the changes at which the first of the positive values reaches 0."""
    return float(1 / max((-changes / values).max(), TOLERANCE))


class _Newton:
    """The linearized optimality conditions, reduced to the unknowns u and factored."""

    def __init__(
        self, excess: Floats, gradients: Floats, curvature: Floats, ball: Floats, primal: Floats, dual: Floats
    ) -> None:
        count, self._jacobian, self._primal, self._dual = len(excess), gradients[1:], primal, dual
        self._count = count
        clearances, slacks, below, above = self._parts(primal)
        multipliers, spare, at_low, at_high = self._parts(dual)
        self._mismatch = excess + clearances - slacks
        self._imbalance = gradients[0] + multipliers @ self._jacobian - at_low + at_high
        self.residual = float(np.abs(self._imbalance / np.sqrt(ball.diagonal())).max())
        self._stiffness = 1 / (clearances / multipliers + slacks / spare)
        matrix = curvature + (self._jacobian.T * self._stiffness) @ self._jacobian
        matrix += np.diag(at_low / below + at_high / above)
        for extra in CONVEXIFICATIONS:
            self._factor, failed = lapack.dpotrf(matrix + extra * ball, lower=True)
            if not failed:
                return
        raise np.linalg.LinAlgError("the subproblem's Hessian is not finite")

    def step(self, changes: Floats) -> tuple[Floats, Floats, Floats]:
        """The moves of u, the primal and the dual unknowns that change their products by so much."""
        by_clearance, by_slack, _, _ = self._parts(changes / self._dual)
        _, _, by_low, by_high = self._parts(changes / self._primal)
        push = self._mismatch + by_clearance - by_slack
        right = by_low - by_high - self._imbalance - (self._stiffness * push) @ self._jacobian
        move = lapack.dpotrs(self._factor, right, lower=True)[0]
        pull = self._stiffness * (self._jacobian @ move + push)
        rows, box = slice(2 * self._count), slice(2 * self._count, None)
        primal, dual = np.empty((2, len(changes)))
        dual[rows], primal[box] = np.concatenate([pull, -pull]), np.concatenate([move, -move])
        primal[rows] = (changes[rows] - self._primal[rows] * dual[rows]) / self._dual[rows]
        dual[box] = (changes[box] - self._dual[box] * primal[box]) / self._primal[box]
        return move, primal, dual

    def _parts(self, stacked: Floats) -> list[Floats]:
        return [*stacked[: 2 * self._count].reshape(2, -1), *stacked[2 * self._count :].reshape(2, -1)]
