"""Which limits bind, and what easing each would gain: the Lagrange multipliers of the models."""

from collections.abc import Hashable

import moocore
import numpy as np

from asktell_server.analysis.emulator import Emulator
from asktell_server.analysis.findings import Price, Prices, Side
from asktell_server.analysis.local_problem import Limit, LocalProblem
from asktell_server.analysis.multipliers import Bound, Multipliers
from asktell_server.analysis.prediction import is_useful
from asktell_server.analysis.quality import USEFUL, rank_quality
from asktell_server.cube import Floats, Ints
from asktell_server.errors import listed, quoted
from asktell_server.problem.definition import Constraint
from asktell_server.problem.formulas import judged_name
from asktell_server.problem.goals import feasible_range

REACHES = (1e-4, 1e-3, 1e-2)
"""In the unit cube: how near a limit counts as on it. The first that makes the design an optimum is taken."""
STATIONARY, NEARLY_STATIONARY = 0.005, 0.1
"""Residuals of the optimality condition: with the first the search ends, and above the second nothing is said."""
FLAT = 1e-3
"""Of the objective's spread over the results: a slope across the unit cube that counts as none."""
DOUBTFUL = 0.15
"""A price whose likely error is a larger share of it is withheld."""
EASING = 0.01
SPREAD_RUNS = 30
MOVED = 0.02
"""In the unit cube. If the models' optimum is farther from the best design, that is said."""

Found = dict[Hashable, tuple[float, float]]


def prices(emulator: Emulator, best_row: int | None) -> Prices:
    """At that row of the runs."""
    problem, definition = emulator.problem, emulator.problem.definition
    if why := _meaningless(emulator, best_row):
        return Prices(notes=(f"No prices: {why}.",) if definition.constraints else ())
    assert best_row is not None
    objective = judged_name(definition.objectives[0])
    if not _is_known(emulator, objective):
        return _withheld(
            emulator,
            best_row,
            f"the model of {quoted(definition.objectives[0].name)} is too poor. More runs would help",
        )
    known = [c for c in definition.constraints if _is_known(emulator, c.name)]
    if unknown := [
        c.name for c in definition.constraints if c not in known and _near_side(emulator, best_row, c)
    ]:
        return _withheld(
            emulator, best_row, f"the model of {listed(unknown)} is too poor. More runs would help"
        )
    local = LocalProblem(
        emulator, best_row, emulator.quantities[objective], [emulator.quantities[c.name] for c in known]
    )
    if not local.continuous.any():
        return _withheld(
            emulator, best_row, "with only discrete variables, easing a limit gains in steps, if at all"
        )
    flat = FLAT * _spread(emulator, objective)
    point, multipliers = _stationary(local, flat)
    if multipliers is None:
        why = "the best design is not at an optimum of the models. Either more budget would improve it, or failed runs or a jump hold it back"
        return _withheld(emulator, best_row, why)
    found = multipliers.prices()
    limits = [_of_limit(emulator, c, found, flat) for c in definition.constraints]
    bounds = [
        _of_bound(emulator, point, b, *found[b]) for b in found if isinstance(b, Bound) and found[b][0] > flat
    ]
    notes = []
    if np.abs(point - local.start).max() > MOVED:
        notes.append(
            "The prices hold at the models' optimum near the best design, which the runs have not reached."
        )
    if (
        any(axis.levels for axis in problem.space.axes)
        and local.continuous.sum() < len(problem.space.axes)
        and limits
    ):
        notes.append(
            "Discrete variables keep their values in these prices. A larger easing may let one take a step."
        )
    return Prices(_ranked(limits), _ranked([price for price in bounds if price.price]), tuple(notes))


def _meaningless(emulator: Emulator, best_row: int | None) -> str:
    goals, count = emulator.problem.goals, len(emulator.problem.definition.objectives)
    if count != 1:
        return f"they need one objective, and there {'are several' if count else 'is none'}{_on_the_front(emulator) if count else ''}"
    if best_row is None or (not goals.feasible([emulator.runs.values[best_row]])[0] and not goals.task.noisy):
        return "no design is feasible yet"
    return "" if any(goals.feasible(emulator.runs.values)) else "no design is feasible yet"


def _on_the_front(emulator: Emulator) -> str:
    """Which limits the Pareto front rests on."""
    goals, runs = emulator.problem.goals, emulator.runs
    objectives, constraints = goals.arrays(runs.values)
    rows = np.flatnonzero(goals.task.feasible(objectives, constraints))
    if not len(rows):
        return ""
    rows = rows[moocore.is_nondominated(objectives[rows])]
    counts = {
        c.name: int((_room(emulator, rows, c).min(axis=0) <= EASING).sum())
        for c in emulator.problem.definition.constraints
    }
    names = sorted((name for name in counts if counts[name]), key=lambda name: -counts[name])[:8]
    shown = ", ".join(f"{quoted(name)} in {counts[name]}" for name in names)
    return (
        f". Of the {len(rows)} designs on the Pareto front, a limit is all but reached by {shown}"
        if names
        else ""
    )


def _is_known(emulator: Emulator, name: str) -> bool:
    """Whether its model is of use, at least among the runs."""
    models, quantity = emulator.models, emulator.quantities.get(name)
    return quantity is not None and (
        is_useful(emulator, name) or rank_quality(quantity, models, models.left_out) >= USEFUL
    )


