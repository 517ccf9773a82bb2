"""The heuristics of `surrogate` that can be switched off, and what a run gains without each."""

import dataclasses
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from asktell_server import tuning
from asktell_server.algorithms.surrogate import (
    basins,
    crashes,
    kriging_step,
    local_step,
    merit,
    one_objective,
    snapshot,
    standing,
    trust_region,
)
from asktell_server.models import frames, local_fitting, output_transform
from benchmarks.hard import ours
from benchmarks.hard.problems import CASES
from benchmarks.small_budget import conditions, results
from benchmarks.small_budget.pages import table
from benchmarks.small_budget.problems import PROBLEMS

RESULTS = Path(__file__).with_name("ablation.jsonl")
MOST_DIGITS = 8
WHOLE = "Nothing"
GROUPS = {
    "Large": ("200-bar-truss", "gates-60"),
    "Constrained": ("madsen-31", "spring", "g01", "ten-bar-truss", "pressure-vessel"),
    "Valleys": ("ellipsoid-5", "watson-6", "powell-8", "sharp-ridge-5", "maxquad-10"),
    "Many basins": ("gramacy", "hartmann-6", "keane-10"),
    "Awkward": ("plateau-2", "parallel-2", "crashes-3", "placeholder-3"),
    "Pareto fronts": ("tnk", "osy", "kursawe", "c2-dtlz2"),
}
"""Quick tuning problems of each kind, from both benchmarks."""
SINGLE, CONSTRAINED = tuple(GROUPS)[:5], ("Large", "Constrained", "Many basins")

_merits, _resized = merit.Table.merits, trust_region._resized


def _constant(name: str, value: object) -> AbstractContextManager[Any]:
    return patch.object(tuning, name, value)


def _nothing(*_: object) -> None:
    return None


def _straight_frames(layout: Any, metric: Any) -> list[frames.Kind]:
    return [kind for kind in frames.kinds(layout, metric) if kind in (frames.Kind.PLAIN, frames.Kind.LEARNED)]


SWITCHES: dict[str, tuple[tuple[str, ...], AbstractContextManager[Any]]] = {
    WHOLE: (tuple(GROUPS), nullcontext()),
    "The learned metric": (SINGLE, _constant("METRIC_RATE", 0.0)),
    "Logarithmic and reciprocal frames": (SINGLE, patch.object(local_fitting, "kinds", _straight_frames)),
    "Squaring the objective": (
        SINGLE,
        patch.object(output_transform, "_square_rows", lambda *_: np.empty((0, 2))),
    ),
    "The diagonal and trace terms": (
        SINGLE,
        _constant("LOCAL_PRIORS", (*tuning.LOCAL_PRIORS[:3], (-60, 1, 0), (-60, 1, 0))),
    ),
    "Geometry steps after a failure": (
        SINGLE,
        patch.object(trust_region, "_resized", lambda *a: dataclasses.replace(_resized(*a), unsure=False)),
    ),
    "Local steps on the global models": (SINGLE, patch.object(kriging_step, "to_optimum", _nothing)),
    "Global steps between local ones": (SINGLE, patch.object(one_objective, "_is_global_due", _nothing)),
    "More of them where there are waves": (SINGLE, patch.object(snapshot, "NO_ADDITIVE", np.inf)),
    "Searches in other basins": (SINGLE, patch.object(basins, "_other_basin", _nothing)),
    "The final refinement": (SINGLE, _constant("FINAL_SHARE", 0.0)),
    "The merit function": (
        CONSTRAINED,
        patch.object(merit.Table, "merits", lambda table, weights: _merits(table, weights[:0])),
    ),
    "Its weights' memory": (CONSTRAINED, _constant("WEIGHT_MEMORY", 0.0)),
    "Restoration steps": (CONSTRAINED, patch.object(local_step._Stepper, "restoration", _nothing)),
    "The back-off from limits": (CONSTRAINED, _constant("BACKOFF", 0.0)),
    "Telling random crashes from others": (
        ("Awkward",),
        patch.object(crashes, "strays", lambda found: np.zeros(len(found), dtype=bool)),
    ),
    "Placeholders as crashes": (("Awkward",), patch.object(standing, "without_placeholders", lambda _, h: h)),
    "The wide reference point": (("Pareto fronts",), _constant("WIDE_EVERY", 10**9)),
    "Optimism about objectives": (("Pareto fronts",), _constant("FRONT_OPTIMISM", 0.0)),
    "The back-off on a Pareto front": (("Pareto fronts",), _constant("FRONT_BACKOFF", 0.0)),
}
"""For each heuristic, the groups that it is measured on, and what switches it off."""


def run(switch: str, name: str, seed: int) -> results.Run:
    """Only the last score is kept."""
    with SWITCHES[switch][1]:
        if name in CASES:
            found = ours.run(CASES[name], "surrogate", seed)
            curve, seconds = found.curve, found.cpu_seconds
        else:
            curve, seconds, _ = conditions.run(PROBLEMS[name], seed, conditions.Condition())
    return results.Run(name, switch, seed, "", "finished", round(seconds, 1), curve[-1:])


def digits(found: results.Run) -> float:
    """Of the best known value, or of a random design's gap to it, as in the tables; 0 if none is feasible."""
    problem = CASES[found.problem].problem if found.problem in CASES else PROBLEMS[found.problem]
    if found.score is None:
        return 0.0
    best = problem.optimum if len(problem.objectives) == 1 else 1.0
    by_gap = found.problem in (*GROUPS["Valleys"], *GROUPS["Awkward"])
    size = CASES[found.problem].typical - best if by_gap else abs(best)
    return float(-np.log10(np.clip(abs(found.score - best) / size, 10.0**-MOST_DIGITS, 1.0)))


def summary() -> str:
    reached = {(found.optimizer, found.problem, found.seed): digits(found) for found in results.load(RESULTS)}

    def cell(switch: str, names: tuple[str, ...]) -> str:
        runs = [(name, seed) for each, name, seed in reached if each == switch and name in names]
        if not runs:
            return "–"
        mean, whole = (np.mean([reached[each, *one] for one in runs]) for each in (switch, WHOLE))
        return f"{mean:.2f}" if switch == WHOLE else f"{mean - whole:+.2f}"

    rows = [[switch, *(cell(switch, names) for names in GROUPS.values())] for switch in SWITCHES]
    return table(["Switched off", *GROUPS], rows)
