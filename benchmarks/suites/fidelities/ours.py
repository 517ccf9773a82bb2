"""What our search pays to come within 1% of the optimum, under each condition."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from asktell_server.sessions.calls.importing import Run
from asktell_server.sessions.calls.revising import Offer
from asktell_server.sessions.calls.updating import Update
from asktell_server.values import Output, Values
from benchmarks.harness.driver import NAME, Study
from benchmarks.suites.fidelities import cheap_models
from benchmarks.suites.fidelities.cheap_models import Model
from benchmarks.suites.fidelities.problems import CASES, Case

COST = 0.1
FIDELITIES = {"cheap": {"cost": COST}, "true": {}}
HINTS_A_VARIABLE = 8


def told(case: Case, model: Model, x: Any) -> Values | None:
    problem = case.problem
    [values] = model(np.array([[x[name] for name in problem.variables]], dtype=float))
    names = [*problem.objectives, *problem.constraints]
    return None if np.isnan(values).any() else dict(zip(names, values.tolist(), strict=True))


def study_of(case: Case, seed: int, model_of: Callable[[Any], Model], **keys: Any) -> Study:
    keys = case.problem.definition | {"budget": case.budget} | keys
    return Study(keys, lambda x: told(case, model_of(x), x), seed)


def cost(case: Case, study: Study) -> float | None:
    """In true runs from now on, those outside the budget included. None if the budget does not do."""
    before = _paid(study)
    return round(_paid(study) - before, 1) if study.run(until=case.goal).least() <= case.goal else None


def _paid(study: Study) -> float:
    trials = study.session.rows.trials(study.session.id)
    return sum(COST if trial.overrides else 1 for trial in trials if trial.finished)


def alone(case: Case, seed: int) -> Study:
    return study_of(case, seed, lambda _: case.truth)


def with_fidelity(make: Callable[[Case], Model], case: Case, seed: int) -> Study:
    models = {"cheap": make(case), "true": case.truth}
    return study_of(case, seed, lambda x: models[x["fidelity"]], fidelities=FIDELITIES)


def after_a_change(case: Case, seed: int) -> Study:
    """The study has run with the lighter load, and then its deck is edited."""
    assert case.lighter
    deck, runs = [case.lighter], HINTS_A_VARIABLE * len(case.problem.variables)
    study = study_of(case, seed, lambda _: deck[-1], budget=runs)
    study.sessions.update(NAME, Update(revision=Offer("lighter")))
    study.run()
    deck.append(case.truth)
    study.sessions.update(NAME, Update(budget=runs + case.budget, revision=Offer("heavier")))
    return study


def with_unrelated_hints(case: Case, seed: int) -> Study:
    problem, study, model = case.problem, alone(case, seed), _unrelated(case)
    count = HINTS_A_VARIABLE * len(problem.variables)
    designs = np.random.default_rng(seed).uniform(*problem.bounds, (count, len(problem.variables)))
    inputs = [dict(zip(problem.variables, design.tolist(), strict=True)) for design in designs]
    hints = [Run("", x, Output(told(case, model, x) or {}), hint_source="elsewhere") for x in inputs]
    study.sessions.import_trials(NAME, hints)
    return study


@functools.cache
def _unrelated(case: Case) -> Model:
    return cheap_models.unrelated(case.problem, case.truth)


CONDITIONS: dict[str, Callable[[Case, int], Study]] = {
    "alone": alone,
    "cheap": functools.partial(with_fidelity, lambda case: case.cheap),
    "unrelated": functools.partial(with_fidelity, _unrelated),
    "misleading": functools.partial(with_fidelity, lambda c: cheap_models.misleading(c.problem, c.truth)),
    "stale": after_a_change,
    "unrelated hints": with_unrelated_hints,
}


def run(name: str, condition: str, seed: int) -> float | None:
    return cost(CASES[name], CONDITIONS[condition](CASES[name], seed))
