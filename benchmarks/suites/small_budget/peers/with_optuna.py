"""Optuna's GPSampler and TPESampler, with their defaults and the constraints."""

import warnings

import numpy as np
import optuna

# GPSampler would import it at its first fit, on the clock.
import torch  # noqa: F401

from benchmarks.suites.small_budget.peers.task import Task

# Repeats cost no evaluation, but a sampler that only repeats itself must end.
TRIALS_FOR_EACH_EVALUATION = 2


def search_gp(task: Task, seed: int) -> None:
    with warnings.catch_warnings(action="ignore", category=optuna.exceptions.ExperimentalWarning):
        sampler = optuna.samplers.GPSampler(seed=seed, deterministic_objective=True)
    search(task, sampler)


def search_tpe(task: Task, seed: int) -> None:
    search(task, optuna.samplers.TPESampler(seed=seed))


def search(task: Task, sampler: optuna.samplers.BaseSampler) -> None:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=sampler, directions=["minimize"] * task.objective_count)
    variables = list(zip(task.recorder.problem.variables, task.lower, task.upper, task.discrete, strict=True))
    for _ in range(TRIALS_FOR_EACH_EVALUATION * task.recorder.budget):
        if not task.recorder.remaining:
            return
        trial = study.ask()
        point = [
            trial.suggest_int(name, int(lower), int(upper))
            if discrete
            else trial.suggest_float(name, lower, upper)
            for name, lower, upper, discrete in variables
        ]
        objectives, constraints = task.evaluate(point)
        if np.isnan(objectives).any():
            study.tell(trial, state=optuna.trial.TrialState.FAIL)
            continue
        for number, excess in enumerate(task.excesses(constraints)):
            trial.set_constraint(f"limit{number}", excess)
        study.tell(trial, objectives.tolist())
