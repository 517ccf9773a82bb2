"""How many unseen designs the 90% intervals hold."""

from typing import Any

import numpy as np

from asktell.problems import Problem
from asktell_server.analysis.emulator.emulator import Emulator
from asktell_server.analysis.prediction.prediction import predict
from benchmarks.harness.driver import Study
from benchmarks.suites.explanations.histories import emulator_of

DESIGNS, NEAR = 300, 0.05
"""The second is a standard deviation about the best design, in the unit cube."""
EXACT = 1e-6
"""Of an output's spread. An interval this narrow is an exact model's rounding error, and is not counted."""


def coverage(problem: Problem, study: Study) -> dict[str, Any]:
    """For each output that is not exact: how many designs got an interval, and how many of those held."""
    random, space = np.random.default_rng(0), study.problem.space
    emulator, shape = emulator_of(study), (DESIGNS, len(space.axes))
    folded = np.abs(study.results.points[study.best()] + random.normal(0, NEAR, shape))
    found: dict[str, Any] = {}
    for where, points in (("anywhere", random.random(shape)), ("near", 1 - np.abs(1 - folded))):
        designs, found[where] = space.decode(points), {}
        predictions, truths = predict(emulator, designs), [problem(design) for design in designs]
        for name in truths[0]:
            pairs = [
                (p.outputs.get(name), t[name])
                for p, t in zip(predictions, truths, strict=True)
                if np.isfinite(t[name])
            ]
            low, high, true = np.array([(e.low, e.high, value) for e, value in pairs if e]).reshape(-1, 3).T
            if not len(true) or np.median(high - low) > EXACT * np.nanstd(
                [values[name] for values in study.values if values]
            ):
                found[where][name] = [len(pairs), len(true), int(((low <= true) & (true <= high)).sum())]
    found["trusted"] = _true_r2(problem, emulator, random.random((3 * DESIGNS, len(space.axes))))
    return found


def _true_r2(problem: Problem, emulator: Emulator, points: np.ndarray) -> list[float]:
    """On those new designs, of each model that is good enough to rank the variables."""
    designs = emulator.problem.space.decode(points)
    points, truths, found = emulator.problem.space.encode(designs), list(map(problem, designs)), []
    table = emulator.models.medians(points)
    for name, quality in emulator.qualities.items():
        if quality and quality.trusted and not emulator.unexplored:
            true, predicted = (
                np.array([t[name] for t in truths]),
                emulator.quantities[name].of(points, table)[:, 0],
            )
            found.append(float(1 - np.nanmean((predicted - true) ** 2) / np.nanvar(true)))
    return found
