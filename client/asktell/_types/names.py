"""The names in a definition, by the part that each plays in a run."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from asktell._types.cases import kind_of_runs, settings_by_case

Spec = Mapping[str, Any]


@dataclass(frozen=True)
class Names:
    variables: Mapping[str, Spec]
    values: tuple[str, ...]
    """Those that a run must give."""
    derived: tuple[str, ...]
    """Those that the server works out."""
    objectives: tuple[str, ...] = ()
    quantities: frozenset[str] = frozenset()
    """The values that are no flags. A false that stands for "no result" must not pass for 0 in them."""
    lists: Mapping[str, int | None] = field(default_factory=dict)
    """The values that are lists, with their lengths. None: it may be a list of any length, or a number."""
    units: Mapping[str, str] = field(default_factory=dict)
    constraints: tuple[str, ...] = ()
    algebraic: frozenset[str] = frozenset()
    """The constraints whose expressions name nothing but variables."""
    parameters: Mapping[str, Spec] = field(default_factory=dict)
    """Each in the form of a variable that is constant or, if the cases set it, has their values."""
    in_formulas: frozenset[str] = frozenset()
    """The parameters that an expression names."""
    cases: tuple[str, ...] = ()
    fidelities: tuple[str, ...] = ()
    may_lack: bool = False
    """Whether a table of them may be without some, as hints may."""

    @staticmethod
    def of(definition: Mapping[str, Any]) -> "Names":
        objectives = {name: objective_keys(spec) for name, spec in definition["objectives"].items()}
        constraints, outputs = definition["constraints"], definition.get("outputs", [])
        formulas = [name for name, o in objectives.items() if "expression" in o or "match" in o]
        limited = {
            name: c for name, c in constraints.items() if "expression" not in c and name not in formulas
        }
        curves = [curve for objective in objectives.values() for curve in curves_of(objective)]
        lists: dict[str, int | None] = {c[key]: None for c in curves for key in ("match", "at") if key in c}
        told = dict.fromkeys([*(name for name in objectives if name not in formulas), *limited])
        lists |= dict.fromkeys(outputs)
        values = tuple(told | lists)
        lists = {name: None for name in lists if name not in told}
        lists |= {c["match"]: len(c["to"]) for c in curves if "at" not in c}
        lists |= {name: c["size"] for name, c in limited.items() if "size" in c}
        derived = [*formulas, *(judged_name(name, o) for name, o in objectives.items()), *constraints]
        measured = {name for name, c in limited.items() if _meets(c, 0) == _meets(c, 1)}
        parameters = {name: _as_constant(spec) for name, spec in definition.get("parameters", {}).items()}
        by_case = settings_by_case(definition)
        parameters = {kind_of_runs(definition): {}} | parameters if by_case else parameters
        parameters |= {name: _as_listed(values, parameters.get(name, {})) for name, values in by_case.items()}
        specs = (
            *definition["variables"].items(),
            *parameters.items(),
            *constraints.items(),
            *objectives.items(),
        )
        expressions = "\n".join(spec.get(key, "") for _, spec in specs for key in ("expression", "when"))
        others = {*values, *derived} - definition["variables"].keys()
        return Names(
            variables=definition["variables"],
            values=values,
            derived=tuple(name for name in dict.fromkeys(derived) if name not in values),
            objectives=tuple(objectives),
            quantities=frozenset({*objectives, *measured, *lists}),
            lists=lists,
            units={name: spec["unit"] for name, spec in specs if "unit" in spec},
            constraints=tuple(constraints),
            algebraic=frozenset(
                name
                for name, c in constraints.items()
                if "expression" in c and not _mentions(c["expression"], others)
            ),
            parameters=parameters,
            in_formulas=frozenset(name for name in parameters if _mentions(expressions, [name])),
            cases=tuple(definition.get("cases", ())),
            fidelities=tuple(definition.get("fidelities", ())),
        )

    @property
    def inputs(self) -> dict[str, Spec]:
        """All that a trial's `x` holds."""
        return {**self.variables, **self.parameters}

    def for_tables(self, hints: bool = False) -> "Names":
        """In a table a parameter is read as a variable that may be left out, as a conditional one may."""
        optional = {
            name: {**spec, "when": ""} for name, spec in (self.inputs if hints else self.parameters).items()
        }
        return replace(self, variables={**self.variables, **optional}, may_lack=hints)

    @property
    def constants(self) -> dict[str, float]:
        return {
            n: spec["min"] for n, spec in self.variables.items() if spec.get("min", 0) == spec.get("max", 1)
        }

    @property
    def needed(self) -> list[str]:
        """What a table must have. A constant may be left out, and so may a variable that is switched off."""
        optional = {*self.constants, *(name for name, spec in self.variables.items() if "when" in spec)}
        return list(dict.fromkeys([*(name for name in self.variables if name not in optional), *self.values]))

    @property
    def sizes(self) -> dict[str, int | None]:
        """Like `lists`, with the array variables too."""
        return {name: spec["size"] for name, spec in self.variables.items() if "size" in spec} | {
            **self.lists
        }


