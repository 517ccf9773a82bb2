"""Runs the surrogate method on a function of the unit cube."""

import numpy as np

from asktell_server.algorithms.machine import Machine
from asktell_server.algorithms.surrogate.method import Surrogate
from asktell_server.algorithms.task import History, MarkedResults, Results, Task
from asktell_server.cube import Axis


def task_of(axes, objectives=1, lower=(), upper=(), **keys):
    """`axes` may be a number of real ones."""
    axes = (Axis(),) * axes if isinstance(axes, int) else axes
    return Task(axes, objectives, np.array(lower, dtype=float), np.array(upper, dtype=float), **keys)


def evaluated(task, function, points):
    """The function gives one point's objectives and then its constraints, or None for a crash."""
    table = np.full((len(points), task.objectives + task.constraints), np.nan)
    for row, point in zip(table, points, strict=True):
        row[:] = np.array(function(point), dtype=float)
    return Results(points, table[:, : task.objectives], table[:, task.objectives :])


def run(task, function, budget, workers=1, earlier=None, seed=1):
    """The new results. With several workers, a design is chosen while the others are running."""
    machine = Machine(Surrogate, task, {}, seed)
    nothing = Results.empty(task)
    known = nothing if earlier is None else evaluated(task, function, earlier)
    outside = (
        ~task.algebraic.kept(known.points) if task.algebraic and len(known) else np.zeros(len(known), bool)
    )
    results, unfinished = nothing, nothing.points
    while len(results) < budget:
        spent = len(results) + len(unfinished)
        if len(unfinished) < workers and spent < budget:
            hints = np.append(outside, np.zeros(len(results), dtype=bool))
            history = History(
                MarkedResults(*vars(known + results).values(), hints),
                unfinished,
                means=means(known + results),
            )
            points = machine.step(nothing, lambda history=history: history, spent=spent, budget=budget)
            unfinished = np.concatenate([unfinished, points])
        else:
            results, unfinished = results + evaluated(task, function, unfinished[:1]), unfinished[1:]
    return results


def means(results):
    """As a noisy session lends them."""
    results = results[results.complete]
    points, design, runs = np.unique(results.points, axis=0, return_inverse=True, return_counts=True)
    shares = (design.ravel() == np.arange(len(points))[:, None]) / runs[:, None]
    return Results(points, shares @ results.objectives, shares @ results.constraints), runs


def best(task, results):
    return results.objectives[task.feasible(results.objectives, results.constraints), 0].min()


def bowl(point, centre=0.3):
    """Smooth but no polynomial, and 0 at the centre."""
    return np.log1p(4 * ((point - centre) ** 2).sum())
