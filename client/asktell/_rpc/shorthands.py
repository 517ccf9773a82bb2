"""Where a problem file says a thing more briefly than the API's message does: to its long form, and back."""

import numbers
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from asktell._common import checks as check
from asktell._types.errors import InvalidInput, quoted, suggestion

CURVE_KEYS = ("match", "at", "to", "sigma")
CORRELATION_KEYS = ("first", "second", "coefficient")
_OBJECTIVE_KEYS = (
    "direction",
    "expression",
    "unit",
    "target",
    "absolute_sigma",
    "cases",
    "statistic",
    "quantile",
    *CURVE_KEYS,
)


def _long_variable(what: str, spec: Any) -> Any:
    if isinstance(spec, tuple) and len(spec) == 2:
        return {"min": spec[0], "max": spec[1]}
    if not isinstance(spec, Mapping):
        raise InvalidInput(
            f"{what}: {quoted(spec)} could mean several things; give min and max for a range (in Python"
            " also a pair in round brackets), `values` for a list of numbers, or `choices` for words"
        )
    spec = dict(spec)
    for key in ("values", "choices"):
        if spec.get(key) is not None:
            spec[key] = check.items(f"{what}: {key}", spec[key])
            if not spec[key]:
                raise InvalidInput(f"{what}: {key} is empty")
    if spec.get("values") and spec.get("type") is None:
        spec["type"] = "integer" if all(isinstance(v, numbers.Integral) for v in spec["values"]) else "real"
    return spec


def _short_variable(keys: dict[str, Any]) -> Any:
    kind = keys.get("type")
    if kind == "integer":
        keys |= {key: int(keys[key]) for key in ("min", "max", "step") if keys.get(key, 0.5) % 1 == 0}
        if "values" in keys:
            keys["values"] = [int(value) if value % 1 == 0 else value for value in keys["values"]]
    implied = {"type": kind if "values" in keys else "real", "scale": "linear"}
    return {key: value for key, value in keys.items() if implied.get(key) != value}


def _long_parameter(what: str, spec: Any) -> Any:
    keys = dict(spec) if isinstance(spec, Mapping) else {"value": spec}
    value = check.scalar(keys.get("value"))
    if check.flat_list(value) is not None:
        raise InvalidInput(f"{what}: {quoted(value)} is a list; a parameter is one number, word or boolean")
    if check.is_number(value) and keys.get("type") is None:
        keys["type"] = "integer" if isinstance(value, numbers.Integral) else "real"
    return keys


def _short_parameter(keys: dict[str, Any]) -> Any:
    kind = keys.pop("type", "real")
    if "value" not in keys:
        return keys if kind == "real" else keys | {"type": kind}
    if kind == "integer" and isinstance(keys["value"], float) and keys["value"].is_integer():
        keys["value"] = int(keys["value"])
    return keys if len(keys) > 1 else keys["value"]


def _long_case(what: str, spec: Any) -> Any:
    for name, value in check.table(what, spec).items():
        if isinstance(value, Mapping):  # TOML reads 1.8V = {...} as a table within a table.
            raise InvalidInput(
                f"{what}: {quoted(name)} is a table, and a case gives each parameter one number, word or"
                " boolean; put a name that has a dot in quotes"
            )
    return {"parameters": spec}


def _long_fidelity(what: str, spec: Any) -> Any:
    for key in check.table(what, spec).keys() - {"cost", "parameters"}:
        raise InvalidInput(
            f"{what}: unknown key {quoted(key)}. It takes `cost` and `parameters`, as"
            " { cost = 0.1, parameters = { mesh = 8 } }"
        )
    return spec


def _long_objective(what: str, spec: Any) -> Any:
    if not isinstance(spec, Mapping):
        return {"direction": check.word(f"{what}: the direction", spec, ("minimize", "maximize"))}
    if any(isinstance(value, Mapping) and key not in _OBJECTIVE_KEYS for key, value in spec.items()):
        return spec  # A name with a dot, which is refused with that hint.
    keys = {
        key: value for key, value in check.table(what, spec, _OBJECTIVE_KEYS).items() if value is not None
    }
    if "match" in keys:
        matched = {key: keys.pop(key) for key in CURVE_KEYS if key in keys}
        return keys | {"curves": [_curve(what, curve) for curve in each_curve(what, matched)]}
    for key in keys.keys() & {"at", "to"}:
        raise InvalidInput(f"{what}: `{key}` goes with `match`")
    if not keys.keys() & {"direction", "target"}:
        raise InvalidInput(f'{what}: give its direction, as "minimize" or "maximize"')
    return keys


