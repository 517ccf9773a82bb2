"""Dakota's parameters file, in its standard, APREPRO and JSON formats."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

FORMATS = ("dakota", "aprepro", "dakota-json")
_APREPRO_TAGS = {
    "variables": "DAKOTA_VARS",
    "functions": "DAKOTA_FNS",
    "derivative_variables": "DAKOTA_DER_VARS",
    "analysis_components": "DAKOTA_AN_COMPS",
    "eval_id": "DAKOTA_EVAL_ID",
    "metadata": "DAKOTA_METADATA",
}
_VALUE_ONLY = 1
"""In the active set vector: neither gradient nor Hessian."""


@dataclass(frozen=True)
class Parameters:
    variables: Mapping[str, Any]
    derivative_variables: Mapping[str, int]
    """Each with its place among all the variables, counted from 1."""
    functions: Sequence[str]
    components: Sequence[str]
    driver: str
    """Labels the components. Empty where several programs share the file."""
    eval_id: int
    metadata: Sequence[str]

    def written(self, kind: str) -> bytes:
        if kind == "dakota-json":
            return json.dumps(self._as_json(), indent=4, ensure_ascii=False).encode()
        line = _aprepro_line if kind == "aprepro" else _standard_line
        lines = []
        for header, count, entries in self._sections():
            lines += [line(_APREPRO_TAGS[header] if kind == "aprepro" else header, count)]
            lines += [line(tag, value) for tag, value in entries]
        return "".join(lines).encode()

    def _sections(self) -> list[tuple[str, int, list[tuple[str, Any]]]]:
        driver = f":{self.driver}" if self.driver else ""
        sections: dict[str, list[tuple[str, Any]]] = {
            "variables": list(self.variables.items()),
            "functions": [(f"ASV_{i}:{name}", _VALUE_ONLY) for i, name in enumerate(self.functions, 1)],
            "derivative_variables": [
                (f"DVV_{i}:{name}", place)
                for i, (name, place) in enumerate(self.derivative_variables.items(), 1)
            ],
            "analysis_components": [(f"AC_{i}{driver}", text) for i, text in enumerate(self.components, 1)],
            "eval_id": [],
            "metadata": [(f"MD_{i}", name) for i, name in enumerate(self.metadata, 1)],
        }
        return [
            (header, self.eval_id if header == "eval_id" else len(entries), entries)
            for header, entries in sections.items()
        ]

    def _as_json(self) -> dict[str, Any]:
        return {
            "analysis_components": [{"component": text, "driver": self.driver} for text in self.components],
            "derivative_variables": list(self.derivative_variables.values()),
            "eval_id": str(self.eval_id),
            "metadata": list(self.metadata),
            "responses": [{"active_set": _VALUE_ONLY, "label": name} for name in self.functions],
            "variables": [{"label": name, "value": value} for name, value in self.variables.items()],
        }


def _standard_line(tag: str, value: Any) -> str:
    return f"{'':21}{_written(value):>22} {tag}\n"


def _aprepro_line(tag: str, value: Any) -> str:
    """Of a string, Dakota pads the opening quote to the field's width, and not the whole."""
    text = f'{"":21}"{value}"' if isinstance(value, str) else _written(value)
    return f"{'':20}{{ {tag:<15} = {text:>22} }}\n"


def _written(value: Any) -> str:
    """Dakota writes 16 digits. Some doubles need a 17th to read back the same."""
    if not isinstance(value, float):
        return str(value)
    return text if float(text := f"{value:.15e}") == value else f"{value:.16e}"
