"""Turns a solver into a problem."""

import dataclasses
import re
import subprocess
import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from asktell.problems._fronts import Array
from asktell.problems._problem import Outputs, Problem, minimize, real

SECONDS = 5
NUMBER = r"([-+]?\d*\.?\d+(?:[eE][-+]?\d+)?)"


class Crash(Exception):
    """The solver gave no result."""


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Started(Problem):
    start: tuple[float, ...] = ()

    @property
    def definition(self) -> dict[str, Any]:
        return super().definition | {"start": dict(zip(self.variables, self.start, strict=True))}


def problem(
    solve: Callable[..., Sequence[float]],
    solver: str,
    variables: Mapping[str, tuple[float, float, float]],
    objective: str,
    **constraints: dict[str, float],
) -> Started:
    """A variable has its least value, its start and its greatest. `solve` gives the objective first."""

    def one(design: Array) -> Sequence[float]:
        try:
            return solve(*design.tolist())
        except Crash:
            return [np.nan] * (1 + len(constraints))

    def function(columns: Array) -> Outputs:
        values = np.array([one(design) for design in columns.T]).T
        return values[:1], values[1:]

    return Started(
        solve.__name__,
        f"{solver}. {solve.__doc__}",
        {name: real(low, high) for name, (low, _, high) in variables.items()},
        minimize(objective),
        constraints,
        function,
        start=tuple(float(start) for _, start, _ in variables.values()),
    )


def output(command: Sequence[str], files: Mapping[str, str], read: str = "", **keys: Any) -> str:
    """What the program prints or, with `read`, writes to that file."""
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            (Path(folder) / name).write_text(text, encoding="ascii")
        try:
            done = subprocess.run(
                command, cwd=folder, capture_output=True, text=True, timeout=SECONDS, check=True, **keys
            )
        except subprocess.SubprocessError as error:
            raise Crash from error
        return (Path(folder) / read).read_text(encoding="ascii") if read else done.stdout


def last(pattern: str, text: str) -> float:
    """The number after the pattern's last match."""
    if not (found := re.findall(pattern + r"\s*" + NUMBER, text, re.MULTILINE)):
        raise Crash
    return float(found[-1])
