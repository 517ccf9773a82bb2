"""Runs what is not stored yet, and then writes the page's tables. The yields need the peers' environment."""

import argparse
import functools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness.driver import with_one_thread
from benchmarks.harness.store import Key, Store, made_by
from benchmarks.harness.tables import PAGES, fill, table
from benchmarks.suites.practice.parts import SHARE_TITLES
from benchmarks.suites.reliability import circuit, costs, optima, yields
from benchmarks.suites.reliability.peers import PEERS
from benchmarks.suites.reliability.problems import HELD_OUT, OURS, PROBLEMS

HERE, PAGE = Path(__file__).parent, PAGES / "reliability.md"
FILES = {
    "costs": "costs.jsonl",  # First, as it reads the greatest memory of the process so far.
    "optima": "optima.jsonl",
    "yields": "yields.jsonl",
    "circuit": "circuit.jsonl",
    "peers": "peer-yields.jsonl",
}
SEEDS, PEER_SEEDS, COST_SEEDS, HIGHEST_BETA = 10, 3, 3, 4.005

Jobs = Iterator[tuple[Key, Callable[[], Any]]]


def _is_small(problem: dict[str, Any]) -> bool:
    return problem["inputs"] <= yields.MOST_INPUTS and problem["beta"] <= HIGHEST_BETA


def jobs(part: str) -> Jobs:
    call = functools.partial
    if part == "optima":
        yield from (((n, seed), call(optima.search, n, seed)) for n in PROBLEMS for seed in range(SEEDS))
    if part == "costs":
        yield from (
            ((on, seed), call(costs.cost, on, seed)) for seed in range(COST_SEEDS) for on in (False, True)
        )
    if part == "circuit":
        yield from (((reliable,), call(circuit.confirmed, reliable)) for reliable in (False, True))
    for name in yields.problems() if part == "yields" else ():
        yield (name,), call(yields.describe, name)
        yield from (((name, seed), call(yields.ours, name, seed)) for seed in range(SEEDS))
    for seed in range(PEER_SEEDS) if part == "peers" else ():
        for name in (name for name in yields.problems() if _is_small(yields.describe(name))):
            for peer, (run, settings) in PEERS.items():
                yield from (((name, peer, each, seed), call(run, name, each, seed)) for each in settings)


def _title(name: str) -> str:
    remarks = ", ".join(["ours"] * (name in OURS) + ["held out"] * (name in HELD_OUT))
    return name + f" ({remarks})" * bool(remarks)


def _stopped(found: dict[Key, Any]) -> str:
    def cell(runs: tuple[dict[str, Any], ...]) -> str:
        named = [run for run in runs if "gap" in run]
        broken = [run for run in named if run["failing"] > optima.ALLOWED]
        silent = sum(not run["warned"] for run in broken)
        return (
            f"{len(named)} named, {sum(map(optima.succeeded, runs))} succeed, {len(broken)} fail ({silent})"
        )

    rows = (
        [_title(name), *map(cell, zip(*(found[name, seed]["earlier"] for seed in range(SEEDS)), strict=True))]
        for name in sorted(PROBLEMS, key=lambda name: name not in HELD_OUT)
    )
    return table(["Problem", *SHARE_TITLES[:-1]], rows)


def _optima(found: dict[Key, Any]) -> str:
    def row(name: str) -> list[object]:
        runs = [found[name, seed] for seed in range(SEEDS)]
        gaps, failing = ([run.get(key, np.inf) for run in runs] for key in ("gap", "failing"))
        settled = [gap for gap, run in zip(gaps, runs, strict=True) if run["verdict"] == "settled"]
        return [
            _title(name),
            PROBLEMS[name].keys["budget"],
            sum(map(optima.succeeded, runs)),
            *(
                f"{pick(gaps):.2%}" if np.isfinite(pick(gaps)) else "none holds"
                for pick in (np.median, np.max)
            ),
            f"{most:.2f}" if (most := max(filter(np.isfinite, failing), default=0)) else "",
            f"{len(settled)} ({sum(gap > optima.WITHIN for gap in settled)})",
        ]

    head = [
        "Problem",
        "Runs",
        f"Seeds that succeed, of {SEEDS}",
        "Gap: median",
        "Worst",
        "Failures over those allowed: worst",
        f"Settled (with a gap over {optima.WITHIN:.0%})",
    ]
    return table(head, map(row, sorted(PROBLEMS, key=lambda name: name not in HELD_OUT)))


def _error(run: dict[str, Any], true: float) -> float:
    return abs(run["failing"] / true - 1) if "failing" in run else np.inf


