"""The region that the algebraic constraints allow, as the sampling methods need it."""

import numpy as np

from asktell_server.algorithms.task import Task
from asktell_server.cube import Bools, Floats

MOST_CELLS = 2_000_000
"""Coordinates drawn at a time, to be filtered."""
SURVEY, FEWEST_HITS = 8192, 8
"""A region is thin if it has fewer of the survey's points: about a thousandth of the cube."""
THIN_BATCH, CANDIDATES, MOST_AVOIDED = 256, 8, 2048


def allowed(task: Task, points: Floats) -> Bools:
    """Which points keep the algebraic constraints as they are."""
    if task.algebraic is None or not len(points):
        return np.ones(len(points), dtype=bool)
    return task.algebraic.legal(points)


def allowed_share(task: Task) -> float:
    """Of the cube's volume. It is 0 for a region too thin for rejection sampling, such as an equality's."""
    if task.algebraic is None:
        return 1.0
    survey = np.random.default_rng(0).random((min(SURVEY, MOST_CELLS // task.dimension), task.dimension))
    hits = np.count_nonzero(allowed(task, survey))
    return float(hits / len(survey)) if hits >= FEWEST_HITS else 0.0


def spread_in_thin_region(task: Task, random: np.random.Generator, known: Floats, count: int) -> Floats:
    """Best-candidate sampling: each design is the most remote of a few that are projected into the region.

    The most remote of very many would always lie on its edge.
    """
    avoided = known[random.permutation(len(known))[:MOST_AVOIDED]]
    pool = random.permutation(task.snapped(task.sample(random, count * CANDIDATES)))
    gaps = np.full(len(pool), np.inf)
    chosen: list[Floats] = []
    for point in avoided:
        gaps = np.minimum(gaps, ((pool - point) ** 2).sum(axis=1))
    for first in range(0, len(pool), CANDIDATES):
        chosen.append(pool[first + np.argmax(gaps[first : first + CANDIDATES])])
        gaps = np.minimum(gaps, ((pool - chosen[-1]) ** 2).sum(axis=1))
    return np.array(chosen)
