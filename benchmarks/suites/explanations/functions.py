"""Published test functions of sensitivity analysis, with uniform inputs. Every second is held out.

They are as in Surjanovic and Bingham's Virtual Library of Simulation Experiments.
"""

import functools
from collections.abc import Callable, Iterable

import numpy as np
from scipy import stats

from asktell.problems import Problem
from asktell.problems._problem import minimize, numbered
from asktell_server.problem.space.space import Space

Function = Callable[[np.ndarray], np.ndarray]


def _problem(name: str, source: str, ranges: Iterable[tuple[float, float]], function: Function) -> Problem:
    return Problem(name, source, numbered(ranges), minimize("f"), {}, lambda x: ([function(x)], []))


def _ishigami(x: np.ndarray) -> np.ndarray:
    return np.sin(x[0]) + 7 * np.sin(x[1]) ** 2 + 0.1 * x[2] ** 4 * np.sin(x[0])


def _sobol_g(x: np.ndarray) -> np.ndarray:
    a = np.array([0, 1, 4.5, 9, 99, 99, 99, 99])[:, None]
    return ((np.abs(4 * x - 2) + a) / (1 + a)).prod(axis=0)


def _borehole(x: np.ndarray) -> np.ndarray:
    rw, r, tu, hu, tl, hl, length, kw = x
    ratio = np.log(r / rw)
    return 2 * np.pi * tu * (hu - hl) / (ratio * (1 + 2 * length * tu / (ratio * rw**2 * kw) + tu / tl))


def _piston(x: np.ndarray) -> np.ndarray:
    m, s, v0, k, p0, ta, t0 = x
    a = p0 * s + 19.62 * m - k * v0 / s
    v = s / (2 * k) * (np.sqrt(a**2 + 4 * k * p0 * v0 * ta / t0) - a)
    return 2 * np.pi * np.sqrt(m / (k + s**2 * p0 * v0 * ta / (t0 * v**2)))


def _friedman(x: np.ndarray) -> np.ndarray:
    return 10 * np.sin(np.pi * x[0] * x[1]) + 20 * (x[2] - 0.5) ** 2 + 10 * x[3] + 5 * x[4]


def _circuit(x: np.ndarray) -> np.ndarray:
    rb1, rb2, rf, rc1, rc2, beta = x
    base, gain = 12 * rb2 / (rb1 + rb2), beta * (rc2 + 9)
    return ((base + 0.74) * gain + 11.35 * rf + 0.74 * rf * gain / rc1) / (gain + rf)


def _bratley(x: np.ndarray) -> np.ndarray:
    return np.cumprod(-x, axis=0).sum(axis=0)


def _wing(x: np.ndarray) -> np.ndarray:
    sw, wfw, a, sweep, q, taper, tc, nz, wdg, wp = x
    cosine = np.cos(np.radians(sweep))
    shape = (a / cosine**2) ** 0.6 * taper**0.04 * (100 * tc / cosine) ** -0.3
    return 0.036 * sw**0.758 * wfw**0.0035 * q**0.006 * shape * (nz * wdg) ** 0.49 + sw * wp


_BOREHOLE = [
    (0.05, 0.15),
    (100, 5e4),
    (63070, 115600),
    (990, 1110),
    (63.1, 116),
    (700, 820),
    (1120, 1680),
    (9855, 12045),
]
_PISTON = [(30, 60), (0.005, 0.02), (0.002, 0.01), (1000, 5000), (9e4, 11e4), (290, 296), (340, 360)]
_CIRCUIT = [(50, 150), (25, 70), (0.5, 3), (1.2, 2.5), (0.25, 1.2), (50, 300)]
_WING = [
    (150, 200),
    (220, 300),
    (6, 10),
    (-10, 10),
    (16, 45),
    (0.5, 1),
    (0.08, 0.18),
    (2.5, 6),
    (1700, 2500),
    (0.025, 0.08),
]
FUNCTIONS = [
    _problem("ishigami", "Ishigami and Homma (1990)", [(-np.pi, np.pi)] * 3, _ishigami),
    _problem("friedman", "Friedman (1991)", [(0, 1)] * 5, _friedman),
    _problem("sobol-g", "Saltelli and Sobol (1995)", [(0, 1)] * 8, _sobol_g),
    _problem("bratley", "Bratley, Fox and Niederreiter (1992)", [(0, 1)] * 6, _bratley),
    _problem("piston", "Kenett and Zacks (1998)", _PISTON, _piston),
    _problem("borehole", "Harper and Gupta (1983)", _BOREHOLE, _borehole),
    _problem("otl-circuit", "Ben-Ari and Steinberg (2007)", _CIRCUIT, _circuit),
    _problem("wing-weight", "Forrester, Sóbester and Keane (2008)", _WING, _wing),
]
HELD_OUT = {problem.name for problem in FUNCTIONS[1::2]}


@functools.cache
def total_indices(problem: Problem) -> np.ndarray:
    """From the function itself, by scipy's estimator with 65,536 base samples."""
    spans = [stats.uniform(low, high - low) for low, high in zip(*problem.bounds, strict=True)]
    found = stats.sobol_indices(func=lambda x: problem.evaluate(x.T)[0].T, n=2**16, dists=spans, rng=0)
    return np.asarray(found.total_order)


def indices_of_outputs(problem: Problem, space: Space, seed: int) -> dict[str, np.ndarray]:
    """The same for every output of a problem with any kinds of variables, with 16,384 base samples."""

    def outputs(points: np.ndarray) -> np.ndarray:
        columns = space.numbers(points.T, problem.variables, relaxed=False)
        return np.hstack(problem.evaluate(np.hstack(list(columns.values())))).T

    found = stats.sobol_indices(func=outputs, n=2**14, dists=[stats.uniform()] * len(space.axes), rng=seed)
    return dict(
        zip([*problem.objectives, *problem.constraints], np.atleast_2d(found.total_order), strict=True)
    )
