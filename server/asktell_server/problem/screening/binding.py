"""Finds the cases that bind: for each objective and limit, those that have been the worst where it mattered.

A search need model no others (the active set of an exchange method, Blankenship and Falk 1976), and of those
it need run only the ones that may be the worst at its next design.
"""

import functools
from typing import TYPE_CHECKING

import numpy as np

from asktell_server import tuning
from asktell_server.algorithms.ranking import LARGEST
from asktell_server.cube import Floats, Ints
from asktell_server.numerics.spacing import ladder
from asktell_server.problem.judging.case_dataset import CaseDataset
from asktell_server.problem.judging.cases import RunGoal
from asktell_server.problem.screening.likeness import gaps_between

if TYPE_CHECKING:
    from asktell_server.models.related import RelatedOutputs

MOST_DESIGNS = 600
"""That are looked at for their worst cases."""
TIE = 1e-9


class Binding:
    def __init__(self, dataset: CaseDataset) -> None:
        self.dataset, self.cases, rows = dataset, dataset.cases, dataset.rows
        runs = dataset.of_cases
        self.runs: Ints = runs[rows["sound"][runs] & ~np.isnan(rows["point"][runs]).any(axis=1)]
        self.case_of: Ints = rows["case"][self.runs]
        self.design_of: Ints = dataset.latest_of[rows["design"][self.runs]]
        """The last row of each run's design."""
        self.sides = np.clip(self.cases.by_side(rows["own"][self.runs]), -LARGEST, LARGEST)

    @functools.cached_property
    def modelled(self) -> dict[RunGoal, list[int]]:
        """Each goal's cases. Among them, every design that a goal has ruled out breaks it."""
        found: dict[RunGoal, list[int]] = {goal: [] for goal in self.cases.run_goals}
        designs, widely = self._designs(), len(self.cases.names) / 2
        # The limits come first, so that an objective that is the same in all cases needs none of its own.
        for place in np.argsort([np.isnan(side.limit) for side in self.cases.sides], kind="stable").tolist():
            side, known = self.cases.sides[place], found[self.cases.sides[place].goal]
            for age, runs in enumerate(designs):
                runs = runs[~np.isnan(self.sides[runs, place])]
                if not len(runs):
                    continue
                values, cases = self.sides[runs, place], self.case_of[runs]
                worst, theirs = values.max(), values[np.isin(cases, known)].max(initial=-np.inf)
                if theirs >= worst - TIE * abs(worst) or (
                    theirs > side.limit and age >= tuning.RECENT_DESIGNS
                ):
                    continue
                # The worst of a few cases that were run for other goals is no worst case of this one.
                if (
                    worst > side.limit
                    or theirs > -np.inf
                    or len(runs) >= widely * side.goal.applies.mean()
                    or not known
                ):
                    tied = cases[values >= worst - TIE * abs(worst)]
                    others = [case for cases in found.values() for case in cases]
                    known.append(int(tied[np.argmax(np.isin(tied, others))]))
        return {goal: sorted(cases) for goal, cases in found.items()}

    def _designs(self) -> list[Ints]:
        """The places of each design's runs: the best design's first, and then the latest to have had one."""
        order = np.argsort(-self.design_of, kind="stable")
        rows, starts = np.unique(-self.design_of[order], return_index=True)
        groups = np.split(order, starts[1:])[: len(rows)]
        best = np.isin(-rows, self.dataset.best.rows[:1])
        return [groups[place] for place in np.argsort(~best, kind="stable")[:MOST_DESIGNS]]

    def crashing(self, point: Floats) -> Ints:
        """The cases that have failed lately, or near that point."""
        rows, latest = self.dataset.rows, self.dataset.latest
        failed = self.dataset.of_cases[~rows["sound"][self.dataset.of_cases]]
        if not len(failed):
            return np.asarray(failed)
        near = latest[np.argsort(((rows["point"][latest] - point) ** 2).sum(axis=1))[: len(point) + 1]]
        telling = np.append(near, np.sort(latest)[-tuning.RECENT_DESIGNS :])
        return np.unique(rows["case"][failed[np.isin(rows["design"][failed], rows["design"][telling])]])

    def model(self, values: Floats, badness: Floats, centre: Floats, most: int) -> "RelatedOutputs | None":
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
        return RelatedOutputs(gaps, points, self.case_of[places], np.clip(values[places], -LARGEST, LARGEST))
