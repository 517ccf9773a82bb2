"""The HPSEA and BBO/DE papers' experiments: 100 designs a generation, against NSGA-II, 10 runs."""

from collections.abc import Sequence

import numpy as np

from asktell import indicators
from asktell_server.algorithms.options import OptionValue
from benchmarks.harness.tables import write_table
from benchmarks.suites.papers.cache import outcomes
from benchmarks.suites.papers.pictures import draw_fronts
from benchmarks.suites.papers.recorder import PAPERS_FORM, Outcome, Run
from benchmarks.suites.papers.scores import beside_peer, mean_hypervolume

POPULATION, RUNS = 100, 10


def measure_hpsea() -> None:
    problems = [f"hpsea-f{number}" for number in range(1, 6)]
    _compare("hpsea", problems, 200, {"violations": "raw"})


def measure_bbo_de() -> None:
    _compare("bbo-de", ["osy", "tnk", "ctp1", "ctp2", "ctp3", "ctp4"], 100, {})


def _compare(method: str, problems: Sequence[str], generations: int, options: dict[str, OptionValue]) -> None:
    evaluations = POPULATION * generations
    size: dict[str, OptionValue] = {"population": POPULATION}
    volumes, measures, drawn = [], [], {}
    for problem in problems:
        ours = outcomes(Run(problem, method, evaluations, size | options), RUNS)
        papers_form = outcomes(Run(problem, method, evaluations, PAPERS_FORM), RUNS)
        peers = outcomes(Run(problem, "pymoo", evaluations, size), RUNS)
        random = outcomes(Run(problem, "random", evaluations), RUNS)
        shares = [beside_peer(problem, runs, peers) for runs in (ours, papers_form, random)]
        volumes.append([problem, f"{mean_hypervolume(problem, peers):.3f}", *shares])
        qualities = [_quality(runs, peers) for runs in (ours, papers_form)]
        measures.append(
            [problem, beside_peer(problem, ours, peers, kept=True), *qualities, *_shapes(ours, peers)]
        )
        drawn[problem] = (ours, peers)
    write_table(method, "hypervolume", ["Problem", "NSGA-II", method, "Paper's form", "Random"], volumes)
    header = ["Problem", "Hypervolume", "Q", "Q, paper's form", "S, ours / NSGA-II", "FS, ours / NSGA-II"]
    write_table(method, "archive", header, measures)
    draw_fronts(method, drawn)


def _quality(runs: Sequence[Outcome], peers: Sequence[Outcome]) -> str:
    shares = [indicators.q_measure(run.kept, peer.kept) for run, peer in zip(runs, peers, strict=True)]
    return f"{np.median(shares):.2f}"


def _shapes(runs: Sequence[Outcome], peers: Sequence[Outcome]) -> list[str]:
    return [
        " / ".join(f"{np.nanmedian([measure(run.kept) for run in each]):#.3g}" for each in (runs, peers))
        for measure in (indicators.s_measure, indicators.front_spread)
    ]
