"""Which combinations of parameters a fit determines, from the singular values of an estimated Jacobian.

The columns of J are scaled to length 1, so that units do not matter. Each right singular vector v is then

    determined   if the error of J v is a small share of J v;
    null         if J v, with its error, is so short that v may change by many ranges within the scatter;
    unresolved   otherwise: the runs do not show which it is.

An error in J lengthens a short J v, so taking it at its word would make a standard error too small.
"""

from dataclasses import dataclass

import numpy as np

from asktell_server.cube import Bools, Floats

TOLERANCE = 0.07
"""The largest expected error of J v, as a share of it."""
SAFETY = 2.0
"""Expected errors that are added to J v before it counts as null."""
NULL_RANGES, NEGLIGIBLE = 3.0, 1e-5
"""J v is null if v's standard error is this many ranges or, where data are exact, if it is this short."""
MEMBER = 0.02
"""A parameter with a larger component in a direction takes part in it."""


@dataclass(frozen=True, eq=False)
class Directions:
    groups: list[list[int]]
    """The parameters that null directions join."""
    unresolved: Bools
    """The parameters that take part in an unresolved direction."""
    rank: int
    """The number of determined directions, to which the rest refers."""
    root: Floats
    """R, with RᵀR = (JᵀJ)⁻¹."""
    step: float
    """The longest move in the Gauss-Newton step p."""
    offset: float
    """|J p|."""
    least_sum: float
    """|r + J p|²."""


def directions(jacobian: Floats, error: Floats, residuals: Floats) -> Directions:
    """`error` is E[δJᵀ δJ], and a parameter's range is 1."""
    count, size = jacobian.shape
    lengths, doubts = np.linalg.norm(jacobian, axis=0), np.sqrt(np.abs(error.diagonal()))
    least_effect = float(np.linalg.norm(residuals)) / np.sqrt(count) / NULL_RANGES
    idle = lengths + SAFETY * doubts <= max(least_effect, NEGLIGIBLE * lengths.max())
    scales = np.divide(1.0, lengths + doubts, out=np.zeros(size), where=~idle)
    # Rows of zeros give a direction to each parameter, however few the residuals.
    padded = np.vstack([jacobian * scales, np.zeros((size, size))])[:, ~idle]
    left, singular, right = np.linalg.svd(padded, full_matrices=False)
    vectors = np.zeros((len(singular), size))
    vectors[:, ~idle] = right
    moves = vectors * scales
    errors = np.sqrt(np.abs(((moves @ error) * moves).sum(axis=1)))
    bounds = singular + SAFETY * errors
    null = (bounds <= least_effect * np.abs(moves).max(axis=1)) | (bounds < NEGLIGIBLE)
    determined = ~null & (errors < TOLERANCE * singular)
    unresolved = np.linalg.norm(vectors[~null & ~determined], axis=0) > MEMBER
    # If nothing is determined, the runs may be too close together to show anything but noise.
    unresolved |= jacobian.any() and not determined.any()
    groups = sorted([[int(place)] for place in np.flatnonzero(idle)] + _joined(vectors[null]))
    inverse, basis = moves[determined] / singular[determined, None], left[:count, determined]
    along = residuals @ basis
    return Directions(
        groups,
        unresolved,
        len(along),
        inverse,
        float(np.abs(along @ inverse).max()),
        float(np.linalg.norm(along)),
        float(((residuals - basis @ along) ** 2).sum()),
    )


def _joined(vectors: Floats) -> list[list[int]]:
    """The blocks of the projection on their span, which does not depend on how that is split into vectors."""
    members = np.linalg.norm(vectors, axis=0) > MEMBER
    unit = np.divide(vectors, np.linalg.norm(vectors, axis=0), out=np.zeros_like(vectors), where=members)
    linked = np.abs(unit.T @ unit) > MEMBER
    for _ in range(len(members).bit_length()):
        linked = linked @ linked
    return [np.flatnonzero(row).tolist() for row in np.unique(linked[members], axis=0)]
