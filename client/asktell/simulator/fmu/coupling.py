"""`fmu`: which of an FMU's variables a design sets, and which a run reads. Checked before the first run."""

import json
import math
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from asktell._common import checks as check
from asktell._types.cases import kind_of_runs
from asktell._types.errors import InvalidInput, quoted, suggestion
from asktell._types.names import Names, Spec, objective_keys
from asktell.simulator.fmu.description import Description, Variable, read_description
from asktell.simulator.input.slots import is_boolean
from asktell.simulator.output.declared import Declared
from asktell.simulator.paths import read_path
from asktell.simulator.process.command import Command

_NUMBERS = ("start_time", "stop_time", "output_interval", "relative_tolerance")
"""Named as the arguments of FMPy's simulate_fmu are."""
_NUMERIC = ("real", "integer", "boolean", "enumeration")
_REDUCTION = re.compile(r"\b(?:sum|mean|min|max|norm)\s*\(")
MOST_UNDECLARED = 100


@dataclass(frozen=True)
class Fmu:
    path: Path
    experiment: Mapping[str, float]
    may_terminate: bool
    targets: Mapping[str, list[Variable]]
    """What each of the problem's variables sets."""
    outputs: Mapping[str, Mapping[str, Any]]
    """For each value, the FMU's variable whose `curve` it is, or the one or several whose `final` values."""
    warnings: tuple[str, ...]

    def command(self, folder: Path) -> Command:
        """With -P, no file in the trial's folder is taken for a module."""
        program = ("{python}", "-P", "-m", "asktell.simulator.fmu.simulate")
        return Command((*program, "{input}", "{output}"), folder, (self.path,))

    def job(self, design: Mapping[str, Any]) -> dict[str, Any]:
        """What simulate.py reads."""
        start_values = {}
        for name, parts in self.targets.items():
            whole = not isinstance(design[name], list) or parts[0].size
            for part, value in zip(parts, [design[name]] if whole else design[name], strict=True):
                start_values[part.name] = _as_set(value, part)
        keys = {"may_terminate": self.may_terminate, "start_values": start_values, "outputs": self.outputs}
        return {"fmu": str(self.path), "experiment": self.experiment, **keys}

    @property
    def renamed(self) -> dict[str, Any]:
        """The outputs that are not simply its variable of the same name."""
        return {
            name: dict(keys)
            for name, keys in self.outputs.items()
            if f'"{name}' not in json.dumps(list(keys.values()), ensure_ascii=False)
        }

    def described(self) -> dict[str, str]:
        return {"the FMU's experiment": json.dumps(self.experiment, sort_keys=True)}


def _as_set(value: Any, target: Variable) -> Any:
    if isinstance(value, list):
        return [_as_set(item, target) for item in value]
    return target.items.get(value, value)


def read_fmu(
    given: object,
    folder: Path,
    definition: Mapping[str, Any],
    columns: Mapping[str, Mapping[str, Any]],
    elsewhere: Collection[str],
) -> Fmu:
    """`columns` are the entries of [simulator.outputs] that name one of its variables.

    `elsewhere` are the values that come from a file or a pattern instead.
    """
    table = given if isinstance(given, dict) else {"file": given}
    keys = check.table("fmu", table, ("file", "may_terminate", *_NUMBERS))
    try:
        if "file" not in keys:
            raise InvalidInput("it has no file")
        path = folder / read_path("the file", keys["file"])
        model = read_description(path)
        if not model.runs_here:
            raise InvalidInput(
                f"{path.name} has no binary for this system; it has {', '.join(model.platforms) or 'none'}"
            )
        formulas = _formulas(definition)
        names = Names.of(definition)
        label = kind_of_runs(definition) if names.cases or names.fidelities else None
        inputs = {name: spec for name, spec in names.inputs.items() if name != label}
        targets = dict(_targets(inputs, model, formulas))
        return Fmu(
            path=path,
            experiment=_experiment(keys, model),
            may_terminate=check.flag("may_terminate", keys.get("may_terminate", False)),
            targets=targets,
            outputs=_outputs(definition, columns, elsewhere, model, formulas),
            warnings=tuple(f"fmu: {text}" for text in _warnings(keys, model, definition, targets)),
        )
    except InvalidInput as error:
        raise InvalidInput(f"fmu: {error}") from None


