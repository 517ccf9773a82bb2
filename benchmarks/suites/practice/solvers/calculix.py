"""Structures. The plate's mesh is made anew for each design, so its greatest stress jumps."""

import itertools
import re

import numpy as np

from benchmarks.suites.practice.solvers.running import NUMBER, last, output, problem

STEEL = "*MATERIAL, NAME=STEEL\n*ELASTIC\n210000, 0.3\n*DENSITY\n7.85e-9\n"


def _solved(deck: str) -> str:
    return output(["ccx", "job"], {"job.inp": deck}, "job.dat")


def plate(*heights: float, fineness: float = 1, load: float = 1) -> list[float]:
    """Least area of a cantilever plate with limits on its stress and sag"""
    columns, rows = round(fineness * 1100 / np.mean(heights)), max(2, round(fineness * max(heights) / 25))
    along = np.linspace(0, 600, columns + 1)
    outline = np.interp(along, np.linspace(0, 600, len(heights)), heights)
    node = 1 + np.arange((columns + 1) * (rows + 1)).reshape(columns + 1, rows + 1)
    lines = ["*NODE"]
    lines += [
        f"{node[i, j]}, {along[i]:.3f}, {-outline[i] * (1 - j / rows):.3f}" for i, j in np.ndindex(node.shape)
    ]
    lines += ["*ELEMENT, TYPE=CPS4, ELSET=ALL"] + [
        f"{1 + k}, {node[i, j]}, {node[i + 1, j]}, {node[i + 1, j + 1]}, {node[i, j + 1]}"
        for k, (i, j) in enumerate(np.ndindex(columns, rows))
    ]
    lines += ["*NSET, NSET=TIP", str(node[-1, -1]), f"{STEEL}*SOLID SECTION, ELSET=ALL, MATERIAL=STEEL\n10"]
    lines += ["*BOUNDARY", *(f"{n}, 1, 2" for n in node[0]), "*STEP\n*STATIC\n*CLOAD"]
    lines += [f"{n}, 2, {-4000 * load / (rows + 1):.4f}" for n in node[-1]]
    said = _solved("\n".join([*lines, "*NODE PRINT, NSET=TIP\nU\n*EL PRINT, ELSET=ALL\nS\n*END STEP\n"]))
    xx, yy, xy = np.array(
        re.findall(rf"^ +\d+ +\d +{NUMBER} +{NUMBER} +\S+ +{NUMBER} +\S+ +\S+", said, re.M), float
    ).T
    stress = np.sqrt(xx**2 - xx * yy + yy**2 + 3 * xy**2).max()
    return [np.trapezoid(outline, along), stress, -last(r"displacements.*\s+\d+\s+\S+", said)]


def frame(*sides: float, coarse: bool = False, load: float = 1) -> list[float]:
    """Least volume of a frame of three storeys with limits on two frequencies and its sway"""
    corners = [(x, 1000.0 * level) for level in range(4) for x in (0.0, 1500.0)]
    members = [(2 * k + side, 2 * k + side + 2, k) for k, side in itertools.product(range(3), range(2))]
    members += [(2 * k + 2, 2 * k + 3, 3 + k) for k in range(3)]
    lines = ["*NODE", *(f"{1 + n}, {x}, {y}" for n, (x, y) in enumerate(corners))]
    lines += [
        "{}, {}, {}".format(11 + n, *np.add(corners[a], corners[b]) / 2)
        for n, (a, b, _) in enumerate(members)
    ]
    lines += [STEEL.strip(), "*NSET, NSET=TOP\n7"]
    for n, (a, b, size) in enumerate(members):
        linear = f"B31, ELSET=E{n}\n{1 + n}, {1 + a}, {11 + n}\n{21 + n}, {11 + n}, {1 + b}"
        quadratic = f"B32R, ELSET=E{n}\n{1 + n}, {1 + a}, {11 + n}, {1 + b}"
        lines += [f"*ELEMENT, TYPE={linear if coarse else quadratic}"]
        lines += [f"*BEAM SECTION, ELSET=E{n}, MATERIAL=STEEL, SECTION=RECT"]
        lines += [f"{sides[6]:.2f}, {sides[size]:.2f}\n0, 0, 1"]
    lines += [
        f"*BOUNDARY\n1, 1, 6\n2, 1, 6\n*STEP\n*STATIC\n*CLOAD\n7, 1, {2000 * load:g}",
        "*NODE PRINT, NSET=TOP\nU\n*END STEP",
    ]
    said = _solved("\n".join([*lines, "*STEP\n*FREQUENCY\n3\n*END STEP\n"]))
    modes = re.findall(rf"^ +\d +\S+ +\S+ +{NUMBER} +\S+ *$", said, re.M)
    volume = sides[6] * (2 * sum(sides[:3]) + 1.5 * sum(sides[3:6])) / 1e3
    return [
        volume,
        float(modes[0]),
        float(modes[2]),
        last(r"displacements[^\n]*TOP[^\n]*0.1000000E\+01\s+7", said.split("E I G")[0]),
    ]


PROBLEMS = [
    problem(
        plate,
        "CalculiX",
        {f"height{k}": (15, 110, 150) for k in range(6)},
        "area",
        stress={"max": 130},
        sag={"max": 2.5},
    ),
    problem(
        frame,
        "CalculiX",
        {f"side{k}": (15, 70, 100) for k in range(6)} | {"depth": (30, 90, 120)},
        "volume",
        first={"min": 5},
        third={"min": 15},
        sway={"max": 5},
    ),
]
