"""Medians of stored runs, and when one counts as tied with another."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from asktell.problems._fronts import Array
from benchmarks.harness import results
from benchmarks.harness.tables import number, table
from benchmarks.suites.small_budget.suite import SUITE, Suite

LEVEL_OF_VALUE, LEVEL_OF_GAP = 1e-4, 5e-3
SHARES = 0.25, 0.5, 1.0


@dataclass(frozen=True)
class Comparison:
    """The runs of one problem. A loss is a score turned so that lower is better, or inf for none."""

    name: str
    runs: dict[str, list[results.Run]]
    suite: Suite = SUITE

    @property
    def sign(self) -> int:
        return 1 if len(self.suite.problems[self.name].objectives) == 1 else -1

    @property
    def best_known(self) -> float:
        return self.suite.problems[self.name].optimum if self.sign > 0 else -1.0

    @property
    def peers(self) -> list[str]:
        return [peer for peer in self.suite.peers if peer in self.runs]

    @property
    def best_peer(self) -> str:
        return min(self.peers, key=self.loss)

    def after(self, share: float) -> Self:
        """As if every run had been stopped at that share of the budget."""
        count = round(share * self.suite.budgets[self.name])
        runs = {
            name: [replace(run, curve=run.curve[:count]) for run in own] for name, own in self.runs.items()
        }
        return replace(self, runs=runs, suite=replace(self.suite, budgets={self.name: count}))

    def losses(self, optimizer: str) -> Array:
        """A row for each run. One that ended early keeps its last score."""
        runs = self.runs[optimizer]
        length = max(self.suite.budgets[self.name], *(len(run.curve) for run in runs))
        curves = [run.curve + [run.score] * (length - len(run.curve)) for run in runs]
        return np.array([[np.inf if s is None else self.sign * s for s in curve] for curve in curves])

    def curve(self, optimizer: str) -> Array:
        return np.median(self.losses(optimizer), axis=0)

    def loss(self, optimizer: str) -> float:
        return float(self.curve(optimizer)[-1])

    def tolerance(self, loss: float) -> float:
        """0.01% of the value, or 0.5% of the gap to the best known from random search, if it scored."""
        gap = self.loss("random") - self.best_known if "random" in self.runs else np.inf
        return max(LEVEL_OF_VALUE * abs(loss), LEVEL_OF_GAP * gap if np.isfinite(gap) else 0.0)

    def verdict(self, optimizer: str, rival: str) -> str:
        ours, theirs = self.loss(optimizer), self.loss(rival)
        if ours == theirs or (np.isfinite(theirs) and abs(ours - theirs) <= self.tolerance(theirs)):
            return "tied"
        return "better" if ours < theirs else "worse"

    def evaluations_to_match(self, optimizer: str, rival: str) -> float:
        """After how many the median is tied with the rival's last; inf if never."""
        curve, theirs = self.curve(optimizer), self.loss(rival)
        matched = np.isfinite(curve) & (curve <= theirs + self.tolerance(theirs))
        return float(np.argmax(matched) + 1) if matched.any() else np.inf


def grouped(runs: Iterable[results.Run], suite: Suite) -> dict[str, dict[str, list[results.Run]]]:
    """By problem, then by optimizer."""
    groups: dict[str, dict[str, list[results.Run]]] = {name: {} for name in suite.problems}
    for run in runs:
        groups[run.problem].setdefault(run.optimizer, []).append(run)
    return groups


def comparisons() -> dict[str, Comparison]:
    runs = results.load(results.OUR_RESULTS) + results.load()
    return {name: Comparison(name, stored) for name, stored in grouped(runs, SUITE).items()}


def median(comparison: Comparison, optimizer: str) -> str:
    if optimizer not in comparison.runs:
        return "–"
    return f"{number(comparison.sign * comparison.loss(optimizer))} ({len(comparison.runs[optimizer])})"


def by_share(groups: dict[str, list[Comparison]], ours: str) -> str:
    """How often we are better than the best peer, tied and worse, at each of the SHARES."""

    def tally(chosen: list[Comparison]) -> str:
        verdicts = [c.verdict(ours, c.best_peer) for c in chosen]
        return ", ".join(str(verdicts.count(verdict)) for verdict in ("better", "tied", "worse"))

    rows = [
        [title, *(tally([c.after(share) for c in chosen]) for share in SHARES)]
        for title, chosen in groups.items()
    ]
    return table(["Better, tied, worse", "After a quarter", "Half", "All of the budget"], rows)


def marked(verdict: str) -> str:
    return "**worse**" if verdict == "worse" else verdict
