"""Three classic designs with closed-form responses, in inches and pounds."""

import numpy as np

from asktell.problems._fronts import Array
from asktell.problems._problem import Outputs, Problem, minimize, real


def _spring(x: Array) -> Outputs:
    wire, coil, turns = x
    return [(turns + 2) * coil * wire**2], [
        coil**3 * turns / (71785 * wire**4),
        (4 * coil**2 - wire * coil) / (12566 * wire**3 * (coil - wire)) + 1 / (5108 * wire**2),
        140.45 * wire / (coil**2 * turns),
        wire + coil,
    ]


SPRING = Problem(
    "spring",
    "Arora 1989, Introduction to optimum design",
    {"wire_diameter": real(0.05, 2), "coil_diameter": real(0.25, 1.3), "turns": real(2, 15)},
    minimize("weight"),
    {"deflection": {"min": 1}, "shear": {"max": 1}, "surge": {"min": 1}, "diameter": {"max": 1.5}},
    _spring,
    optimum=0.01266523,
    optimum_design=(0.05168906, 0.35671774, 11.288966),
)


def _welded_beam(x: Array) -> Outputs:
    weld, length, height, width = x
    load, overhang, young, shear_modulus = 6000, 14, 30e6, 12e6
    radius = np.hypot(length, weld + height) / 2
    polar_moment = 2 * np.sqrt(2) * weld * length * (length**2 / 12 + (weld + height) ** 2 / 4)
    direct = load / (np.sqrt(2) * weld * length)
    torsional = load * (overhang + length / 2) * radius / polar_moment
    twist = 1 - height / (2 * overhang) * np.sqrt(young / (4 * shear_modulus))
    return [1.10471 * weld**2 * length + 0.04811 * height * width * (overhang + length)], [
        np.sqrt(direct**2 + direct * torsional * length / radius + torsional**2),
        6 * load * overhang / (width * height**2),
        weld - width,
        4 * load * overhang**3 / (young * height**3 * width),
        4.013 * young * height * width**3 / (6 * overhang**2) * twist,
    ]


# The source's least weld is a bound here. Its cap on a part of the cost, never reached near the optimum,
# is left out.
WELDED_BEAM = Problem(
    "welded-beam",
    "Coello 2000, Use of a self-adaptive penalty approach for engineering optimization problems",
    {"weld": real(0.125, 2), "length": real(0.1, 10), "height": real(0.1, 10), "width": real(0.1, 2)},
    minimize("cost"),
    {
        "shear": {"max": 13600},
        "bending": {"max": 30000},
        "weld_excess": {"max": 0},
        "deflection": {"max": 0.25},
        "buckling_load": {"min": 6000},
    },
    _welded_beam,
    optimum=1.724852,
    optimum_design=(0.20572964, 3.47048867, 9.03662391, 0.20572964),
)


def _pressure_vessel(x: Array) -> Outputs:
    shell, head, radius, length = x
    material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    return [material + shell**2 * (3.1661 * length + 19.84 * radius)], [
        0.0193 * radius - shell,
        0.00954 * radius - head,
        np.pi * radius**2 * (length + 4 / 3 * radius),
    ]


PRESSURE_VESSEL = Problem(
    "pressure-vessel",
    "Sandgren 1990, Nonlinear integer and discrete programming in mechanical design optimization; "
    "optimum from Yang et al. 2013, True global optimality of the pressure vessel design problem",
    {
        "shell": {"min": 0.0625, "max": 6.1875, "step": 0.0625},
        "head": {"min": 0.0625, "max": 6.1875, "step": 0.0625},
        "radius": real(10, 200),
        "length": real(10, 200),
    },
    minimize("cost"),
    {"shell_shortfall": {"max": 0}, "head_shortfall": {"max": 0}, "volume": {"min": 1296000}},
    _pressure_vessel,
    optimum=6059.714335,
    optimum_design=(0.8125, 0.4375, 42.0984456, 176.6365958),
)
