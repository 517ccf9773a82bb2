"""Total Sobol indices from 15 runs a variable, against the true ones and against Optuna's importances."""

import warnings
from typing import Any

import numpy as np
from scipy.stats import qmc

from asktell.problems import Problem
from asktell_server.analysis.emulator import fit
from asktell_server.analysis.explanation import output_findings
from benchmarks.explanations.functions import total_indices
from benchmarks.explanations.histories import runs_of
from benchmarks.fits.driving import Study

RUNS_A_VARIABLE = 15
ROUNDING = 0.001
"""Of the true indices, which are estimates too."""
NOISES = ("normal", "uniform", "lognormal")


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
    ours = output_findings(fit(study.problem, runs_of(study)))["f"].importance
    if ours is None:
        return {"error": 1.0, "held": 0.0}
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
    found = output_findings(fit(study.problem, runs_of(study)))["f"]
    return {"ranked": bool(found.importance or found.importance_among_good), "quality": found.quality}
