"""The fits, their bounds, and the rule that sets a third of them aside."""

import functools
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy import cos, exp, sin
from scipy import optimize

from asktell_server.cube import Floats
from benchmarks.suites.fits import nist

RUNS_A_PARAMETER, WIDTH, NOISE, SEEDS = 15, 3.0, 0.01, 5


@dataclass(frozen=True, eq=False)
class Fit:
    name: str
    curve: Callable[[Floats], Floats]
    data: Floats
    optimum: Floats
    errors: Floats | None = None
    """The certified standard errors."""

    @property
    def budget(self) -> int:
        return RUNS_A_PARAMETER * len(self.optimum)

    def misfit(self, parameters: Floats) -> float:
        return float(((self.curve(parameters) - self.data) ** 2).sum())

    def bounds(self, seed: int) -> tuple[Floats, Floats]:
        """A factor of WIDTH apart. The optimum lies 10-40% or 70-90% of the way, on a log scale."""
        random = np.random.default_rng([seed, zlib.crc32(self.name.encode())])
        shares = random.uniform(0.1, 0.6, len(self.optimum))
        near = self.optimum / WIDTH ** np.where(shares > 0.4, shares + 0.3, shares)
        return np.minimum(near, WIDTH * near), np.maximum(near, WIDTH * near)

    def simulator(self, seed: int, noisy: bool) -> Callable[[Floats], Floats]:
        """With noise, each point of each run has an independent relative error."""
        random = np.random.default_rng([seed, 1])
        return lambda b: self.curve(b) * (1 + noisy * NOISE * random.standard_normal(len(self.data)))


def _watson(b: Floats) -> Floats:
    t = np.arange(1, 30) / 29
    rows = np.polyval(np.polyder(b[::-1]), t) - np.polyval(b[::-1], t) ** 2
    return np.array([*rows, b[0] + 1, b[1] - b[0] ** 2])


TEN, TWENTY = np.arange(1, 11), np.arange(1, 21) / 5
MORE_WILD = {
    "box-3d": (
        lambda b: exp(-TEN / 10 * b[0]) - exp(-TEN / 10 * b[1]) - b[2] * (exp(-TEN / 10) - exp(-TEN)),
        np.zeros(10),
        [1, 10, 1],
    ),
    "brown-dennis": (
        lambda b: (b[0] + TWENTY * b[1] - exp(TWENTY)) ** 2 + (b[2] + b[3] * sin(TWENTY) - cos(TWENTY)) ** 2,
        np.zeros(20),
        [-11.6, 13.2, -0.4, 0.24],
    ),
    "cube-5": (lambda b: np.array([b[0], *(10 * (b[1:] - b[:-1] ** 3))]), np.eye(5)[0], [1] * 5),
    "freudenstein-roth": (
        lambda b: b[0] + np.array([(5 - b[1]) * b[1] - 2, (1 + b[1]) * b[1] - 14]) * b[1],
        np.array([13.0, 29.0]),
        [5, 4],
    ),
    "jennrich-sampson": (lambda b: exp(TEN * b[0]) + exp(TEN * b[1]), 2.0 + 2 * TEN, [0.2578, 0.2578]),
    "watson-6": (_watson, np.ones(31), [-0.016, 1.01, -0.23, 1.26, -1.51, 0.99]),
}
"""From Moré and Wild's set: the curve, the data, and a point near the optimum."""

T = np.linspace(0, 10, 100)
BASINS = {
    "beats": (lambda b: b[0] * sin(b[1] * T) + b[2] * sin(b[3] * T), [1.0, 1.3, 0.6, 2.1]),
    "chirp": (lambda b: b[0] * sin(b[1] * T + b[2] * T**2), [1.0, 1.2, 0.11]),
    "echo": (
        lambda b: sum(b[i] * exp(-((T - b[i + 1]) ** 2)) * cos(4 * (T - b[i + 1])) for i in (0, 2)),
        [1, 2.5, 0.5, 6],
    ),
    "modes": (
        lambda b: sum(1 / np.hypot(b[i] ** 2 - T**2, b[i + 1] * T) for i in (0, 2)),
        [3, 0.4, 5.5, 0.25],
    ),
    "ringing": (lambda b: b[0] * exp(-b[1] * T) * cos(b[2] * T + b[3]), [2.0, 0.15, 3.0, 1.0]),
    "sine": (lambda b: b[0] * sin(b[1] * T + b[2]), [1.5, 2.5, 0.8]),
}
"""Made for this benchmark, to have several basins. Their data are the curve with 2% of its spread added."""

PUBLISHED = (*nist.MODELS, *MORE_WILD)


def held_out(name: str) -> bool:
    """Every third of each family, in alphabetical order. Nothing was tuned on these."""
    family = next(family for family in (nist.MODELS, MORE_WILD, BASINS) if name in family)
    return sorted(family, key=str.lower).index(name) % 3 == 2


@functools.cache
def load(name: str) -> Fit:
    errors = None
    if name in nist.MODELS:
        predictor, data, start, errors = nist.read(name)
        curve = functools.partial(nist.MODELS[name], x=predictor)
    elif name in MORE_WILD:
        curve, data, start = MORE_WILD[name]
    else:
        curve, start = BASINS[name]
        data = curve(np.array(start))
        data = data + 0.02 * data.std() * np.random.default_rng(0).standard_normal(len(data))
    exact = {"ftol": 1e-15, "xtol": 1e-15, "gtol": 1e-15, "jac": "3-point", "x_scale": "jac"}
    found = optimize.least_squares(lambda b: curve(b) - data, np.array(start, float), **exact)
    return Fit(name, curve, data, found.x, errors)


OURS, PEER = (Path(__file__).with_name(f"{part}.jsonl") for part in ("ours", "peer"))
