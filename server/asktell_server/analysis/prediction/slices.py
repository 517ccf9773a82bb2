"""The outputs along each variable, with the others held at a design's values."""

import numpy as np

from asktell_server.analysis.emulator.emulator import Emulator
from asktell_server.analysis.emulator.quantities import limits_of, names_of
from asktell_server.analysis.findings import Estimate, Slice
from asktell_server.analysis.prediction.prediction import Forecast, is_sharp, is_useful
from asktell_server.cube import Axis, Bools, Floats
from asktell_server.problem.judging.outputs_table import Quantity
from asktell_server.values import Design

STEPS = 21
MOST_VARIABLES, MOST_OUTPUTS = 40, 24


def slices(emulator: Emulator, design: Design) -> tuple[Slice, ...]:
    """Those that change the first output most come first. A variable that is switched off has none.

    An output whose model is poor on the whole is shown only where most of its intervals are narrow.
    """
    problem, space = emulator.problem, emulator.problem.space
    [centre] = space.encode([design])
    lines = {name: _line(emulator, centre, column) for column, name in enumerate(space.free)}
    lines = {name: line for name, line in lines.items() if np.ptp(line[:, space.free.index(name)])}
    shown = _shown(emulator, centre)
    if not (lines and shown):
        return ()
    columns = emulator.columns_of(shown[:1])
    changes = {
        name: np.ptp(np.nan_to_num(shown[0].of(line, emulator.models.medians(line, columns))), axis=0).sum()
        for name, line in lines.items()
    }
    names = sorted(lines, key=lambda name: -changes[name])[:MOST_VARIABLES]
    intervals = Forecast(emulator, np.concatenate([lines[name] for name in names])).intervals(shown)
    good: dict[str, Bools] = {
        name: np.asarray(np.isfinite(found).all(axis=(1, 2)))
        for name, found in intervals.items()
        if is_useful(emulator, name)
    }
    sharp = {name: is_sharp(emulator, name, found) for name, found in intervals.items() if name not in good}
    limits, found, first = limits_of(problem), [], 0
    for name in names:
        line, column = lines[name], space.free.index(name)
        rows, first = slice(first, first + len(line)), first + len(line)
        outputs = {
            output: _estimates(table[rows], limits.get(output))
            for output, table in intervals.items()
            if (good[output][rows].all() if output in good else _mostly(sharp[output][rows], table[rows]))
        }
        values = [
            design[name] if position == centre[column] else each[name]
            for position, each in zip(line[:, column], space.decode(line), strict=True)
        ]
        found += [Slice(name, tuple(values), outputs)] if outputs else []
    return tuple(found)


def _mostly(sharp: Bools, intervals: Floats) -> bool:
    return bool(sharp.mean() > 0.5 and not np.isnan(intervals).any())


def _line(emulator: Emulator, centre: Floats, column: int) -> Floats:
    positions = _positions(emulator.problem.space.axes[column], centre[column])
    line = np.tile(centre, (len(positions), 1))
    line[:, column] = positions
    return emulator.problem.goals.task.snapped(line)


def _positions(axis: Axis, own: float) -> Floats:
    steps = (
        axis.position(np.arange(axis.levels)) if 0 < axis.levels <= 2 * STEPS else np.linspace(0, 1, STEPS)
    )
    steps = axis.snapped(steps)
    return np.union1d(steps[np.abs(steps - own) > 1e-9], [own])


def _shown(emulator: Emulator, centre: Floats) -> list[Quantity]:
    """Of too many, the objectives and then the constraints that are nearest to their limits."""
    problem, models, limits = emulator.problem, emulator.models, limits_of(emulator.problem)
    known = (emulator.quantities[name] for name in names_of(problem) if name in emulator.quantities)
    shown = [quantity for quantity in known if quantity.name in limits or not quantity.is_list]
    if len(shown) <= MOST_OUTPUTS:
        return shown
    objectives, table = {o.name for o in problem.definition.objectives}, models.medians(centre[None])

    def room(quantity: Quantity) -> float:
        if quantity.name in objectives or quantity.name not in limits:
            return -np.inf if quantity.name in objectives else np.inf
        spread = np.nan_to_num(quantity.of(models.points, models.table)).std() + 1e-100
        return float(
            np.nan_to_num(_room(quantity.of(centre[None], table), limits[quantity.name]).min() / spread)
        )

    kept = sorted(shown, key=room)[:MOST_OUTPUTS]
    return [quantity for quantity in shown if quantity in kept]


def _room(values: Floats, limits: tuple[float, float]) -> Floats:
    return np.minimum(values - limits[0], limits[1] - values)


def _estimates(intervals: Floats, limits: tuple[float, float] | None) -> tuple[Estimate, ...]:
    items = _room(intervals[:, :, 0], limits).argmin(axis=1) if limits else 0
    return tuple(Estimate(*row) for row in intervals[np.arange(len(intervals)), items].tolist())
