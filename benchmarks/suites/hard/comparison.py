"""When one optimizer is tied with another: on large problems by the score, and elsewhere by digits."""

from collections.abc import Iterable

import numpy as np

from asktell.problems._fronts import Array
from benchmarks.harness.results import Run
from benchmarks.suites.hard.problems import CASES, FAMILIES
from benchmarks.suites.hard.suite import SUITE
from benchmarks.suites.small_budget.comparison import Comparison, grouped

LEVEL_IN_DIGITS = 0.3
MOST_DIGITS = {"valleys": 10, "awkward": 5}
"""More counts for nothing. The awkward kinds ask only whether the search gets there."""


def family_of(name: str) -> str:
    return next(family for family, cases in FAMILIES.items() if name in cases)


def control_of(optimizer: str) -> str:
    """The name under which an optimizer's runs of a case's control are stored."""
    return f"{optimizer}-control"


class DigitsComparison(Comparison):
    def digits(self, optimizer: str) -> float:
        return float(np.median(self.digits_by_run(optimizer)))

    def digits_by_run(self, optimizer: str) -> Array:
        """By how many powers of ten each run cut a random design's distance from the optimum."""
        gaps = (self.losses(optimizer)[:, -1] - self.best_known) / (
            CASES[self.name].typical - self.best_known
        )
        return -np.log10(gaps.clip(min=10.0 ** -MOST_DIGITS[family_of(self.name)]))

    @property
    def best_peer(self) -> str:
        return max(self.peers, key=lambda peer: (self.digits(peer), -self.loss(peer)))

    def verdict(self, optimizer: str, rival: str) -> str:
        ours, theirs = self.digits(optimizer), self.digits(rival)
        if ours == theirs or abs(ours - theirs) <= LEVEL_IN_DIGITS:
            return "tied"
        return "better" if ours > theirs else "worse"


def comparisons(runs: Iterable[Run]) -> dict[str, Comparison]:
    return {
        name: (DigitsComparison if family_of(name) in MOST_DIGITS else Comparison)(name, stored, SUITE)
        for name, stored in grouped(runs, SUITE).items()
    }
