"""What a run of a design would give, with 90% intervals and the probability that it is feasible."""

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from asktell_server.algorithms.ranking import LARGEST
from asktell_server.analysis.emulator.crowding import distances
from asktell_server.analysis.emulator.emulator import Emulator
from asktell_server.analysis.emulator.quality import USEFUL, rank_quality
from asktell_server.analysis.emulator.quantities import limits_of
from asktell_server.analysis.emulator.validation import COVERAGE, NORMAL_QUANTILE
from asktell_server.analysis.findings import Estimate, Prediction
from asktell_server.cube import Bools, Floats
from asktell_server.errors import listed
from asktell_server.problem.judging.outputs_table import Quantity
from asktell_server.values import Design

DRAWS, FEWEST_DRAWS, BATCH_ENTRIES = 400, 64, 1_000_000
NARROW = 0.5
"""Of the range of the middle 90% of the results. Where the model is poor, an interval must be narrower."""
AWAY = 1.5
"""In distances from a run to its nearest neighbour, where the runs are sparse."""
BEYOND = 0.1
"""In lengths of an axis: how far a design may lie outside the values that were run."""
UNLIKELY = 0.5


class Forecast:
    """Of the quantities at some points."""

    def __init__(self, emulator: Emulator, points: Floats) -> None:
        self._emulator, self._points = emulator, points
        self._posterior = emulator.models.posterior(points)
        self._quantiles = self._posterior.at(np.array([[0.0], [-NORMAL_QUANTILE], [NORMAL_QUANTILE]]))

    def intervals(self, quantities: Sequence[Quantity]) -> dict[str, Floats]:
        """Medians and the intervals' ends, shaped (points, items, 3). NaN where a formula is undefined."""
        found = {}
        for q in quantities:
            if q.expression is None or not q.blocks:
                found[q.name] = np.stack(
                    [q.of(self._points, self._quantiles[:, k]) for k in range(3)], axis=2
                )
        drawn = [q for q in quantities if q.name not in found]
        parts = [[_summary(values) for values in batch] for batch in self._draws(drawn)] if drawn else []
        found |= {q.name: np.concatenate([part[place] for part in parts]) for place, q in enumerate(drawn)}
        return {q.name: np.clip(found[q.name], -LARGEST, LARGEST) for q in quantities}

    def within_limits(self, quantities: Sequence[Quantity]) -> Floats:
        """The probability that they all are."""
        limits, shares = limits_of(self._emulator.problem), []
        for batch in self._draws(quantities):
            kept = [
                ((limits[q.name][0] <= values) & (values <= limits[q.name][1])).all(axis=2)
                for q, values in zip(quantities, batch, strict=True)
            ]
            shares.append(np.all(kept, axis=0).mean(axis=1))
        return np.concatenate(shares)

    @functools.cached_property
    def _scores(self) -> Floats:
        width = self._emulator.models.table.shape[1] + len(self._emulator.models.axes)
        return self._emulator.models.scores(
            int(np.clip(20 * BATCH_ENTRIES / width / len(self._points), FEWEST_DRAWS, DRAWS))
        )

    def _draws(self, quantities: Sequence[Quantity]) -> Iterator[list[Floats]]:
        """For a few points at a time, each quantity's, shaped (points, draws, items)."""
        size = max(1, BATCH_ENTRIES // (self._scores.size + len(self._scores) * self._points.shape[1]))
        for rows in (slice(first, first + size) for first in range(0, len(self._points), size)):
            table = self._posterior.at(self._scores, rows)
            points = np.repeat(self._points[rows], len(self._scores), axis=0)
            flat = table.reshape(len(points), table.shape[2])
            yield [q.of(points, flat).reshape(*table.shape[:2], -1) for q in quantities]


def _summary(draws: Floats) -> Floats:
    """Of the draws that are defined, if most are."""
    counts = (~np.isnan(draws)).sum(axis=1, keepdims=True)
    places = np.array([0.5, (1 - COVERAGE) / 2, (1 + COVERAGE) / 2])[:, None] * np.maximum(counts - 1, 0)
    rising = np.sort(draws, axis=1)
    below, above = (
        np.take_along_axis(rising, f(places).astype(np.int64), axis=1) for f in (np.floor, np.ceil)
    )
    return np.where(2 * counts > draws.shape[1], (below + above) / 2, np.nan).swapaxes(1, 2)


def is_useful(emulator: Emulator, name: str) -> bool:
    """Whether its model is good enough to predict anywhere. So is one of a value that never changed."""
    quality = emulator.qualities[name]
    if quality is None:
        return not emulator.models.varies[emulator.quantities[name].columns].any()
    return quality.r2 >= USEFUL


def holds_among_runs(emulator: Emulator, name: str) -> bool:
    return rank_quality(emulator.quantities[name], emulator.models) >= USEFUL


def is_sharp(emulator: Emulator, name: str, intervals: Floats) -> Bools:
    """At which points a model that is poor on the whole still says something, as it may among the runs."""
    quantity, models = emulator.quantities[name], emulator.models
    if not holds_among_runs(emulator, name):
        return np.zeros(len(intervals), dtype=bool)
    ranges = np.ptp(np.nanpercentile(quantity.of(models.points, models.table), [5, 95], axis=0), axis=0)
    return np.asarray((intervals[:, :, 2] - intervals[:, :, 1]).sum(axis=1) < NARROW * ranges.sum())


def predict(emulator: Emulator, designs: Sequence[Design]) -> list[Prediction]:
    problem = emulator.problem
    if not designs:
        return []
    points = problem.space.encode(designs)
    forecast = Forecast(emulator, points)
    intervals = forecast.intervals(list(emulator.quantities.values()))
    poor = {
        name: is_sharp(emulator, name, found)
        for name, found in intervals.items()
        if not is_useful(emulator, name)
    }
    told = [c.name for c in problem.definition.constraints if c.name not in problem.goals.formulas.algebraic]
    modelled = [emulator.quantities[name] for name in told if name in emulator.quantities]
    successes = emulator.success.probability(points)
    chances = successes * (forecast.within_limits(modelled) if modelled else 1.0)
    found = []
    for row, (design, away) in enumerate(zip(designs, _away(emulator, points), strict=True)):
        outputs, withheld = _outputs(
            emulator, {n: i[row] for n, i in intervals.items()}, {n: p[row] for n, p in poor.items()}
        )
        broken = problem.goals.algebraic.broken(design) if problem.goals.algebraic else ""
        unknown = [name for name in told if name in withheld]
        warnings = [
            away,
            broken and f"This design would never be run: {broken}.",
            "Runs of designs like this one have failed." * bool(successes[row] < UNLIKELY),
        ]
        if local := [name for name in poor if name in outputs]:
            warnings.append(
                f"The model of {listed(local)} is poor over the whole space, and holds only near the runs."
            )
        if unknown and not broken:
            warnings.append(
                f"There is no probability of feasibility without a prediction of {listed(unknown)}."
            )
        chance = 0.0 if broken else None if unknown or not len(emulator.rows) else float(chances[row])
        found.append(Prediction(outputs, withheld, chance, bool(away), tuple(filter(None, warnings))))
    return found


def _outputs(
    emulator: Emulator, intervals: dict[str, Floats], sharp: dict[str, bool]
) -> tuple[dict[str, Estimate | tuple[Estimate, ...]], dict[str, str]]:
    outputs: dict[str, Estimate | tuple[Estimate, ...]] = {}
    withheld = {name: f"No prediction: {why}." for name, why in emulator.withheld.items()}
    for name, items in intervals.items():
        if not sharp.get(name, True):
            quality = emulator.qualities[name]
            shown = f" ({quality})" if quality else ""
            withheld[name] = (
                f"No prediction: the model is too poor{shown}. More runs near this design would help."
            )
        elif np.isnan(items).any():
            withheld[name] = (
                "No prediction: its formula is undefined for the outputs that are predicted here."
            )
        else:
            estimates = tuple(Estimate(*item) for item in items.tolist())
            outputs[name] = estimates if emulator.quantities[name].is_list else estimates[0]
    return outputs, withheld


def _away(emulator: Emulator, points: Floats) -> list[str]:
    """For each point a warning, or nothing if it lies among the results."""
    space, known = emulator.problem.space, emulator.models.points
    if len(known) < 2:
        return ["There are too few results for any design to be near them."] * len(points)
    apart = distances(space.axes, known, known)
    np.fill_diagonal(apart, np.inf)
    nearest = np.where(apart > 1e-7, apart, np.inf).min(axis=1)
    far = distances(space.axes, points, known).min(axis=1) > AWAY * np.quantile(np.minimum(nearest, 1e3), 0.9)
    margin = max(BEYOND, 2 / len(known))
    beyond = (points < known.min(axis=0) - margin) | (points > known.max(axis=0) + margin)
    for column, axis in enumerate(space.axes):
        if not axis.ordered:
            beyond[:, column] = ~np.isin(points[:, column], known[:, column])
    names, warnings = np.array(space.free or [""], dtype=object), []
    for is_far, outside in zip(far, beyond, strict=True):
        why = (
            f"no result has such a value of {listed(names[outside])}"
            if outside.any()
            else "no run is near it"
        )
        warning = f"This design is away from the results: {why}. The intervals may be too narrow."
        warnings.append(warning if is_far or outside.any() else "")
    return warnings
