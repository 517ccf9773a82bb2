"""Writes the tables and plots of docs/algorithms/hard-benchmark.md from whatever results are stored.

python -m benchmarks.hard.report
"""

from pathlib import Path

from asktell_server.algorithms.registry import ALGORITHMS, AUTO
from benchmarks.hard import ablation, plots, tables
from benchmarks.hard.comparison import comparisons
from benchmarks.hard.problems import SET_ASIDE, TUNING
from benchmarks.hard.suite import FIGURES, OUR_RESULTS, SUITE
from benchmarks.small_budget import figures, results
from benchmarks.small_budget.pages import fill, table

PAGE = Path(__file__).parents[2] / "docs" / "algorithms" / "hard-benchmark.md"


def costs() -> str:
    rows = [
        [name, row["outputs"], f"{row['seconds']:,.1f}", f"{row['seconds_for_all']:,.1f}", row["megabytes"]]
        for name, row in figures.load("proposal", FIGURES).items()
    ]
    head = ["Optimizer", "Outputs measured", "CPU seconds", "Scaled to all outputs", "Peak MB"]
    return table(head, rows) if rows else "Not measured."


def main() -> None:
    everything = comparisons(results.load(OUR_RESULTS) + results.load(SUITE.peer_results))
    by_name = [name for name in ALGORITHMS if name not in SUITE.peers]
    by_name = [name for name in by_name if any(name in c.runs for c in everything.values())]
    parts = {
        "problems": tables.problems(),
        "coverage": tables.coverage(everything, [AUTO, *by_name]),
        "costs": costs(),
        "ablation": ablation.summary(),
        "second-look": ablation.second_look(),
    }
    for part, names in (("set-aside", SET_ASIDE), ("tuning", TUNING)):
        chosen = [everything[name] for name in names]
        if not any(AUTO in c.runs for c in chosen):
            parts[part] = (
                "No algorithm of ours has been run on these. The peers' scores are shown once one has."
            )
            continue
        picture = PAGE.with_name(f"hard-{part}.png")
        plots.draw(chosen, AUTO, picture)
        parts[part] = f"{tables.by_family(chosen, AUTO, by_name)}\n\n![Data profiles]({picture.name})"
    fill(PAGE, parts)


if __name__ == "__main__":
    main()
