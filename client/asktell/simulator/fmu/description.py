"""What an FMU says about itself in its modelDescription.xml."""

import importlib.util
import math
import re
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from asktell._types.errors import InvalidInput


@dataclass(frozen=True)
class Variable:
    name: str
    kind: str
    """One of real, integer, boolean, string, enumeration and other."""
    causality: str
    settable: bool
    size: int | None
    """Of an array of FMI 3. Earlier versions have a variable for each item."""
    start: str | None
    minimum: float | None
    maximum: float | None
    unit: str | None
    items: Mapping[str, int]
    """An enumeration's."""
    description: str
    reference: tuple[str, int]
    """Equal for aliases."""
    holds: tuple[float, float]
    """The least and the greatest value of its type."""


@dataclass(frozen=True)
class Description:
    variables: Mapping[str, Variable]
    experiment: Mapping[str, float]
    """What it has of start_time, stop_time and output_interval."""
    platforms: tuple[str, ...]
    runs_here: bool

    def parts_of(self, name: str) -> list[Variable]:
        """The variable of that name, or else the items name[1], name[2] and so on, or those from name[0]."""
        if name in self.variables:
            return [self.variables[name]]
        place, parts = 0 if f"{name}[0]" in self.variables else 1, []
        while part := self.variables.get(f"{name}[{place}]"):
            parts.append(part)
            place += 1
        return parts


def read_description(path: Path) -> Description:
    if importlib.util.find_spec("fmpy") is None:
        raise InvalidInput("an FMU needs FMPy: pip install 'asktell[fmu]'")
    import fmpy

    if not path.is_file():
        raise InvalidInput(f"there is no file {path}")
    if not zipfile.is_zipfile(path):
        raise InvalidInput(f"{path} is not an FMU, which is a ZIP archive")
    try:
        # Many exporters break a rule of the standard that does no harm here.
        model = fmpy.read_model_description(str(path), validate=False)
        variables = {variable.name: _variable(variable) for variable in model.modelVariables}
        platforms = tuple(fmpy.supported_platforms(str(path)))
        experiment = _experiment(model)
    except Exception as error:  # FMPy raises plain ones.
        raise InvalidInput(f"cannot read {path} as an FMU: {error}") from None
    return Description(variables, experiment, platforms, fmpy.platform in platforms)


def _experiment(model: Any) -> dict[str, float]:
    names = {"start_time": "startTime", "stop_time": "stopTime"}
    # Left to itself, FMPy doubles a step until there are at most 1,000, which changes the results of a
    # co-simulation that has no step of its own.
    if model.coSimulation is not None and model.coSimulation.fixedInternalStepSize is None:
        names["output_interval"] = "stepSize"
    given = {key: getattr(model.defaultExperiment, name, None) for key, name in names.items()}
    found = {key: float(value) for key, value in given.items() if value is not None}
    return {key: value for key, value in found.items() if value or key != "output_interval"}


def _variable(variable: Any) -> Variable:
    def inherited(attribute: str) -> Any:
        own = getattr(variable, attribute)
        return own if own is not None else getattr(variable.declaredType, attribute, None)

    def bound(attribute: str) -> float | None:
        """Exporters write the greatest double or integer where there is none."""
        given = inherited(attribute)
        return None if given is None or abs(float(given)) >= (1e30 if real else 2**31 - 1) else float(given)

    name = variable.type.lower()
    real = name == "real" or name.startswith("float")
    kind = "real" if real else "integer" if "int" in name else name
    return Variable(
        name=variable.name,
        kind=kind if kind in ("real", "integer", "boolean", "string", "enumeration") else "other",
        causality=variable.causality or "local",
        settable=variable.variability != "constant"
        and variable.initial != "calculated"
        and (variable.causality in ("parameter", "input") or variable.start is not None)
        and variable.causality not in ("structuralParameter", "independent"),
        size=math.prod(variable.shape) if variable.shape else None,
        start=variable.start,
        minimum=bound("min"),
        maximum=bound("max"),
        unit=inherited("unit"),
        items={item.name: int(item.value) for item in getattr(variable.declaredType, "items", None) or ()},
        description=variable.description or "",
        reference=("integer" if kind == "enumeration" else kind, variable.valueReference),
        holds=_range_of(name),
    )


def _range_of(type_name: str) -> tuple[float, float]:
    if whole := re.fullmatch(r"(u?)int(\d+|eger)", type_name):
        count = 2 ** (int(whole[2]) if whole[2].isdigit() else 32)
        return (0, count - 1) if whole[1] else (-count // 2, count // 2 - 1)
    return (-3.4e38, 3.4e38) if type_name == "float32" else (-math.inf, math.inf)
