"""Fills the tables of docs/benchmarks/explanations.md. A dagger marks a problem that is held out."""

import collections
import statistics
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness.tables import fill, table
from benchmarks.suites.explanations import costs, functions, searches

PAGE = Path(__file__).parents[3] / "docs" / "benchmarks" / "explanations.md"
HELD_OUT = functions.HELD_OUT | searches.HELD_OUT
TOLERANCE, LEAST_DESIGNS = 0.05, 30
Stored = Mapping[tuple[Any, ...], Any]


def _marked(name: str) -> str:
    return f"`{name}`{' †' * (name in HELD_OUT)}"


def _of(part: Iterable[object]) -> str:
    flags = list(map(bool, part))
    return f"{sum(flags)} of {len(flags)}"


def importances(ours: Stored, optuna: Stored) -> str:
    rows = []
    for problem in functions.FUNCTIONS:
        keys = [key for key in ours if key[0] == problem.name]
        errors, theirs = np.array([ours[key]["error"] for key in keys]), [optuna[key] for key in keys]
        rows.append(
            [
                _marked(problem.name),
                len(problem.variables),
                f"{np.median(errors):.3f}",
                f"{errors.max():.3f}",
                _of(errors <= TOLERANCE),
                f"{np.mean([ours[key]['held'] for key in keys]):.0%}",
                *(f"{np.median([each[name] for each in theirs]):.3f}" for name in theirs[0]),
                _of(errors < [min(each.values()) for each in theirs]),
            ]
        )
    head = ["Function", "Variables", "Median", "Worst", f"Within {TOLERANCE}", "Intervals hold"]
    return table([*head, *next(iter(optuna.values())), "Nearer than all three"], rows)


def rankings(found: Stored) -> str:
    rows = []
    for aside in (False, True):
        outputs = [o for key, each in found.items() if (key[0] in HELD_OUT) == aside for o in each.values()]
        errors, held = np.array([(o["error"], o["held"]) for o in outputs if isinstance(o, dict)]).T
        rows.append(
            [
                "Search" + " †" * aside,
                _of(output != "withheld" for output in outputs),
                _of(errors <= TOLERANCE),
                f"{errors.max():.2f}",
                f"{held[errors > TOLERANCE].mean():.0%}" if errors.max() > TOLERANCE else "–",
            ]
        )
    return table(
        ["Runs", "Outputs ranked", f"Within {TOLERANCE}", "Worst", "Intervals hold, of the others"], rows
    )


def noise(found: Stored) -> str:
    best = max(each["quality"] for each in found.values() if each["quality"] is not None)
    ranked = _of(each["ranked"] for each in found.values())
    return f"Of pure noise, {ranked} sessions were ranked. The greatest R² was {best:.2f}."


def intervals(sampled: Stored, searched: Stored) -> str:
    rows = []
    for runs, found in (("Sample", sampled), ("Search", searched)):
        for where, designs in (("anywhere", "anywhere"), ("near", "near the best")):
            for aside in (False, True):
                outputs = (v[where].values() for key, v in found.items() if (key[0] in HELD_OUT) == aside)
                asked, given, held = np.array([counts for each in outputs for counts in each]).T
                shares = held[given >= LEAST_DESIGNS] / given[given >= LEAST_DESIGNS]
                rows.append(
                    [
                        runs + " †" * aside,
                        designs,
                        f"{given.sum() / asked.sum():.0%}",
                        f"**{held.sum() / given.sum():.1%}**",
                        _of(shares < 0.8),
                        _of(shares > 0.97),
                        f"{shares.min():.0%}",
                    ]
                )
    return table(["Runs", "New designs", "Predicted", "Held", "Outputs under 80%", "Over 97%", "Least"], rows)


def trust(searched: Stored) -> str:
    r2 = np.array([value for each in searched.values() for value in each["trusted"]])
    return (
        f"After those searches, {len(r2)} models were good enough to rank the variables. On new designs,"
        f" R² was above 0.9 for {(r2 > 0.9).sum()} of them, and below 0.5 for {(r2 < 0.5).sum()}."
    )


def prices(found: Stored) -> str:
    rows = []
    for name in dict.fromkeys(name for name, _ in found):
        pairs = [pair for key, limits in found.items() if key[0] == name for pair in limits.values()]
        binding = [(true, ours) for true, ours in pairs if true]
        errors = [abs(ours / true - 1) for true, ours in binding if ours is not None]
        false = sum(bool(ours) for true, ours in pairs if not true)
        rows.append(
            [_marked(name), len(binding), len(errors), f"{max(errors):.1%}" if errors else "–", false]
        )
    return table(["Problem", "Limits that bind", "Priced", "Worst error", "Priced, though slack"], rows)


def verdicts(found: Stored) -> str:
    rows = []
    for searcher in ("`surrogate`", "Populations"):
        for aside in (False, True):
            total = collections.Counter[str]()
            for (name, algorithm, _), counts in found.items():
                if (name in HELD_OUT) == aside and (algorithm == "surrogate") == (searcher == "`surrogate`"):
                    total.update(counts)
            shares = (("gained", "settled"), ("gained anywhere", "settled"), ("idle and settled", "idle"))
            cells = (f"{total[some]} of {total[every]}" for some, every in shares)
            rows.append([searcher + " †" * aside, total["verdicts"], *cells])
    gains = ["Settled, yet gained over 1% in that basin", "The same, anywhere", "Gained nothing, and settled"]
    return table(["Search", "Verdicts", *gains], rows)


def cost(found: Stored) -> str:
    beside, large = found["beside proposals", 0], found["large", 0]
    (first, *later), (first_proposals, *proposals) = beside["explain"], beside["proposals"]
    explain, propose = statistics.mean(later), statistics.mean(proposals)
    sizes = "{:,} results, {} variables and {} outputs"
    usual = sizes.format(costs.TRIALS, costs.VARIABLES, costs.OUTPUTS)
    rows = [
        [
            f"`explain` on {usual}",
            f"{explain:.1f} s",
            f"{explain / propose:.2f} of {costs.PROPOSALS} proposals",
        ],
        [
            "The same in a new server",
            f"{first:.1f} s",
            f"{first / first_proposals:.2f} of its first {costs.PROPOSALS}",
        ],
        [
            "Tell's 99th percentile meanwhile",
            f"{beside['tell meanwhile']:.1f} ms",
            f"{beside['tell idle']:.1f} ms without it",
        ],
        [
            f"`explain` on {sizes.format(*costs.LARGE)}",
            f"{large['explain']:.0f} s of CPU",
            f"{large['ranked']} outputs ranked",
        ],
    ]
    return table(["What", "Time", "Beside"], rows)


def parts(found: Mapping[str, Stored]) -> dict[str, str]:
    return {
        "importances": importances(found["importance"], found["optuna"]),
        "rankings": rankings(found["ranked"]),
        "noise": noise(found["noise"]),
        "intervals": intervals(found["sampled"], found["searched"]),
        "trust": trust(found["searched"]),
        "prices": prices(found["prices"]),
        "verdicts": verdicts(found["verdict"]),
        "cost": cost(found["cost"]),
    }


def write(found: Mapping[str, Stored], stamps: Mapping[str, str]) -> None:
    sources = {"importances": "importance", "rankings": "ranked", "verdicts": "verdict"}
    sources |= dict.fromkeys(("intervals", "trust"), "searched")
    tables = parts(found)
    fill(PAGE, tables, {name: stamps[sources.get(name, name)] for name in tables})
