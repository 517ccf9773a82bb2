"""Twelve problems with 16 to 200 cases, all minimized, and the third that is held out.

The rule was fixed before any optimizer ran: list them by the number of cases, and hold out every third,
starting with the second. Each model takes a design, and an array for each parameter with an item a case.
"""

import functools
import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import optimize

from asktell.problems._fronts import Array
from benchmarks.suites.small_budget.problems.trusses import CANTILEVER, TOWER, TOWER_GROUPS, Truss

STARTS = 12


@dataclass(frozen=True, eq=False)
class CaseProblem:
    name: str
    bounds: Sequence[tuple[float, float]]
    cases: Mapping[str, Array]
    limits: Mapping[str, Mapping[str, float]]
    model: Callable[..., dict[str, Any]]
    """Gives `cost` and each limited value, with a row a case."""

    @property
    def count(self) -> int:
        return len(next(iter(self.cases.values())))

    def with_cases(self, count: int) -> "CaseProblem":
        """With so many of them, evenly spread."""
        kept = np.linspace(0, self.count, count, endpoint=False).astype(int) + self.count // (2 * count)
        return replace(self, cases={name: values[kept] for name, values in self.cases.items()})

    def keys(self, budget: int, **more: Any) -> dict[str, Any]:
        return {
            "variables": {f"x{place}": ends for place, ends in enumerate(self.bounds)},
            "cases": {
                f"c{case}": {name: float(values[case]) for name, values in self.cases.items()}
                for case in range(self.count)
            },
            "objectives": {"cost": "minimize"},
            "constraints": self.limits,
            "budget": budget,
            **more,
        }

    def simulate(self, inputs: Mapping[str, Any]) -> dict[str, Any]:
        x = np.array([inputs[f"x{place}"] for place in range(len(self.bounds))])
        found = self.model(x, **{name: np.array([float(inputs[name])]) for name in self.cases})
        return {name: np.atleast_1d(values)[0].tolist() for name, values in found.items()}

    def in_all(self, point: Array) -> tuple[Array, Array]:
        """At a point of the unit cube: each case's cost, and a row a case of margins, in limits."""
        low, high = np.array(self.bounds).T
        found = self.model(low + point * (high - low), **self.cases)
        margins = [
            sign * (limits[key] - np.reshape(found[name], (self.count, -1))) / abs(limits[key])
            for name, limits in self.limits.items()
            for key, sign in (("min", -1), ("max", 1))
            if key in limits
        ]
        return np.broadcast_to(found["cost"], self.count), np.hstack(margins)

    @functools.cached_property
    def optimum(self) -> float:
        """By SLSQP with every case in every step, from several starts."""
        found = []
        for start in np.random.default_rng(0).uniform(0.1, 0.9, (STARTS, len(self.bounds))):
            size = abs(self.in_all(start)[0].max())

            def room(unknowns: Array, size: float = size) -> Array:
                costs, margins = self.in_all(unknowns[:-1])
                return np.append(unknowns[-1] - costs / size, margins)

            end = optimize.minimize(
                lambda unknowns: unknowns[-1],
                np.append(start, 1.0),
                method="SLSQP",
                bounds=[(0, 1)] * len(start) + [(None, None)],
                constraints={"type": "ineq", "fun": room},
                options={"maxiter": 300, "ftol": 1e-10},
            ).x
            costs, margins = self.in_all(end[:-1])
            found += [costs.max()] if margins.min() > -1e-6 else []
        return float(min(found))

    def governing(self) -> int:
        """The most cases that take turns as the worst, in the cost or one limit, over random designs."""
        worst = []
        for point in np.random.default_rng(0).random((200, len(self.bounds))):
            costs, margins = self.in_all(point)
            worst.append([costs.argmax(), *margins.argmin(axis=0)])
        return max(len(set(column)) for column in np.transpose(worst))


def _grid(**levels: Sequence[float]) -> dict[str, Array]:
    return dict(zip(levels, np.array(list(itertools.product(*levels.values())), dtype=float).T, strict=True))


def _drawn(count: int, **ranges: tuple[float, float]) -> dict[str, Array]:
    random = np.random.default_rng(count)
    return {name: random.uniform(*ends, count) for name, ends in ranges.items()}


