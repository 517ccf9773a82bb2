"""Maximizes an acquisition function by sampling, which needs no gradient and takes any kind of variable."""

import numpy as np

from asktell_server import tuning
from asktell_server.algorithms.surrogate.fitted.snapshot import Acquisition, Snapshot
from asktell_server.cube import Box, Floats


def maximize(
    snapshot: Snapshot,
    acquisition: Acquisition | None,
    candidates: Floats,
    scale: float,
    box: Box | None = None,
) -> tuple[Floats, Floats]:
    """Scores the candidates, and samples about the best ever more closely. Returns all, best first."""
    thinning = snapshot.models.thinning
    points = candidates[::thinning]
    scores = snapshot.score(points, acquisition)
    for turn in range(tuning.ROUNDS if len(points) else 0):
        elite = points[np.argsort(-scores, kind="stable")[: tuning.ELITE]]
        # Their mean is often better than any of them, as their errors cancel.
        blend = np.where(snapshot.sampler.unordered, elite[0], elite.mean(axis=0))
        centres = np.vstack([elite, elite[:1], blend])
        fresh = snapshot.sampler.around(
            centres, 2 * tuning.CANDIDATES // (tuning.ROUNDS * thinning), scale / (1 + turn) ** 2, box
        )
        points, scores = joined(snapshot, acquisition, points, scores, fresh)
    order = np.argsort(-scores, kind="stable")
    return points[order], scores[order]


def joined(
    snapshot: Snapshot, acquisition: Acquisition | None, points: Floats, scores: Floats, fresh: Floats
) -> tuple[Floats, Floats]:
    """The points and their scores, with the fresh ones scored and added."""
    return np.concatenate([points, fresh]), np.concatenate([scores, snapshot.score(fresh, acquisition)])
