"""Runs what is not stored yet, and then writes the page's tables."""

import argparse
import functools
from collections.abc import Callable, Iterator
from typing import Any

from benchmarks.harness.store import Store
from benchmarks.suites.fits import costs, minimax, report, with_dfols
from benchmarks.suites.fits.problems import BASINS, OURS, PEER, PUBLISHED, SEEDS, load
from benchmarks.suites.fits.with_surrogate import outcome, study_of

Jobs = Iterator[tuple[tuple[Any, ...], Callable[[], dict[str, Any]]]]
FITS = [
    (name, noisy, seed) for seed in range(SEEDS) for noisy in (False, True) for name in (*PUBLISHED, *BASINS)
]


def _peer(name: str, noisy: bool, seed: int, setting: str) -> dict[str, Any]:
    return {"misfits": list(map(load(name).misfit, with_dfols.solve(load(name), seed, noisy, setting)))}


def _ours(name: str, noisy: bool, seed: int) -> dict[str, Any]:
    return outcome(load(name), study_of(load(name), seed, noisy))


def peer_jobs() -> Jobs:
    for name, noisy, seed in FITS:
        for setting in with_dfols.SETTINGS:
            if noisy or setting != "noise":
                yield (name, noisy, seed, setting), functools.partial(_peer, name, noisy, seed, setting)


def our_jobs() -> Jobs:
    for case in FITS:
        yield ("fit", *case), functools.partial(_ours, *case)
    for seed in range(minimax.SEEDS):
        for name in minimax.NAMES:
            for listed in (True, False):
                yield (
                    ("minimax", name, listed, seed),
                    functools.partial(minimax.runs_needed, name, seed, listed),
                )
    for seed in range(costs.SEEDS):
        for listed in (False, True):
            yield ("curve", listed, seed), functools.partial(costs.curve_cost, seed, listed)
    for items in costs.ITEMS:
        yield ("constraints", items), functools.partial(costs.constraint_cost, 0, items)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["peer", "ours", "report"])
    part = parser.parse_args().part
    if part == "report":
        report.write()
        return
    Store(PEER if part == "peer" else OURS).complete(peer_jobs() if part == "peer" else our_jobs())


if __name__ == "__main__":
    main()