def _ten_bar(x: Array, inner: Array, outer: Array, drag: Array, lift: Array) -> dict[str, Any]:
    loads = np.stack([drag, lift, 0 * drag, -outer, 0 * drag, 0 * drag, drag / 2, -inner], axis=1)
    stresses, displacements = CANTILEVER.responses(x[None], loads)
    return {
        "cost": 0.1 * CANTILEVER.lengths @ x,
        "stress": stresses[0],
        "sag": np.abs(displacements[0]).max(1),
    }


def _welded_beam(x: Array, load: Array, length: Array, modulus: Array) -> dict[str, Any]:
    weld, seam, height, width = x
    radius, direct = np.hypot(seam / 2, (weld + height) / 2), load / (np.sqrt(2) * weld * seam)
    polar = 2 * np.sqrt(2) * weld * seam * (seam**2 / 12 + (weld + height) ** 2 / 4)
    twist = load * (length + seam / 2) * radius / polar
    critical = 4.013 * modulus * height * width**3 / 6 / length**2 * (1 - height / (2 * length) * 0.625**0.5)
    return {
        "cost": 1.10471 * weld**2 * seam + 0.04811 * height * width * (14 + seam),
        "shear": np.sqrt(direct**2 + direct * twist * seam / radius + twist**2),
        "bending": 6 * load * length / (width * height**2),
        "buckling": critical / load,
    }


THREE_BARS = Truss([(0, 0), (-100, 100), (0, 100), (160, 100)], [(2, 1), (3, 1), (4, 1)], free=1, young=2e4)


def _three_bar(x: Array, angle: Array) -> dict[str, Any]:
    turn = np.radians(angle)
    loads = (30 + 12 * np.cos(turn - 1))[:, None] * np.column_stack([np.cos(turn), np.sin(turn)])
    stresses, displacements = THREE_BARS.responses(x[None], loads)
    return {
        "cost": THREE_BARS.lengths @ x,
        "stress": stresses[0],
        "sway": np.linalg.norm(displacements[0], axis=1),
    }


def _wing(x: Array, speed: Array, density: Array, payload: Array) -> dict[str, Any]:
    area, aspect, thickness, camber = x
    weight = payload + 45 * area + 0.018 * aspect**1.5 * np.sqrt(area) * 70 / thickness
    pressure = density * speed**2 / 2
    lift = weight / (pressure * area)
    friction = (
        0.074
        / (density * speed * np.sqrt(area / aspect) / 1.8e-5) ** 0.2
        * 2
        * (1 + 2 * thickness + 60 * thickness**4)
    )
    drag = 0.03 / area + friction + 0.02 * (lift - 10 * camber) ** 2 + lift**2 / (np.pi * aspect * 0.9)
    return {
        "cost": pressure * area * drag,
        "stall": lift / (0.9 + 3 * thickness + 8 * camber),
        "twist": pressure * camber * aspect / (1e5 * thickness**2),
    }


def _filter(x: Array, r1: Array, r2: Array, c1: Array, c2: Array, gain: Array) -> dict[str, Any]:
    """A Sallen and Key low-pass, in kilohms, nanofarads and kilohertz, at the corners of its tolerances."""
    a, b, c, d = x[0] * r1, x[1] * r2, x[2] * c1, x[3] * c2

    def response(frequency: float) -> Array:
        s = 2e-3j * np.pi * frequency
        return np.asarray(np.abs(gain / (1 + s * (d * (a + b) + a * c * (1 - gain)) + s**2 * a * b * c * d)))

    return {"cost": response(4.0) + 0.001 * (c + d), "edge": response(1.0), "peak": response(0.65), "load": a}


def _tower(x: Array, heading: Array) -> dict[str, Any]:
    areas, turn = np.repeat(x, [len(group) for group in TOWER_GROUPS]), np.radians(heading)
    wind = np.stack([np.cos(turn), 1.3 * np.sin(turn), 0 * turn], axis=1)
    loads = wind[:, None] * np.array([8, 5, 2, 2, 2, 2])[:, None] + np.array(
        [(1, 0, -10), (0, 0, -6), *[(0, 0, 0)] * 4]
    )
    stresses, displacements = TOWER.responses(areas[None], loads)
    return {
        "cost": 0.1 * areas @ TOWER.lengths,
        "stress": np.abs(stresses[0]).max(1),
        "sway": np.linalg.norm(displacements[0][:, :3], axis=1),
    }


