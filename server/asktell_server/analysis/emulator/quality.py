"""How well a model predicts runs that it has not seen."""

from dataclasses import dataclass

import numpy as np

from asktell_server.algorithms.ranking import LARGEST
from asktell_server.analysis.emulator.output_models import HeldOut, Models
from asktell_server.cube import Floats
from asktell_server.problem.judging.outputs_table import Quantity

TRUSTED, LENIENCE = 0.6, 1 / 60
"""Variables are ranked where R², less its standard error, is at least the first. A few runs can be fitted by
chance, so it must also fall short of 1 by no more than the second for each run."""
USEFUL = 0.4
"""The R² from which predictions are given everywhere."""
LEAST_HELD = 5
WORST = -1.0


@dataclass(frozen=True, eq=False)
class Quality:
    r2: float
    """No less than WORST, as it matters little how much worse than their mean a model is."""
    doubt: float
    """Its standard error."""
    actual: Floats
    predicted: Floats
    """A row for each run, and a column for each item."""
    needed: float
    """For a ranking."""

    @property
    def least(self) -> float:
        return self.r2 - self.doubt

    @property
    def trusted(self) -> bool:
        return self.least >= self.needed

    def __str__(self) -> str:
        return f"cross-validated R² {self.r2:.2f}" + f" ± {self.doubt:.2f}" * (
            self.r2 >= self.needed > self.least
        )


def quality_of(quantity: Quantity, models: Models, held: HeldOut) -> Quality | None:
    """None if too few of the runs that were left out have the quantity, or it is the same in them all."""
    points, tables = (
        models.points[held.folds.rows],
        (models.table[held.folds.rows], held.predicted, held.tempered),
    )
    actual, *guesses = (quantity.of(points, table) for table in tables)
    known = ~np.isnan(actual).any(axis=1)
    if known.sum() < LEAST_HELD or not np.ptp(actual[known], axis=0).any():
        return None
    actual, weights = actual[known], held.folds.weights[known] / held.folds.weights[known].sum()
    mean = weights @ actual
    predicted, tempered = (np.where(np.isnan(guess[known]), mean, guess[known]) for guess in guesses)
    optimism = held.optimism[quantity.columns].max(initial=1.0)
    squares = optimism**2 * ((actual - np.clip(tempered, -LARGEST, LARGEST)) ** 2).sum(axis=1)
    error, variance = weights @ squares, weights @ ((actual - mean) ** 2).sum(axis=1)
    # An extreme run, such as an optimum, overstates the values in the part of the space that it stands for.
    anywhere = quantity.of(held.folds.probes, held.at_probes)
    if len(anywhere := anywhere[~np.isnan(anywhere).any(axis=1)]):
        variance = min(variance, np.clip(anywhere, -LARGEST, LARGEST).var(axis=0).sum() + error)
    with np.errstate(all="ignore"):
        r2, doubt = 1 - error / variance, np.linalg.norm(weights * (squares - error) / variance)
    return Quality(
        float(np.fmax(r2, WORST)),
        float(np.fmin(doubt, 1.0)),
        actual,
        np.clip(predicted, -LARGEST, LARGEST),
        max(TRUSTED, 1 - LENIENCE * len(models.points)),
    )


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


def quality_among_first(quantity: Quantity, models: Models) -> float | None:
    """R² of the first half of the runs, each predicted from all the others. None if they are alike."""
    rows = slice(len(models.points) // 2)
    actual, predicted = (
        quantity.of(models.points[rows], table[rows]) for table in (models.table, models.left_out)
    )
    known = ~np.isnan(actual + predicted).any(axis=1)
    if known.sum() < LEAST_HELD or not (variance := actual[known].var(axis=0).sum()):
        return None
    optimism = models.held_out.optimism[quantity.columns].max(initial=1.0)
    return float(
        max(1 - optimism**2 * ((actual - predicted)[known] ** 2).mean(axis=0).sum() / variance, WORST)
    )
