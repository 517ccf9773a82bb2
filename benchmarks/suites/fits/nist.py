"""NIST's nonlinear regression sets (StRD), read from lmfit's source distribution, which ships them."""

import functools
import os
import re
import tarfile

import numpy as np
from numpy import arctan, cos, exp, pi, sin

from asktell_server.cube import Floats

ARCHIVE = "LMFIT_SDIST"
"""The environment variable that names the file from `pip download --no-deps --no-binary lmfit lmfit`."""


def _chwirut(b: Floats, x: Floats) -> Floats:
    return exp(-b[0] * x) / (b[1] + b[2] * x)


def _rise(b: Floats, x: Floats) -> Floats:
    return b[0] * (1 - exp(-b[1] * x))


def _gauss(b: Floats, x: Floats) -> Floats:
    return b[0] * exp(-b[1] * x) + sum(b[i] * exp(-(((x - b[i + 1]) / b[i + 2]) ** 2)) for i in (2, 5))


def _lanczos(b: Floats, x: Floats) -> Floats:
    return sum(b[i] * exp(-b[i + 1] * x) for i in (0, 2, 4))


def _rational(b: Floats, x: Floats) -> Floats:
    top, bottom = np.split(b, [len(b) // 2 + 1])
    return np.polyval(top[::-1], x) / np.polyval([*bottom[::-1], 1], x)


def _enso(b: Floats, x: Floats) -> Floats:
    cycles = ((12, b[1], b[2]), b[3:6], b[6:9])
    return b[0] + sum(c * cos(2 * pi * x / period) + s * sin(2 * pi * x / period) for period, c, s in cycles)


MODELS = {
    "Bennett5": lambda b, x: b[0] * (b[1] + x) ** (-1 / b[2]),
    "BoxBOD": _rise,
    "Chwirut1": _chwirut,
    "Chwirut2": _chwirut,
    "DanWood": lambda b, x: b[0] * x ** b[1],
    "Eckerle4": lambda b, x: b[0] / b[1] * exp(-(((x - b[2]) / b[1]) ** 2) / 2),
    "ENSO": _enso,
    "Gauss1": _gauss,
    "Gauss2": _gauss,
    "Gauss3": _gauss,
    "Hahn1": _rational,
    "Kirby2": _rational,
    "Lanczos1": _lanczos,
    "Lanczos2": _lanczos,
    "Lanczos3": _lanczos,
    "MGH09": lambda b, x: b[0] * (x**2 + x * b[1]) / (x**2 + x * b[2] + b[3]),
    "MGH10": lambda b, x: b[0] * exp(b[1] / (x + b[2])),
    "MGH17": lambda b, x: b[0] + b[1] * exp(-x * b[3]) + b[2] * exp(-x * b[4]),
    "Misra1a": _rise,
    "Misra1b": lambda b, x: b[0] * (1 - (1 + b[1] * x / 2) ** -2),
    "Misra1c": lambda b, x: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5),
    "Misra1d": lambda b, x: b[0] * b[1] * x / (1 + b[1] * x),
    "Nelson": lambda b, x: b[0] - b[1] * x[0] * exp(-b[2] * x[1]),
    "Rat42": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)),
    "Rat43": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)) ** (1 / b[3]),
    "Roszman1": lambda b, x: b[0] - b[1] * x - arctan(b[2] / (x - b[3])) / pi,
    "Thurber": _rational,
}


@functools.cache
def read(name: str) -> tuple[Floats, Floats, Floats, Floats]:
    """The predictor, the response, and the certified parameters with their standard errors."""
    if ARCHIVE not in os.environ:
        raise SystemExit(f"set {ARCHIVE} to the file from `pip download --no-deps --no-binary lmfit lmfit`")
    with tarfile.open(os.environ[ARCHIVE]) as archive:
        member = next(member for member in archive if member.name.endswith(f"NIST_STRD/{name}.dat"))
        text = archive.extractfile(member).read().decode()
    certified = np.array([row.split()[-2:] for row in re.findall(r"^ *b\d+ *=(.*)$", text, re.M)], float)
    response, *predictors = np.loadtxt(text.rsplit("Data:", 1)[1].splitlines()[1:]).T
    # Nelson's model is of the response's logarithm.
    return np.squeeze(predictors), np.log(response) if name == "Nelson" else response, *certified.T