def _amplifier(x: Array, process: Array, supply: Array, kelvin: Array) -> dict[str, Any]:
    """A two-stage Miller amplifier by the square law, in microamperes, picofarads and megahertz."""
    first, second, wide, wider, miller, length = x
    mobility, bias = (
        (1 + 0.12 * process) * (kelvin / 300) ** -1.5,
        (supply / 1.8) * (1 - 0.06 * process) * (kelvin / 300) ** 0.4,
    )
    g1, g2 = (
        np.sqrt(200 * mobility * wide / length * first * bias),
        np.sqrt(160 * mobility * wider / length * second * bias),
    )
    bandwidth, pole = g1 / (2 * np.pi * miller), g2 / (2 * np.pi * (3 + 0.01 * wider * length))
    return {
        "cost": supply * bias * (first + second + 10),
        "gain": 20 * np.log10(g1 * g2 * (length * supply / 0.25) ** 2 / (first * second * bias**2)),
        "bandwidth": bandwidth,
        "phase": 90 - np.degrees(np.arctan(bandwidth / pole) + np.arctan(g1 / g2)),
        "slew": first * bias / miller,
    }


def _controller(x: Array, gain: Array, lag: Array, delay: Array) -> dict[str, Any]:
    """A PID controller with the least integrated error, for a plant of two lags and a delay."""
    proportional, integral, derivative = x
    s = 1j * np.geomspace(0.05, 20, 400)
    plant = gain[:, None] * np.exp(-delay[:, None] * s) / ((1 + lag[:, None] * s) * (1 + 0.5 * s))
    loop = plant * (proportional + integral / s + derivative * s / (1 + 0.1 * s))
    return {
        "cost": 1 / integral,
        "peak": 1 / np.abs(1 + loop).min(1),
        "overshoot": np.abs(loop / (1 + loop)).max(1),
    }


def _crane(x: Array, position: Array) -> dict[str, Any]:
    """A girder of five depths on two supports, 0.1 wide, under its weight and a trolley."""
    along, a = np.linspace(0.05, 9.95, 100), position[:, None]
    depths = np.repeat(x, 20)
    unit = np.where(along < a, along * (10 - a), a * (10 - along)) / 10
    moments = (50 + 4 * a) * unit + 2 * x.mean() * along * (10 - along)
    stresses = (6e-3 * moments / (0.1 * depths**2)).reshape(-1, 5, 20).max(axis=2)
    return {
        "cost": x.sum(),
        "stress": stresses,
        "sag": (moments * unit / (2e8 * 0.1 * depths**3 / 12)).sum(1) * 100,
    }


def _damper(x: Array, frequency: Array) -> dict[str, Any]:
    """A tuned mass damper, with the least response at any frequency, and a price on its mass."""
    mass, tuning, damping = x
    spring = mass * (tuning**2 + 2j * damping * tuning * frequency)
    own = spring - mass * frequency**2
    main = 1 / (1 - frequency**2 + 0.04j * frequency + spring - spring**2 / own)
    return {"cost": np.abs(main) + 25 * mass, "stroke": np.abs(main * (spring / own - 1))}


def _spring(x: Array, force: Array, modulus: Array, wear: Array, drive: Array) -> dict[str, Any]:
    wire, coil, turns = x[0] * wear, x[1], x[2]
    index = coil / wire
    return {
        "cost": (turns + 2) * coil * x[0] ** 2,
        "shear": ((4 * index - 1) / (4 * index - 4) + 0.615 / index) * 8 * force * coil / (np.pi * wire**3),
        "travel": 8 * force * coil**3 * turns / (modulus * wire**4),
        "surge": wire / (2 * np.pi * coil**2 * turns) * np.sqrt(modulus / (2 * 7.38e-4)) / drive,
    }


def _shaft(x: Array, up: Array, side: Array, torque: Array, place: Array) -> dict[str, Any]:
    """An overhung shaft of six diameters, under measured loads."""
    arms = np.maximum(place[:, None] - np.arange(6) * 0.1, 0.0)
    moments = np.hypot(up[:, None] * arms + 40 * (0.6 - np.arange(6) * 0.1), side[:, None] * arms)
    stresses = 32e3 * np.sqrt(moments**2 + 0.75 * torque[:, None] ** 2) / (np.pi * x**3)
    slope = (moments * 1e5 * 64 / (2e5 * np.pi * x**4)).sum(1)
    return {
        "cost": (x**2).sum(),
        "stress": stresses.max(1),
        "slope": slope,
        "twist": torque * (1e5 * 32 / (8e4 * np.pi * x**4)).sum(),
    }


