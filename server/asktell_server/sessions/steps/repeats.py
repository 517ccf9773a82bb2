"""Feeds an algorithm that only repeats itself with designs that have not been tried."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from asktell_server.algorithms.distinct import design_hashes, every_design, first_occurrences
from asktell_server.algorithms.sampling.region import allowed
from asktell_server.cube import Floats
from asktell_server.problem.rounding import Rounding
from asktell_server.sessions.catalogue import OpenSession
from asktell_server.sessions.results.history import history_of
from asktell_server.store.columns import design_key
from asktell_server.values import Design

BATCH = 256
RANDOM_BATCHES = 8
MOST_WALKED = 200_000
"""Designs gone through beyond the number of trials. Only constraints or rounding can rule out so many."""


def replace_repeats(
    session: OpenSession, points: Floats, rounding: Rounding, random: np.random.Generator
) -> Floats | None:
    """The points, with unseen ones in the place of repeats. None if the space is used up."""
    seen: set[bytes] = set()
    repeats = np.flatnonzero(np.logical_not(list(_novelty(session, rounding.decode(points), seen))))
    points, fed = points.copy(), 0
    for row, point in zip(repeats, _unseen_points(session, rounding, seen, random), strict=False):
        points[row] = point
        fed += 1
    return points if fed or len(repeats) < len(points) else None


def _novelty(session: OpenSession, designs: list[Design], seen: set[bytes]) -> Iterator[bool]:
    for design in designs:
        key = design_key(design)
        yield key not in seen and session.rows.trial_with_design(session.id, design) is None
        seen.add(key)


def _unseen_points(
    session: OpenSession, rounding: Rounding, seen: set[bytes], random: np.random.Generator
) -> Iterator[Floats]:
    task = session.problem.goals.task
    for batch in _candidates(session, random):
        distinct = batch[first_occurrences(design_hashes(task, batch))] if task.canonical else batch
        yield from itertools.compress(distinct, _novelty(session, rounding.decode(distinct), seen))


def _candidates(session: OpenSession, random: np.random.Generator) -> Iterator[Floats]:
    """Random points and then, since chance may miss the last few, every design of a finite space."""
    space, algebraic, task = (
        session.problem.space,
        session.problem.goals.algebraic,
        session.problem.goals.task,
    )
    if space.size > BATCH:
        for _ in range(RANDOM_BATCHES):
            yield task.sample(random, BATCH)
    if task.canonical:
        walked = 0
        for batch in every_design(task, random):
            yield batch[allowed(task, batch)]
            # A continuous variable leads on for ever, a few points at a time.
            walked += len(batch) if space.size < math.inf else max(len(batch), MOST_WALKED // 200)
            if walked > session.record.last_trial + MOST_WALKED:
                break
    if algebraic:
        yield from algebraic.remaining(random, lambda: _tried(session))
    elif space.size < 2**62 and not task.canonical:
        # In a space that is much larger than the history, one of its first points is sure to be new.
        numbers = random.permutation(int(min(space.size, 2 * session.record.last_trial + BATCH)))
        for first in range(0, len(numbers), BATCH):
            yield space.numbered_points(numbers[first : first + BATCH])


def _tried(session: OpenSession) -> Floats:
    results = history_of(session).history.results
    return results.points[~results.hints]