def _experiment(keys: Mapping[str, Any], model: Description) -> dict[str, float]:
    found = {"start_time": 0.0, **model.experiment}
    found |= {key: check.number(key, keys[key]) for key in _NUMBERS if key in keys}
    found.setdefault("stop_time", found["start_time"] + 1)
    for key, value in found.items():
        positive = not key.endswith("_time")
        if not math.isfinite(value) or (positive and value <= 0):
            raise InvalidInput(f"{key} must be a finite number{' above 0' * positive}, not {value:g}")
    if found["stop_time"] < found["start_time"]:
        raise InvalidInput(
            f"stop_time is {found['stop_time']:g}, before the start at {found['start_time']:g}"
        )
    return found


def _formulas(definition: Mapping[str, Any]) -> str:
    specs = (
        *map(objective_keys, definition["objectives"].values()),
        *definition["constraints"].values(),
        *Names.of(definition).parameters.values(),
    )
    conditions = (spec.get("when", "") for spec in definition["variables"].values())
    return "\n".join([*(spec.get("expression", "") for spec in specs), *conditions])


def _mention(name: str) -> str:
    return rf"(?<![\w.'\"]){re.escape(name)}(?![\w.])`?"


def _targets(
    variables: Mapping[str, Spec], model: Description, formulas: str
) -> Iterator[tuple[str, list[Variable]]]:
    """A variable that the FMU lacks is a slip, unless a formula has a use for it."""
    settable = [name for name, variable in model.variables.items() if variable.settable]
    setters: dict[tuple[str, int], str] = {}
    for name, spec in variables.items():
        parts = model.parts_of(name)
        if not parts:
            if re.search(_mention(name), formulas):
                continue
            raise InvalidInput(f"it has no parameter {quoted(name)}{suggestion(name, settable)}")
        if not all(part.settable for part in parts):
            raise InvalidInput(f"{quoted(name)} cannot be set, as the FMU works it out or holds it fixed")
        size = parts[0].size if name in model.variables else len(parts)
        if size != spec.get("size"):
            raise InvalidInput(
                f"{quoted(name)} needs {f'size = {size}' if size else 'no size'}, as in the FMU"
            )
        if "scatter" in spec and _needed({"min": 0.5}, parts[0]):
            raise InvalidInput(
                f"{quoted(name)} is of type {parts[0].kind} in the FMU, and cannot have scatter"
            )
        if needed := _needed(spec, parts[0]):
            raise InvalidInput(f"{quoted(name)} is of type {parts[0].kind} in the FMU, and needs {needed}")
        low, high = parts[0].holds
        if not all(low <= value <= high for value in _extremes(spec)):
            raise InvalidInput(f"{quoted(name)} goes beyond what its type in the FMU holds: {low} to {high}")
        for other in {setters.setdefault(part.reference, name) for part in parts} - {name}:
            raise InvalidInput(f"{quoted(other)} and {quoted(name)} are two names of one variable; keep one")
        yield name, parts


def _extremes(spec: Spec) -> list[float]:
    return spec.get("values") or [spec[key] for key in ("min", "max") if key in spec]


def _needed(spec: Spec, target: Variable) -> str:
    """What the variable lacks, if anything. FMPy would cut 2.7 to 2, and take any number for true."""
    listed = spec.get("values") or [spec.get("min", 0.5), spec.get("step", 0.5)]
    whole = spec.get("type") == "integer" or all(float(value).is_integer() for value in listed)
    match target.kind:
        case "real":
            return "numbers" * ("choices" in spec)
        case "integer":
            return 'type = "integer"' * (not whole and not is_boolean(spec))
        case "boolean":
            return 'type = "boolean"' * (not is_boolean(spec))
        case "string":
            return "choices" * ("choices" not in spec)
        case "enumeration":
            known = set(spec["choices"]) <= target.items.keys() if "choices" in spec else whole
            return f"choices among {', '.join(target.items)}" * (not known)
    return "a value that no variable has"


