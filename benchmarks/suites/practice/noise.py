"""Searches under normal noise, each judged by the true values of the design that it names."""

import functools
import logging
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from asktell.problems import Problem, get
from asktell.problems._fronts import Array
from benchmarks.harness.driver import NAME, Study
from benchmarks.harness.tables import table
from benchmarks.suites.hard.problems import CASES
from benchmarks.suites.hard.problems.case import Case
from benchmarks.suites.hard.problems.instances import generator
from benchmarks.suites.hard.problems.valleys import ellipsoid, rotated
from benchmarks.suites.practice.parts import (
    SHARE_TITLES,
    Found,
    Jobs,
    held_out_first,
    stops,
    table_of_verdicts,
    verdict,
)
from benchmarks.suites.small_budget.comparison import SHARES
from benchmarks.suites.small_budget.problems import PROBLEMS as SMALL

_FREE = [
    (CASES["parallel-2"].problem, 0.05),
    (CASES["parallel-3"].problem, 0.01),
    (rotated("noisy-cone", 4, "Ours", lambda z: np.sqrt(ellipsoid(z, 10))), 0.03),
    (CASES["parallel-5"].problem, 0.03),
    (CASES["rosenbrock-5"].problem, 0.001),
    (SMALL["hartmann-6"], 0.03),
    (rotated("noisy-well", 6, "Ours", lambda z: -np.exp(-ellipsoid(z, 10) / 200), -1), 0.05),
    (rotated("noisy-skew", 7, "Ours", lambda z: (np.expm1(z / 3) - z / 3).sum(axis=0)), 0.03),
    (CASES["powell-8"].problem, 0.003),
    (CASES["different-powers-10"].problem, 0.01),
]
FREE = {problem.name: (problem, share) for problem, share in _FREE}
"""With the noise, as a share of the gap between a typical design and the optimum."""
LIMITED = {
    p.name: p
    for p in (SMALL["gramacy"], SMALL["welded-beam"], SMALL["pressure-vessel"], get("g04"), get("g09"))
}
HELD_OUT = (*list(FREE)[1::3], *list(LIMITED)[1::3])
RUNS_A_VARIABLE, FEWEST_RUNS = 20, 70
SEEDS, LIMITED_SEEDS = 9, 20
MOVE = 0.01
"""With limits, an output's noise is what it changes at the optimum over this share of the ranges."""
TIED = 0.1
"""In standard deviations of the noise. It would take hundreds of runs to tell such designs apart."""


@functools.cache
def setting(name: str) -> tuple[Problem, Array, int]:
    """The problem, the noise of each output, and the budget."""
    if name in FREE:
        problem, share = FREE[name]
        noise = np.array([share * (Case(problem, 0).typical - problem.optimum)])
    else:
        problem = LIMITED[name]
        steps = np.diag(np.ptp(problem.bounds, axis=0)) * 1e-6
        values = np.hstack(problem.evaluate(problem.optimum_design + np.vstack([0 * steps[0], steps])))
        noise = np.linalg.norm(values[1:] - values[0], axis=0) * MOVE / 1e-6
    return problem, noise, max(FEWEST_RUNS, RUNS_A_VARIABLE * len(problem.variables))


def ours(name: str, seed: int, shares: Sequence[float] = SHARES) -> list[dict[str, Any]]:
    """Of the design that one session names after each share of its budget."""
    (problem, noise, budget), random = setting(name), generator(f"{name} {seed}")

    def simulate(design: Any) -> dict[str, float]:
        values = problem(design)
        return dict(zip(values, [*values.values()] + noise * random.normal(size=len(noise)), strict=True))

    study = Study(problem.definition | {"budget": budget, "noisy": True}, simulate, seed)
    return [_judged(study.run(most=count), name) for count in stops(budget, shares)]


def _judged(study: Study, name: str) -> dict[str, Any]:
    """`regret` and `bias` are in standard deviations of the objective's noise."""
    problem, noise, _ = setting(name)
    page = study.sessions.best(NAME, 0, 1)
    best = page.trials[0]
    [objective], (true, *limited) = problem.objectives, problem(best.trial.design).values()
    return {
        "regret": round((true - problem.optimum) / noise[0], 4),
        "bias": round((best.values[objective] - true) / noise[0], 4),
        "warned": bool(page.notices),
        "holds": bool(best.feasible and not problem.violations(limited).any()),
    }


