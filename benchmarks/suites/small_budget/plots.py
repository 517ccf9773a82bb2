"""Convergence plots: each optimizer's median distance from the best known score."""

import io
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from benchmarks.suites.small_budget.comparison import Comparison
from benchmarks.suites.small_budget.peers import PEERS

COLUMNS = 4
SMALLEST_GAP = 1e-6
COLOURS = dict(
    zip(
        ["surrogate", *PEERS],
        ["black", "#d55e00", "#e69f00", "#0072b2", "#56b4e9", "#009e73", "#cc79a7", "#999999"],
        strict=True,
    )
)


def draw(comparisons: list[Comparison], path: Path) -> None:
    rows = len(comparisons) // COLUMNS + 1
    figure = Figure(figsize=(2.7 * COLUMNS, 2.1 * rows), layout="constrained")
    panels, lines = list(figure.subplots(rows, COLUMNS).flat), {}
    for panel, comparison in zip(panels, comparisons, strict=False):
        best = comparison.best_known
        for optimizer in [*comparison.peers, "surrogate"]:
            gaps = np.maximum((comparison.curve(optimizer) - best) / (abs(best) or 1.0), SMALLEST_GAP)
            width = 2.0 if optimizer == "surrogate" else 1.1
            [lines[optimizer]] = panel.plot(
                np.arange(len(gaps)) + 1, gaps, color=COLOURS[optimizer], lw=width
            )
        panel.set(yscale="log", xlim=(0, 100))
        panel.set_title(comparison.name, fontsize=10)
        panel.tick_params(which="both", labelsize=8)
    for panel in panels[len(comparisons) :]:
        panel.set_axis_off()
    panels[len(comparisons)].legend(lines.values(), lines.keys(), loc="center", frameon=False, fontsize=9)
    figure.supxlabel("evaluations", fontsize=10)
    figure.supylabel("relative gap to the best known", fontsize=10)
    save(figure, path)


def save(figure: Figure, path: Path) -> None:
    """With few colours, so that the file is small."""
    picture = io.BytesIO()
    figure.savefig(picture, dpi=85)
    Image.open(picture).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(path, optimize=True)
