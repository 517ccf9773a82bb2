"""Ill-conditioned and kinked functions, without constraints. No valley runs along an axis."""

from collections.abc import Callable

import numpy as np

from asktell.problems._fronts import Array
from asktell.problems._problem import Problem, minimize, numbered
from benchmarks.suites.hard.problems.instances import generator, rotation

BBOB = "After Hansen, Finck, Ros and Auger 2009, Real-parameter black-box optimization benchmarking: f{}"
MGH = "Moré, Garbow and Hillstrom 1981, Testing unconstrained optimization software: problem {}"

Shape = Callable[[Array], Array]


def rotated(name: str, size: int, source: str, shape: Shape, optimum: float = 0.0) -> Problem:
    """A shape that is least at 0, turned at random and moved to a random place in [-5, 5]^size."""
    name = f"{name}-{size}"
    random = generator(name)
    turn, best = rotation(random, size), random.uniform(-4, 4, (size, 1))
    return Problem(
        name,
        source,
        numbered([(-5, 5)] * size),
        minimize("f"),
        {},
        lambda x: ([shape(turn @ (x - best))], []),
        optimum=optimum,
        optimum_design=tuple(best[:, 0]),
    )


def graded(z: Array, ratio: float) -> Array:
    """Scaled by factors that rise evenly, in their logarithm, from 1 to the ratio."""
    return np.geomspace(1, ratio, len(z))[:, np.newaxis] * z


def _rippled(z: Array) -> Array:
    """BBOB's T_osz, which keeps a quadratic model from being exact at any scale."""
    log = np.log(np.abs(np.where(z == 0, 1, z)))
    waves = np.where(z > 0, np.sin(10 * log) + np.sin(7.9 * log), np.sin(5.5 * log) + np.sin(3.1 * log))
    return z * np.exp(0.049 * waves)


def ellipsoid(z: Array, condition: float = 1e6) -> Array:
    return (graded(z, condition**0.5) ** 2).sum(axis=0)


def _rosenbrock(z: Array) -> Array:
    y = z + 1
    return (100 * (y[1:] - y[:-1] ** 2) ** 2 + z[:-1] ** 2).sum(axis=0)


def _powell(z: Array) -> Array:
    """Its Hessian is singular at the optimum."""
    a, b, c, d = z.reshape(-1, 4, z.shape[1]).transpose(1, 0, 2)
    return ((a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4).sum(axis=0)


def _different_powers(z: Array) -> Array:
    return np.sqrt((np.abs(z) ** np.linspace(2, 6, len(z))[:, np.newaxis]).sum(axis=0))


def _discus(z: Array) -> Array:
    squares = _rippled(z) ** 2
    return 1e6 * squares[0] + squares[1:].sum(axis=0)


def _bent_cigar(z: Array) -> Array:
    """BBOB's T_asy bends the valley, by raising positive coordinates to a growing power."""
    positive = np.maximum(z, 0)
    powers = 1 + np.linspace(0, 0.5, len(z))[:, np.newaxis] * np.sqrt(positive)
    squares = (rotation(generator("bend"), len(z)) @ np.where(z > 0, positive**powers, z)) ** 2
    return squares[0] + 1e6 * squares[1:].sum(axis=0)


def _sharp_ridge(z: Array) -> Array:
    y = graded(z, 10**0.5)
    return y[0] ** 2 + 100 * np.linalg.norm(y[1:], axis=0)


def _chained_cb3(z: Array) -> Array:
    a, b = z[:-1] / 2 + 1, z[1:] / 2 + 1
    pieces = np.array([a**4 + b**2, (2 - a) ** 2 + (2 - b) ** 2, 2 * np.exp(b - a)])
    return pieces.sum(axis=1).max(axis=0)


def _watson(x: Array) -> Array:
    """The squared error of a polynomial as a solution of y' = 1 + y², y(0) = 0."""
    powers = np.vander(np.arange(1, 30) / 29, len(x), increasing=True)
    slopes = (powers[:, :-1] * np.arange(1, len(x))) @ x[1:]
    return ((slopes - (powers @ x) ** 2 - 1) ** 2).sum(axis=0) + x[0] ** 2 + (x[1] - x[0] ** 2 - 1) ** 2


def maxquad_pieces(x: Array) -> Array:
    """The five convex quadratics of which MAXQUAD is the greatest."""
    i, k = np.arange(1, 11), np.arange(1, 6)[:, np.newaxis]
    above = np.triu(np.exp(i[:, np.newaxis] / i) * np.cos(np.outer(i, i)), 1)
    matrices = (above + above.T) * np.sin(k)[..., np.newaxis]
    matrices[:, i - 1, i - 1] = i / 10 * np.abs(np.sin(k)) + np.abs(matrices).sum(axis=2)
    return (x * (matrices @ x)).sum(axis=1) - (np.exp(i / k) * np.sin(i * k)) @ x


SMOOTH = [
    rotated("ellipsoid", 5, BBOB.format("10, without its ripples"), ellipsoid),
    rotated("rosenbrock", 5, BBOB.format(9), _rosenbrock),
    Problem(
        "watson-6",
        MGH.format("20; our box"),
        numbered([(-2, 3)] * 6),
        minimize("f"),
        {},
        lambda x: ([_watson(x)], []),
        optimum=2.28767005355e-3,
    ),
    rotated("powell", 8, MGH.format("22, rotated"), _powell),
    rotated("different-powers", 10, BBOB.format(14), _different_powers),
    rotated("discus", 10, BBOB.format(11), _discus),
    rotated("bent-cigar", 16, BBOB.format(12), _bent_cigar),
    rotated("ellipsoid", 20, BBOB.format(10), lambda z: ellipsoid(_rippled(z))),
]
KINKED = [
    rotated("sharp-ridge", 5, BBOB.format(13), _sharp_ridge),
    Problem(
        "maxquad-10",
        "Lemaréchal and Mifflin 1978, Nonsmooth optimization; our box",
        numbered([(-1, 2)] * 10),
        minimize("f"),
        {},
        lambda x: ([maxquad_pieces(x).max(axis=0)], []),
        optimum=-0.84140833459641814,
    ),
    rotated(
        "absolute",
        12,
        "Ours: a weighted sum of absolute values",
        lambda z: np.abs(graded(z, 100)).sum(axis=0),
    ),
    rotated(
        "chained-cb3",
        20,
        "Haarala, Miettinen and Mäkelä 2004, New limited memory bundle method: chained CB3 II, rotated",
        _chained_cb3,
        optimum=38.0,
    ),
]
