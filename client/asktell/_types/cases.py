"""What a definition's cases mean to a worker: the inputs that they add, and the values that are due."""

import re
from collections.abc import Collection, Mapping
from typing import Any

CASE = "case"
"""The input that names a run's case."""
FIDELITY = "fidelity"
"""The same for its fidelity."""


def kind_of_runs(definition: Mapping[str, Any]) -> str:
    """The input that tells a design's runs apart. A session has cases or fidelities, but not both."""
    return FIDELITY if definition.get("fidelities") else CASE


def cheaper_fidelities(definition: Mapping[str, Any]) -> list[str]:
    return list(definition.get("fidelities", ()))[:-1]


def settings_by_case(definition: Mapping[str, Any]) -> dict[str, list[Any]]:
    """For `case` and each parameter that a case sets: its distinct values, less any default.

    Fidelities set parameters in the same way.
    """
    fidelities = {name: keys.get("parameters", {}) for name, keys in definition.get("fidelities", {}).items()}
    cases = fidelities or definition.get("cases", {})
    names = sorted({name for given in cases.values() for name in given})
    found = {n: list(dict.fromkeys(given[n] for given in cases.values() if n in given)) for n in names}
    return {kind_of_runs(definition): list(cases), **found} if cases else {}


def read_in(definition: Mapping[str, Any], names: Collection[str], case: str) -> set[str]:
    """Those of these told values that the case's goals need. The server has the last word."""
    goals = [
        (name, spec if isinstance(spec, Mapping) else {})
        for key in ("objectives", "constraints")
        for name, spec in definition[key].items()
    ]
    formulas = {
        name: spec for name, spec in goals if name not in names and spec.keys() & {"expression", "match"}
    }
    found, seen = set[str](), set[tuple[str, bool]]()

    def visit(name: str, here: bool) -> None:
        if name in names:
            found.update([name] * here)
        elif name in formulas and (name, here) not in seen:
            seen.add((name, here))
            spec = formulas[name]
            if here:
                found.update(n for n in names if n in _matched(spec))
            for other in (*names, *formulas):
                for index in re.findall(_mention(other), spec.get("expression", "")):
                    visit(other, index[1:-1] == case if index else here)

    for name, spec in goals:
        visit(name, case in (spec.get("cases") or formulas.get(name, {}).get("cases") or [case]))
    return found


def _matched(objective: Mapping[str, Any]) -> set[Any]:
    match = objective.get("match", [])
    return {
        curve.get(key)
        for curve in ([objective] if isinstance(match, str) else match)
        for key in ("match", "at")
    }


def _mention(name: str) -> str:
    """With the word that indexes it, if any."""
    return rf"""(?<![\w'"]){re.escape(name)}(?![\w'"])`?(?:\s*\[\s*('[^']*'|"[^"]*")\s*\])?"""
