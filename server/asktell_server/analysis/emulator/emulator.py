"""Stands in for the simulator: models of a session's outputs, with what is known of their quality."""

import dataclasses
import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from asktell_server.algorithms import ranking
from asktell_server.algorithms.task import Results, Task
from asktell_server.analysis.emulator.crowding import distances, spread_out, unexplored
from asktell_server.analysis.emulator.failures import Success
from asktell_server.analysis.emulator.output_models import Models, results_needed
from asktell_server.analysis.emulator.quality import Quality, quality_of
from asktell_server.analysis.emulator.quantities import quantities_of
from asktell_server.cube import Bools, Floats, Ints
from asktell_server.errors import listed
from asktell_server.models.selection import Columns
from asktell_server.numerics.spacing import ladder
from asktell_server.problem.judging.dataset import Runs
from asktell_server.problem.judging.outputs_table import Quantity
from asktell_server.problem.problem import Problem

MOST_MODELLED, MODELLED_A_VARIABLE, MOST_MODELLED_OF_ANY = 500, 5, 1200
NEAR_BEST = 0.25
"""Where there are too many results, this share of those that are modelled lie about the best one."""
GAP = 2e-3
"""In the unit cube. Without noise, runs that are nearer to each other tell a model no more than one does."""
PROBES = 2048
CLOSE_RUNS, CLOSE_A_VARIABLE, MOST_CLOSE, CLOSE_GAP, CLOSE_PROBES = 20, 10, 150, 1e-4, 0.01
"""For a model about one run. The last two are distances in the unit cube."""
OBJECTIVE_CLAIM = 10.0
MOST_RANKED = 5000
"""Only the last of more results get a Pareto rank, which is slow to find."""
LONG_LIST, TYPICAL_ITEMS = 16, 3
"""A longer list is taken for a curve, whose items share a kernel. That many are fitted."""


@dataclass(frozen=True, eq=False)
class Emulator:
    problem: Problem
    runs: Runs
    quantities: dict[str, Quantity]
    """Those that can be predicted."""
    withheld: dict[str, str]
    """Why each of the others cannot."""
    table: Floats
    """The raw outputs of all the runs."""
    rows: Ints
    """The runs that the models rest on."""
    models: Models
    success: Success
    unexplored: list[int]
    """The axes that the runs hardly vary, or vary only together."""

    @functools.cached_property
    def qualities(self) -> dict[str, Quality | None]:
        return {name: quality_of(q, self.models, self.models.held_out) for name, q in self.quantities.items()}

    @functools.cached_property
    def feasible(self) -> Bools:
        results = self.runs.results
        return self.problem.goals.task.feasible(results.objectives, results.constraints) & ~results.hints

    def why_unexplored(self, axes: Sequence[int]) -> str:
        names = listed(self.problem.space.free[axis] for axis in axes)
        return f"the results cover too few values, or combinations, of {names}"

    def columns_of(self, quantities: Sequence[Quantity]) -> Bools:
        columns = np.zeros(self.models.table.shape[1], dtype=bool)
        for quantity in quantities:
            columns[quantity.columns] = True
        return columns


def fit(problem: Problem, runs: Runs) -> Emulator:
    axes, found = problem.space.axes, quantities_of(problem, runs)
    succeeded = np.array([values is not None for values in runs.values], dtype=bool)
    order = best_first(problem.goals.task, runs.results)
    rows = modelled_rows(problem, runs.points, order[succeeded[order]])
    labelled = rows if succeeded.all() else modelled_rows(problem, runs.points, order)
    success = Success(axes, runs.points[labelled], succeeded[labelled])
    probes = random_designs(problem, PROBES)
    probes = probes[likely] if (likely := success.is_likely(probes)).any() else probes
    models = fit_models(problem, found.named.values(), runs.points[rows], found.table[rows], probes)
    named, withheld = {}, dict(found.withheld)
    for name, quantity in found.named.items():
        if models.usable[quantity.columns].all():
            named[name] = quantity
        else:
            count = models.counts[quantity.columns].min()
            withheld[name] = (
                f"a model needs {results_needed(len(axes))} distinct results, and there are {count}"
            )
    return Emulator(
        problem,
        runs,
        named,
        withheld,
        found.table,
        rows,
        models,
        success,
        unexplored(axes, models.points, probes),
    )


