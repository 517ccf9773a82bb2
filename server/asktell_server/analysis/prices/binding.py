"""Which limits a run has reached, by its own values and without a model."""

import moocore
import numpy as np

from asktell_server.algorithms.ranking import LARGEST
from asktell_server.analysis.emulator.emulator import Emulator
from asktell_server.analysis.findings import Side
from asktell_server.cube import Floats, Ints
from asktell_server.errors import quoted
from asktell_server.problem.definition import Constraint
from asktell_server.problem.judging.goals import feasible_range

REACHED = 0.01
"""Of a limit, or of the value's spread if that is less."""
SPREAD_RUNS, MOST_NAMED = 30, 8


def reached_side(emulator: Emulator, row: int, constraint: Constraint) -> Side | None:
    room = _room(emulator, np.array([row]), constraint)[:, 0]
    return list(Side)[room.argmin()] if room.min() <= REACHED else None


def was_broken(emulator: Emulator, constraint: Constraint) -> bool:
    """By any of the modelled runs."""
    return bool((_room(emulator, emulator.rows, constraint) < 0).any())


def on_the_front(emulator: Emulator) -> str:
    """A sentence on the limits that the Pareto front rests on; empty if there are none."""
    rows = np.flatnonzero(emulator.feasible)
    if not len(rows):
        return ""
    rows = rows[moocore.is_nondominated(emulator.runs.results.objectives[rows])]
    counts = {
        c.name: int((_room(emulator, rows, c).min(axis=0) <= REACHED).sum())
        for c in emulator.problem.definition.constraints
    }
    names = sorted(filter(counts.get, counts), key=lambda name: -counts[name])[:MOST_NAMED]
    shown = ", ".join(f"{quoted(name)} in {counts[name]:,}" for name in names)
    return f"Limits that the Pareto front's {len(rows):,} designs all but reach: {shown}." if names else ""


def spread_of(emulator: Emulator, name: str) -> float:
    """The interquartile range of an objective or constraint, over the most widely spread results."""
    values = _values(emulator, emulator.rows[:SPREAD_RUNS], name)
    values = np.clip(values[~np.isnan(values).any(axis=1)], -LARGEST, LARGEST)
    return float(np.ptp(np.percentile(values, [25, 75], axis=0), axis=0).max()) if len(values) else 0.0


def _room(emulator: Emulator, rows: Ints, constraint: Constraint) -> Floats:
    """How far those runs are from the lower limit and from the upper one, as REACHED is measured."""
    if constraint.equals is not None:
        return np.zeros((2, len(rows)))
    values, (lower, upper) = _values(emulator, rows, constraint.name), feasible_range(constraint)
    spread = spread_of(emulator, constraint.name) or 1.0
    sizes = np.array([[min(abs(limit), spread) or spread] for limit in (lower, upper)])
    with np.errstate(over="ignore"):
        return np.asarray(np.array([(values - lower).min(axis=1), (upper - values).min(axis=1)]) / sizes)


def _values(emulator: Emulator, rows: Ints, name: str) -> Floats:
    """As they were told or derived, with a column for each item."""
    goals, runs = emulator.problem.goals, emulator.runs
    if name in goals.formulas.algebraic:
        return emulator.quantities[name].of(runs.points[rows], np.empty((len(rows), 0)))
    size = next(size for known, size, _ in goals.columns if known == name)
    return goals.table(name, size, [runs.values[row] for row in rows])
