"""Default options at users' budgets: against NSGA-II on other problems, and the grounds for `auto`."""

import numpy as np

from benchmarks.harness.tables import write_table
from benchmarks.suites.papers.cache import outcomes
from benchmarks.suites.papers.recorder import Run
from benchmarks.suites.papers.scores import beside_peer, finals, mean_hypervolume

RUNS = 10
PEER_POPULATIONS = {500: 20, 2000: 40, 10_000: 100}
"""By budget. pymoo's default of 100 would leave it few generations at the small ones."""
METHODS = ("sec-mopso", "hpsea", "bbo-de", "rqpso")
IN_NO_PAPER = ("bnh", "two-bar-truss", "disc-brake", "mw2", "c2-dtlz2")
KINDS = {
    "Two objectives": ("schaffer2", "kursawe", "zdt1", "zdt3", "zdt6"),
    "Two, constrained": ("bnh", "two-bar-truss", "disc-brake", "mw2", "osy", "tnk", "ctp4", "hpsea-f2"),
    "Three": ("c2-dtlz2", "rqpso-5"),
}
SINGLE = tuple(f"g{number:02}" for number in range(1, 14))
TIE = 1e-4
"""Medians that differ by less than this share are equal."""


def measure() -> None:
    others = [_against_peer(problem, budget) for budget in PEER_POPULATIONS for problem in IN_NO_PAPER]
    write_table("population", "other-problems", ["Problem", "Budget", "NSGA-II", *METHODS], others)
    several = [_of_kind(kind, budget) for kind in KINDS for budget in PEER_POPULATIONS]
    write_table("population", "several", ["Kind", "Budget", *METHODS], several)
    header = ["Budget", "dopso better", "rqpso better", "Feasible runs, dopso", "Feasible runs, rqpso"]
    write_table("population", "single", header, [_single(budget) for budget in PEER_POPULATIONS])


def _against_peer(problem: str, budget: int) -> list[str]:
    peers = outcomes(Run(problem, "pymoo", budget, {"population": PEER_POPULATIONS[budget]}), RUNS)
    shares = [beside_peer(problem, outcomes(Run(problem, method, budget), RUNS), peers) for method in METHODS]
    return [problem, f"{budget:,}", f"{mean_hypervolume(problem, peers):.3f}", *shares]


def _of_kind(kind: str, budget: int) -> list[str]:
    """Each method's mean hypervolume, and its mean rank, which one problem cannot sway as far."""
    volumes = np.array(
        [
            [mean_hypervolume(problem, outcomes(Run(problem, method, budget), RUNS)) for method in METHODS]
            for problem in KINDS[kind]
        ]
    )
    ranks = 1 + (volumes[:, :, None] < volumes[:, None, :]).sum(axis=2)
    cells = zip(volumes.mean(axis=0), ranks.mean(axis=0), strict=True)
    return [kind, f"{budget:,}", *(f"{volume:.3f} ({rank:.1f})" for volume, rank in cells)]


def _single(budget: int) -> list[object]:
    dopso, rqpso = (
        np.array([finals(outcomes(Run(problem, method, budget), RUNS)) for problem in SINGLE])
        for method in ("dopso", "rqpso")
    )
    first, second = np.median(dopso, axis=1), np.median(rqpso, axis=1)
    differ = ~np.isclose(first, second, rtol=TIE, atol=0)
    wins = [(differ & better).sum() for better in (first < second, second < first)]
    return [f"{budget:,}", *wins, *(f"{np.isfinite(values).mean():.0%}" for values in (dopso, rqpso))]