NO_NAMES = Names({}, (), ())


def has_scatter(definition: Mapping[str, Any]) -> bool:
    return any("scatter" in spec for spec in Names.of(definition).inputs.values())


def is_over_the_scatter(objective: str | Spec) -> bool:
    return bool(objective_keys(objective).keys() & {"statistic", "quantile"})


def is_robust(definition: Mapping[str, Any]) -> bool:
    """Whether designs are judged by their parts, and not by a nominal run alone."""
    asked = "reliability" in definition or any(
        c.get("reliability") for c in definition["constraints"].values()
    )
    return asked or any(map(is_over_the_scatter, definition["objectives"].values()))


def objective_keys(spec: str | Spec) -> Spec:
    """An objective as a table, whichever way its definition gives it."""
    return {"direction": spec} if isinstance(spec, str) else {"direction": "minimize", **spec}


def judged_name(name: str, spec: str | Spec) -> str:
    """The name among a trial's values of what an objective minimizes or maximizes."""
    return f"{name}:distance" if "target" in objective_keys(spec) else name


def curves_of(objective: Spec) -> list[Spec]:
    """Each with `match` and `to`, and maybe `at` and `sigma`. With `at`, `to` has the two columns by name."""
    match = objective.get("match", [])
    return [objective] if isinstance(match, str) else list(match)


def by_item(values: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """A design or a result, with each list as its items: area[0], area[1] and so on."""
    for name, value in values.items():
        if isinstance(value, list):
            yield from ((f"{name}[{place}]", item) for place, item in enumerate(value))
        else:
            yield name, value


def _as_constant(given: Any) -> Spec:
    """One with an expression has 1 as its value, with which to try a format."""
    keys = given if isinstance(given, Mapping) else {"value": given}
    value = keys.get("value", 1 if keys.get("type") == "integer" else 1.0)
    spec = {key: keys[key] for key in ("unit", "expression", "scatter") if key in keys} | {"parameter": True}
    if isinstance(value, bool) or keys.get("type") == "boolean":
        return spec | {"type": "boolean"}
    if isinstance(value, str):
        return spec | {"choices": [value]}
    spec |= {"type": "integer"} if isinstance(value, int) else {}
    return spec | ({"values": [value]} if "expression" in keys else {"min": value, "max": value})


def _as_listed(values: list[Any], default: Spec) -> Spec:
    """A parameter that the cases set. It is an integer as its default is or, without one, as they all are."""
    spec = {key: default[key] for key in ("unit", "scatter") if key in default} | {"parameter": True}
    if all(isinstance(value, bool) for value in values):
        return spec | {"type": "boolean"}
    if not all(isinstance(value, int | float) for value in values):
        return spec | {"choices": list(dict.fromkeys(map(str, [*values, *default.get("choices", ())])))}
    whole = default.get("type") == "integer" if default else all(isinstance(value, int) for value in values)
    values = [*values, *([default["min"]] if "min" in default else [])]
    return (
        spec
        | {"values": values if whole else list(map(float, values))}
        | ({"type": "integer"} if whole else {})
    )


def _mentions(expression: str, names: Collection[str]) -> bool:
    return any(
        name in expression and re.search(rf"(?<!\w){re.escape(name)}(?!\w)", expression) for name in names
    )


def _meets(limits: Spec, value: float) -> bool:
    if "equals" in limits:
        return bool(abs(value - limits["equals"]) <= limits.get("tolerance", 0))
    return bool(limits.get("min", value) <= value <= limits.get("max", value))
