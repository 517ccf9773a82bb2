"""What the heuristics for starts, noise, early stops and many workers are worth, on the tuning problems."""

import functools
import math
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from unittest.mock import patch

import numpy as np

from asktell_server.algorithms.surrogate import initial_design
from asktell_server.algorithms.surrogate.local_search import kriging_step, trust_region
from asktell_server.models import local_fitting
from asktell_server.values import Design, Values
from benchmarks.harness.driver import Study
from benchmarks.harness.tables import table
from benchmarks.suites.ablation.switches import WHOLE, Switch, constant, giving
from benchmarks.suites.hard.problems import CASES, FAMILIES, HELD_OUT
from benchmarks.suites.practice import noise, rough, solvers, stopping, workers
from benchmarks.suites.practice.parts import Found, Jobs

_learned = local_fitting.with_learned_metric


@dataclass(frozen=True)
class Measure:
    title: str
    figure: Callable[[str, int], float | None]
    """Of a problem and a seed. Lower is better, and None is worst."""
    problems: Sequence[str]
    held_out: Sequence[str]
    seeds: int
    alike: float
    """The share by which two medians may differ."""

    @property
    def tuning(self) -> list[str]:
        return [name for name in self.problems if name not in self.held_out]


def _regret(name: str, seed: int) -> float | None:
    found = noise.ours(name, seed)[-1]
    return found["regret"] if found["holds"] else None


def _share_broken(name: str, seed: int) -> float:
    """Of stops at each tenth of the budget, those that name a design which truly breaks a limit."""
    found = noise.ours(name, seed, [tenth / 10 for tenth in range(2, 10)])
    return float(np.mean([not each["holds"] for each in found]))


def _gap_with_few_digits(name: str, seed: int) -> float | None:
    """The true gap of the design that is named, where the objective is told with three digits.

    An offset keeps it from 0, near which three digits would resolve any gap.
    """
    problem = CASES[name].problem
    [objective] = problem.objectives
    offset = CASES[name].typical - 2 * problem.optimum

    def rounded(design: Design) -> Values:
        return {objective: float(f"{problem(design)[objective] + offset:.3g}")}

    study = Study(problem.definition | {"budget": CASES[name].budget // 2}, rounded, seed).run()
    return problem(study.designs[study.best()])[objective] - problem.optimum


SOLVERS = Measure(
    "Real solvers, half way",
    lambda name, seed: rough.ours(name, seed)[2],
    list(solvers.PROBLEMS),
    solvers.HELD_OUT,
    3,
    0.01,
)
ROUNDED = Measure(
    "Valleys told with three digits", _gap_with_few_digits, FAMILIES["valleys"], HELD_OUT, 5, 0.1
)
NOISE = Measure("Regret", _regret, list(noise.FREE), noise.HELD_OUT, 9, 0.1)
LIMITS = Measure("Regret with noisy limits", _regret, list(noise.LIMITED), noise.HELD_OUT, 9, 0.1)
BROKEN = Measure("Early stops that break a limit", _share_broken, list(noise.LIMITED), noise.HELD_OUT, 9, 0.1)
STOPPED = Measure(
    "Large problems, half way",
    lambda name, seed: stopping.half_way(name, False, seed),
    FAMILIES["large"],
    HELD_OUT,
    1,
    0.001,
)
WIDE = Measure(
    f"Runs on {workers.WORKERS} workers",
    lambda name, seed: workers.runs(name, workers.WORKERS, seed),
    list(workers.PROBLEMS),
    workers.HELD_OUT,
    9,
    0.05,
)
SWITCHES: dict[str, tuple[Measure, Switch]] = {
    "Coordinate steps from a start": (SOLVERS, giving(initial_design, "has_a_start", False)),
    "A longer step after one that was lost in rounding": (ROUNDED, giving(trust_region, "_is_lost", False)),
    "Steps on a contour above the noise": (NOISE, giving(kriging_step, "_above_the_noise")),
    "Leaving out steps that promise less than the noise": (NOISE, constant("NOISY_GAIN", -math.inf)),
    "The margin of the design that is confirmed": (LIMITS, constant("CONFIRMING_MARGIN", 0.0)),
    "Confirming on the way": (BROKEN, constant("LAST_CONFIRMING", 0.0)),
    "Restoration while the best feasible design lags": (STOPPED, constant("LAG_WAIT", 10**9)),
    "Local models for spare workers": (WIDE, constant("MOST_ON_TRIAL", 10**9)),
    "Representative designs while the first are running": (WIDE, giving(initial_design, "_representative")),
    "A slower metric while designs are running": (
        WIDE,
        patch.object(local_fitting, "with_learned_metric", lambda model, centre, _: _learned(model, centre)),
    ),
}


def _run(measure: Measure, switch: Switch, name: str, seed: int) -> float | None:
    with switch:
        return measure.figure(name, seed)


def our_jobs() -> Jobs:
    for title, (measure, switch) in SWITCHES.items():
        for off, used in ((WHOLE, nullcontext()), (title, switch)):
            for name in measure.tuning:
                for seed in range(1, measure.seeds + 1):
                    yield (off, measure.title, name, seed), functools.partial(_run, measure, used, name, seed)


def tables(found: Found, _: Found) -> dict[str, str]:
    def median(off: str, measure: Measure, name: str) -> float:
        figures = (found[off, measure.title, name, seed] for seed in range(1, measure.seeds + 1))
        return float(np.median([math.inf if figure is None else figure for figure in figures]))

    def row(title: str, measure: Measure) -> list[object]:
        pairs = {
            name: (median(WHOLE, measure, name), median(title, measure, name)) for name in measure.tuning
        }
        losses = {name: (off - on) / (abs(on) or 1) for name, (on, off) in pairs.items()}
        worse, better = (sum(sign * loss > measure.alike for loss in losses.values()) for sign in (1, -1))
        name = max(losses, key=losses.__getitem__)
        greatest = "{:.4g} to {:.4g}".format(*pairs[name]) + f" on `{name}`" if worse else ""
        return [
            title,
            measure.title,
            f"{measure.alike:.1%}",
            worse,
            len(pairs) - worse - better,
            better,
            greatest,
        ]

    head = ["Switched off", "Figure", "Alike within", "Worse", "Alike", "Better", "Greatest loss"]
    return {"heuristics": table(head, (row(title, measure) for title, (measure, _) in SWITCHES.items()))}
