"""Minimizes a sum of squares of modelled residuals r(x) in a box, by the Levenberg-Marquardt method.

Fits are often so ill-conditioned that a quasi-Newton solver of the sum stalls. Each step here solves

    minimize  |r + J p|² + λ |p|²

over the coordinates that are not held at a bound, and then again for the curvature of r along p (geodesic
acceleration: Transtrum and Sethna 2012), which lets it follow a narrow curved valley in long strides.
"""

from collections.abc import Callable

import numpy as np

from asktell_server.cube import Bools, Box, Floats
from asktell_server.numerics.differences import slopes, stencil

ITERATIONS = 15
DAMPINGS = np.concatenate([[1e-20], np.geomspace(1e-10, 1, 6), [20.0]])[:, None]
"""λ, over the trace of JᵀJ. All are tried at once, as a batch costs little more than a point."""
AGREEMENT = 0.2
"""A step whose gain is within this share of the linear model's needs no correction for curvature."""


def least_squares(
    residuals: Callable[[Floats], Floats], start: Floats, box: Box, free: Bools, stalled: float
) -> Floats:
    """It ends at a step that gains less than the share `stalled` of all the gain so far, or that gains what
    the linear model promised to within that share, which leaves nothing for another."""
    low, high = np.minimum(box[0], start)[free], np.maximum(box[1], start)[free]
    point, gained = start, 0.0

    def moved(steps: Floats) -> Floats:
        points = np.tile(point, (len(steps), 1))
        points[:, free] = np.clip(point[free] + steps, low, high)
        return points

    for _ in range(ITERATIONS):
        points, spans = stencil(point, free)
        values = residuals(points)
        if np.isnan(values).any():
            break
        here, jacobian = values[0], slopes(values, spans)
        basis, triangle = np.linalg.qr(jacobian)
        steps, inverses = _steps(triangle, here @ basis, low - point[free], high - point[free])
        trials = moved(steps)
        changes = residuals(trials) - here
        gains, linear = _gains(here, changes), _gains(here @ basis, steps @ triangle.T).max()
        if abs(gains.max() - linear) > AGREEMENT * linear:
            curvature = np.nan_to_num(changes @ basis) - steps @ triangle.T
            bent = moved(steps - (inverses @ curvature[:, :, None])[:, :, 0])
            trials, gains = np.vstack([trials, bent]), np.append(gains, _gains(here, residuals(bent) - here))
        if gains.max() <= 0:
            break
        point, gained = trials[gains.argmax()], gained + gains.max()
        if gains.max() < stalled * gained or abs(gains.max() - linear) < stalled * linear:
            break
    return point


def _gains(residuals: Floats, changes: Floats) -> Floats:
    """By how much each row of changes lowers the sum of squares; 0 where it is undefined."""
    return np.asarray(np.nan_to_num(-2 * changes @ residuals - np.einsum("km,km->k", changes, changes)))


def _steps(jacobian: Floats, residuals: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """A step within the bounds for each damping, and the damped inverse of J on its free coordinates.

    A step goes as far as the first bound that it meets. That coordinate is held, and the rest solved again.
    """
    size = float(np.linalg.norm(jacobian)) or 1.0
    gradient = residuals @ jacobian
    held = np.tile(((low >= 0) & (gradient > 0)) | ((high <= 0) & (gradient < 0)), (len(DAMPINGS), 1))
    steps = np.zeros(held.shape)
    inverses = np.zeros((len(DAMPINGS), *jacobian.T.shape))
    going = np.arange(len(DAMPINGS))
    while len(going):
        # Most often all the dampings hold the same coordinates, and share one decomposition.
        distinct = going[:1] if (held[going] == held[going[0]]).all() else going
        left, singular, right = np.linalg.svd(jacobian / size * ~held[distinct, None], full_matrices=False)
        filtered = singular / (singular**2 + DAMPINGS[going]) / size
        inverses[going] = (
            (right.swapaxes(1, 2) * filtered[:, None]) @ left.swapaxes(1, 2) * ~held[going, :, None]
        )
        now = steps[going]
        targets = -(inverses[going] @ (residuals + (now * held[going]) @ jacobian.T)[:, :, None])[:, :, 0]
        moves = np.where(held[going], 0.0, targets - now)
        room = np.where(moves > 0, high, low) - now
        blocked = (np.abs(moves) > np.abs(room)) & ~held[going]
        shares = np.divide(np.abs(room), np.abs(moves), out=np.ones_like(room), where=blocked)
        share = shares.min(axis=1, keepdims=True)
        steps[going] = now + share * moves
        held[going] |= blocked & (shares == share)
        going = going[blocked.any(axis=1)]
    return steps, inverses
