"""Searches through real solvers, from a start that works."""

import contextlib
import functools
from typing import Any

import numpy as np

from asktell.problems import Problem
from benchmarks.suites.hard import ours as our_runs
from benchmarks.suites.hard.peers import PEERS as LOADERS
from benchmarks.suites.hard.problems.case import Case
from benchmarks.suites.practice.parts import Found, Jobs, held_out_first, stops, table_of_verdicts, verdict
from benchmarks.suites.practice.solvers import HELD_OUT, PROBLEMS, RUNS_A_VARIABLE
from benchmarks.suites.small_budget.peers.task import Task
from benchmarks.suites.small_budget.scoring import BudgetSpent, Recorder

SEEDS, TIED = 5, 0.01
PEERS: dict[str, tuple[str, dict[str, float], int]] = {
    **{
        f"{name} {radius}": (name, {"radius": radius, "last": 1e-4}, 1)
        for name in ("cobyla", "cobyqa")
        for radius in (0.1, 0.25)
    },
    "nomad": ("nomad", {}, 3),
    "cma-es": ("cma-es", {}, 3),
}
"""Each with its settings and seeds. From a given start, Powell's methods draw nothing until they restart."""


def budget_of(problem: Problem) -> int:
    return RUNS_A_VARIABLE * len(problem.variables)


def _scores(curve: list[Any], budget: int) -> list[float]:
    """The start's, and that after each share of the budget."""
    return [curve[0], *(curve[:count][-1] for count in stops(budget))]


def ours(name: str, seed: int) -> list[float]:
    budget = budget_of(PROBLEMS[name])
    return _scores(our_runs.run(Case(PROBLEMS[name], budget), "auto", seed).curve, budget)


def theirs(name: str, peer: str, seed: int) -> list[float]:
    problem, (method, settings, _) = PROBLEMS[name], PEERS[peer]
    recorder = Recorder(problem, budget_of(problem))
    recorder.evaluate(problem.start)
    with contextlib.suppress(BudgetSpent):
        LOADERS[method].load()(Task(recorder), seed, **settings)
    return _scores(recorder.curve(), recorder.budget)


def our_jobs() -> Jobs:
    return (((n, seed), functools.partial(ours, n, seed)) for seed in range(1, SEEDS + 1) for n in PROBLEMS)


def peer_jobs() -> Jobs:
    for name in sorted(PROBLEMS, key=lambda name: name in HELD_OUT):
        for peer, (_, _, seeds) in PEERS.items():
            yield from (
                ((name, peer, s), functools.partial(theirs, name, peer, s)) for s in range(1, seeds + 1)
            )


def tables(found: Found, peers: Found) -> dict[str, str]:
    rows = []
    for name, title in held_out_first(list(PROBLEMS), HELD_OUT):
        runs = {p: [peers[name, p, seed] for seed in range(1, PEERS[p][2] + 1)] for p in PEERS}
        own = [found[name, seed] for seed in range(1, SEEDS + 1)]
        start, best = own[0][0], np.min([run for group in (own, *runs.values()) for run in group])
        gaps = {p: (np.median(group, axis=0)[1:] - best) / (start - best) for p, group in runs.items()}
        rows.append([title, len(PROBLEMS[name].variables), f"{start:.4g}", f"{best:.4g}"])
        for place, gap in enumerate((np.median(own, axis=0)[1:] - best) / (start - best)):
            peer = min(gaps, key=lambda peer: gaps[peer][place])
            said = verdict(gap, gaps[peer][place], TIED)
            rows[-1].append(f"{gap:.1%}, {said} ({gaps[peer][place]:.1%}, {peer})")
    return {"rough": table_of_verdicts(["Problem", "Variables", "Start", "Best found"], rows)}
