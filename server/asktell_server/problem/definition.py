"""A session's definition as its user gave it, and the form in which that is stored.

Each field has the name of its key in the problem file and in the API. All else goes by the fields:
reading, writing, storing and comparing. A new key needs a default that means what was done without it.
"""

import dataclasses
import functools
import json
import re
import typing
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from asktell_server import limits
from asktell_server.algorithms.options import OptionValue
from asktell_server.algorithms.registry import completed_options
from asktell_server.errors import Invalid, quoted
from asktell_server.problem.revisions import Revisions

MAX_INTEGER = 2**53
"""Beyond this a double, which is how numbers travel, no longer holds every whole number."""

_FLAGS = {
    "integer": ("type", "real", "integer"),
    "boolean": ("type", "real", "boolean"),
    "log": ("scale", "linear", "log"),
    "maximize": ("direction", "minimize", "maximize"),
}
"""Fields that are stored as flags: each with its key, and that key's words for false and true."""
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


@dataclass(frozen=True)
class Scatter:
    """Each is a number, or a share of the nominal value such as "2%"."""

    normal: float | str | None = None
    uniform: float | str | None = None
    lognormal: float | str | None = None
    gumbel: float | str | None = None
    weibull: float | str | None = None
    triangular: float | str | None = None


@dataclass(frozen=True)
class Correlation:
    first: str = ""
    second: str = ""
    coefficient: float = 0.0


@dataclass(frozen=True)
class Variable:
    name: str = ""
    min: float | None = None
    max: float | None = None
    integer: bool = False
    log: bool = False
    step: float | None = None
    values: tuple[float, ...] = ()
    choices: tuple[str, ...] = ()
    boolean: bool = False
    size: int | None = None
    unit: str = ""
    when: str = ""
    series: str = ""
    scatter: Scatter | None = None

    @property
    def items(self) -> list[str]:
        """Its names in a design."""
        return [self.name] if self.size is None else [f"{self.name}[{i}]" for i in range(self.size)]


@dataclass(frozen=True)
class Parameter:
    name: str = ""
    value: float | str | None = None
    expression: str = ""
    unit: str = ""
    integer: bool = False
    boolean: bool = False
    scatter: Scatter | None = None


@dataclass(frozen=True)
class Case:
    name: str = ""
    parameters: Mapping[str, float | str] = field(default_factory=dict)


@dataclass(frozen=True)
class Fidelity(Case):
    cost: float | None = None


@dataclass(frozen=True)
class Curve:
    match: str = ""
    to: tuple[float, ...] = ()
    at: str = ""
    positions: tuple[float, ...] = ()
    sigma: tuple[float, ...] = ()


@dataclass(frozen=True)
class Objective:
    name: str = ""
    maximize: bool = False
    expression: str = ""
    unit: str = ""
    target: float | None = None
    sigma: float | None = None
    curves: tuple[Curve, ...] = ()
    absolute_sigma: bool = False
    cases: tuple[str, ...] = ()
    statistic: str = ""
    quantile: float | None = None

    @property
    def is_over_the_scatter(self) -> bool:
        return bool(self.statistic) or self.quantile is not None


@dataclass(frozen=True)
class Constraint:
    name: str = ""
    min: float | None = None
    max: float | None = None
    equals: float | None = None
    tolerance: float | None = None
    expression: str = ""
    size: int | None = None
    unit: str = ""
    cases: tuple[str, ...] = ()
    reliability: float | None = None


@dataclass(frozen=True)
class Stop:
    goal: float | None = None
    stall: int | None = None


@dataclass(frozen=True)
class Definition:
    variables: tuple[Variable, ...] = ()
    objectives: tuple[Objective, ...] = ()
    constraints: tuple[Constraint, ...] = ()
    budget: int = 0
    algorithm: str = "auto"
    options: Mapping[str, object] = field(default_factory=dict)
    seed: int | None = None
    noisy: bool = False
    start: tuple[Mapping[str, object], ...] = ()
    outputs: tuple[str, ...] = ()
    stop: Stop = Stop()
    parameters: tuple[Parameter, ...] = ()
    baseline: Mapping[str, object] = field(default_factory=dict)
    cases: tuple[Case, ...] = ()
    all_cases: bool = False
    reliability: float | None = None
    correlations: tuple[Correlation, ...] = ()
    fidelities: tuple[Fidelity, ...] = ()

    @property
    def is_robust(self) -> bool:
        """Whether designs are judged by the parts that are built to them, and not by a nominal run alone."""
        asked = self.reliability is not None or any(c.reliability for c in self.constraints)
        return asked or any(objective.is_over_the_scatter for objective in self.objectives)


@dataclass(frozen=True)
class Resolved:
    """A definition with what was settled at Create, which later releases and budgets must not change."""

    definition: Definition
    algorithm: str
    options: Mapping[str, OptionValue]
    declared_after: Mapping[str, int] = field(default_factory=dict)
    """For a value that an update declared, the last trial from before then. Those trials need not give it."""
    revisions: Revisions = field(default_factory=Revisions)

    def to_json(self) -> str:
        return json.dumps(dataclasses.asdict(self))

    @staticmethod
    def from_json(text: str) -> "Resolved":
        plain = json.loads(text)
        options = completed_options(plain["algorithm"], plain["options"])
        definition, revisions = _built(Definition, plain["definition"]), plain.get("revisions", {})
        return Resolved(
            definition, plain["algorithm"], options, plain["declared_after"], _built(Revisions, revisions)
        )


