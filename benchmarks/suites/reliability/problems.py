"""Problems of design under scatter: seven published ones, and three of our own. Each has its budget."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from benchmarks.suites.reliability.truth import ScatterProblem

X = Mapping[str, Any]
MINIMIZE = {"f": {"direction": "minimize"}}


def _range(low: float, high: float, **scatter: float | str) -> dict[str, Any]:
    return {"min": low, "max": high} | ({"scatter": scatter} if scatter else {})


def _about(mean: float, **scatter: float | str) -> dict[str, Any]:
    return {"value": float(mean), "scatter": scatter}


def _each(count: int, beta: float) -> dict[str, Any]:
    return {f"g{j + 1}": {"min": 0, "reliability": float(special.ndtr(beta))} for j in range(count)}


def _problem(simulate: Any, optimum: float, budget: int, **keys: Any) -> ScatterProblem:
    return ScatterProblem({"objectives": MINIMIZE, "budget": budget, **keys}, simulate, optimum)


def youn_choi(x: X) -> dict[str, Any]:
    a, b = x["a"], x["b"]
    g2 = (a + b - 5) ** 2 / 30 + (a - b - 12) ** 2 / 120 - 1
    return {"f": a + b, "g1": a**2 * b / 20 - 1, "g2": g2, "g3": 80 / (a**2 + 8 * b + 5) - 1}


def column(x: X) -> dict[str, Any]:
    buckling = x["k"] * np.pi**2 * x["E"] * x["b"] * x["h"] ** 3 / (12 * x["L"] ** 2)
    return {"f": x["b"] * x["h"], "g1": buckling - 1.4622e6}


def haupt(x: X) -> dict[str, Any]:
    a, b = x["a"], x["b"]
    return {
        "f": (a - 3.7) ** 2 + (b - 4) ** 2,
        "g1": -a * np.sin(4 * a) - 1.1 * b * np.sin(2 * b),
        "g2": a + b - 3,
    }


def cantilever(x: X) -> dict[str, Any]:
    w, t = x["w"], x["t"]
    stress = 600 * x["Y"] / (w * t**2) + 600 * x["X"] / (w**2 * t)
    sag = 4e6 / (x["E"] * w * t) * np.hypot(x["Y"] / t**2, x["X"] / w**2)
    return {"f": w * t, "g1": 1 - stress / x["R"], "g2": 1 - sag / 2.2535}


def short_column(x: X) -> dict[str, Any]:
    b, h, strength = x["b"], x["h"], x["Y"]
    return {"f": b * h, "g1": 1 - 4 * x["M"] / (b * h**2 * strength) - (x["P"] / (b * h * strength)) ** 2}


def bracket(x: X) -> dict[str, Any]:
    a, c, t, load, length, angle = x["a"], x["c"], x["t"], x["P"], x["L"], np.pi / 3
    weight = 9.81 * x["rho"] * c * t
    buckling = np.pi**2 * x["E"] * t * a**3 / (12 * (2 * length / (3 * np.sin(angle))) ** 2)
    return {
        "f": 7860 * 5 * t * (4 * np.sqrt(3) * a / 9 + c),
        "g1": x["fy"] - 6 * (load * length / 3 + weight * length**2 / 18) / (c * t**2),
        "g2": buckling - (1.5 * load + 0.75 * weight * length) / np.cos(angle),
    }


def bertsimas(x: X) -> dict[str, Any]:
    a, b = x["a"], x["b"]
    own = np.polyval([2, -12.2, 21.2, -6.4, -4.7, 6.2, 0], a) + np.polyval(
        [1, -11, 43.3, -74.8, 56.9, -10, 0], b
    )
    return {"f": own + a * b * (0.4 * a + 0.4 * b - 4.1 - 0.1 * a * b)}


def stepped_beam(x: X) -> dict[str, Any]:
    """A cantilever of eight steps, each with its own height and width, under two loads."""
    sag, stresses, area = 0.0, [], 0.0
    for step in range(8):
        height, width, arm = x[f"h{step}"], x[f"w{step}"], x["L"] * (8 - step) / 8
        end = arm - x["L"] / 8
        work = x["P"] * (arm**3 - end**3) / 3 + x["q"] * (arm**4 - end**4) / 8
        sag, area = sag + 12 * work / (x["E"] * width * height**3), area + width * height
        stresses.append(6 * (x["P"] * arm + x["q"] * arm**2 / 2) / (width * height**2))
    return {"f": area / 8, "sag": sag, "root": stresses[0], "middle": stresses[4]}


def two_bars(x: X) -> dict[str, Any]:
    """The simulator gives only the greater of two stresses, which are equal at the optimum: a kink."""
    length = np.hypot(1, x["span"])
    left, right = (abs(x["V"] + sign * x["H"] / x["span"]) * length / 2 for sign in (1, -1))
    return {"f": (x["a"] + x["b"]) * length, "stress": np.maximum(left / x["a"], right / x["b"])}


def amplifier(x: X) -> dict[str, Any]:
    """One transistor. The gain has a window, and the current stops where the base is too low."""
    drive = 12 * x["R2"] / (x["R1"] + x["R2"]) - 0.65
    base = x["R1"] * x["R2"] / (x["R1"] + x["R2"]) / x["beta"]
    current = 0.05 * np.logaddexp(0, drive / 0.05) / (x["RE"] + 1000 + base)
    gain = 20 * np.log10(x["RC"] * 22e3 / (x["RC"] + 22e3) / (x["RE"] + 0.026 / current))
    return {
        "f": 1e3 * current,
        "gain": gain,
        "up": current * x["RC"],
        "down": 12 - current * (x["RC"] + x["RE"] + 1000),
    }


PROBLEMS = {
    "youn-choi": _problem(
        youn_choi,
        6.729,
        30,
        variables=dict.fromkeys("ab", _range(0, 10, normal=0.3)),
        constraints=_each(3, 3),
    ),
    "column": _problem(
        column,
        238.46**2,
        30,
        variables=dict.fromkeys("bh", _range(150, 350)),
        parameters={
            "k": _about(0.6, lognormal="10%"),
            "E": _about(1e4, lognormal="5%"),
            "L": _about(3000, lognormal="1%"),
        },
        constraints={"g1": {"min": 0, "reliability": 0.95}, "upright": {"expression": "b - h", "min": 0}},
    ),
    "haupt": _problem(
        haupt,
        1.326,
        60,
        variables={"a": _range(0, 3.7, normal=0.1), "b": _range(0, 4, normal=0.1)},
        constraints=_each(2, 2),
    ),
    "cantilever": _problem(
        cantilever,
        9.523,
        60,
        variables=dict.fromkeys("wt", _range(1, 4)),
        parameters={
            "R": _about(4e4, normal=2000),
            "E": _about(2.9e7, normal=1.45e6),
            "X": _about(500, normal=100),
            "Y": _about(1000, normal=100),
        },
        constraints=_each(2, 3),
    ),
    "bertsimas": _problem(
        bertsimas,
        5.3063,
        150,
        variables={"a": _range(-0.95, 3.2, uniform=0.5), "b": _range(-0.45, 4.4, uniform=0.5)},
        objectives={"f": {"direction": "minimize", "quantile": 1}},
    ),
    "short-column": _problem(
        short_column,
        216.2,
        60,
        variables={"b": _range(5, 15), "h": _range(15, 25)},
        parameters={
            "P": _about(500, normal=100),
            "M": _about(2000, normal=400),
            "Y": _about(5, lognormal=0.5),
        },
        correlations=[["P", "M", 0.5]],
        constraints=_each(1, 2.5),
    ),
    "bracket": _problem(
        bracket,
        1389,
        150,
        variables=dict.fromkeys("act", _range(0.05, 0.3, normal="5%")),
        parameters={
            "P": _about(1e5, gumbel="15%"),
            "E": _about(2e11, gumbel="8%"),
            "fy": _about(225e6, lognormal="8%"),
            "rho": _about(7860, weibull="10%"),
            "L": _about(5, normal="5%"),
        },
        constraints=_each(2, 2),
    ),
    "stepped-beam": _problem(
        stepped_beam,
        3411,
        200,
        variables={f"h{step}": _range(30, 150, normal="2%") for step in range(8)},
        parameters={f"w{step}": _about(40, uniform=1) for step in range(8)}
        | {
            "P": _about(4000, gumbel="10%"),
            "q": _about(3, normal="15%"),
            "E": _about(7e4, lognormal="4%"),
            "L": _about(1600, normal=5),
        },
        constraints={"sag": {"max": 40}, "root": {"max": 160}, "middle": {"max": 160}},
        reliability=0.99,
    ),
    "two-bars": _problem(
        two_bars,
        1.8836,
        80,
        variables={
            "a": _range(0.2, 4, normal="3%"),
            "b": _range(0.2, 4, normal="3%"),
            "span": _range(0.2, 1.6),
        },
        parameters={"V": _about(100, lognormal="8%"), "H": _about(25, normal=8)},
        constraints={"stress": {"max": 100}},
        reliability=0.995,
    ),
    "amplifier": _problem(
        amplifier,
        0.1633,
        120,
        variables={
            name: _range(low, high, uniform=tolerance) | {"scale": "log"}
            for name, low, high, tolerance in (
                ("R1", 33e3, 470e3, "5%"),
                ("R2", 6.8e3, 100e3, "5%"),
                ("RC", 2e3, 15e3, "1%"),
                ("RE", 100, 1e3, "1%"),
            )
        },
        parameters={"beta": _about(150, triangular="40%")},
        objectives={"f": {"direction": "minimize", "statistic": "mean"}},
        constraints={"gain": {"min": 19.5, "max": 20.5}, "up": {"min": 2}, "down": {"min": 2}},
        reliability=0.95,
    ),
}
HELD_OUT, OURS = ("short-column", "bracket", "amplifier"), ("stepped-beam", "two-bars", "amplifier")
TUNING = tuple(name for name in PROBLEMS if name not in HELD_OUT)
