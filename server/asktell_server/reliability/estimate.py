"""The reliability of one design: by a model that has passed its validation, or else by plain draws.

The ends of a model's interval count the parts as if each margin were at the same end of its band
(Schöbi, Sudret and Marelli 2017), and add the error of the sample.
"""

import functools

import numpy as np

from asktell_server.cube import Bools, Ints
from asktell_server.errors import quoted
from asktell_server.problem.definition import Objective
from asktell_server.problem.judging.reliabilities import HIGHEST
from asktell_server.reliability import tuning
from asktell_server.reliability.emulator import Emulator
from asktell_server.reliability.findings import Interval
from asktell_server.reliability.plain import counted_share
from asktell_server.reliability.sampling import Sample, critical, sample_of, size_for, worst_parts

NORMAL_QUANTILE = 1.6449
RAREST = 1e-6
"""A limit that fails more seldom is sampled no more closely."""
NEGLIGIBLE = (1 - HIGHEST) / 3
GRADIENTS, STEP = 96, 0.2


def failing_share(objective: Objective) -> float | None:
    """Of the parts, those that are worse than its quantile."""
    if objective.quantile is None:
        return None
    return objective.quantile if objective.maximize else 1 - objective.quantile


class Modelled:
    """What one emulator says of its design's parts."""

    def __init__(self, emulator: Emulator, judging: bool) -> None:
        self.emulator, self._nominal, self._study = emulator, emulator.about.nominal, emulator.study
        self._goals = self._study.problem.definition.objectives
        self.counted = emulator.columns_of(frozenset(self._study.responses.counted))
        levels = np.zeros((len(emulator.names), 2))
        levels[self.counted] = RAREST, 1 / 2
        for column, objective in enumerate(self._goals):
            levels[column] = failing_share(objective) or 0.0
        self.sample: Sample = sample_of(emulator, self._nominal, levels, size_for(emulator, judging), (0, 1))

    def failures(self, columns: Ints, caution: int = 0) -> Bools:
        return np.asarray((self.sample.margins.at(caution)[:, columns] < 0).any(axis=1))

    def failing(self, columns: Ints, with_error: bool = True) -> Interval:
        """The share of the parts that break any of those sides."""
        weights, found = self.sample.weights, []
        for caution in (0, -1, 1):
            share = float(weights @ (failed := self.failures(columns, caution)))
            error = with_error * float(np.linalg.norm(weights * (failed - share)))
            found.append(float(np.clip(share + caution * NORMAL_QUANTILE * error, 0, 1)))
        if with_error and len(self.strays) and len(self.emulator.names) - 1 in columns:
            chance = counted_share(len(self.strays), int(self.emulator.about.near.sum())).high
            found[2] += chance * (1 - found[2])
        return Interval(*found)

    def worst(self, column: int, caution: int) -> float:
        """The least margin of a bounded scatter."""
        scores = worst_parts(self.emulator, self._nominal, self.sample, column, caution)
        return float(self.emulator.margins(self._nominal, scores).at(caution)[:, column].min())

    def never_fails(self, columns: Ints) -> bool:
        nearest = critical(self.sample, self.sample.margins.low, columns, 4 * tuning.MOST_SIDES)
        return not self.failures(columns, 1).any() and all(self.worst(c, 1) >= 0 for c in nearest.tolist())

    def statistic(self, column: int) -> Interval:
        """Of an objective, in its own sign."""
        objective, sample, band = self._goals[column], self.sample, self.sample.margins
        share, ends = failing_share(objective), [band.at(caution)[:, column] for caution in (0, 1, -1)]
        if objective.statistic == "std":
            spread = float(np.sqrt(sample.weights @ (ends[0] - sample.weights @ ends[0]) ** 2))
            error = float(np.sqrt(sample.weights @ (ends[2] - ends[1]) ** 2)) / 2
            return Interval(spread, max(spread - error, 0.0), spread + error)
        if share is None:
            mid, low, high = (float(sample.weights @ margins) for margins in ends)
        elif share:
            mid, low, high = (sample.quantile(margins, share) for margins in ends)
        else:
            mid, low, high = (self.worst(column, caution) for caution in (0, 1, -1))
        low, high = min(low, mid), max(high, mid)
        return Interval(mid, low, high) if objective.maximize else Interval(-mid, -high, -low)

    def importance(self) -> dict[str, float]:
        """The mean squares of the unit gradient, by the scores, of the limit that each failed part breaks."""
        sample, names = self.sample, self._study.inputs.scattered.names
        masses = np.cumsum(sample.weights * self.failures(self.counted))
        if not masses[-1]:
            return {}
        rows = np.searchsorted(masses, masses[-1] * (np.arange(GRADIENTS) + 0.5) / GRADIENTS)
        columns = self.counted[(sample.margins.mid[rows][:, self.counted] < 0).argmax(axis=1)]
        steps = STEP * np.vstack([np.eye(len(names)), -np.eye(len(names))])
        scores = (sample.scores[rows, None] + steps).reshape(-1, len(names))
        margins = self.emulator.margins(self._nominal, scores, band=False).mid.reshape(
            GRADIENTS, 2, len(names), -1
        )
        squares = np.diff(margins[np.arange(GRADIENTS), :, :, columns], axis=1)[:, 0] ** 2
        shares = (squares / (squares.sum(axis=1, keepdims=True) + 1e-300)).sum(axis=0)
        return (
            {names[i]: float(shares[i] / shares.sum()) for i in np.argsort(-shares)} if shares.any() else {}
        )

    @functools.cached_property
    def fault(self) -> str:
        """Why the model cannot be relied on; empty if it can. An output that is several of its errors from
        its limits need not be well predicted. One error would not do, as noise has tails."""
        emulator, responses = self.emulator, self._study.responses
        columns = [c for c, objective in enumerate(self._goals) if objective.is_over_the_scatter]
        mid, low = (self.sample.margins.at(caution)[:, self.counted] for caution in (0, 1))
        risks = self.sample.weights @ (mid < tuning.CLEAR * (mid - low))
        columns += self.counted[risks > NEGLIGIBLE].tolist()
        read = np.unique([c for column in columns for c in responses.read_by(column)]).astype(np.int64)
        unexplained = np.zeros(len(emulator.validation.unexplained))
        unexplained[read] = emulator.validation.unexplained[read]
        for name, block in responses.blocks.items():
            if (share := float(unexplained[block].max())) > tuning.POOR:
                if np.isinf(share):
                    return f"too few runs have given {quoted(name)}"
                return (
                    f"the model of {quoted(name)} fails its validation (cross-validated R²"
                    f" {max(1 - share, 0):.2f}),"
                    " as that of an output with jumps or noise does"
                )
        crashes, near = emulator.model.crashes, emulator.about.near[emulator.model.rows]
        return "the runs crash in no pattern that a model can learn" * bool(
            crashes and crashes.are_random(near)
        )

    @functools.cached_property
    def strays(self) -> Ints:
        """The study's rows of a few crashes near the design that may have struck by chance."""
        model, about = self.emulator.model, self.emulator.about
        if model.crashes is None:
            return model.rows[:0]
        return model.rows[model.crashes.strays(about.near[model.rows])]