def from_keys(keys: Mapping[str, Any]) -> Definition:
    """From the API's keys, with its enums as words. What is left out has its default."""
    definition: Definition = _built(Definition, keys)
    _check_size(definition)
    return definition


def to_keys(part: Any) -> dict[str, Any]:
    """The inverse, for a definition or any part of one."""
    keys: dict[str, Any] = {}
    for name, value in vars(part).items():
        if name in _FLAGS:
            key, off, on = _FLAGS[name]
            keys[key] = on if value else keys.get(key, off)
        elif name in _parts(part.__class__) and value is not None:
            keys[name] = list(map(to_keys, value)) if isinstance(value, tuple) else to_keys(value)
        else:
            keys[name] = value
    return keys


@functools.cache
def _parts(kind: Any) -> dict[str, Any]:
    """The fields that hold one or many further dataclasses, each with that class."""
    inner = {name: (*typing.get_args(hint), hint)[0] for name, hint in typing.get_type_hints(kind).items()}
    return {name: hint for name, hint in inner.items() if dataclasses.is_dataclass(hint)}


def _built(kind: Any, keys: Mapping[str, Any]) -> Any:
    fields = dict(keys)
    if kind is Variable and "type" not in fields and (values := fields.get("values")):
        fields.setdefault("integer", all(v % 1 == 0 and abs(v) <= MAX_INTEGER for v in values))
    if kind is Parameter and "type" not in fields and type(value := fields.get("value")) is float:
        fields.setdefault("integer", value % 1 == 0 and abs(value) <= MAX_INTEGER)
    for flag, (key, _, on) in _FLAGS.items():
        if key in keys:
            fields.pop(key, None)
            fields[flag] = keys[key] == on
    for name, inner in _parts(kind).items():
        if (given := fields.get(name)) is not None:
            fields[name] = (
                _built(inner, given) if isinstance(given, dict) else [_built(inner, g) for g in given]
            )
    return kind(
        **{name: tuple(value) if isinstance(value, list) else value for name, value in fields.items()}
    )


def _check_size(definition: Definition) -> None:
    for kind, items, most in (
        ("variable", definition.variables, limits.MAX_VARIABLES),
        ("constraint", definition.constraints, limits.MAX_CONSTRAINTS),
    ):
        for item in items:
            if item.size is not None and item.size < 1:
                raise Invalid(f"{kind} {quoted(item.name)}: size must be at least 1, not {item.size}")
        limits.check_count(f"{kind}s", range(sum(item.size or 1 for item in items)), most)
    limits.check_count("outputs", definition.outputs, limits.MAX_OUTPUTS)
    curves = [curve for objective in definition.objectives for curve in objective.curves]
    limits.check_count("curves", curves, limits.MAX_CURVES)
    for curve in curves:
        limits.check_count(f"points to match {quoted(curve.match)} to", curve.to, limits.MAX_CURVE_POINTS)
    limits.check_count("objectives", definition.objectives, limits.MAX_OBJECTIVES)
    limits.check_count("start designs", definition.start, limits.MAX_BATCH)
    for v in definition.variables:
        limits.check_count(f"values of {quoted(v.name)}", v.values or v.choices, limits.MAX_BATCH)
    limits.check_count("parameters", definition.parameters, limits.MAX_PARAMETERS)
    limits.check_count("cases", definition.cases, limits.MAX_CASES)
    limits.check_count("correlations", definition.correlations, limits.MAX_BATCH)
    limits.check_count("fidelities", definition.fidelities, limits.MAX_FIDELITIES)
    for kind, settings in (("cases", definition.cases), ("fidelities", definition.fidelities)):
        given = {name for each in settings for name in each.parameters}
        limits.check_count(f"parameters in the {kind}", given, limits.MAX_PARAMETERS)
    formulas: list[Any] = [*definition.constraints, *definition.objectives, *definition.parameters]
    texts = (*(item.expression for item in formulas), *(v.when for v in definition.variables))
    expressions = [text for text in texts if text]
    limits.check_count("expressions", expressions, limits.MAX_EXPRESSIONS)
    limits.check_count("characters of expressions", "".join(expressions), limits.MAX_EXPRESSION_LENGTH)
    # Constants may be left out of start designs, and are filled in.
    filled = len(definition.start) * sum(len(v.name) * (v.size or 1) for v in definition.variables)
    limits.check_count("bytes in the definition", range(filled), limits.MAX_DEFINITION_BYTES)


def check_name(kind: str, name: str) -> None:
    if not name.strip():
        raise Invalid(f"a {kind} needs a name")
    if len(name) > limits.MAX_NAME_LENGTH:
        raise Invalid(f"{kind} {quoted(name)}: a name has at most {limits.MAX_NAME_LENGTH} characters")
    if _CONTROL.search(name):
        raise Invalid(f"{kind} {quoted(name)}: a name cannot hold control characters")


def check_names(kind: str, items: Sequence[Variable | Parameter | Objective | Constraint]) -> None:
    seen = set()
    for item in items:
        check_name(kind, item.name)
        if item.name in seen:
            raise Invalid(f"{kind} {quoted(item.name)} is declared twice")
        seen.add(item.name)
        if len(item.unit) > limits.MAX_NAME_LENGTH or _CONTROL.search(item.unit):
            raise Invalid(f"{kind} {quoted(item.name)}: a unit is a short label on one line")
