"""Allows for the way that a search's runs crowd about its optimum, and so flatter a model of the whole space.

Random designs are matched to their nearest runs. A run's weight is the share of them that it is nearest to,
and it is left out together with the runs that are nearer to it than they are. So it is predicted from as far
away as a new design would be, as in nearest neighbour distance matching (Milà et al. 2022).
"""

import functools
import itertools
from dataclasses import dataclass

import numpy as np

from asktell_server.cube import Axis, Floats, Ints
from asktell_server.numerics.spacing import remotest

BUFFER = 0.7
"""Of the distance to the random designs. In an even sample, most runs are then left out alone."""
MOST_HELD, KEPT_PROBES = 200, 400
MOST_WEIGHT = 5.0
"""In even weights, so that the verdict does not rest on one or two remote runs."""
UNEVEN = 1.7
"""The effective size of a random sample, under such weights, is less than its size by about this factor."""
THIN, UNSEEN = 0.15, 0.2
"""An axis is unexplored if the runs span less of it than the first, or miss more of it than the second."""
EVEN_SPAN, FLAT = 12**0.5, 1e-8
"""The range of an even spread in its standard deviations, and a variance that counts as none."""


def distances(axes: tuple[Axis, ...], a: Floats, b: Floats) -> Floats:
    """Euclidean, where two categories lie half an axis apart."""
    ordered = np.array([axis.ordered for axis in axes])
    u, v = a[:, ordered] - 0.5, b[:, ordered] - 0.5
    squares = (u**2).sum(axis=1)[:, None] + (v**2).sum(axis=1) - 2 * u @ v.T
    for column in np.flatnonzero(~ordered):
        squares += (a[:, None, column] != b[:, column]) / 4
    return np.asarray(np.sqrt(np.maximum(squares, 0.0)))


def spread_out(axes: tuple[Axis, ...], points: Floats, first: Ints, count: int, gap: float) -> Ints:
    """The first rows, and then each time the farthest from those taken, while that is `gap` or more."""
    ordered = np.array([axis.ordered for axis in axes])
    numbers, categories = points[:, ordered] - 0.5, points[:, ~ordered]
    norms = (numbers**2).sum(axis=1)

    def from_row(row: int) -> Floats:
        squares = (
            norms
            + norms[row]
            - 2 * (numbers @ numbers[row])
            + (categories != categories[row]).sum(axis=1) / 4
        )
        return np.asarray(np.maximum(squares, 0.0))

    gaps = functools.reduce(np.minimum, map(from_row, first.tolist()), np.full(len(points), np.inf))
    gaps[first] = -1.0
    others = itertools.takewhile(lambda found: found[1] >= gap**2, remotest(gaps, from_row))
    rows = itertools.chain(first.tolist(), (row for row, _ in others))
    return np.array(list(itertools.islice(rows, count)), dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Folds:
    rows: Ints
    """The runs that are predicted."""
    weights: Floats
    """They add up to 1."""
    near: list[Ints]
    """For each, the other runs that are left out with it."""
    probes: Floats
    """Some of the random designs."""
    effective_size: float
    """About how many evenly spread runs would tell as much of the region."""

    @staticmethod
    def of(axes: tuple[Axis, ...], points: Floats, probes: Floats) -> "Folds":
        """For a model of the region that the probes are drawn from."""
        if not len(points):
            return Folds(np.empty(0, dtype=np.int64), np.empty(0), [], probes[:KEPT_PROBES], 0.0)
        reach = distances(axes, probes, points)
        owners = reach.argmin(axis=1)
        counts = np.bincount(owners, minlength=len(points))
        rows = np.flatnonzero(counts)
        radii = BUFFER * np.bincount(owners, reach.min(axis=1))[rows] / counts[rows]
        weights = np.minimum(counts[rows], MOST_WEIGHT * counts[rows].mean())
        effective_size = min(float(UNEVEN * weights.sum() ** 2 / (weights**2).sum()), len(points))
        kept = np.unique(np.linspace(0, len(rows) - 1, MOST_HELD).round().astype(np.int64))
        rows, radii, weights = rows[kept], radii[kept], weights[kept]
        apart = distances(axes, points[rows], points)
        apart[np.arange(len(rows)), rows] = np.inf
        near = [np.flatnonzero(row <= radius + 1e-7) for row, radius in zip(apart, radii, strict=True)]
        return Folds(rows, weights / weights.sum(), near, probes[:KEPT_PROBES], effective_size)


def weighted_quantile(values: Floats, weights: Floats, share: float) -> Floats:
    """Of each column."""
    order = np.argsort(values, axis=0)
    reached = np.cumsum(weights[order], axis=0) >= share * weights.sum() * (1 - 1e-12)
    return np.asarray(
        np.take_along_axis(values, order, axis=0)[reached.argmax(axis=0), np.arange(values.shape[1])]
    )


def unexplored(axes: tuple[Axis, ...], points: Floats, probes: Floats) -> list[int]:
    """The axes that take part in a direction along which the runs hardly spread, though the probes do.

    Cross-validation cannot see this: where a variable never changed, no run that is left out tests it.
    """
    ordered = np.flatnonzero([axis.ordered for axis in axes])
    unseen = [
        column
        for column, axis in enumerate(axes)
        if not axis.ordered and np.isin(probes[:, column], points[:, column]).mean() < 1 - UNSEEN
    ]
    if not (len(ordered) and len(points)):
        return unseen
    ours, theirs = (part[:, ordered] - part[:, ordered].mean(axis=0) for part in (points, probes))
    variances, vectors = np.linalg.eigh(theirs.T @ theirs / len(theirs))
    whitener = vectors[:, variances > FLAT] / np.sqrt(variances[variances > FLAT])
    directions = whitener @ np.linalg.eigh((ours @ whitener).T @ (ours @ whitener))[1]
    thin = directions[:, np.ptp(ours @ directions, axis=0) < THIN * EVEN_SPAN]
    shares = ((thin / np.linalg.norm(thin, axis=0)) ** 2).sum(axis=1)
    return sorted([*unseen, *ordered[shares > shares.max() / 4].tolist()])
