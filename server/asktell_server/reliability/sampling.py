"""A model's margins over a weighted sample of one design's parts, which is dense where they fail.

Plain draws would need millions of points at β = 4. Here the points come from a mixture: the parts' own
distribution, a wider one, and then in two rounds a unit normal about each *mode* of failure that the points
so far show. A point's weight is the parts' density over the whole mixture's (Cornuet et al. 2012).
"""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from asktell_server.cube import Floats, Ints
from asktell_server.numerics.spacing import squared_distances
from asktell_server.problem.space.distributions import LARGEST_SCORE
from asktell_server.reliability import tuning
from asktell_server.reliability.emulator import Emulator, joined
from asktell_server.reliability.responses import Band

LEAST_TAIL = 24
SAME_MODE, SPLIT_VARIANCE = 0.7, 1.5
MOST_CENTRES = 16
SWEEPS, CORNERS = 3, 4
_LINE = np.clip(special.ndtri(np.linspace(0, 1, 17)), -LARGEST_SCORE, LARGEST_SCORE)


@functools.lru_cache(16)
def normals(dimension: int, count: int, seed: int = 0) -> Floats:
    """Evenly spread standard normal points. Their first rows do not depend on `count`."""
    sobol = stats.qmc.Sobol(dimension, rng=np.random.default_rng([seed, dimension]))
    return np.asarray(special.ndtri(sobol.random_base2((count - 1).bit_length())[:count] + 2.0**-32))


@dataclass(frozen=True, eq=False)
class Sample:
    independent: Floats
    scores: Floats
    weights: Floats
    """They sum to 1."""
    margins: Band

    def quantile(self, margins: Floats, level: float) -> float:
        order = np.argsort(margins)
        weights = self.weights[order]
        return float(np.interp(level, np.cumsum(weights) - weights / 2, margins[order]))

    def tail(self, margins: Floats, least: float, most: float) -> tuple[float, float, Ints]:
        """A level, the margin there and the points below it. It is where the margin is 0, within bounds."""
        level = float(np.clip(self.weights @ (margins < 0), least, most))
        threshold = self.quantile(margins, level)
        return level, threshold, np.argsort(margins)[: max(int((margins <= threshold).sum()), LEAST_TAIL)]

    def modes(self, rows: Ints) -> list[tuple[float, Floats]]:
        """Clusters of those points, each with its share and its mean. Beyond a flat limit the variance is at
        most 1 in any direction, so a cluster is split where it is clearly more."""
        waiting, found, whole = [rows], list[tuple[float, Floats]](), self.weights[rows].sum()
        while waiting:
            rows = waiting.pop(0)
            weights = self.weights[rows] / self.weights[rows].sum()
            offsets = self.independent[rows] - (mean := weights @ self.independent[rows])
            variances, vectors = np.linalg.eigh((offsets * weights[:, None]).T @ offsets)
            chance = (1 + np.sqrt(len(mean) * weights @ weights)) ** 2
            if variances[-1] > SPLIT_VARIANCE * chance and len(found) + len(waiting) + 1 < tuning.MOST_MODES:
                side = offsets @ vectors[:, -1] > 0
                waiting += [rows[side], rows[~side]]
            else:
                found.append((float(self.weights[rows].sum() / whole), mean))
        return found


def size_for(emulator: Emulator, judging: bool) -> int:
    most, work = (
        (tuning.JUDGING_SAMPLE, tuning.JUDGING_WORK)
        if judging
        else (tuning.PLANNING_SAMPLE, tuning.PLANNING_WORK)
    )
    return int(np.clip(2 ** np.floor(np.log2(work / emulator.cost)), tuning.LEAST_SAMPLE, most))