def each_curve(what: str, keys: dict[str, Any]) -> list[dict[str, Any]]:
    """`match` is one name, several, or a table for each curve, which shares what it does not give itself."""
    if isinstance(keys["match"], str):
        return [keys]
    entries = check.items(f"{what}: match", keys["match"])
    if not entries:
        raise InvalidInput(f"{what}: match is empty")
    curves = []
    for place, entry in enumerate(entries):
        own = (
            check.table(f"{what}: match", entry, CURVE_KEYS)
            if isinstance(entry, Mapping)
            else {"match": entry}
        )
        shared = {
            key: _share(f"{what}: {key}", key, keys[key], entries, place)
            for key in keys.keys() - own.keys() - {"match"}
        }
        curves.append(shared | own)
    return curves


def _share(what: str, key: str, value: Any, entries: Sequence[Any], place: int) -> Any:
    """One curve's part of a key that is given for several."""
    if key == "sigma" and isinstance(value, Mapping):
        if not isinstance(name := entries[place], str) or name not in value:
            raise InvalidInput(f"{what} has nothing for {quoted(name)}")
        return value[name]
    if isinstance(value, str | os.PathLike) or _is_table(value) or check.is_number(check.scalar(value)):
        return value
    if len(each := check.items(what, value)) != len(entries):
        raise InvalidInput(
            f"{what} needs an entry for each of the {len(entries)} curves, and has {len(each)}"
        )
    return each[place]


def _is_table(value: object) -> bool:
    return isinstance(value, Mapping) or hasattr(value, "columns")


def _curve(what: str, keys: dict[str, Any]) -> dict[str, Any]:
    match, at, to, sigma = (keys.get(key) for key in CURVE_KEYS)
    check.text(f"{what}: match", match)
    if to is None:
        raise InvalidInput(f"{what}: give the measurements to match {quoted(match)} to, as `to`")

    def column(key: str, name: Any) -> Any:
        if not _is_table(to):
            raise InvalidInput(
                f"{what}: with {key} = {quoted(name)}, `to` must be a table that has that column"
            )
        if check.text(f"{what}: {key}", name) not in to:
            raise InvalidInput(f"{what}: `to` has no column {quoted(name)}{suggestion(name, map(str, to))}")
        return to[name]

    lists = {
        "to": column("match", match) if _is_table(to) else to,
        "positions": None if at is None else column("at", at),
        "sigma": column("sigma", sigma) if isinstance(sigma, str) else sigma,
    }
    alone = {key: [value] for key, value in lists.items() if check.is_number(check.scalar(value))}
    return {"match": match, "at": at, **lists, **alone}


def _short_objective(keys: dict[str, Any]) -> Any:
    direction, curves = keys.pop("direction", "minimize"), list(map(_short_curve, keys.pop("curves", [])))
    if curves:
        return (curves[0] if len(curves) == 1 else {"match": curves}) | keys
    if "target" in keys:
        return keys
    return keys | {"direction": direction} if keys else direction


def _short_curve(keys: dict[str, Any]) -> dict[str, Any]:
    if "at" in keys:
        keys["to"] = {keys["at"]: keys.pop("positions", []), keys["match"]: keys["to"]}
    if len(keys.get("sigma", ())) == 1:
        keys["sigma"] = keys["sigma"][0]
    return keys


def long_correlation(what: str, spec: Any) -> Any:
    if isinstance(spec, Mapping):
        return spec
    if not isinstance(spec, list | tuple) or len(spec) != 3:
        raise InvalidInput(
            f'{what}: each is two names and a number, as ["load", "E", 0.5], and not {quoted(spec)}'
        )
    return dict(zip(CORRELATION_KEYS, spec, strict=True))


def short_correlation(keys: dict[str, Any]) -> list[Any]:
    return [keys.get(key, 0.0) for key in CORRELATION_KEYS]


SHORTHANDS: dict[str, tuple[Callable[[str, Any], Any], Callable[[dict[str, Any]], Any]]] = {
    "variables": (_long_variable, _short_variable),
    "parameters": (_long_parameter, _short_parameter),
    "objectives": (_long_objective, _short_objective),
    "constraints": (lambda _, spec: spec, lambda keys: keys),
    "cases": (_long_case, lambda keys: keys.get("parameters", {})),
    "fidelities": (_long_fidelity, lambda keys: keys),
}
"""The lists that a problem gives as tables by name: how an item is spelled out, and how it is put briefly."""
