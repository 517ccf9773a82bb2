"""Chooses a design's cases, by a model of each objective and limit over designs and cases together."""

import functools
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from asktell_server import case_tuning
from asktell_server.cube import Floats, Ints
from asktell_server.problem.judging.cases import Side
from asktell_server.problem.screening.binding import Binding
from asktell_server.problem.screening.likeness import gaps_between, spread_out

if TYPE_CHECKING:
    from asktell_server.models.related import Forecast, RelatedOutputs

CERTAIN = 1e6
"""A risk beyond any that a model gives."""


class Chooser:
    def __init__(self, binding: Binding, screened: bool) -> None:
        """A `screened` search has few designs, and needs better models: of the objectives too.

        Each rests on the runs about the first design that it is asked for.
        """
        self._binding, self._cases, self._screened = binding, binding.cases, screened
        self._models: dict[int, RelatedOutputs | None] = {}

    def risks(self, point: Floats, row: int, scanning: bool = False) -> Floats:
        """For each case of the design there, which has that row or -1: the number of standard deviations by
        which it is expected to be beyond a limit, and worse than the design's other cases. When `scanning`
        for the worst case, the limits are left aside."""
        binding, found = self._binding, np.full(len(self._cases.names), -CERTAIN)
        for place, side, forecast in self._forecasts(point):
            if forecast is None:
                found[side.goal.applies] = CERTAIN
                continue
            worst = np.fmax.reduce(binding.sides[binding.design_of == row, place], initial=np.nan)
            limit = np.nan if scanning else side.limit
            bar = np.fmax(limit, worst + case_tuning.NEAR_WORST * abs(worst) * (not worst <= limit))
            if np.isnan(bar):  # An objective rules out no design by its first case.
                continue
            risks = (forecast.medians - bar) / (forecast.deviations + 1e-9 * abs(bar) + 1e-300)
            found = np.where(side.goal.applies, np.maximum(found, np.minimum(risks, CERTAIN / 2)), found)
        # A formula over the cases has no margin in any one, so its cases count as lying on its limit.
        found[self._cases.needed] = np.maximum(found[self._cases.needed], 0.0)
        found[binding.crashing(point)] = 2 * CERTAIN
        return found

    def cases_at(self, point: Floats) -> list[int]:
        """Those that a search needs of a design there: any that may be the worst, near a limit or beyond."""
        wanted = [*self._binding.crashing(point).tolist(), *np.flatnonzero(self._cases.needed).tolist()]
        for _, side, forecast in self._forecasts(point):
            wanted += (
                self._worst(side, forecast, len(point), wanted)
                if forecast and self._binding.modelled[side.goal]
                else self._first(side)
            )
        return list(dict.fromkeys([*wanted, *self._without_models()]))

    def _without_models(self) -> Iterator[int]:
        """For each limit beyond those that have one, the case that was last near it, if any was."""
        binding = self._binding
        for place in binding.nearest_sides[case_tuning.MOST_SIDES :]:
            side, values = self._cases.sides[place], binding.sides[:, place]
            modelled = np.isin(binding.case_of, binding.modelled[side.goal])
            near = modelled & (values >= side.limit - case_tuning.NEAR_LIMIT * abs(side.limit))
            yield from binding.case_of[near][-1:].tolist() if modelled.any() else self._first(side)

    def _first(self, side: Side) -> list[int]:
        among = np.flatnonzero(side.goal.applies)
        count = max(case_tuning.FIRST_CASES[0], math.ceil(case_tuning.FIRST_CASES[1] * math.sqrt(len(among))))
        return list(spread_out(self._cases.inputs, among, count).tolist())

    def _worst(self, side: Side, forecast: "Forecast", dimension: int, taken: list[int]) -> list[int]:
        medians, doubt, modelled = forecast.medians, case_tuning.CASE_DOUBT, self._binding.modelled[side.goal]
        cases = sorted(modelled, key=lambda case: -medians[case])
        top, size = cases[0], abs(medians[cases[0]] if np.isnan(side.limit) else side.limit)
        if medians[top] + doubt * forecast.deviations[top] + case_tuning.NEAR_LIMIT * size < side.limit:
            return [top] * bool(self._counts[top] <= dimension + 1)
        chosen, rivals = (
            [top],
            medians + doubt * forecast.apart(top) + case_tuning.NEAR_WORST * size >= medians[top],
        )
        gaps = gaps_between(self._cases.inputs)
        for case in cases[1:]:
            # One that follows a chosen case closely, and lies below it, would teach nothing more.
            if rivals[case] and gaps[case, chosen].min() >= case_tuning.ALIKE:
                chosen.append(case)
        known = [case for case in dict.fromkeys([*chosen, *taken]) if side.goal.applies[case]]
        for _ in range(1 + int(case_tuning.PROBED_SHARE * len(medians))):
            gains = np.min(
                [
                    medians + case_tuning.PROBE_DOUBT * forecast.apart(other) - medians[other]
                    for other in known
                ],
                axis=0,
            )
            gains[
                ~side.goal.applies | (medians + case_tuning.PROBE_DOUBT * forecast.deviations < side.limit)
            ] = 0.0
            if gains.max() <= case_tuning.PROBE_GAIN * size:
                break
            chosen.append(probe := int(np.argmax(gains)))
            known.append(probe)
        return chosen

    @functools.cached_property
    def _counts(self) -> Ints:
        return np.bincount(self._binding.case_of, minlength=len(self._cases.names))

    def _forecasts(self, point: Floats) -> Iterator[tuple[int, Side, "Forecast | None"]]:
        binding = self._binding
        for place in sorted(binding.nearest_sides[: case_tuning.MOST_SIDES]):
            if np.isnan((side := self._cases.sides[place]).limit) and not self._screened:
                continue
            if place not in self._models:
                values = binding.sides[:, place]
                most = case_tuning.MOST_CHOSEN_BY if self._screened else case_tuning.MOST_ORDERED_BY
                self._models[place] = binding.model(
                    values[:, None], values, point, most, quick=not self._screened
                )
            model = self._models[place]
            yield place, side, model.at(point) if model else None
