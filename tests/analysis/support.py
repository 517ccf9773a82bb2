"""Sessions with results, as the analyses take them."""

import numpy as np

from asktell_server.analysis.emulator.emulator import fit
from asktell_server.analysis.explanation import explain
from tests.study import Study

UNIT = {"a": (0.0, 1.0), "b": (0.0, 1.0)}
F = {"f": "minimize"}
ISHIGAMI_BOX = dict.fromkeys("abc", (-np.pi, np.pi))


def ishigami(x):
    return {"f": np.sin(x["a"]) + 7 * np.sin(x["b"]) ** 2 + 0.1 * x["c"] ** 4 * np.sin(x["a"])}


def sampled(simulate, count=30, also=(), **keys):
    """Random results, and then those of some more designs. By default "f" of "a" and "b" is minimized."""
    study = Study(
        {"variables": UNIT, "objectives": F, "budget": 1000, "algorithm": "rqpso", **keys}, simulate
    )
    points = study.problem.goals.task.sample(np.random.default_rng(0), count)
    for design in [*study.problem.space.decode(points), *map(study.problem.space.checked, also)]:
        study.tell(design)
    return study


def told(study, points):
    for design in study.problem.space.decode(points):
        study.tell(design)
    return study


def runs_of(study):
    return study.dataset().runs(with_values=True)


def emulated(study):
    return fit(study.problem, runs_of(study))


def explained(study):
    return explain(emulated(study), study.best() if study.designs else None)


def means(estimates):
    return {name: estimate.mean for name, estimate in estimates.items()}
