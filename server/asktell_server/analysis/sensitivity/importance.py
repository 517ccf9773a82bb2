"""Which variables matter: over the whole space, and among the good designs alone."""

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from asktell_server.analysis.emulator.crowding import Folds
from asktell_server.analysis.emulator.emulator import PROBES, Emulator, best_first, fit_models
from asktell_server.analysis.emulator.output_models import results_needed
from asktell_server.analysis.emulator.quality import USEFUL, quality_of, rank_quality
from asktell_server.analysis.findings import Importance
from asktell_server.analysis.sensitivity.sobol_indices import Region, sobol_indices
from asktell_server.cube import Bools, Floats

GOOD_SHARE = 0.5
AMPLE = 0.95
"""An R² among the good designs that needs no model of their own."""
CONVINCING, CONVINCING_RUNS = 0.9, 15
"""The R² and the runs that are asked of the good designs, where no model can tell them from the others."""
MOST_REFITTED = 3
"""Objectives, beyond which none gets a model of the good designs alone."""
LEAST_CARRIERS = 5.0
SPIKED = (
    "nearly all its variance comes from extreme values in a sliver of the space."
    " Narrower ranges would help, and so would reporting its logarithm"
)
TIED = "algebraic constraints or failures leave too little room to vary the variables one at a time"


def over_the_space(emulator: Emulator, names: Sequence[str]) -> dict[str, Importance | str]:
    """For each name its indices, or why there are none. Their models must be trusted."""
    problem = emulator.problem
    random = np.random.default_rng(0)

    def place(points: Floats) -> Floats:
        if (algebraic := problem.goals.algebraic) and (illegal := ~algebraic.legal(points)).any():
            points = points.copy()
            points[illegal] = algebraic.sample(random, int(illegal.sum()))
        return points

    region = Region(
        problem.space.free,
        place,
        problem.goals.task.snapped,
        functools.partial(_allowed, emulator),
    )
    found = (
        sobol_indices(emulator.models, [emulator.quantities[name] for name in names], region) if names else {}
    )
    if found is None:
        return dict.fromkeys(names, TIED)

    def ranked(name: str) -> Importance | str:
        if name not in found or not (quality := emulator.qualities[name]):
            return "its model is the same everywhere"
        if found[name].carriers < LEAST_CARRIERS:
            return SPIKED
        return found[name].importance(region.names, quality.least, len(quality.actual))

    return {name: ranked(name) for name in names}


def among_the_good(emulator: Emulator, objective: int) -> Importance | str:
    """Each variable is drawn from its values in the better half of the runs, the feasible ones first.

    A model of all the runs may be spoilt by the terrible ones. Then one is fitted to the good ones alone.
    """
    problem, models, axes = emulator.problem, emulator.models, emulator.models.axes
    name = problem.definition.objectives[objective].name
    order = best_first(problem.goals.task, emulator.runs.results[emulator.rows], objective)
    quantity = emulator.quantities[name]
    values = quantity.of(models.points, models.table)[:, 0]
    order = order[~np.isnan(values[order])]
    good = np.sort(order[: round(GOOD_SHARE * len(order))])
    if len(good) < results_needed(len(axes)):
        return f"that needs {2 * results_needed(len(axes))} distinct results"
    if not np.ptp(values[good]):
        return "they all have the same value"
    points = models.points[good]
    settle = problem.goals.task.snapped
    region = Region(
        problem.space.free,
        functools.partial(_like, emulator, points),
        settle,
        functools.partial(_allowed, emulator),
    )
    probes = settle(region.place(np.random.default_rng(0).random((PROBES, len(axes)))))
    folds = Folds.of(axes, points, probes)
    among_all = dataclasses.replace(folds, rows=good[folds.rows], near=[good[near] for near in folds.near])
    quality = quality_of(quantity, models, models.validate(among_all))
    if not (quality and quality.r2 >= AMPLE) and objective < MOST_REFITTED:
        table = np.where(emulator.columns_of([quantity]), models.table[good], np.nan)
        own = fit_models(problem, [quantity], points, table, probes)
        better = quality_of(quantity, own, own.held_out)
        if better and not (quality and quality.r2 >= better.r2):
            models, quality = own, better
    # A model can fit half of a few noisy runs by chance. Real structure also shows in the order of them all.
    convincing = quality and quality.least >= CONVINCING and len(good) >= CONVINCING_RUNS
    if not (
        quality and quality.trusted and (convincing or rank_quality(quantity, emulator.models) >= USEFUL)
    ):
        shown = f" ({quality})" if quality and not quality.trusted else ""
        return f"the model is too unsure there{shown}. More runs spread over the good region would help"
    # Good values of the variables can combine into a terrible design, which must not take over.
    low, high = values[good].min(), values[good].max()
    indices = sobol_indices(models, [quantity], region, (2 * low - high, 2 * high - low))
    if not indices:
        return TIED if indices is None else "the model is the same for them all"
    return indices[name].importance(region.names, quality.least, len(quality.actual))


def _like(emulator: Emulator, points: Floats, uniform: Floats) -> Floats:
    """Each coordinate distributed as it is in those points."""
    columns = [
        np.quantile(known, shares, method="inverted_cdf" if axis.levels else "linear")
        for axis, known, shares in zip(emulator.models.axes, points.T, uniform.T, strict=True)
    ]
    return np.column_stack(columns)


def _allowed(emulator: Emulator, points: Floats) -> Bools:
    algebraic = emulator.problem.goals.algebraic
    return emulator.success.is_likely(points) & (algebraic.legal(points) if algebraic else True)
