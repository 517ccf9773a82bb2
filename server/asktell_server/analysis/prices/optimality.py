"""Finds the models' optimum at or next to the best design, and its multipliers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from asktell_server.analysis.emulator.emulator import Emulator, close_up
from asktell_server.analysis.emulator.quantities import limits_of
from asktell_server.analysis.prediction.prediction import Forecast, is_useful
from asktell_server.analysis.prices.local_problem import Limit, LocalProblem
from asktell_server.analysis.prices.multipliers import Bound, Multiplier, Multipliers
from asktell_server.cube import Floats
from asktell_server.problem.judging.outputs_table import Quantity

REACHES = (1e-4, 1e-3, 1e-2)
"""In the unit cube: how near a limit counts as on it. The first that makes an optimum is taken."""
STATIONARY, NEARLY_STATIONARY = 0.005, 0.1
"""Residuals of the optimality condition. The first ends the search; above the second there is no optimum."""
SURE = 0.02
"""A share of a multiplier. If one's likely error is larger, models of the neighbourhood are tried too."""
MOVED = 0.02
"""In the unit cube: how far from the best design the models' optimum counts as another design."""


@dataclass(frozen=True, eq=False)
class Optimum:
    point: Floats
    moved: bool
    multipliers: dict[Limit | Bound, Multiplier]
    """Of all that is active."""

    @property
    def doubt(self) -> float:
        """The greatest likely error of a limit's multiplier, as a share of it."""
        limits = (m for owner, m in self.multipliers.items() if isinstance(owner, Limit) and m.value)
        return max((m.doubt / m.value for m in limits), default=0.0)


def optimum_near(
    emulator: Emulator, row: int, quantities: Sequence[Quantity], reached: Sequence[Quantity], flat: float
) -> Optimum | None:
    """The quantities are the objective and the constraints, of which that run has `reached` some.

    `flat` is a slope of the objective that counts as none. Models that are poor on the whole are
    believed only at the run itself.
    """
    may_move = all(is_useful(emulator, quantity.name) for quantity in quantities)
    first = _optimum(emulator, row, quantities, flat, may_move)
    if (first and first.doubt <= SURE) or not (first or reached):
        return first
    active = {owner.name for owner in first.multipliers if isinstance(owner, Limit)} if first else set()
    wanted = [quantities[0], *(q for q in quantities[1:] if q in reached or q.name in active)]
    second = _optimum(close_up(emulator, row, wanted), row, quantities, flat, may_move)
    return min(first, second, key=lambda found: found.doubt if found else math.inf)


def _optimum(
    emulator: Emulator, row: int, quantities: Sequence[Quantity], flat: float, may_move: bool
) -> Optimum | None:
    if not emulator.models.usable[emulator.columns_of(quantities)].all():
        return None
    local = LocalProblem(emulator, row, quantities)
    point, found = local.start, Multipliers(local, local.tangent(local.start), REACHES[0], flat)
    if found.misfit > STATIONARY:
        tangent = local.tangent(point := local.optimum())
        for reach in REACHES:
            wider = Multipliers(local, tangent, reach, flat)
            if reach == REACHES[0] or found.misfit > NEARLY_STATIONARY or wider.misfit <= STATIONARY:
                found = wider
            if found.misfit <= STATIONARY:
                break
    if found.misfit > NEARLY_STATIONARY:
        return None
    optimum = Optimum(point, bool(np.abs(point - local.start).max() > MOVED), found.sums())
    return (
        None
        if optimum.moved and (not may_move or _others_may_bind(emulator, quantities[1:], optimum))
        else optimum
    )


def _others_may_bind(emulator: Emulator, constraints: Sequence[Quantity], optimum: Optimum) -> bool:
    """Where no run has been, a limit that the models put aside may hold after all, and change every price."""
    active = {owner.name for owner in optimum.multipliers if isinstance(owner, Limit)}
    others, limits = [q for q in constraints if q.name not in active], limits_of(emulator.problem)
    intervals = Forecast(emulator, optimum.point[None]).intervals(others)
    return not all(
        ((limits[name][0] <= ends) & (ends <= limits[name][1])).all() for name, ends in intervals.items()
    )
