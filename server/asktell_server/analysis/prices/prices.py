"""Which limits bind, and what easing each would gain: the Lagrange multipliers of the models."""

from collections.abc import Iterable

import numpy as np

from asktell_server.analysis.emulator.emulator import Emulator
from asktell_server.analysis.findings import Price, Prices, Side
from asktell_server.analysis.prediction.prediction import holds_among_runs, is_useful
from asktell_server.analysis.prices.binding import on_the_front, reached_side, spread_of, was_broken
from asktell_server.analysis.prices.local_problem import Limit, is_continuous, moving_axes
from asktell_server.analysis.prices.multipliers import Bound, Multiplier
from asktell_server.analysis.prices.optimality import Optimum, optimum_near
from asktell_server.cube import Floats
from asktell_server.errors import listed
from asktell_server.problem.definition import Constraint
from asktell_server.problem.judging.formulas import judged_name

FLAT = 1e-4
"""Of the objective's size: a slope across the unit cube that counts as none."""
LEAST_SIZE = 0.01
"""Of its spread over the results."""
DOUBTFUL, DOUBTFUL_BOUND = 0.1, 0.25
"""A price whose likely error is a larger share of it is withheld."""
EASING = 0.01
STEP = 1e-6
MAY_BIND = (
    "The best design keeps clear of it, but is not quite at an optimum."
    " There is no good model to say whether it binds there, which would change the other prices."
)


def prices(emulator: Emulator, best_row: int | None) -> Prices:
    """At that row of the runs."""
    definition = emulator.problem.definition
    if len(definition.objectives) > 1 and definition.constraints:
        notes = ("No prices: with several objectives, a limit has no single price.", on_the_front(emulator))
        return Prices(notes=tuple(filter(None, notes)))
    if len(definition.objectives) != 1:
        return Prices()
    if best_row is None or not emulator.feasible.any():
        return Prices(notes=("No prices: no design is feasible yet.",) if definition.constraints else ())
    sides = {c.name: reached_side(emulator, best_row, c) for c in definition.constraints}
    found = _found(emulator, best_row, sides)
    if isinstance(found, Prices):
        return found
    limits = [
        Price(c.name, side, _limit(c, side) if side else None, None)
        for c, side in zip(definition.constraints, sides.values(), strict=True)
    ]
    at_a_bound = np.isin(emulator.runs.points[best_row], (0.0, 1.0)).any()
    return Prices(_ranked(limits), (), (f"No prices: {found}.",) if limits or at_a_bound else ())


def _found(emulator: Emulator, row: int, sides: dict[str, Side | None]) -> Prices | str:
    """The prices, or why they are withheld."""
    problem, axes = emulator.problem, emulator.problem.space.axes
    objective, constraints = judged_name(problem.definition.objectives[0]), problem.definition.constraints
    if not any(
        is_continuous(axes[axis]) for axis in moving_axes(problem.goals.task, emulator.runs.points[row])
    ):
        return "with only discrete variables, easing a limit gains in steps, if at all"
    known = [
        name
        for name in (objective, *sides)
        if name in emulator.quantities and (is_useful(emulator, name) or holds_among_runs(emulator, name))
    ]
    if poor := [name for name in (objective, *filter(sides.get, sides)) if name not in known]:
        return f"there is no good model of {listed(dict.fromkeys(poor))}. More runs would help"
    if unexplored := [axis for axis in emulator.unexplored if is_continuous(axes[axis])]:
        return emulator.why_unexplored(unexplored)
    quantities, flat = [emulator.quantities[name] for name in known], FLAT * _size(emulator, row, objective)
    optimum = optimum_near(emulator, row, quantities, [q for q in quantities if sides.get(q.name)], flat)
    if optimum is None:
        return (
            "the best design is not at an optimum of the models."
            " Either more budget would improve it, or failed runs or a jump hold it back"
        )
    # The run shows that these hold at the best design. Nothing shows that they hold anywhere else.
    elsewhere = (optimum.point != emulator.runs.points[row]).any()
    unsure = [c.name for c in constraints if elsewhere and c.name not in known and was_broken(emulator, c)]
    if unsure and optimum.moved:
        return f"the best design is not at an optimum, and there is no good model of {listed(unsure)}"
    bounds = [
        _of_bound(emulator, optimum.point, owner, multiplier)
        for owner, multiplier in optimum.multipliers.items()
        if isinstance(owner, Bound) and multiplier.value > max(flat, 2 * multiplier.doubt)
    ]
    limits = [
        Price(c.name, None, None, None, None, MAY_BIND)
        if c.name in unsure
        else _of_limit(emulator, c, optimum, flat)
        for c in constraints
    ]
    notes = []
    if optimum.moved and (constraints or bounds):
        notes.append("The prices hold at the models' optimum near the best design, which no run has reached.")
    if any(limit.price for limit in limits) and not all(map(is_continuous, axes)):
        notes.append(
            "These prices keep the discrete variables as they are. A larger easing may let one move."
        )
    return Prices(_ranked(limits), _ranked(bounds), tuple(notes))


