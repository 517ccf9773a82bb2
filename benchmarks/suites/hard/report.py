"""Writes the tables and plots of docs/benchmarks/hard.md from whatever results are stored.

python -m benchmarks.suites.hard.report
"""

from pathlib import Path

from asktell_server.algorithms.registry import ALGORITHMS, AUTO
from benchmarks.harness import figures, results
from benchmarks.harness.store import Store, holds_for, made_by
from benchmarks.harness.tables import fill, table
from benchmarks.suites.hard import ablation, plots, tables
from benchmarks.suites.hard.comparison import comparisons
from benchmarks.suites.hard.problems import FAMILIES, HELD_OUT, TUNING
from benchmarks.suites.hard.suite import FIGURES, OUR_RESULTS, SUITE
from benchmarks.suites.small_budget.comparison import by_share

PAGE = Path(__file__).parents[3] / "docs" / "benchmarks" / "hard.md"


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
    for part, names in (("held-out", HELD_OUT), ("tuning", TUNING)):
        chosen = [everything[name] for name in names]
        if not any(AUTO in c.runs for c in chosen):
            parts[part] = (
                "No algorithm of ours has been run on these. The peers' scores are shown once one has."
            )
            continue
        picture = PAGE.with_name(f"hard-{part}.png")
        plots.draw(chosen, AUTO, picture)
        parts[part] = f"{tables.by_family(chosen, AUTO, by_name)}\n\n![Data profiles]({picture.name})"
    groups = {
        f"{tables.TITLES[family]}, {title}": [everything[name] for name in names if name in cases]
        for title, names in (("held out", HELD_OUT), ("used in tuning", TUNING))
        for family, cases in FAMILIES.items()
    }
    parts["by-share"] = by_share(groups, AUTO)
    stamps = dict.fromkeys(("held-out", "tuning", "by-share"), made_by(OUR_RESULTS)) | {
        "costs": holds_for(Store(FIGURES).stamps.get(("proposal", "surrogate"), ""))
    }
    fill(PAGE, parts, stamps | dict.fromkeys(("ablation", "second-look"), made_by(ablation.RESULTS)))


if __name__ == "__main__":
    main()
