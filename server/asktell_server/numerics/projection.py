"""Moves points of the unit cube a short way, to where given functions lie within their limits."""

from collections.abc import Callable

import numpy as np

from asktell_server.cube import Bools, Floats

ITERATIONS = 40
DIFFERENCE = 1e-7
INSET = 1e-9
"""How far inside a limit it aims, as a distance in the cube, so that rounding does not leave it outside."""
MOST_CELLS = 4_000_000


def project(
    function: Callable[[Floats], Floats], points: Floats, free: Bools, lower: Floats, upper: Floats
) -> Floats:
    """Gauss-Newton steps of least length, for all points at once. Only the `free` coordinates move.

    `function` maps points to a column of values for each pair of limits. The caller checks who has arrived.
    """
    points, columns = points.copy(), np.flatnonzero(free)
    batch = max(1, MOST_CELLS // ((len(columns) + 1) * max(points.shape[1], len(lower))))
    for first in range(0, len(points) if len(columns) else 0, batch):
        rows = np.arange(first, min(first + batch, len(points)))
        held = np.zeros((len(points), len(lower)), dtype=bool)
        for _ in range(ITERATIONS):
            with np.errstate(all="ignore"):
                steps, held[rows] = _steps(function, points[rows], columns, lower, upper, held[rows])
            points[np.ix_(rows, columns)] = np.clip(points[np.ix_(rows, columns)] + steps, 0.0, 1.0)
            rows = rows[np.abs(steps).max(axis=1) > INSET / 1000]
            if not len(rows):
                break
    return points


def _steps(
    function: Callable[[Floats], Floats],
    points: Floats,
    columns: np.ndarray,
    lower: Floats,
    upper: Floats,
    held: Bools,
) -> tuple[Floats, Bools]:
    """Also returns which limits were missed. Those stay put in the next step, or two would take turns."""
    count, inner = len(points), points[:, columns]
    nudges = np.where(inner > 0.5, -DIFFERENCE, DIFFERENCE)
    probes = np.repeat(points[:, None], len(columns) + 1, axis=1)
    probes[:, np.arange(len(columns)) + 1, columns] += nudges
    values = function(probes.reshape(-1, points.shape[1])).reshape(count, len(columns) + 1, -1)
    slopes = np.nan_to_num(
        (values[:, 1:] - values[:, :1]) / nudges[:, :, None], posinf=0.0, neginf=0.0
    ).swapaxes(1, 2)
    sizes = np.linalg.norm(slopes, axis=2)
    inset = np.minimum(INSET * sizes, (upper - lower) / 2)
    gaps = np.nan_to_num(
        (np.clip(values[:, 0], lower + inset, upper - inset) - values[:, 0]) / sizes, posinf=0.0, neginf=0.0
    )
    gaps = np.clip(gaps, -1.0, 1.0)
    missed = np.abs(gaps) > INSET / 1000
    normals = np.nan_to_num(slopes / sizes[:, :, None]) * (missed | held | (lower == upper))[:, :, None]
    # A coordinate on a bound that the step would push outwards is left out of a second try.
    for _ in range(2):
        gram = normals @ normals.swapaxes(1, 2) + 1e-10 * np.eye(len(lower))
        steps = (np.linalg.solve(gram, gaps[:, :, None]).swapaxes(1, 2) @ normals)[:, 0]
        blocked = ((inner <= 0) & (steps < 0)) | ((inner >= 1) & (steps > 0))
        if not blocked.any():
            break
        normals = normals * ~blocked[:, None, :]
    return steps / np.maximum(1.0, np.abs(steps).max(axis=1, keepdims=True)), missed