def _yields(ours: dict[Key, Any], peers: dict[Key, Any]) -> dict[str, str]:
    problems = {key[0]: problem for key, problem in ours.items() if len(key) == 1}
    runs = {name: [ours[name, seed] for seed in range(SEEDS)] for name in problems}
    small = [name for name, problem in problems.items() if _is_small(problem)]

    def error(name: str, peer: str = "") -> float:
        """A peer has, on each problem, the better of its settings."""
        groups = (
            [[peers[name, peer, each, s] for s in range(PEER_SEEDS)] for each in PEERS[peer][1]]
            if peer
            else [runs[name]]
        )
        return min(
            float(np.median([_error(run, problems[name]["failing"]) for run in group])) for group in groups
        )

    def held(name: str) -> int:
        return sum(run.get("low", 1) <= problems[name]["failing"] <= run.get("high", 0) for run in runs[name])

    def summary(title: str, names: list[str]) -> list[object]:
        counts = (
            sum(error(name, peer) <= yields.WITHIN for name in names) if set(names) <= set(small) else ""
            for peer in ("", *PEERS)
        )
        return [title, len(names), *counts, f"{sum(map(held, names)) / (SEEDS * len(names)):.0%}"]

    def row(name: str) -> list[object]:
        errors = [error(name, peer) for peer in ("", *PEERS) if not peer or name in small]
        cells = [f"{e:.1%}" if e < 1 else "100% or more" for e in errors] + [""] * (3 - len(errors))
        made = np.median([run["runs"] for run in runs[name]])
        title = name + " (tuning)" * (name in yields.TUNING)
        return [
            title,
            problems[name]["inputs"],
            f"{problems[name]['beta']:.2f}",
            f"{made:.0f}",
            *cells,
            held(name),
        ]

    groups = {
        "Held out": [name for name in small if name not in yields.TUNING],
        "Used in tuning": [name for name in small if name in yields.TUNING],
        "More inputs, or beyond β = 4; held out": [name for name in problems if name not in small],
    }
    head = ["Problems", "Number", "Within 10%: asktell", *PEERS, "Our intervals that hold"]
    return {
        "summary": table(head, [summary(*group) for group in (*groups.items(), ("All", list(problems)))]),
        "yields": table(
            [
                "Problem",
                "Inputs",
                "β",
                "Our runs",
                "Error: asktell",
                *PEERS,
                f"Intervals that hold, of {SEEDS}",
            ],
            (row(name) for names in groups.values() for name in names),
        ),
    }


def _costs(found: dict[Key, Any]) -> str:
    ratios = [found[True, seed]["seconds"] / found[False, seed]["seconds"] for seed in range(COST_SEEDS)]
    memory = max(run["megabytes"] for run in found.values())
    return table(
        ["CPU time over that without scatter: median", "Worst", "Memory"],
        [[f"{np.median(ratios):.1f}", f"{max(ratios):.1f}", f"{memory:.0f} MB"]],
    )


def _circuit(found: dict[Key, Any]) -> str:
    def row(title: str, run: dict[str, float]) -> list[str]:
        error = 1.645 * np.sqrt(run["drawn"] * (1 - run["drawn"]) / circuit.DRAWS)
        return [
            title,
            f"{run['probability']:.2%} ({run['low']:.2%} to {run['high']:.2%})",
            f"{run['drawn']:.2%} ± {error:.2%}",
        ]

    titles = {
        False: "The nominal optimum, after `try --scatter 40`",
        True: "The best of 80 runs with `reliability = 0.99`",
    }
    return table(
        ["Design", "Reported yield", f"{circuit.DRAWS:,} fresh draws"],
        (row(title, found[on,]) for on, title in titles.items()),
    )


def write_page() -> None:
    found = {part: Store(HERE / file).found for part, file in FILES.items()}
    parts = {
        "optima": _optima(found["optima"]),
        "stopped": _stopped(found["optima"]),
        "costs": _costs(found["costs"]),
        "circuit": _circuit(found["circuit"]),
        **_yields(found["yields"], found["peers"]),
    }
    files = FILES | {"stopped": FILES["optima"]}
    fill(PAGE, parts, {part: made_by(HERE / files.get(part, files["yields"])) for part in parts})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=FILES, nargs="+", help="run these parts, and write nothing")
    only = parser.parse_args().only
    for part in only or FILES:
        Store(HERE / FILES[part]).complete(jobs(part))
    if not only:
        write_page()


if __name__ == "__main__":
    with_one_thread(__spec__.name.removesuffix(".__main__"))
    main()
