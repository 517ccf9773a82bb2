"""Writes the stored results into docs/benchmarks/fits.md, between its markers."""

import collections
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.harness.store import Store, made_by
from benchmarks.harness.tables import fill, table
from benchmarks.suites.fits import costs, minimax, nist
from benchmarks.suites.fits.problems import BASINS, OURS, PEER, PUBLISHED, SEEDS, held_out, load
from benchmarks.suites.fits.with_dfols import SETTINGS
from benchmarks.suites.practice.parts import SHARE_TITLES

PAGE = Path(__file__).parents[3] / "docs/benchmarks/fits.md"
MOST_DIGITS, LEVEL, CONVERGED = 10, 0.3, 3


def digits(name: str, seed: int, misfit: float) -> float:
    fit = load(name)
    least, start = fit.misfit(fit.optimum), fit.misfit(np.mean(fit.bounds(seed), axis=0))
    floor = 10.0**-MOST_DIGITS
    return float(-np.log10(max((misfit - least) / max(least, floor * start), floor)))


class Report:
    def __init__(self) -> None:
        self._ours, self._peer = Store(OURS).found, Store(PEER).found

    def _compared(self, name: str, noisy: bool, place: int = -1) -> tuple[str, str, str]:
        """Our median, that of the peer's best setting on this problem, and the verdict."""
        seeds = range(SEEDS)
        ours = np.median(
            [digits(name, s, self._ours["fit", name, noisy, s]["misfits"][place]) for s in seeds]
        )
        peer = max(
            np.median([digits(name, s, self._peer[name, noisy, s, setting]["misfits"][place]) for s in seeds])
            for setting in SETTINGS
            if (name, noisy, 0, setting) in self._peer
        )
        verdict = "tied" if abs(ours - peer) <= LEVEL else "better" if ours > peer else "**worse**"
        return f"{ours:.1f}", f"{peer:.1f}", verdict

    def _tally(self, names: Sequence[str], noisy: bool, place: int) -> str:
        counts = collections.Counter(self._compared(name, noisy, place)[2].strip("*") for name in names)
        return ", ".join(f"{counts[verdict]} {verdict}" for verdict in ("better", "tied", "worse"))

    def summary(self) -> str:
        groups = {
            f"{kind}, {'held out' if aside else 'used in tuning'}": [n for n in names if held_out(n) == aside]
            for aside in (True, False)
            for kind, names in (("Published", PUBLISHED), ("Several basins", BASINS))
        }
        rows = (
            [label, len(names), share, self._tally(names, False, place), self._tally(names, True, place)]
            for place, share in reversed([*enumerate(SHARE_TITLES)])
            for label, names in groups.items()
        )
        return table(["Fits", "Number", "After", "Against DFO-LS", "With 1% noise"], rows)

    def fits(self, aside: bool) -> str:
        header = [
            "Fit",
            "Parameters",
            "surrogate",
            "DFO-LS",
            "Verdict",
            "With noise: surrogate",
            "DFO-LS",
            "Verdict",
        ]
        names = [name for name in (*PUBLISHED, *BASINS) if held_out(name) == aside]
        return table(
            header,
            ([n, len(load(n).optimum), *self._compared(n, False), *self._compared(n, True)] for n in names),
        )

    def errors(self) -> str:
        rows = []
        for aside in (True, False):
            cases = [(n, s) for n in nist.MODELS if held_out(n) == aside for s in range(SEEDS)]
            runs = [(n, s, self._ours["fit", n, False, s]) for n, s in cases]
            converged = [run for n, s, run in runs if digits(n, s, run["misfits"][-1]) >= CONVERGED]
            gaps = [max(abs(r - 1) for r in run["ratios"]) for run in converged if run["ratios"]]
            label = "Held out" if aside else "Used in tuning"
            rows.append(
                [label, len(runs), len(converged), len(gaps), sum(g <= 0.1 for g in gaps), f"{max(gaps):.1%}"]
            )
        return table(
            ["NIST's fits", "Runs", "Converged", "Errors given", "All within 10%", "Largest difference"], rows
        )

    def greatest(self) -> str:
        rows = []
        for name in minimax.NAMES:
            listed, told = (
                sorted(
                    (self._ours["minimax", name, kind, s] for s in range(minimax.SEEDS)),
                    key=lambda r: r["runs"],
                )[minimax.SEEDS // 2]
                for kind in (True, False)
            )
            cells = [("" if run["arrived"] else "over ") + str(run["runs"]) for run in (listed, told)]
            rows.append(
                [name, *cells, ("" if told["arrived"] else "under ") + f"{listed['runs'] / told['runs']:.2f}"]
            )
        return table(
            ["Problem and variables", "Runs with `max(s)`", "With only the greatest told", "Ratio"], rows
        )

    def costs(self) -> str:
        curve, scalar = (
            1e3 * np.array([self._ours["curve", listed, s]["seconds"] for s in range(costs.SEEDS)])
            for listed in (True, False)
        )
        ratios = curve / scalar
        rows = [
            ["A fit told as its sum of squares", f"{scalar.mean():.0f} ms"],
            [
                f"The same as a curve of {costs.POINTS:,} points",
                f"{curve.mean():.0f} ms: {curve.mean() / scalar.mean():.1f} times as much"
                f" ({ratios.min():.1f} to {ratios.max():.1f} by seed)",
            ],
            *(
                [
                    f"A limit on a list of {items:,}",
                    f"{1e3 * self._ours['constraints', items]['seconds']:.0f} ms",
                ]
                for items in costs.ITEMS
            ),
        ]
        return table([f"With {costs.PARAMETERS} variables", "A proposal"], rows)


def write() -> None:
    report = Report()
    parts = {
        "summary": report.summary(),
        "held-out": report.fits(True),
        "tuning": report.fits(False),
        "errors": report.errors(),
        "greatest": report.greatest(),
        "costs": report.costs(),
    }
    fill(PAGE, parts, made_by(OURS))
