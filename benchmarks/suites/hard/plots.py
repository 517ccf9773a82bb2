"""Draws the data profiles: a row for each family, and a column for each tolerance."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.suites.hard import profiles
from benchmarks.suites.hard.comparison import family_of
from benchmarks.suites.hard.peers import PEERS
from benchmarks.suites.hard.problems import CASES, FAMILIES
from benchmarks.suites.small_budget.comparison import Comparison
from benchmarks.suites.small_budget.plots import save

TOLERANCES = (1e-1, 1e-3, 1e-5)
PEER_COLOURS = ("#999999", "#e69f00", "#009e73", "#56b4e9", "#cc79a7", "#d55e00", "#0072b2")


def draw(comparisons: list[Comparison], ours: str, path: Path) -> None:
    """An optimizer has a line only in a family of which it has run every problem."""
    colours = dict(zip(PEERS, PEER_COLOURS, strict=True)) | {ours: "black"}
    figure, lines = Figure(figsize=(10.8, 8), layout="constrained"), {}
    for family, panels in zip(
        FAMILIES, figure.subplots(len(FAMILIES), len(TOLERANCES), sharey=True), strict=True
    ):
        chosen = [c for c in comparisons if family_of(c.name) == family]
        drawn = [name for name in colours if all(name in c.runs for c in chosen)]
        longest = max(CASES[c.name].budget / (len(CASES[c.name].problem.variables) + 1) for c in chosen)
        budgets = np.linspace(0, 1.03 * longest, 400)
        for tolerance, panel in zip(TOLERANCES, panels, strict=True):
            targets = [profiles.target(c, [*colours.keys() & c.runs], tolerance) for c in chosen if drawn]
            for name in drawn:
                shares = profiles.data_profile(chosen, name, targets, budgets)
                width = 2.2 if name == ours else 1.3
                [lines[name]] = panel.step(budgets, shares, where="post", color=colours[name], lw=width)
            panel.set(xlim=(0, budgets[-1]), ylim=(-0.03, 1.03))
            panel.set_title(f"{family}, τ = {tolerance:.0e}".replace("e-0", "e-"), fontsize=10)
            panel.tick_params(labelsize=8)
    figure.legend(lines.values(), lines.keys(), loc="outside upper center", ncols=len(colours), frameon=False)
    figure.supxlabel("evaluations / (variables + 1)", fontsize=10)
    figure.supylabel("share of problems solved", fontsize=10)
    save(figure, path)
