"""Airfoils. XFOIL prints the drag with three digits, and often fails to converge."""

import atexit
import functools
import math
import os
import subprocess

import numpy as np

from asktell.problems._fronts import Array
from benchmarks.suites.practice.solvers.running import Crash, last, output, problem

CHORD = (1 - np.cos(np.linspace(0, np.pi, 61))) / 2


@functools.cache
def _display() -> str:
    """Debian's XFOIL crashes without a screen."""
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-noreset"]
    screen = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
    atexit.register(screen.terminate)
    assert screen.stdout
    return f":{screen.stdout.readline().strip()}"


def _solved(upper: Array, lower: Array, commands: str) -> str:
    rows = zip([*CHORD[::-1], *CHORD[1:]], [*upper[::-1], *lower[1:]], strict=True)
    section = "section\n" + "".join(f"{x:.6f} {y:.6f}\n" for x, y in rows)
    script = f"LOAD section\n{commands}\n\nQUIT\n"
    said = output(["xfoil"], {"section": section}, input=script, env=os.environ | {"DISPLAY": _display()})
    if "VISCAL:  Convergence failed" in said:
        raise Crash
    return said


def _surface(weights: tuple[float, ...]) -> Array:
    """Kulfan's class and shape functions."""
    n = len(weights) - 1
    shape = sum(w * math.comb(n, k) * CHORD**k * (1 - CHORD) ** (n - k) for k, w in enumerate(weights))
    return np.asarray(np.sqrt(CHORD) * (1 - CHORD) * shape)


def airfoil(*weights: float) -> list[float]:
    """Least drag at a lift of 0.7, with limits on the moment and the thickness"""
    upper, lower = _surface(weights[:4]) + 0.001 * CHORD, _surface(weights[4:]) - 0.001 * CHORD
    if (upper < lower).any():
        raise Crash
    said = _solved(upper, lower, "PANE\nOPER\nVISC 1e6\nITER 40\nCL 0.7")
    return [last("CD =", said), last("Cm =", said), last("Max thickness =", said)]


def flap(camber: float, crest: float, thickness: float, angle: float, alpha: float) -> list[float]:
    """Best ratio of lift to drag of a flapped section at a low Reynolds number"""
    half = 5 * thickness * (0.2969 * CHORD**0.5 + np.polyval([-0.1015, 0.2843, -0.3516, -0.126, 0], CHORD))
    line = camber * (1 - ((CHORD - crest) / np.where(crest > CHORD, crest, 1 - crest)) ** 2)
    line -= np.radians(angle) * 0.02 * np.logaddexp(0, (CHORD - 0.75) / 0.02)
    said = _solved(line + half, line - half, f"PANE\nOPER\nVISC 3e5\nITER 40\nALFA {alpha:.3f}")
    lift = last("CL =", said)
    return [-lift / last("CD =", said), lift, last("Cm =", said)]


PROBLEMS = [
    problem(
        airfoil,
        "XFOIL",
        {f"upper{k}": (0.08, 0.17, 0.4) for k in range(4)}
        | {f"lower{k}": (-0.25, -0.14, 0.15) for k in range(4)},
        "drag",
        moment={"min": -0.08},
        thickness={"min": 0.115},
    ),
    problem(
        flap,
        "XFOIL",
        {
            "camber": (0, 0.02, 0.08),
            "crest": (0.2, 0.4, 0.7),
            "thickness": (0.08, 0.14, 0.2),
            "angle": (-8, 0, 15),
            "alpha": (0, 4, 12),
        },
        "glide",
        lift={"min": 0.6},
        moment={"min": -0.12},
    ),
]
