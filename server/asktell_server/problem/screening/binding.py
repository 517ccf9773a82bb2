"""Finds the cases that bind: for each objective and limit, those that have been the worst where it mattered.

A search need model no others (the active set of an exchange method, Blankenship and Falk 1976), and of those
it need run only the ones that may be the worst at its next design.
"""

import functools
from typing import TYPE_CHECKING

import numpy as np

from asktell_server import case_tuning
from asktell_server.algorithms.ranking import LARGEST
from asktell_server.cube import Floats, Ints
from asktell_server.numerics.spacing import ladder
from asktell_server.problem.judging.case_dataset import CaseDataset
from asktell_server.problem.judging.cases import RunGoal, Side
from asktell_server.problem.screening.likeness import gaps_between

if TYPE_CHECKING:
    from asktell_server.models.related import RelatedOutputs

MOST_DESIGNS = 600
"""That are looked at for their worst cases."""
LATEST_RUNS, TIE = 100, 1e-9


class Binding:
    def __init__(self, dataset: CaseDataset) -> None:
        self.dataset, self.cases, rows = dataset, dataset.cases, dataset.rows
        runs = dataset.of_cases
        self.runs: Ints = runs[rows["sound"][runs] & ~np.isnan(rows["point"][runs]).any(axis=1)]
        self.case_of: Ints = rows["case"][self.runs]
        self.design_of: Ints = dataset.latest_of[rows["design"][self.runs]]
        """The last row of each run's design."""
        self.sides = self.cases.by_side(rows["own"][self.runs])

    @functools.cached_property
    def modelled(self) -> dict[RunGoal, list[int]]:
        """Each goal's cases. Among them, every design that a goal has ruled out breaks it."""
        found: dict[RunGoal, list[int]] = {goal: [] for goal in self.cases.run_goals}
        runs, starts = self._by_design()
        # The limits come first, so that an objective that is the same in all cases needs none of its own.
        for place in np.argsort([np.isnan(side.limit) for side in self.cases.sides], kind="stable").tolist():
            if len(runs):
                self._cover(
                    self.cases.sides[place], self.sides[runs, place], self.case_of[runs], starts, found
                )
        return {goal: sorted(cases) for goal, cases in found.items()}

    def _cover(
        self, side: Side, values: Floats, cases: Ints, starts: Ints, found: dict[RunGoal, list[int]]
    ) -> None:
        """Goes through the designs, and adds the worst case of each that those so far do not account for."""
        known, ends = found[side.goal], np.append(starts[1:], len(values))
        given, values = np.add.reduceat(~np.isnan(values), starts), np.nan_to_num(values, nan=-np.inf)
        worst = np.maximum.reduceat(values, starts)
        tied, old = worst - TIE * np.abs(worst), np.arange(len(starts)) >= case_tuning.RECENT_DESIGNS
        # The worst of a few cases that were run for other goals is no worst case of this one.
        telling = (worst > side.limit) | (2 * given >= side.goal.applies.sum())
        for _ in starts:
            theirs = np.maximum.reduceat(np.where(np.isin(cases, known), values, -np.inf), starts)
            beaten = (theirs < tied) & ~(old & (theirs > side.limit))
            if not (lacking := beaten & (telling | (theirs > -np.inf) | (not known))).any():
                return
            own = slice(starts[design := np.argmax(lacking)], ends[design])
            candidates = cases[own][values[own] >= tied[design]]
            others = list({case for taken in found.values() for case in taken}) if len(candidates) > 1 else []
            known.append(int(candidates[np.argmax(np.isin(candidates, others))]))

    def _by_design(self) -> tuple[Ints, Ints]:
        """Places among the runs, and where each design's start: the best's, and then the latest's."""
        rank = np.where(
            np.isin(self.design_of, self.dataset.best.rows[:1]), len(self.dataset), self.design_of
        )
        order = np.argsort(-rank, kind="stable")
        starts = np.append(np.unique(-rank[order], return_index=True)[1], len(order))[: MOST_DESIGNS + 1]
        return order[: starts[-1]], starts[:-1]

    @functools.cached_property
    def nearest_sides(self) -> list[int]:
        """The objectives, and then the limits by how near the latest runs have come to them."""
        latest = self.sides[-LATEST_RUNS:]
        worst, best = (extreme.reduce(latest, initial=np.nan) for extreme in (np.fmax, np.fmin))
        room = (np.array([side.limit for side in self.cases.sides]) - worst) / (worst - best + 1 / LARGEST)
        return list(np.argsort(np.nan_to_num(room, nan=-np.inf), kind="stable").tolist())

    def crashing(self, point: Floats) -> Ints:
        """The cases that have failed lately, or near that point."""
        rows, latest = self.dataset.rows, self.dataset.latest
        failed = self.dataset.of_cases[~rows["sound"][self.dataset.of_cases]]
        if not len(failed):
            return np.asarray(failed)
        near = latest[np.argsort(((rows["point"][latest] - point) ** 2).sum(axis=1))[: len(point) + 1]]
        telling = np.append(near, np.sort(latest)[-case_tuning.RECENT_DESIGNS :])
        return np.unique(rows["case"][failed[np.isin(rows["design"][failed], rows["design"][telling])]])

    def model(
        self, values: Floats, badness: Floats, centre: Floats, most: int, quick: bool = False
    ) -> "RelatedOutputs | None":
        """Of all cases. `values` has a row for each of `runs`, and `badness` says which matter most.

        Of too many runs it keeps the nearest of each of the worst cases, and then the nearest of those cases.
        """
        from asktell_server.models.related import RelatedOutputs  # It loads scipy.

        places = np.flatnonzero(~np.isnan(values).any(axis=1))
        if len(places) > most:
            gaps = ((self.dataset.rows["point"][self.runs[places]] - centre) ** 2).sum(axis=1)
            places = places[np.lexsort((-badness[places], gaps))]
            firsts = places[np.unique(self.case_of[places], return_index=True)[1]]
            firsts = firsts[np.argsort(-badness[firsts], kind="stable")]
            # A spread of the milder ones shows the model that they are mild.
            firsts = firsts[ladder(len(firsts), most // 2)]
            others = places[
                np.isin(self.case_of[places], self.case_of[firsts[: most // 8]]) & ~np.isin(places, firsts)
            ]
            places = np.append(firsts, others[: most - len(firsts)])
        if not len(places):
            return None
        points, gaps = self.dataset.rows["point"][self.runs[places]], gaps_between(self.cases.inputs)
        values = np.clip(values[places], -LARGEST, LARGEST)
        quick |= len(self.cases.sides) > case_tuning.MOST_SIDES
        return RelatedOutputs(gaps, points, self.case_of[places], values, quick)
