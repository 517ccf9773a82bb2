"""Under noise, ranks designs by what their runs show, and not by how lucky those were.

The mean of n runs is given a margin of  t σ / √n,  against its limits and in its objective. σ is the noise,
from repeated runs. t is Student's quantile at 1 - risk / N, where N designs have n runs or more, as luck had
that many chances to favour one (Bonferroni). So a design that was confirmed has a small margin, and one of
a hundred single runs has a large one.
"""

from dataclasses import dataclass

import numpy as np

from asktell_server.algorithms.ranking import LARGEST
from asktell_server.algorithms.task import LARGEST_MARGIN, Results, Task
from asktell_server.cube import Bools, Floats, Ints

RISKS = 0.01, 0.2
"""For an objective and for a limit. A margin costs nothing in the first, and performance in the second."""
FREEDOM = 3, 10
"""The fewest degrees of freedom that give the noise, and how many are sought."""


@dataclass(frozen=True, eq=False)
class Noise:
    sizes: Floats
    """The standard deviation of one run, for each objective and then each constraint."""
    freedom: int

    def margins(self, counts: Ints) -> Floats:
        """A row for each of all the designs, which have these numbers of runs and one objective."""
        from scipy.special import stdtrit  # Late, as a server starts sooner without it.

        levels, places, shares = np.unique(counts, return_inverse=True, return_counts=True)
        quantiles = stdtrit(self.freedom, 1 - np.array(RISKS) / np.cumsum(shares[::-1])[::-1, None])
        kinds = (np.arange(len(self.sizes)) >= 1).astype(int)
        return np.asarray((quantiles / np.sqrt(levels)[:, None])[places][:, kinds] * self.sizes)


def noise_of(values: Floats, groups: Ints) -> Noise | None:
    """From runs of which those in one group are repeats. None if too few are.

    The largest and then the latest groups are taken, as the noise may be another far from the best design.
    """
    names, counts = np.unique(groups, return_counts=True)
    order = np.lexsort((names, counts))[::-1]
    order = order[(counts[order] > 1) & (np.cumsum(counts[order] - 1) - (counts[order] - 1) < FREEDOM[1])]
    if (freedom := int((counts[order] - 1).sum())) < FREEDOM[0]:
        return None
    squares, given = np.zeros((2, values.shape[1]))
    for name in names[order]:
        own = values[groups == name]
        own = np.where(np.isfinite(own), np.clip(own, -LARGEST, LARGEST), np.nan)
        own -= np.fmin.reduce(own)  # So that equal values give exactly 0.
        known = (~np.isnan(own)).sum(axis=0).clip(1)
        squares += np.nansum((own - np.nansum(own, axis=0) / known) ** 2, axis=0)
        given += known - 1
    return Noise(np.sqrt(squares / given.clip(1)), freedom)


def shown_to_hold(task: Task, designs: Results, margins: Floats) -> Bools:
    """A column for each constraint."""
    kept = np.minimum(margins[:, task.objectives :], LARGEST_MARGIN * (task.upper - task.lower))
    return np.asarray((designs.constraints >= task.lower + kept) & (designs.constraints <= task.upper - kept))


def surest(task: Task, designs: Results, margins: Floats) -> Bools:
    """The best of feasible designs with one objective. If none is shown to hold, all compete."""
    holding = shown_to_hold(task, designs, margins).all(axis=1)
    bounds = np.where(holding | ~holding.any(), designs.objectives[:, 0] + margins[:, 0], np.inf)
    return np.asarray(bounds == bounds.min())
