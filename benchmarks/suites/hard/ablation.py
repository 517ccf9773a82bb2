"""What `surrogate` gains without each of its heuristics, on every tuning problem of both benchmarks."""

import dataclasses
from pathlib import Path

import numpy as np

from benchmarks.harness import results
from benchmarks.harness.tables import table
from benchmarks.suites.ablation.switches import (
    AWKWARD,
    FRONTS,
    LARGE,
    SECOND_LOOK,
    SMALL,
    SWITCHES,
    VALLEYS,
    WHOLE,
    WORKERS,
)
from benchmarks.suites.hard import ours
from benchmarks.suites.hard.problems import CASES, FAMILIES, TUNING
from benchmarks.suites.small_budget import conditions, problems
from benchmarks.suites.small_budget.problems import PROBLEMS

RESULTS = Path(__file__).with_name("ablation.jsonl")
MOST_DIGITS = 8
CHECKPOINTS = 10

_ONE_OBJECTIVE = [name for name in problems.TUNING if len(PROBLEMS[name].objectives) == 1]
GROUPS = {
    **{
        group: [name for name in FAMILIES[group.lower()] if name in TUNING]
        for group in (LARGE, VALLEYS, AWKWARD)
    },
    SMALL: _ONE_OBJECTIVE,
    FRONTS: [name for name in problems.TUNING if name not in _ONE_OBJECTIVE],
    WORKERS: _ONE_OBJECTIVE,
}


def label(group: str, name: str) -> str:
    """Under which a run is stored, as a problem may be in two groups."""
    return f"{group}: {name}"


def group_of(switch: str, name: str) -> str:
    """The first of the switch's groups that has the problem."""
    return next(group for group in SWITCHES[switch][0] if name in GROUPS[group])


def run(switch: str, group: str, name: str, seed: int) -> results.Run:
    """Only the scores at the checkpoints are kept."""
    with SWITCHES[switch][1]:
        if name in CASES:
            # Half of a large problem's budget takes a fifth of the time, and most are solved with all of it.
            case = dataclasses.replace(CASES[name], budget=CASES[name].budget // (2 if group == LARGE else 1))
            found = ours.run(case, "surrogate", seed)
            curve, seconds = found.curve, found.cpu_seconds
        else:
            condition = conditions.CONDITIONS["parallel" if group == WORKERS else "surrogate"]
            curve, seconds, _ = conditions.run(PROBLEMS[name], seed, condition)
    kept = [curve[len(curve) * (1 + index) // CHECKPOINTS - 1] for index in range(CHECKPOINTS)]
    return results.Run(label(group, name), switch, seed, "", "finished", round(seconds, 1), kept)


def digits(group: str, name: str, found: results.Run) -> float:
    """The mean over the checkpoints, so that speed counts too. One without a feasible design has none."""
    problem = CASES[name].problem if name in CASES else PROBLEMS[name]
    best = problem.optimum if len(problem.objectives) == 1 else 1.0
    size = CASES[name].typical - best if group in (VALLEYS, AWKWARD) else abs(best)
    gaps = np.array([np.inf if score is None else abs(score - best) for score in found.curve])
    return float(-np.log10(np.clip(gaps / size, 10.0**-MOST_DIGITS, 1.0)).mean())


def _by_seed(stored: list[results.Run], switch: str, group: str, name: str) -> dict[int, results.Run]:
    return {run.seed: run for run in stored if (run.optimizer, run.problem) == (switch, label(group, name))}


def summary() -> str:
    stored = results.load(RESULTS)

    def reached(switch: str, group: str, name: str) -> dict[int, float]:
        return {seed: digits(group, name, run) for seed, run in _by_seed(stored, switch, group, name).items()}

    def figure(switch: str, group: str, name: str) -> float:
        """NaN if it has not been run."""
        whole = reached(WHOLE, group, name)
        by_seed = reached(switch, group, name).items()
        changes = [value - (switch != WHOLE) * whole[seed] for seed, value in by_seed]
        return float(np.mean(changes)) if changes else np.nan

    def row(switch: str, groups: tuple[str, ...]) -> list[str]:
        figures = {(group, name): figure(switch, group, name) for group in groups for name in GROUPS[group]}
        form = ".2f" if switch == WHOLE else "+z.2f"
        means = {group: np.mean([figures[group, name] for name in GROUPS[group]]) for group in groups}
        cells = {group: "not run" if np.isnan(mean) else format(mean, form) for group, mean in means.items()}
        losses = sorted((value, name) for (_, name), value in figures.items() if value < 0)
        greatest = f"{losses[0][0]:{form}} on `{losses[0][1]}`" if losses else ""
        return [switch, *(cells.get(group, "–") for group in GROUPS), greatest]

    rows = [row(switch, groups) for switch, (groups, _) in SWITCHES.items()]
    return table(["Switched off", *GROUPS, "Greatest loss"], rows)


def second_look() -> str:
    stored = results.load(RESULTS)

    def row(switch: str, name: str) -> list[str]:
        group = group_of(switch, name)
        whole, without = (_by_seed(stored, each, group, name) for each in (WHOLE, switch))
        change = np.mean([digits(group, name, without[s]) - digits(group, name, whole[s]) for s in without])
        medians = (f"{np.median([runs[s].curve[-1] for s in without]):.5g}" for runs in (whole, without))
        return [switch, f"`{name}`", str(len(without)), f"{change:+z.2f}", *medians]

    rows = [row(switch, name) for switch, names in SECOND_LOOK.items() for name in names]
    return table(["Switched off", "Problem", "Seeds", "Digits", "Median score with it", "Without it"], rows)
