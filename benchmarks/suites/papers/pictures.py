"""The pictures of the pages under docs/benchmarks."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from asktell_server.cube import Floats
from benchmarks.harness.tables import PAGES as DOCS
from benchmarks.suites.papers.recorder import Outcome, load_problem
from benchmarks.suites.papers.scores import hypervolume

COLOURS = ("#0072b2", "#e69f00", "#009e73")
COLUMNS = 3


def draw_fronts(method: str, runs: Mapping[str, tuple[Sequence[Outcome], Sequence[Outcome]]]) -> None:
    """For each problem, the final archive of our median run and the population of NSGA-II's."""
    figure = _figure(len(runs))
    for axes, (problem, (ours, theirs)) in zip(figure.axes, runs.items(), strict=True):
        axes.plot(*load_problem(problem).front(600).T, ".", color="0.7", markersize=2, label="known front")
        axes.plot(*_median_run(problem, theirs).T, "x", color=COLOURS[1], markersize=4, label="NSGA-II")
        axes.plot(*_median_run(problem, ours).T, ".", color=COLOURS[0], markersize=3, label=method)
        axes.set(title=problem, xlabel="f1", ylabel="f2")
    _save(figure, f"{method}-fronts")


def draw_histograms(method: str, finals: Mapping[str, Mapping[str, Floats]]) -> None:
    """For each problem, the final values of three variants' feasible runs."""
    figure = _figure(len(finals))
    for axes, (problem, variants) in zip(figure.axes, finals.items(), strict=True):
        feasible = [values[np.isfinite(values)] for values in variants.values()]
        axes.hist(feasible, bins=12, color=COLOURS, label=list(variants))
        axes.set(title=problem, xlabel="final value", ylabel="runs")
        axes.locator_params(nbins=5)
    _save(figure, f"{method}-histograms")


def _median_run(problem: str, runs: Sequence[Outcome]) -> Floats:
    return sorted((run.kept for run in runs), key=lambda kept: hypervolume(problem, kept))[len(runs) // 2]


def _figure(panels: int) -> Figure:
    rows = -(-panels // COLUMNS)
    figure = Figure(figsize=(3.6 * COLUMNS, 2.9 * rows), layout="constrained")
    for panel in range(panels):
        figure.add_subplot(rows, COLUMNS, panel + 1)
    return figure


def _save(figure: Figure, name: str) -> None:
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    figure.savefig(DOCS / f"{name}.png", dpi=80)
