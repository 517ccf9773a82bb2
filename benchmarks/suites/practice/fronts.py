"""Pareto fronts of two to eight objectives, on pymoo's problems, against Optuna's samplers."""

import functools
import warnings
from typing import Any

import moocore
import numpy as np
from pymoo.problems import get_problem

from asktell.problems._fronts import Array
from asktell.problems._problem import Outputs, Problem, at_most_zero, minimize, numbered
from benchmarks.harness.driver import Study
from benchmarks.suites.practice.parts import Found, Jobs, held_out_first, stops, table_of_verdicts, verdict
from benchmarks.suites.small_budget.peers.task import Task
from benchmarks.suites.small_budget.scoring import Recorder

_SETTINGS: dict[str, tuple[str, dict[str, int], list[float]]] = {
    "zdt2": ("zdt2", {"n_var": 6}, [1.1, 1.1]),
    "zdt3": ("zdt3", {"n_var": 8}, [0.94, 1.18]),
    "dtlz2-2": ("dtlz2", {"n_var": 6, "n_obj": 2}, [1.1] * 2),
    "welded-beam": ("welded_beam", {}, [40, 0.0175]),
    "car-side": ("carside", {}, [44.7, 4.05, 12.7]),
    "dtlz7-3": ("dtlz7", {"n_var": 6, "n_obj": 3}, [0.95, 0.95, 6.35]),
    "c2-dtlz2-4": ("c2dtlz2", {"n_var": 7, "n_obj": 4}, [1.1] * 4),
    "c3-dtlz4-3": ("c3dtlz4", {"n_var": 5, "n_obj": 3}, [2.2] * 3),
    "dtlz2-5": ("dtlz2", {"n_var": 9, "n_obj": 5}, [1.1] * 5),
    "dtlz2-8": ("dtlz2", {"n_var": 10, "n_obj": 8}, [1.1] * 8),
}
"""With the reference point, about a tenth of the Pareto front's extent beyond its nadir."""
HELD_OUT = list(_SETTINGS)[1::3]
SEEDS, TIED, MANY = 3, 0.005, 4
"""GPSampler's boxes take too long for more objectives than MANY."""
PEERS = ("GPSampler", "TPESampler", "NSGAIIISampler")


@functools.cache
def setting(name: str) -> tuple[Problem, int]:
    """With its budget."""
    theirs = get_problem(_SETTINGS[name][0], **_SETTINGS[name][1])

    def function(columns: Array) -> Outputs:
        objectives, constraints = theirs.evaluate(columns.T, return_values_of=["F", "G"])
        return objectives.T, constraints.T if theirs.n_ieq_constr else []

    variables, names = (
        numbered(zip(theirs.xl, theirs.xu, strict=True)),
        (f"f{k}" for k in range(theirs.n_obj)),
    )
    problem = Problem(name, "pymoo", variables, minimize(*names), at_most_zero(theirs.n_ieq_constr), function)
    return problem, 100 if theirs.n_obj <= MANY else 200


def _hypervolume(name: str, designs: Any) -> float:
    problem = setting(name)[0]
    objectives, constraints = problem.evaluate(designs)
    feasible = objectives[~problem.violations(constraints).any(axis=1)]
    return float(f"{moocore.hypervolume(feasible, ref=_SETTINGS[name][2]):.6g}") if len(feasible) else 0.0


def _scores(name: str, designs: Any) -> list[float]:
    return [_hypervolume(name, designs[:count]) for count in stops(setting(name)[1])]


def ours(name: str, seed: int) -> list[float]:
    problem, budget = setting(name)
    study = Study(problem.definition | {"budget": budget, "algorithm": "auto"}, problem, seed).run()
    return _scores(name, [[design[n] for n in problem.variables] for design in study.designs])


def theirs(name: str, peer: str, seed: int) -> list[float]:
    import optuna

    from benchmarks.suites.small_budget.peers import with_optuna

    settings = {"GPSampler": {"deterministic_objective": True}, "NSGAIIISampler": {"population_size": 20}}
    with warnings.catch_warnings(action="ignore"):
        sampler = getattr(optuna.samplers, peer)(seed=seed, **settings.get(peer, {}))
        with_optuna.search(Task(recorder := Recorder(*setting(name))), sampler)
    return _scores(name, recorder.designs)


def _peers_of(name: str) -> tuple[str, ...]:
    return PEERS[len(_SETTINGS[name][2]) > MANY :]


def our_jobs() -> Jobs:
    return (((n, s), functools.partial(ours, n, s)) for s in range(1, SEEDS + 1) for n in _SETTINGS)


def peer_jobs() -> Jobs:
    for seed in range(1, SEEDS + 1):
        for name in _SETTINGS:
            yield from (((name, p, seed), functools.partial(theirs, name, p, seed)) for p in _peers_of(name))


def tables(found: Found, peers: Found) -> dict[str, str]:
    def cell(name: str, place: int) -> str:
        def median(runs: Found, *key: str) -> float:
            return float(np.median([runs[*key, seed][place] for seed in range(1, SEEDS + 1)]))

        own = median(found, name)
        best, peer = max((median(peers, name, peer), peer) for peer in _peers_of(name))
        theirs = f"{best:.4g}, {peer.removesuffix('Sampler')}" if best else "0"
        return f"{own:.4g}, {verdict(best, own, TIED * best)} ({theirs})"

    def row(name: str, title: str) -> list[object]:
        problem, budget = setting(name)
        sizes = (len(part) for part in (problem.variables, problem.objectives, problem.constraints))
        return [title, *sizes, budget, *(cell(name, place) for place in range(len(stops(budget))))]

    rows = [row(*named) for named in held_out_first(list(_SETTINGS), HELD_OUT)]
    return {"fronts": table_of_verdicts(["Problem", "Variables", "Objectives", "Constraints", "Runs"], rows)}