_LISTED = [
    CaseProblem(
        "ten-bar",
        [(0.5, 35)] * 10,
        _grid(inner=(30, 110), outer=(40, 100), drag=(-40, 60), lift=(-10, 70)),
        {"stress": {"min": -20, "max": 25, "size": 10}, "sag": {"max": 2.5}},
        _ten_bar,
    ),
    CaseProblem(
        "welded-beam",
        [(0.125, 1), (1, 10), (2, 10), (0.125, 1)],
        _grid(load=(4000, 5000, 6000), length=(12, 13, 14), modulus=(27e6, 30e6)),
        {"shear": {"max": 13600}, "bending": {"max": 30000}, "buckling": {"min": 1}},
        _welded_beam,
    ),
    CaseProblem(
        "three-bar",
        [(0.2, 6)] * 3,
        _grid(angle=range(0, 360, 15)),
        {"stress": {"min": -12, "max": 20, "size": 3}, "sway": {"max": 0.16}},
        _three_bar,
    ),
    CaseProblem(
        "wing",
        [(8, 30), (5, 16), (0.08, 0.2), (0.005, 0.07)],
        _grid(speed=(32, 42, 55), density=(0.9, 1.05, 1.22), payload=(4000, 4800, 5600)),
        {"stall": {"max": 0.7}, "twist": {"max": 0.35}},
        _wing,
    ),
    CaseProblem(
        "filter",
        [(2, 20), (2, 20), (10, 60), (2, 20)],
        _grid(r1=(0.97, 1.03), r2=(0.97, 1.03), c1=(0.95, 1.05), c2=(0.95, 1.05), gain=(0.98, 1)),
        {"edge": {"min": 0.75}, "peak": {"max": 1.12}, "load": {"min": 5}},
        _filter,
    ),
    CaseProblem(
        "tower",
        [(0.1, 3.4)] * 8,
        _grid(heading=range(0, 360, 10)),
        {"stress": {"max": 12}, "sway": {"max": 0.35}},
        _tower,
    ),
    CaseProblem(
        "amplifier",
        [(5, 60), (30, 400), (2, 40), (20, 300), (0.5, 4), (0.3, 1.5)],
        _grid(process=(-1, -0.5, 0, 0.5, 1), supply=(1.62, 1.8, 1.98), kelvin=(233, 300, 398)),
        {"gain": {"min": 66}, "bandwidth": {"min": 20}, "phase": {"min": 55}, "slew": {"min": 12}},
        _amplifier,
    ),
    CaseProblem(
        "controller",
        [(0.2, 2.5), (0.05, 0.9), (0.0, 1.5)],
        _grid(gain=(0.8, 0.95, 1.1, 1.25), lag=(1.5, 2, 2.5, 3), delay=(0.3, 0.4, 0.5, 0.6)),
        {"peak": {"max": 1.6}, "overshoot": {"max": 1.15}},
        _controller,
    ),
    CaseProblem(
        "crane",
        [(0.12, 0.6)] * 5,
        _grid(position=np.linspace(0.3, 9.7, 100)),
        {"stress": {"max": 120, "size": 5}, "sag": {"max": 30}},
        _crane,
    ),
    CaseProblem(
        "damper",
        [(0.02, 0.2), (0.6, 1.2), (0.03, 0.4)],
        _grid(frequency=np.linspace(0.6, 1.4, 120)),
        {"stroke": {"max": 12}},
        _damper,
    ),
    CaseProblem(
        "spring",
        [(0.05, 0.1), (0.3, 1.3), (2, 15)],
        _drawn(150, force=(8, 11), modulus=(1.1e7, 1.2e7), wear=(0.98, 1), drive=(70, 100)),
        {"shear": {"max": 80000}, "travel": {"min": 0.45}, "surge": {"min": 1}},
        _spring,
    ),
    CaseProblem(
        "shaft",
        [(15, 70)] * 6,
        _drawn(200, up=(-2500, 3000), side=(-2000, 2000), torque=(50, 500), place=(0.3, 0.6)),
        {"stress": {"max": 160}, "slope": {"max": 0.012}, "twist": {"max": 0.02}},
        _shaft,
    ),
]
PROBLEMS = {problem.name: problem for problem in sorted(_LISTED, key=lambda problem: problem.count)}
HELD_OUT = list(PROBLEMS)[1::3]
TUNING = [name for name in PROBLEMS if name not in HELD_OUT]
