"""Keeps the search away from where runs crash (a hidden constraint).

`models.classifier` learns the boundary, and its value becomes one more constraint. This module decides
which crashes belong to such a region, and how far from it to stay.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog
from scipy.spatial.distance import cdist

from asktell_server import tuning
from asktell_server.algorithms.task import Results
from asktell_server.cube import Bools, Floats
from asktell_server.numerics.spacing import squared_distances

MEMORY = 100
"""How many of the newest runs say how likely a crash is."""


def random_failures(results: Results) -> Bools:
    """The crashes that struck at random, as those of a full disk do, and say nothing about their designs.

    Three accounts compete, by how well each predicted the newest runs from those before them: that no
    crashes are random, that some are, and that all are. Crashes that depend on the design lie nearer to
    other crashes than to runs that worked. That fails where the search follows a boundary closely, so
    none is random either if one smooth surface accounts for them better.
    """
    crashed, points = results.failed, results.points
    if not crashed.any() or crashed.all():
        return np.zeros(len(crashed), dtype=bool)
    rows = np.arange(len(crashed))[-MEMORY:]
    rates = (np.cumsum(crashed)[rows] - crashed[rows] + 1) / (rows + 2)
    gaps = cdist(points[rows], points, "sqeuclidean")
    regional = _chances(np.where(np.arange(len(crashed)) < rows[:, None], gaps, np.inf), crashed, rates)
    accounts = [regional, (regional + rates) / 2, rates]
    likelihoods = [np.log(np.where(crashed[rows], chance, 1 - chance)).sum() for chance in accounts]
    best, found = int(np.argmax(likelihoods)), crashed.copy()
    if best and _are_parted(points[rows], crashed[rows], likelihoods[best]):
        best = 0
    if best == 1:
        gaps = cdist(points[crashed], points, "sqeuclidean")
        gaps[np.arange(len(gaps)), np.flatnonzero(crashed)] = np.inf
        found[crashed] = _chances(gaps, crashed, crashed.mean()) < 1 / 2
    return found & bool(best)


def _are_parted(points: Floats, crashed: Bools, rival: float) -> bool:
    """Whether a plane or sphere parts the crashes from the rest, and that beats the rival log-likelihood.

    Its own is 1 over the number of ways in which such surfaces can part that many points (Cover 1965).
    """
    offsets = points - np.median(points, axis=0)
    features = np.column_stack([np.ones(len(points)), offsets, (offsets**2).sum(axis=1)])
    ways = 2 * sum(math.comb(len(points) - 1, k) for k in range(features.shape[1]))
    if -math.log(ways) < rival:
        return False
    sides = np.where(crashed, -1.0, 1.0)[:, None] * features
    return bool(linprog(np.zeros(sides.shape[1]), sides, -np.ones(len(sides)), bounds=(None, None)).success)


def _chances(gaps: Floats, crashed: Bools, rates: Floats | float) -> Floats:
    """That each run crashes: the usual odds, times its squared distance from a working run over a crash's."""
    working, failing = (gaps[:, rows].min(axis=1) for rows in (~crashed, crashed))
    known = np.isfinite(working + failing) & (working + failing > 0)
    odds, against = rates * np.where(known, working, 1.0), (1 - rates) * np.where(known, failing, 1.0)
    return np.asarray(np.clip(odds / (odds + against), tuning.CRASH_DOUBT, 1 - tuning.CRASH_DOUBT))


@dataclass(frozen=True)
class Avoidance:
    limit: float
    reach: float

    def allows(self, points: Floats, results: Results) -> Bools:
        """Which points are near enough to a run that worked. The classifier may be too coarse."""
        gaps = np.sqrt(squared_distances(points, results.points))
        working, crashed = (
            gaps[:, rows].min(axis=1, initial=np.inf) for rows in (~results.failed, results.failed)
        )
        return np.asarray(working <= self.reach * (working + crashed))


def avoidance(crashed: Bools) -> Avoidance:
    """The more of the newest runs crashed, the farther from the boundary the search stays."""
    count = np.count_nonzero(crashed[-MEMORY:])
    limit, reach = (
        np.interp(count, tuning.CRASH_COUNTS, ends) for ends in (tuning.CRASH_LIMITS, tuning.CRASH_REACHES)
    )
    return Avoidance(float(limit), float(reach))