def _outputs(
    definition: Mapping[str, Any],
    columns: Mapping[str, Mapping[str, Any]],
    elsewhere: Collection[str],
    model: Description,
    formulas: str,
) -> dict[str, dict[str, Any]]:
    declared, outputs = Declared.of(definition), {}
    numeric = [name for name, variable in model.variables.items() if variable.kind in _NUMERIC]
    for name in (name for name in dict.fromkeys([*declared.names, *columns]) if name not in elsewhere):
        keys = columns.get(name, {})
        source = check.text(f"the column of {quoted(name)}", keys.get("column", name))
        parts = model.parts_of(source)
        if source != "time" and not (parts and all(part.kind in _NUMERIC for part in parts)):
            raise InvalidInput(f"it has no number called {quoted(source)}{suggestion(source, numeric)}")
        array = source != "time" and bool(source not in model.variables or parts[0].size)
        listed = name in declared.lists or (name in declared.lengths and _is_reduced(name, formulas))
        rows = keys.get("rows", "all" if listed and not array else "last")
        curve = check.word(f"the rows of {quoted(name)}", rows, ("last", "all")) == "all"
        if curve and array:
            raise InvalidInput(f"{quoted(source)} is an array, and a curve can be of one of its items only")
        names = [part.name for part in parts] if array else source
        outputs[name] = {"curve" if curve else "final": names}
    taken = {*outputs, *elsewhere, *definition["variables"], *Names.of(definition).derived}
    others = [n for n in numeric if model.variables[n].causality == "output" and n not in taken]
    return outputs | {name: {"final": name} for name in others[:MOST_UNDECLARED]}


def _is_reduced(name: str, formulas: str) -> bool:
    """Whether it is indexed, or within the only argument of a function of a list, as in max(abs(y - 1))."""
    arguments = []
    for call in _REDUCTION.finditer(formulas):
        depth, end = 1, call.end()
        while depth and end < len(formulas) and not (depth == 1 and formulas[end] == ","):
            depth += (formulas[end] in "([") - (formulas[end] in ")]")
            end += 1
        # A list that is written out is one of numbers.
        arguments += [re.sub(r"\[[^\[\]]*,[^\[\]]*\]", "", formulas[call.end() : end])] * (not depth)
    mention = _mention(name)
    return bool(re.search(rf"{mention}\s*\[", formulas) or re.search(mention, "\n".join(arguments)))


def _warnings(
    keys: Mapping[str, Any],
    model: Description,
    definition: Mapping[str, Any],
    targets: Mapping[str, list[Variable]],
) -> Iterator[str]:
    if "stop_time" not in keys and "stop_time" not in model.experiment:
        yield "it has no stop time, so 1 s is simulated; write fmu = { file = ..., stop_time = ... }"
    for name, spec in definition["variables"].items():
        if name not in targets:
            yield f"it has no parameter {quoted(name)}, which therefore acts only in formulas"
            continue
        target = targets[name][0]
        values = _extremes(spec)
        if values and target.minimum is not None and min(values) < target.minimum:
            yield f"{quoted(name)} goes below the FMU's own minimum of {target.minimum:g}"
        if values and target.maximum is not None and max(values) > target.maximum:
            yield f"{quoted(name)} goes above the FMU's own maximum of {target.maximum:g}"
    for name, unit in Names.of(definition).units.items():
        if (parts := model.parts_of(name)) and parts[0].unit not in (None, "", unit):
            yield f"it has {quoted(name)} in {parts[0].unit} and the problem in {unit}; nothing is converted"
