"""A noisy design's values: the means of what its runs told, and what the formulas make of those.

Noise would otherwise count as distance from a target. Where lists have no mean, a formula has its own.
"""

from typing import Any

import numpy as np

from asktell_server.problem.judging.goals import Goals
from asktell_server.values import Design, Values


class Means:
    def __init__(self, goals: Goals, design: Design) -> None:
        self._goals, self._design = goals, design
        self._positions = {curve.at for curve in goals.formulas.curves.values()}
        self._means: dict[str, tuple[Any, int]] = {}
        """Each with its number of runs. A declared value has a mean only if every run gave it."""
        self.runs = 0

    def add(self, values: Values) -> None:
        """Of one run, with its derived values."""
        self.runs += 1
        if self.runs == 1:
            self._means = {name: (np.array(value, dtype=float), 1) for name, value in values.items()}
            return
        for name, (mean, count) in list(self._means.items()):
            if name not in values:
                if name in self._goals.outputs.sizes or name in self._goals.formulas.derived:
                    del self._means[name]
                continue
            value = np.array(values[name], dtype=float)
            if value.shape != mean.shape or (name in self._positions and (value != mean).any()):
                del self._means[name]
            else:
                # In this form equal values give exactly that value, and so stay within a limit.
                with np.errstate(invalid="ignore"):
                    self._means[name] = mean + (value / (count + 1) - mean / (count + 1)), count + 1

    @property
    def values(self) -> Values:
        means = {name: mean.tolist() for name, (mean, _) in self._means.items()}
        return {**means, **self._goals.formulas.with_derived([self._design], [means])[0]}