def _size(emulator: Emulator, row: int, objective: str) -> float:
    """Its spread, or its best value if less: terrible designs must not make a real price look small."""
    spread = spread_of(emulator, objective)
    return float(np.clip(abs(emulator.runs.results.objectives[row, 0]), LEAST_SIZE * spread, spread))


def _of_limit(emulator: Emulator, c: Constraint, optimum: Optimum, flat: float) -> Price:
    sides = {side: found for side in Side if (found := optimum.multipliers.get(Limit(c.name, side)))}
    if not sides:
        return Price(c.name, None, None, 0.0, 0.0)
    side = max(sides, key=lambda side: sides[side].value)
    price, doubt, limit = sides[side].value, sides[side].doubt, _limit(c, side)
    spread = spread_of(emulator, c.name)
    if c.equals is not None and _only_on_it(emulator, c):
        note = "Every run keeps this equality, so the runs cannot show what moving it would gain."
        return Price(c.name, side, limit, None, None, note)
    if (price + doubt) * max(spread, abs(limit)) <= flat:
        return Price(c.name, side, limit, 0.0, 0.0, "It is reached, but easing it alone would gain nothing.")
    if doubt > DOUBTFUL * price:
        note = "It binds, but its price is too uncertain. More runs near the best design would help."
        return Price(c.name, side, limit, None, None, note)
    return Price(c.name, side, limit, price, price * EASING * (abs(limit) or spread))


def _only_on_it(emulator: Emulator, c: Constraint) -> bool:
    """Whether it is algebraic, and the price would rest on how a model goes on where no run can be."""
    goals = (emulator.quantities.get(name) for name, _, _ in emulator.problem.goals.columns)
    return c.name in emulator.problem.goals.formulas.algebraic and any(q is None or q.blocks for q in goals)


def _of_bound(emulator: Emulator, point: Floats, bound: Bound, multiplier: Multiplier) -> Price:
    """The multiplier is for the unit cube. On a log scale, its rate of exchange differs at each end."""
    space, inwards = emulator.problem.space, 1.0 if bound.side is Side.LOWER else -1.0
    item, points = space.free[bound.axis], np.tile(point, (3, 1))
    variable, ends = (
        space.items[item],
        space.axes[bound.axis].snapped(0.5 - np.array([inwards, -inwards]) / 2),
    )
    points[:, bound.axis] = ends[0], ends[0] + inwards * STEP, ends[1]
    numbers = space.numbers(points, [variable.name], relaxed=True)[variable.name]
    at, near, other = numbers[:, variable.items.index(item)].tolist()
    limit = float(space.decode(points[:1])[0][item])
    if multiplier.doubt > DOUBTFUL_BOUND * multiplier.value or near == at:
        return Price(
            item, bound.side, limit, None, None, "It costs something, but how much is too uncertain."
        )
    price = multiplier.value * STEP / abs(near - at)
    return Price(item, bound.side, limit, price, price * EASING * (abs(limit) or abs(other)))


def _limit(c: Constraint, side: Side) -> float:
    limit = c.equals if c.equals is not None else c.min if side is Side.LOWER else c.max
    assert limit is not None
    return limit


def _ranked(found: Iterable[Price]) -> tuple[Price, ...]:
    """One that binds at an unknown price comes after those with a gain, and before the rest."""
    return tuple(sorted(found, key=lambda p: (-(p.gain or 0.0), p.side is None, p.price is not None)))
