"""Easy functions of our own, made awkward by a plateau, by parallel workers or by the simulator."""

import dataclasses
import zlib

import numpy as np

from asktell.problems._fronts import Array
from asktell.problems._problem import Outputs, Problem, minimize, numbered
from benchmarks.suites.hard.problems.case import Case
from benchmarks.suites.hard.problems.instances import generator
from benchmarks.suites.hard.problems.valleys import Shape, ellipsoid, graded, rotated

RUNS_A_VARIABLE = 15
WORKERS = 8


def _bowl(z: Array) -> Array:
    return ellipsoid(z, condition=10)


def _hyperbola(z: Array) -> Array:
    return np.sqrt(1 + _bowl(z)) - 1


def _skewed(z: Array) -> Array:
    y = graded(z, 2) / 4
    return (np.expm1(y) - y).sum(axis=0)


def _plain(problem: Problem) -> Case:
    return Case(problem, RUNS_A_VARIABLE * len(problem.variables))


def plateau(size: int, shape: Shape, share: float) -> Case:
    """The objective is constant in all but this share of the box."""
    whole = rotated("plateau", size, f"Ours: constant in {1 - share:.0%} of the box", shape)
    sample = generator("plateau").uniform(-5, 5, (4000, size))
    level = np.quantile(whole.evaluate(sample)[0], share)

    def function(x: Array) -> Outputs:
        return [np.minimum(whole.function(x)[0][0] / level, 1)], []

    return _plain(dataclasses.replace(whole, function=function))


def parallel(size: int, shape: Shape) -> Case:
    """Twice the usual budget, so that the search converges while much of it is left."""
    problem = rotated("parallel", size, f"Ours: {WORKERS} workers", shape)
    budget = 2 * RUNS_A_VARIABLE * size
    return Case(problem, budget, WORKERS, control=Case(problem, budget))


def crashing(size: int, shape: Shape, share: float) -> Case:
    """A checksum of the design decides, so nearness to a crash says nothing, and a run can be replayed."""
    calm = _plain(rotated("crashes", size, f"Ours: {share:.0%} of the runs crash", shape))

    def function(x: Array) -> Outputs:
        luck = np.array([zlib.crc32(design.astype("<f8").tobytes()) / 2**32 for design in x.T])
        return [np.where(luck < share, np.nan, calm.problem.function(x)[0][0])], []

    control = Case(calm.problem, round(calm.budget * (1 - share)))
    return Case(dataclasses.replace(calm.problem, function=function), calm.budget, control=control)


def placeholder(size: int, written: float) -> Case:
    """Springs in series, sized for least mass. Far beyond the limit, the simulator writes a placeholder.

    A positive one stands for a deflection with an upper limit, and a negative one for a stiffness with a
    lower limit. Minimizing c·x with Σ a/x² ≤ 1 gives x in proportion to (a/c)^(1/3).
    """
    name = f"placeholder-{size}"
    costs, softness = generator(name).uniform(1, 3, (2, size))
    softness *= 4 / softness.sum()
    best = np.cbrt(softness / costs)
    best *= np.sqrt(softness @ best**-2)

    def writing(value: float) -> Case:
        def function(x: Array) -> Outputs:
            deflection = softness @ x**-2
            return [costs @ x], [np.where(deflection > 1.5, value, deflection ** np.sign(written))]

        return _plain(
            Problem(
                name,
                f"Ours: {written:g} where the deflection is over 1.5 times its limit",
                numbered([(0.5, 4)] * size),
                minimize("mass"),
                {"deflection": {"max": 1}} if written > 0 else {"stiffness": {"min": 1}},
                function,
                optimum=float(costs @ best),
                optimum_design=tuple(best),
            )
        )

    return dataclasses.replace(writing(written), control=writing(np.nan))


PLATEAUS = [plateau(2, _bowl, 0.05), plateau(4, _hyperbola, 0.1), plateau(6, _skewed, 0.05)]
PARALLEL = [parallel(2, _hyperbola), parallel(3, _skewed), parallel(5, _bowl)]
CRASHES = [crashing(3, _skewed, 0.3), crashing(4, _bowl, 0.4), crashing(6, _hyperbola, 0.2)]
PLACEHOLDERS = [placeholder(3, 1e30), placeholder(4, 1e30), placeholder(6, -1e30)]
