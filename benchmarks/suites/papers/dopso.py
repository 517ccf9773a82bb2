"""Lu and Chen's Table 2 and Figure 3: 50 particles, 50,000 evaluations, 30 runs."""

from collections.abc import Sequence

import numpy as np

from asktell import indicators
from asktell_server.algorithms.options import OptionValue
from benchmarks.harness.tables import write_table
from benchmarks.suites.papers.cache import outcomes
from benchmarks.suites.papers.pictures import draw_histograms
from benchmarks.suites.papers.recorder import PAPERS_FORM, Outcome, Run
from benchmarks.suites.papers.scores import finals

POPULATION, EVALUATIONS, RUNS, PEER_RUNS = 50, 50_000, 30, 3
VARIANTS: dict[str, dict[str, OptionValue]] = {
    "default": {"population": POPULATION, "violations": "raw"},
    "restricted": PAPERS_FORM,
    "canonical": PAPERS_FORM | {"update": "canonical"},
}
MARGIN = 0.005
PAPER_MEDIANS = {
    "g01": (-15, -15),
    "g02": (-0.380820, -0.710560),
    # Our copy has lost the restricted update's median for g03. This is its best.
    "g03": (-1.005, -0.9979),
    "g04": (-30665.539, -30665.539),
    "g05": (5127.0038, 5193.0519),
    "g06": (-6961.81388, -6961.81324),
    "g07": (24.307, 25.904),
    "g08": (-0.095825, -0.095825),
    "g09": (680.630, 680.659),
    "g10": (7049.2483, 7296.8247),
    "g11": (0.749, 0.749),
    "g12": (-1, -1),
    "g13": (0.6459288, 0.8734151),
}
DRAWN = ("g01", "g02", "g05", "g07", "g10", "g13")


def measure() -> None:
    rows, peer_rows, histograms = [], [], {}
    for problem, (restricted, canonical) in PAPER_MEDIANS.items():
        runs = {variant: _ours(problem, options) for variant, options in VARIANTS.items()}
        for variant, paper in zip(VARIANTS, (restricted, restricted, canonical), strict=True):
            rows.append([problem, variant, *_beside_paper(runs[variant], paper)])
        genetic = outcomes(Run(problem, "pymoo", EVALUATIONS, {"population": POPULATION}), PEER_RUNS)
        random = outcomes(Run(problem, "random", EVALUATIONS), RUNS)
        peer_rows.append([problem, *(_median(each) for each in (runs["default"], genetic, random))])
        if problem in DRAWN:
            histograms[problem] = {variant: finals(runs[variant]) for variant in VARIANTS}
    header = ["Problem", "Variant", "Paper's median", "Median", "Within 0.5% or better"]
    write_table(
        "dopso", "paper", [*header, "Best", "Mean", "Worst", "Standard deviation", "Feasible runs"], rows
    )
    header = ["Problem", f"dopso, {RUNS} runs", f"GA, {PEER_RUNS} runs", f"Random, {RUNS} runs"]
    write_table("dopso", "peers", header, peer_rows)
    draw_histograms("dopso", histograms)


def _ours(problem: str, options: dict[str, OptionValue]) -> list[Outcome]:
    return outcomes(Run(problem, "dopso", EVALUATIONS, options), RUNS)


def _median(runs: Sequence[Outcome]) -> str:
    median = np.median(finals(runs))
    return f"{median:.7g}" if np.isfinite(median) else "infeasible"


def _beside_paper(runs: Sequence[Outcome], paper: float) -> list[str]:
    values = finals(runs)
    feasible = values[np.isfinite(values)]
    reached = np.median(values) <= paper + MARGIN * abs(paper)
    spread = ["–"] * 4
    if len(feasible):
        summary = indicators.summary(feasible)
        spread = [f"{value:.7g}" for value in (summary.best, summary.mean, summary.worst)]
        spread.append(f"{summary.deviation:.1e}")
    return [f"{paper:.7g}", _median(runs), "yes" if reached else "**no**", *spread, str(len(feasible))]
