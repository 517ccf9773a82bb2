"""How well a model predicts runs that it has not seen."""

from dataclasses import dataclass

import numpy as np

from asktell_server.analysis.quantities import Quantity
from asktell_server.analysis.standing import LARGEST
from asktell_server.analysis.validation import HeldOut, Models
from asktell_server.cube import Floats

TRUSTED = 0.6
"""The R² from which variables are ranked."""
USEFUL = 0.4
"""The R² from which predictions are given everywhere."""
LEAST_HELD = 5
WORST = -1.0


@dataclass(frozen=True, eq=False)
class Quality:
    r2: float
    """No less than WORST, as it matters little how much worse than their mean a model is."""
    actual: Floats
    predicted: Floats
    """A row for each run, and a column for each item."""


def quality_of(quantity: Quantity, models: Models, held: HeldOut) -> Quality | None:
    """None if too few of the runs that were left out have the quantity, or it is the same in them all."""
    points = models.points[held.folds.rows]
    actual, predicted = (
        quantity.of(points, models.table[held.folds.rows]),
        quantity.of(points, held.predicted),
    )
    known = ~np.isnan(actual).any(axis=1)
    if known.sum() < LEAST_HELD or not np.ptp(actual[known], axis=0).any():
        return None
    actual, predicted, weights = actual[known], predicted[known], held.folds.weights[known]
    mean = np.average(actual, axis=0, weights=weights)
    predicted = np.where(np.isnan(predicted), mean, np.clip(predicted, -LARGEST, LARGEST))
    error, variance = (weights @ ((actual - other) ** 2).sum(axis=1) for other in (predicted, mean))
    optimism = held.optimism[quantity.columns].max(initial=1.0)
    error *= optimism**2
    # An extreme run, such as an optimum, overstates the values in the part of the space that it stands for.
    anywhere = quantity.of(held.folds.probes, held.at_probes)
    if len(anywhere := anywhere[~np.isnan(anywhere).any(axis=1)]):
        variance = min(variance, anywhere.var(axis=0).sum() + error)
    with np.errstate(all="ignore"):
        return Quality(float(np.fmax(1 - error / variance, WORST)), actual, predicted)


def rank_quality(quantity: Quantity, models: Models) -> float:
    """R² of the ranks of the runs themselves, each predicted from all the others. A few wild values do not
    lower it, and crowding raises it: it shows whether the model is of use among the runs."""
    actual, predicted = quantity.of(models.points, models.table), quantity.of(models.points, models.left_out)
    known = ~np.isnan(actual).any(axis=1)
    errors = spread = 0.0
    for true, guessed in zip(actual[known].T, predicted[known].T, strict=True):
        ranks, guessed_ranks = (np.searchsorted(np.sort(true), values) for values in (true, guessed))
        errors, spread = errors + ((ranks - guessed_ranks) ** 2).sum(), spread + len(ranks) * ranks.var()
    optimism = models.held_out.optimism[quantity.columns].max(initial=1.0)
    return float(1 - optimism**2 * errors / spread) if spread else WORST
