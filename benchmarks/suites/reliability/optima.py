"""Searches for the best design that holds, each judged by the truth."""

from typing import Any

from benchmarks.harness.driver import NAME, Study
from benchmarks.suites.practice.parts import stops
from benchmarks.suites.reliability.problems import PROBLEMS

WITHIN, ALLOWED = 0.01, 1.2


def search(name: str, seed: int) -> dict[str, Any]:
    """At the end of the budget and, as `earlier`, after its smaller shares."""
    problem = PROBLEMS[name]
    study = Study(problem.keys, problem.simulate, seed)
    *earlier, last = (_judged(study.run(most=count), name) for count in stops(problem.keys["budget"]))
    verdict = study.sessions.analyst.explain(NAME, True).convergence.verdict.name.lower()
    return {"verdict": verdict, **last, "earlier": earlier}


def _judged(study: Study, name: str) -> dict[str, Any]:
    """`gap` is the best design's from the optimum, and `failing` its failure probability over the one
    allowed."""
    problem, page = PROBLEMS[name], study.sessions.best(NAME, 0, 1)
    found: dict[str, Any] = {"warned": bool(page.notices)}
    for view in page.trials:
        parts = problem.parts(view.trial.design)
        gap = problem.objective(view.trial.design, parts) / problem.optimum - 1
        failing = max((share / allowed for share, allowed in problem.failures(parts)), default=0.0)
        found |= {"gap": round(gap, 5), "failing": round(failing, 3)}
    return found


def succeeded(found: dict[str, Any]) -> bool:
    return "gap" in found and found["gap"] <= WITHIN and found["failing"] <= ALLOWED
