"""Total Sobol indices from 15 runs a variable, against the true ones and against Optuna's importances."""

import functools
import warnings
from typing import Any

import numpy as np
from scipy.stats import qmc

from asktell.problems import Problem
from asktell_server.analysis.explanation import output_findings
from asktell_server.analysis.findings import Importance
from benchmarks.harness.driver import Study
from benchmarks.suites.explanations.functions import indices_of_outputs, total_indices
from benchmarks.suites.explanations.histories import emulator_of

RUNS_A_VARIABLE = 15
ROUNDING = 0.001
"""Of the true indices, which are estimates too."""
AGREED = 0.02
"""Two estimates of a true index must be this near."""
NOISES = ("normal", "uniform", "lognormal")


@functools.lru_cache(1)
def sampled(problem: Problem, seed: int) -> Study:
    """A Latin hypercube."""
    count = RUNS_A_VARIABLE * len(problem.variables)
    study = Study({**problem.definition, "algorithm": "lhs", "budget": count}, problem)
    for design in study.problem.space.decode(
        qmc.LatinHypercube(len(problem.variables), rng=seed).random(count)
    ):
        study.tell(design)
    return study


def errors(problem: Problem, seed: int) -> dict[str, Any]:
    """The greatest error of any variable's index; 1 if they are withheld."""
    study, true = sampled(problem, seed), total_indices(problem)
    ours = output_findings(emulator_of(study))["f"].importance
    return _compared(ours, true) if ours else {"error": 1.0, "held": 0.0}


def after_search(problem: Problem, study: Study) -> dict[str, Any]:
    """For each output, as `errors`. One with a pole has no variance, and so no indices to compare with."""
    first, second = (indices_of_outputs(problem, study.problem.space, seed) for seed in range(2))
    return {
        name: "withheld"
        if output.importance is None
        else "unknown"
        if np.abs(first[name] - second[name]).max() > AGREED
        else _compared(output.importance, (first[name] + second[name]) / 2)
        for name, output in output_findings(emulator_of(study)).items()
    }


def _compared(ours: Importance, true: np.ndarray) -> dict[str, float]:
    means, lows, highs = np.array([(e.mean, e.low, e.high) for e in ours.total.values()]).T
    held = (lows - ROUNDING <= true) & (true <= highs + ROUNDING)
    return {"error": float(np.abs(means - true).max()), "held": float(held.mean())}


def optunas(problem: Problem, seed: int) -> dict[str, float]:
    """The same error of each of its evaluators, on the same runs."""
    import optuna

    study, true = sampled(problem, seed), total_indices(problem)

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    ranges = {
        n: optuna.distributions.FloatDistribution(v["min"], v["max"]) for n, v in problem.variables.items()
    }
    theirs = optuna.create_study()
    for design, values in zip(study.designs, study.values, strict=True):
        theirs.add_trial(
            optuna.trial.create_trial(params=dict(design), distributions=ranges, value=values["f"])
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        evaluators = {
            "fANOVA": optuna.importance.FanovaImportanceEvaluator(seed=0),
            "PED-ANOVA": optuna.importance.PedAnovaImportanceEvaluator(),
            "impurity": optuna.importance.MeanDecreaseImpurityImportanceEvaluator(seed=0),
        }
        found = {
            name: optuna.importance.get_param_importances(theirs, evaluator=e)
            for name, e in evaluators.items()
        }
    return {name: float(np.abs([shares[v] for v in ranges] - true).max()) for name, shares in found.items()}


def ranks_noise(seed: int) -> dict[str, Any]:
    """Whether anything is ranked where the output is pure noise, with 1 to 8 variables."""
    random, count = np.random.default_rng(seed), 1 + seed % 8
    draw, runs = getattr(random, NOISES[seed % len(NOISES)]), 5 + count * (5, 15)[seed // 8 % 2]
    variables = {f"x{number}": (0.0, 1.0) for number in range(count)}
    study = Study(
        {"variables": variables, "objectives": {"f": "minimize"}, "budget": runs}, lambda _: {"f": draw()}
    )
    for design in study.problem.space.decode(random.random((runs, count))):
        study.tell(design)
    found = output_findings(emulator_of(study))["f"]
    return {"ranked": bool(found.importance or found.importance_among_good), "quality": found.quality}