def theirs(name: str, peer: str, seed: int) -> list[float]:
    """The peers name a design only at their end, so each share is the whole budget of a search."""
    return [_their_regret(name, peer, seed, count) for count in stops(setting(name)[2])]


def _their_regret(name: str, peer: str, seed: int, budget: int) -> float:
    (problem, [noise], _), random = setting(name), generator(f"{name} {seed}")
    low, high = problem.bounds

    def true(point: Array) -> float:
        return float(problem.evaluate([low + np.ravel(point) * (high - low)])[0][0, 0])

    def noisy(point: Array) -> float:
        return (true(point) - problem.optimum) / noise + random.normal()

    np.random.seed(seed)
    found = PEERS[peer](noisy, random.uniform(0.25, 0.75, len(low)), budget)
    return round((true(found) - problem.optimum) / noise, 4)


def _bads(function: Any, start: Array, budget: int) -> Array:
    from pybads import BADS

    logging.disable(logging.WARNING)
    options = {"uncertainty_handling": True, "noise_size": 1.0, "max_fun_evals": budget, "display": "off"}
    options["noise_final_samples"] = 0  # They estimate the value, and do not improve the design.
    ends = [np.full(len(start), end) for end in (0.0, 1.0, 0.05, 0.95)]
    return BADS(function, start, *ends, options=options).optimize()["x"]


def _bobyqa(function: Any, start: Array, budget: int) -> Array:
    import pybobyqa

    bounds = np.zeros(len(start)), np.ones(len(start))
    keys = {"maxfun": budget, "rhobeg": 0.2, "objfun_has_noise": True, "npt": 2 * len(start) + 1}
    return pybobyqa.solve(function, start, bounds=bounds, **keys).x


PEERS = {"PyBADS": _bads, "Py-BOBYQA": _bobyqa}


def our_jobs() -> Jobs:
    for names, seeds in ((FREE, SEEDS), (LIMITED, LIMITED_SEEDS)):
        yield from (((n, s), functools.partial(ours, n, s)) for n in names for s in range(1, seeds + 1))


def peer_jobs() -> Jobs:
    for seed in range(1, SEEDS + 1):
        yield from (((n, p, seed), functools.partial(theirs, n, p, seed)) for n in FREE for p in PEERS)


def tables(found: Found, peers: Found) -> dict[str, str]:
    places = range(len(SHARE_TITLES))

    def column(name: str, place: int, key: str) -> list[Any]:
        seeds = range(1, 1 + (SEEDS if name in FREE else LIMITED_SEEDS))
        return [found[name, seed][place][key] for seed in seeds]

    def bias(name: str, place: int) -> str:
        return f"{np.mean(column(name, place, 'bias')):+.2f}"

    def against_peers(name: str, place: int) -> str:
        regret = float(np.median(column(name, place, "regret")))
        others = [float(np.median([peers[name, p, s][place] for s in range(1, SEEDS + 1)])) for p in PEERS]
        return f"{regret:.2f}, {verdict(regret, min(others), TIED)} ({', '.join(f'{o:.2f}' for o in others)})"

    def holding(name: str, place: int) -> str:
        holds, warned, regrets = (np.array(column(name, place, k)) for k in ("holds", "warned", "regret"))
        return f"{holds.sum()} hold, {(~holds & ~warned).sum()} silently wrong; {np.median(regrets):.2f}"

    def rows(names: list[str], cell: Callable[[str, int], str]) -> list[list[object]]:
        return [
            [title, setting(name)[2], *(cell(name, place) for place in places)]
            for name, title in held_out_first(names, HELD_OUT)
        ]

    head = ["Problem", "Runs"]
    return {
        "noise": table_of_verdicts(head, rows(list(FREE), against_peers)),
        "noisy-limits": table([*head, *SHARE_TITLES], rows(list(LIMITED), holding)),
        "bias": table([*head, *SHARE_TITLES], rows([*FREE, *LIMITED], bias)),
    }
