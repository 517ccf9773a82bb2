"""Sobol indices of the models, by pick and freeze.

For two independent samples A and B, and A with variable i taken from B (Saltelli et al. 2010, table 2),

    total T_i = E[(f(A) - f(A_i))²] / 2V,    first order S_i = E[f(B) (f(A_i) - f(A))] / V

For a list, numerator and variance V are each summed over its items. Pairs count only if both designs are
in the region, so with a region that is no box the indices are approximate.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.stats import qmc

from asktell_server.algorithms.ranking import LARGEST
from asktell_server.analysis.emulator.output_models import Models
from asktell_server.analysis.emulator.validation import NORMAL_QUANTILE
from asktell_server.analysis.findings import Estimate, Importance
from asktell_server.cube import Bools, Floats
from asktell_server.problem.judging.outputs_table import Quantity

WORK, FEWEST, MOST = 1e7, 128, 4096
"""In covariances; and the least and greatest size of A."""
BLOCKS = 8
"""The sampling error is estimated from the scatter of this many parts of A."""
SHARED = 0.25
"""The error that the blocks share, and so do not show, in that of plain Monte Carlo."""
LEAST_PAIRS = 0.05
"""The share of them that must lie in the region."""
CROSS = 4.0
"""The factor on the cross term; see `Indices.importance`."""


@dataclass(frozen=True, eq=False)
class Region:
    names: Sequence[str]
    """Of the axes."""
    place: Callable[[Floats], Floats]
    """Turns uniform points of the cube into a sample of the region."""
    settle: Callable[[Floats], Floats]
    """Makes designs of points."""
    contains: Callable[[Floats], Bools]


@dataclass(frozen=True, eq=False)
class Indices:
    """Each array has a row for the total indices and one for the first-order ones, and a column an axis."""

    values: Floats
    errors: Floats
    """Standard errors of the sampling."""
    carriers: float
    """How many sampled designs the variance in effect comes from: their number over the kurtosis."""

    def importance(self, names: Sequence[str], r2: float, runs: int) -> Importance:
        """With intervals for a model that leaves the share u = 1 - R² unexplained.

        An index S of the model stands for (1 - u) S of the truth, plus whatever part of u is that variable's,
        plus a cross term between model and error, which is of the order √(S (1 - S) u / runs).
        """
        unexplained, values = float(np.clip(1 - r2, 0, 1)), self.values
        cross = CROSS * np.sqrt(values * (1 - values) * unexplained / runs)
        margin = NORMAL_QUANTILE * np.hypot(self.errors, cross)
        low = np.clip(values * (1 - unexplained) - margin, 0, values)
        high = np.clip(
            values * (1 - unexplained) + unexplained * np.array([[1.0], [0.5]]) + margin, values, 1
        )
        total, first = (
            {name: Estimate(*row) for name, row in zip(names, table.tolist(), strict=True)}
            for table in np.stack([values, low, high], axis=2)
        )
        return Importance(total, first)


def sobol_indices(
    models: Models, quantities: Sequence[Quantity], region: Region, clip: tuple[float, float] | None = None
) -> dict[str, Indices] | None:
    """None if the variables cannot be varied one at a time within the region. A quantity that does not vary
    there is left out."""
    dimension, columns = len(models.axes), np.zeros(models.table.shape[1], dtype=bool)
    for quantity in quantities:
        columns[quantity.columns] = True
    affordable = WORK / ((dimension + 2) * (models.cost(columns) + dimension))
    count = 2 ** int(np.log2(np.clip(affordable, FEWEST, MOST)))
    uniform = qmc.Sobol(2 * dimension, rng=0).random(count)
    a, b = region.place(uniform[:, 0::2]), region.place(uniform[:, 1::2])
    ends = np.cumsum([0, *(q.of(a[:1], np.ones((1, len(columns)))).shape[1] for q in quantities)])

    def evaluated(points: Floats) -> tuple[Floats, Bools]:
        designs = region.settle(points)
        table, inside = models.medians(designs, columns), region.contains(designs)
        values = np.hstack([quantity.of(designs, table) for quantity in quantities])
        values = np.clip(values, *(clip or (-LARGEST, LARGEST)))
        return np.where(inside[:, None], values, np.nan), inside

    def pooled(products: Floats) -> Floats:
        """The mean in each block, for each quantity."""
        sums = np.add.reduceat(products, ends[:-1], axis=1).reshape(BLOCKS, -1, len(quantities))
        known = ~np.isnan(sums)
        return np.asarray(np.nansum(sums, axis=1) * BLOCKS / np.maximum(known.sum(axis=(0, 1)), 1))

    (at_a, a_inside), (at_b, _) = evaluated(a), evaluated(b)
    both = np.concatenate([at_a, at_b])
    mean = np.nansum(both, axis=0) / np.maximum((~np.isnan(both)).sum(axis=0), 1)
    variances = (pooled((at_a - mean) ** 2) + pooled((at_b - mean) ** 2)) / 2
    parts = np.empty((2, dimension, BLOCKS, len(quantities)))
    for axis in range(dimension):
        mixed, inside = evaluated(np.where(np.arange(dimension) == axis, b, a))
        if (inside & a_inside).sum() < LEAST_PAIRS * max(a_inside.sum(), FEWEST):
            return None
        parts[:, axis] = pooled((mixed - at_a) ** 2) / 2, pooled((at_b - mean) * (mixed - at_a))
    sizes = np.add.reduceat(mean**2, ends[:-1])
    squares = np.nan_to_num(np.add.reduceat((both - mean) ** 2, ends[:-1], axis=1))
    return {
        quantity.name: _indices(parts[..., place], variances[:, place], squares[:, place])
        for place, quantity in enumerate(quantities)
        if variances[:, place].mean() > 1e-26 * sizes[place]
    }


def _indices(parts: Floats, variances: Floats, squares: Floats) -> Indices:
    """The squares are those of the deviations from the mean, in A and then in B."""
    variance, count = variances.mean(), len(squares) // 2
    values = parts.mean(axis=2) / variance
    errors = ((parts - values[:, :, None] * variances) / variance).std(axis=2, ddof=1) / np.sqrt(BLOCKS)
    # The total indices add up to at least 1, and the first-order ones to at most 1.
    total = np.clip(values[0] / np.clip(values[0].sum(), 1e-9, 1.0), 0, 1)
    first = np.clip(values[1], 0, total)
    return Indices(
        np.array([total, first / max(first.sum(), 1.0)]),
        np.hypot(errors, SHARED * np.sqrt(total * (1 - total) / count)),
        float(1 / ((squares / squares.sum()) ** 2).sum()),
    )