def best_first(task: Task, results: Results, objective: int | None = None) -> Ints:
    """By that objective; by default by the only one, or by Pareto rank."""
    infeasibility, objectives = (
        ranking.infeasibility_among(task, results),
        ranking.bounded_objectives(results),
    )
    if objective is None and task.objectives > 1:
        infeasibility[np.flatnonzero(infeasibility == 0)[:-MOST_RANKED]] = 1 / ranking.LARGEST
    return ranking.best_first(infeasibility, objectives if objective is None else objectives[:, [objective]])


def close_up(emulator: Emulator, row: int, wanted: Sequence[Quantity]) -> Emulator:
    """With models that are fitted for the neighbourhood of that run: to the nearest runs, and to ever fewer
    of the farther ones. A search's last steps show slopes that a model of the whole space blurs."""
    problem, points = emulator.problem, emulator.runs.points
    axes, rows = (
        problem.space.axes,
        np.flatnonzero(~np.isnan(emulator.table[:, emulator.columns_of(wanted)]).any(axis=1)),
    )
    rows = rows[np.argsort(distances(axes, points[[row]], points[rows])[0], kind="stable")]
    count = max(min(CLOSE_RUNS + CLOSE_A_VARIABLE * len(axes), MOST_CLOSE), 2 * len(axes))
    rows = rows[ladder(len(rows), 8 * count)]
    rows = rows[np.sort(spread_out(axes, points[rows], np.arange(min(len(rows), 1)), len(rows), CLOSE_GAP))]
    rows = rows[ladder(len(rows), count)]
    about = points[row] + np.random.default_rng(0).normal(0, CLOSE_PROBES, (PROBES // 8, len(axes)))
    models = fit_models(
        problem, wanted, points[rows], emulator.table[rows], problem.goals.task.snapped(about)
    )
    return dataclasses.replace(emulator, rows=rows, models=models)


def fit_models(
    problem: Problem, wanted: Iterable[Quantity], points: Floats, table: Floats, probes: Floats
) -> Models:
    """The effort goes to the raw outputs of the quantities that are wanted, and most to the objectives'."""
    columns = Columns(np.zeros(table.shape[1]), np.arange(table.shape[1]))
    objectives = {o.name for o in problem.definition.objectives}
    for quantity in wanted:
        for block in quantity.blocks.values():
            items = np.arange(block.start, block.stop)
            if len(items) > LONG_LIST:
                columns.groups[block] = block.start
                items = items[_typical(table[:, block])]
            claim = (OBJECTIVE_CLAIM if quantity.name in objectives else 1.0) / np.sqrt(len(items))
            columns.claims[items] = np.maximum(columns.claims[items], claim)
    return Models(problem.space.axes, points, table, columns, probes, problem.definition.noisy)


def _typical(curves: Floats) -> Ints:
    """A few items that stand for a long list: those that cut its variance into equal parts."""
    curves = curves[~np.isnan(curves).any(axis=1)]
    variances = np.cumsum(curves.var(axis=0)) if len(curves) else np.zeros(1)
    return np.unique(
        np.searchsorted(variances, variances[-1] * (np.arange(TYPICAL_ITEMS) + 0.5) / TYPICAL_ITEMS)
    )


def modelled_rows(problem: Problem, points: Floats, rows: Ints) -> Ints:
    """Of these, which are the best first: the best, and then the others, the most widely spread first."""
    axes, noisy = problem.space.axes, problem.definition.noisy
    most = min(max(MOST_MODELLED, MODELLED_A_VARIABLE * len(axes)), MOST_MODELLED_OF_ANY)
    first, gap = np.arange(min(len(rows), 1)), 0.0 if noisy else GAP
    taken = spread_out(axes, points[rows], first, most, gap)
    if len(taken) == most < len(rows):
        good = spread_out(axes, points[rows[: max(most, len(rows) // 10)]], first, int(NEAR_BEST * most), gap)
        added = good[~np.isin(good, taken[: most - len(good)])]
        taken = np.concatenate([taken[: most - len(good)], added])
    return rows[taken]


def random_designs(problem: Problem, count: int) -> Floats:
    """They keep the algebraic constraints."""
    return problem.goals.task.snapped(problem.goals.task.sample(np.random.default_rng(0), count))
