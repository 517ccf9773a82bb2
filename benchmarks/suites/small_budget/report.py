"""Writes the tables and plots of docs/benchmarks/small-budget.md from whatever results are stored.

python -m benchmarks.suites.small_budget.report
"""

import statistics
from pathlib import Path

import numpy as np

from benchmarks.harness import figures, results
from benchmarks.harness.store import made_by
from benchmarks.harness.tables import fill, number, table
from benchmarks.suites.small_budget import plots
from benchmarks.suites.small_budget.comparison import Comparison, by_share, comparisons, marked, median
from benchmarks.suites.small_budget.conditions import CRASHING_PROBLEMS, SHAPES
from benchmarks.suites.small_budget.peers import PEERS
from benchmarks.suites.small_budget.problems import HELD_OUT, TUNING

PAGE = Path(__file__).parents[3] / "docs" / "benchmarks" / "small-budget.md"
OURS = "surrogate"
DEMO_OPTIMUM = 5060.85


def count(evaluations: float) -> str:
    return f"{evaluations:g}" if np.isfinite(evaluations) else "never"


def tally(chosen: list[Comparison]) -> str:
    verdicts = [c.verdict(OURS, c.best_peer) for c in chosen]
    better, tied, worse = (verdicts.count(verdict) for verdict in ("better", "tied", "worse"))
    return f"on {better} of {len(chosen)}, tied on {tied} and worse on {worse}"


def headline(held_out: list[Comparison], tuning: list[Comparison]) -> str:
    return (
        f"On the published problems held out from tuning, after 100 runs, it is better than the best "
        f"of {len(PEERS)} peers {tally(held_out)}.\nOn those used in tuning, it is better {tally(tuning)}."
    )


def against_peers(chosen: list[Comparison]) -> str:
    verdicts = [c.verdict(OURS, c.best_peer) for c in chosen]
    matches = [c.evaluations_to_match(OURS, c.best_peer) for c in chosen]
    rows = [
        [
            c.name,
            number(c.sign * c.best_known),
            *(median(c, name) for name in (OURS, *PEERS)),
            marked(verdict),
            count(match),
        ]
        for c, verdict, match in zip(chosen, verdicts, matches, strict=True)
    ]
    return (
        f"Better than the best peer {tally(chosen)}. The median problem takes "
        f"{count(statistics.median(matches))} evaluations to match the best peer's 100.\n\n"
    ) + table(["Problem", "Best known", OURS, *PEERS, "Verdict", "To match"], rows)


def versions(everything: list[Comparison]) -> str:
    runs = [run for c in everything for peer in c.peers for run in c.runs[peer]]
    found = sorted({f"{PEERS[run.optimizer].distribution} {run.version}" for run in runs})
    early = sum(run.ending != "finished" for run in runs)
    return f"Versions: {', '.join(found)}. Of the peers' {len(runs)} stored runs, {early} ended early."


def conditions(everything: list[Comparison]) -> str:
    chosen = [c for c in everything if {"parallel", "warm"} <= c.runs.keys()]
    rows = [
        [
            c.name,
            median(c, OURS),
            *(
                cell
                for name in ("parallel", "warm")
                for cell in (median(c, name), marked(c.verdict(name, OURS)))
            ),
            count(c.evaluations_to_match("warm", OURS)),
        ]
        for c in chosen
    ]
    parallel, warm = (sum(c.verdict(name, OURS) != "worse" for c in chosen) for name in ("parallel", "warm"))
    head = [
        "Problem",
        "100 in sequence",
        "160 on 8 workers",
        "Verdict",
        "70 after 50",
        "Verdict",
        "New runs to match",
    ]
    return (
        f"Of {len(chosen)} problems, the parallel runs are tied or better on {parallel}, "
        f"and the warm starts on {warm}.\n\n{table(head, rows)}"
    )


def crashes(everything: dict[str, Comparison]) -> str:
    def row(c: Comparison, shape: str) -> list[object]:
        errors = np.maximum(c.losses(shape)[:, -1] - c.best_known, 0) / abs(c.best_known)
        failed = [run.crashes for run in c.runs[shape]]
        spreads = f"{np.median(errors):.2%}", f"{errors.max():.2%}", number(np.median(failed)), max(failed)
        return [c.name, shape, len(failed), *spreads]

    cases = [(everything[name], shape) for name in CRASHING_PROBLEMS for shape in SHAPES]
    head = ["Problem", "Region", "Seeds", "Median error", "Worst", "Crashes in 100", "Most"]
    return table(head, (row(c, shape) for c, shape in cases if shape in c.runs))


def side_by_side() -> str:
    rows = [
        [name, row[OURS], row["optuna-gp"], f"1/{row['optuna-gp'] / row[OURS]:.1f}"]
        for name, row in figures.load("side-by-side").items()
    ]
    return table(["Problem", "surrogate, ms", "GPSampler, ms", "Ratio"], rows)


def growth() -> str:
    rows = [
        [name, row["200"], row["2000"], f"{row['2000'] / row['200']:.1f}", row["megabytes"]]
        for name, row in figures.load("growth").items()
    ]
    return table(["Problem", "200 results, ms", "2,000 results, ms", "Ratio", "Peak MB"], rows)


def crossover() -> str:
    def ours(name: str, budget: int) -> str:
        row = figures.load(f"surrogate-{budget}").get(name)
        return f"{row['score']:.4g} ({row['milliseconds']} ms)" if row else "–"

    rows = [
        [
            name,
            *(ours(name, budget) for budget in (300, 1000, 3000)),
            *(f"{score:.4g}" for score in row.values()),
        ]
        for name, row in figures.load("populations").items()
    ]
    budgets = ["1,000", "3,000"]
    return table(["Problem", "surrogate, 300", *budgets, "Populations, 300", *budgets, "10,000"], rows)


def demo() -> str:
    weights = [row["weight"] for row in figures.load("demo").values()]
    if not weights:
        return "Not measured."
    near = sum(weight <= 1.001 * DEMO_OPTIMUM for weight in weights)
    return (
        f"It ends within 0.1% of the published {DEMO_OPTIMUM} lb on {near} of {len(weights)} seeds. "
        f"The worst ends at {max(weights):.2f} lb."
    )


def main() -> None:
    everything = comparisons()
    held_out, tuning = (
        [everything[name] for name in names if OURS in everything[name].runs and everything[name].peers]
        for names in (HELD_OUT, TUNING)
    )
    parts = {
        "headline": headline(held_out, tuning),
        "by-share": by_share({"Held out": held_out, "Used in tuning": tuning}, OURS),
        "versions": versions(list(everything.values())),
        "conditions": conditions([c for c in everything.values() if OURS in c.runs]),
        "crashes": crashes(everything),
        "side-by-side": side_by_side(),
        "growth": growth(),
        "crossover": crossover(),
        "demo": demo(),
    }
    for part, chosen in (("held-out", held_out), ("tuning", tuning)):
        parts[part] = against_peers(chosen)
        plots.draw(chosen, PAGE.with_name(f"surrogate-{part}.png"))
    stamps = dict.fromkeys(parts.keys() - {"versions"}, made_by(results.OUR_RESULTS))
    stamps |= {measure: figures.made_by(measure) for measure in ("side-by-side", "growth", "demo")}
    stamps["crossover"] = figures.made_by("surrogate-", "populations")
    fill(PAGE, parts, stamps)


if __name__ == "__main__":
    main()