def sample_of(
    emulator: Emulator, nominal: Floats, levels: Floats, size: int, cautions: tuple[int, ...]
) -> Sample:
    """`levels` has a row for each margin, with the bounds of its `tail`. Where those are 0, it has none."""
    root = emulator.study.inputs.scattered.root
    base, dimension = normals(len(root), size), len(root)
    centres, widths = np.zeros((2, dimension)), np.array([1.0, min(2.5, np.sqrt(1 + 12 / dimension))])
    counts = np.array([size // 8] * 2)
    points = base[: size // 4] * np.repeat(widths, counts)[:, None]
    margins = emulator.margins(nominal, points @ root)
    for more in (size // 4, size // 2, 0):
        logs = (
            -squared_distances(points, centres) / (2 * widths**2)
            + np.log(counts)
            - dimension * np.log(widths)
        )
        weights = np.exp(np.maximum(-(points**2).sum(axis=1) / 2 - special.logsumexp(logs, axis=1), -300))
        sample = Sample(points, points @ root, weights / weights.sum(), margins)
        if more:
            new = _centres(sample, levels, cautions)
            each: Ints = np.bincount(np.arange(more) % len(new))
            added = base[len(points) : len(points) + more] + np.repeat(new, each, axis=0)
            centres, widths = np.vstack([centres, new]), np.append(widths, np.ones(len(new)))
            counts, points = np.append(counts, each), np.vstack([points, added])
            margins = joined([margins, emulator.margins(nominal, added @ root)])
    return sample


def critical(sample: Sample, margins: Floats, columns: Ints, most: int = tuning.MOST_SIDES) -> Ints:
    """Those of the columns that come nearest to 0, in their own spreads."""
    least, middle = margins[:, columns].min(axis=0), sample.weights @ margins[:, columns]
    distances = least / np.maximum(middle - least, 1e-12 * np.abs(least) + 1e-200)
    return columns[np.lexsort((distances, -sample.weights @ (margins[:, columns] < 0)))[:most]]


def _centres(sample: Sample, levels: Floats, cautions: tuple[int, ...]) -> Floats:
    found: list[tuple[float, Floats]] = []
    for margins in map(sample.margins.at, cautions):
        free, fixed = (
            np.flatnonzero((levels[:, 1] > 0) & test)
            for test in (levels[:, 0] < levels[:, 1], levels[:, 0] == levels[:, 1])
        )
        for column in (*fixed, *critical(sample, margins, free)):
            level, _, rows = sample.tail(margins[:, column], *levels[column])
            found += [(level * share, mean) for share, mean in sample.modes(rows)]
    kept = np.empty((0, sample.independent.shape[1]))
    for _, mean in sorted(found, key=lambda mode: -mode[0]):
        if len(kept) < MOST_CENTRES and (np.linalg.norm(kept - mean, axis=1) > SAME_MODE).all():
            kept = np.vstack([kept, mean])
    return kept if len(kept) else np.zeros((1, kept.shape[1]))


def worst_parts(emulator: Emulator, nominal: Floats, sample: Sample, column: int, caution: int) -> Floats:
    """Of a bounded scatter, the scores of the local worst cases of one margin, by line searches from the
    sample's worst points."""
    shares, margins = special.ndtr(sample.scores), sample.margins.at(caution)[:, column].copy()
    count, starts = shares.shape[1], list[int]()
    while len(starts) < CORNERS and np.isfinite(margins.min()):
        starts.append(int(margins.argmin()))
        margins[np.abs(shares - shares[starts[-1]]).max(axis=1) < 0.45] = np.inf
    found = sample.scores[starts]

    def margins_at(scores: Floats) -> Floats:
        band = emulator.margins(nominal, scores.reshape(-1, count), band=bool(caution))
        return band.at(caution)[:, column].reshape(scores.shape[:-1])

    for _ in range(SWEEPS):
        moved = np.where(np.eye(count, dtype=bool)[:, None], _LINE[:, None], found[:, None, None])
        values = margins_at(moved)
        one = moved.reshape(len(found), -1, count)[
            np.arange(len(found)), values.reshape(len(found), -1).argmin(axis=1)
        ]
        options = np.array([found, one, _LINE[values.argmin(axis=2)]])
        found = options[margins_at(options).argmin(axis=0), np.arange(len(found))]
    return np.unique(found, axis=0)