def _stationary(local: LocalProblem, flat: float) -> tuple[Floats, Multipliers | None]:
    """The best design, or the models' optimum near it, with its multipliers if it meets the condition."""

    def misfit(found: Multipliers) -> float:
        return found.residual if found.residual * found.slope > flat or found.slope > 100 * flat else 0.0

    tried = [Multipliers(local, local.tangent(local.start), REACHES[0])]
    if misfit(tried[0]) <= STATIONARY:
        return local.start, tried[0]
    tangent, tried = local.tangent(local.optimum()), []
    for reach in REACHES:
        tried.append(Multipliers(local, tangent, reach))
        if misfit(tried[-1]) <= STATIONARY:
            return tangent.point, tried[-1]
    return tangent.point, next((found for found in tried if misfit(found) <= NEARLY_STATIONARY), None)


def _of_limit(emulator: Emulator, c: Constraint, found: Found, flat: float) -> Price:
    sides = {side: found[Limit(c.name, side)] for side in Side if Limit(c.name, side) in found}
    if not sides:
        return Price(c.name, None, None, 0.0, 0.0)
    side = max(sides, key=lambda side: sides[side][0])
    (price, doubt), limit, spread = sides[side], _limit(c, side), _spread(emulator, c.name)
    if ((price + doubt) * spread <= flat and price * abs(limit) <= flat) or not price:
        return Price(c.name, side, limit, 0.0, 0.0, "It is reached, but easing it alone would gain nothing.")
    if doubt > DOUBTFUL * price:
        return Price(
            c.name,
            side,
            limit,
            None,
            None,
            "It binds, but its price is too uncertain. More runs near the best design would help.",
        )
    return Price(c.name, side, limit, price, price * EASING * (abs(limit) or spread))


def _of_bound(emulator: Emulator, point: Floats, bound: Bound, price: float, doubt: float) -> Price:
    """The multiplier is for the unit cube, and on a log scale its rate of exchange differs at each end."""
    space = emulator.problem.space
    item, inwards = space.free[bound.axis], 1.0 if bound.side is Side.LOWER else -1.0
    variable, points = space.items[item], np.tile(point, (3, 1))
    ends = space.axes[bound.axis].snapped(0.5 - np.array([inwards, -inwards]) / 2)
    points[:, bound.axis] = ends[0], ends[0] + inwards * 1e-6, ends[1]
    limit, near, other = space.numbers(points, [variable.name], relaxed=True)[variable.name][
        :, variable.items.index(item)
    ].tolist()
    if doubt > DOUBTFUL * 2 * price or near == limit:
        return Price(item, bound.side, limit, None)
    price *= 1e-6 / abs(near - limit)
    return Price(
        item,
        bound.side,
        float(space.decode(points[:1])[0][item]),
        price,
        price * EASING * (abs(limit) or abs(other)),
    )


def _withheld(emulator: Emulator, row: int, why: str) -> Prices:
    """Which limits the best design has reached needs no model."""
    limits = []
    for c in emulator.problem.definition.constraints:
        side = _near_side(emulator, row, c)
        limits.append(Price(c.name, side, _limit(c, side), None) if side else Price(c.name, None, None, None))
    return Prices(_ranked(limits), (), (f"No prices: {why}.",))


def _near_side(emulator: Emulator, row: int, c: Constraint) -> Side | None:
    room = _room(emulator, np.array([row]), c)[:, 0]
    return list(Side)[room.argmin()] if room.min() <= EASING else None


def _room(emulator: Emulator, rows: Ints, c: Constraint) -> Floats:
    """How far those runs are from the lower and from the upper limit, in the value's spreads."""
    values, (lower, upper) = _values(emulator, rows, c.name), feasible_range(c)
    room = np.array([(values - lower).min(axis=1), (upper - values).min(axis=1)])
    spread = _spread(emulator, c.name) or 1.0
    sizes = np.array([[min(abs(limit), spread) or spread] for limit in (lower, upper)])
    return np.asarray(room / sizes) if c.equals is None else np.zeros_like(room)


def _values(emulator: Emulator, rows: Ints, name: str) -> Floats:
    """As they were told or derived, with a column for each item."""
    goals, runs = emulator.problem.goals, emulator.runs
    if name in goals.formulas.algebraic:
        return emulator.quantities[name].of(runs.points[rows], np.empty((len(rows), 0)))
    size = next(size for known, size, _ in goals.columns if known == name)
    return goals.table(name, size, [runs.values[row] for row in rows])


def _spread(emulator: Emulator, name: str) -> float:
    """The interquartile range over the most widely spread results."""
    values = _values(emulator, emulator.rows[:SPREAD_RUNS], name)
    values = values[~np.isnan(values).any(axis=1)]
    return float(np.ptp(np.percentile(values, [25, 75], axis=0), axis=0).max()) if len(values) else 0.0


def _limit(c: Constraint, side: Side) -> float:
    limit = c.equals if c.equals is not None else c.min if side is Side.LOWER else c.max
    assert limit is not None
    return limit


def _ranked(found: list[Price]) -> tuple[Price, ...]:
    """One that binds at an unknown price comes after those with a gain, and before the rest."""
    return tuple(sorted(found, key=lambda p: (-(p.gain or 0.0), p.side is None, p.price is not None)))
