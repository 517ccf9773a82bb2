"""The keys of [simulator] that stand for Dakota's `interface` block, and the order of things in its files."""

import os
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from asktell._common import checks as check
from asktell._types.errors import InvalidInput, quoted, suggestion
from asktell._types.names import Spec, by_item
from asktell.simulator.dakota.parameters import FORMATS, Parameters
from asktell.simulator.dakota.results import Functions
from asktell.simulator.input.slots import is_boolean, items_of
from asktell.simulator.output.declared import Declared

KEYS = ("variables", "responses", "metadata", "analysis_components", "verbatim")
CONTINUOUS, INTEGER, STRING, DISCRETE_REAL = range(4)


@dataclass(frozen=True)
class Interface:
    format: str
    variables: Mapping[str, Spec]
    """In the order of the file."""
    functions: Functions
    metadata: tuple[str, ...]
    components: tuple[str, ...]
    driver: str
    chosen: tuple[str, ...]
    """Those of KEYS that the table has."""

    def parameters(self, design: Mapping[str, Any], trial_id: int) -> bytes:
        specs = {item: spec for name, spec in self.variables.items() for item in items_of(name, spec)}
        values = {name: int(value) if isinstance(value, bool) else value for name, value in by_item(design)}
        return Parameters(
            variables={item: values[item] for item in specs},
            derivative_variables={
                item: place
                for place, (item, spec) in enumerate(specs.items(), 1)
                if _group_of(spec) == CONTINUOUS and not _is_constant(spec)
            },
            functions=[label for labels in self.functions.values() for label in labels],
            components=self.components,
            driver=self.driver,
            eval_id=trial_id,
            metadata=self.metadata,
        ).written(self.format)

    @property
    def results(self) -> Functions:
        """What the driver is to write."""
        return {**self.functions, **{name: [name] for name in self.metadata}}

    def described(self) -> dict[str, str]:
        """What a driver's results depend on, beside the design."""
        parts = {"analysis_components": "\n".join(self.components)} if self.components else {}
        if "variables" in self.chosen or any(map(_is_constant, self.variables.values())):
            parts["the order of the variables, with constants last"] = " ".join(self.variables)
        if "responses" in self.chosen:
            parts["the order of the responses"] = " ".join(self.functions)
        return parts


def read_interface(
    table: Mapping[str, Any], variables: Mapping[str, Spec], functions: Sequence[str], declared: Declared
) -> Interface | None:
    """None for our own JSON files. `functions` are the declared values that the results file must have."""
    kind = check.word("format", table.get("format", "json"), ("json", *FORMATS))
    chosen = tuple(key for key in KEYS if key in table)
    if kind == "json":
        for key in chosen:
            raise InvalidInput(f"{key} is for Dakota's files; set format to one of {', '.join(FORMATS)}")
        return None
    order, metadata = _names(table, "variables", in_order(variables)), _names(table, "metadata", [])
    responses = _names(table, "responses", [name for name in functions if name not in metadata])
    for name in (name for name in order if name not in variables):
        raise InvalidInput(f"variables: there is no variable {quoted(name)}{suggestion(name, variables)}")
    for name in set(responses) & set(metadata):
        raise InvalidInput(f"{quoted(name)} is in both responses and metadata")
    _check_complete("variables", order, variables)
    _check_complete("responses", [*responses, *metadata], functions)
    components = _texts(table, "analysis_components")
    if kind != "dakota-json":
        choices = [choice for spec in variables.values() for choice in spec.get("choices", ())]
        _check_fit_a_line([*order, *responses, *metadata], [*choices, *components], kind == "aprepro")
    return Interface(
        format=kind,
        variables={name: variables[name] for name in order},
        functions=_labelled(responses, declared, as_fields="responses" in table),
        metadata=tuple(metadata),
        components=tuple(components),
        driver=_driver(table.get("command", "")),
        chosen=chosen,
    )


def search_path(folders: Iterable[Path | str], inherited: str) -> str:
    """A folder whose name has the PATH's separator in it would be taken for two others."""
    return os.pathsep.join([*(str(f) for f in folders if os.pathsep not in str(f)), inherited])


def in_order(variables: Mapping[str, Spec]) -> list[str]:
    """Dakota's design variables, and then its state variables, which are our constants."""
    return sorted(variables, key=lambda name: (_is_constant(variables[name]), _group_of(variables[name])))


def _group_of(spec: Spec) -> int:
    if "choices" in spec:
        return STRING
    if spec.get("type") in ("integer", "boolean") or isinstance(spec.get("values", [0.0])[0], int):
        return INTEGER
    return DISCRETE_REAL if "values" in spec or "step" in spec else CONTINUOUS


def _is_constant(spec: Spec) -> bool:
    if "parameter" in spec:
        return True
    listed = spec.get("choices") or spec.get("values")
    return len(listed) == 1 if listed else not is_boolean(spec) and spec["min"] == spec["max"]


def _texts(table: Mapping[str, Any], key: str) -> list[str]:
    items = check.items(key, table.get(key, []))
    return [str(item) if check.is_number(item) else check.text(f"each of {key}", item) for item in items]


def _names(table: Mapping[str, Any], key: str, default: list[str]) -> list[str]:
    names = _texts(table, key) if key in table else default
    if len(set(names)) < len(names):
        raise InvalidInput(f"{key} has {quoted(max(names, key=names.count))} twice")
    return names


def _check_complete(key: str, listed: Collection[str], needed: Iterable[str]) -> None:
    for name in (name for name in needed if name not in listed):
        raise InvalidInput(f"{key} lacks {quoted(name)}; list them all, in the order of Dakota's files")


def _check_fit_a_line(names: Iterable[str], texts: Iterable[str], aprepro: bool) -> None:
    for name in names:
        if not name or re.search(r"[\s{}=]" if aprepro else r"\s", name):
            raise InvalidInput(f"format: Dakota's files cannot hold the name {quoted(name)}")
    for text in texts:
        if len(text.splitlines()) != 1 or text != text.strip() or (aprepro and '"' in text):
            raise InvalidInput(f"format: Dakota's files cannot hold the text {quoted(text)}")


def _labelled(names: Sequence[str], declared: Declared, as_fields: bool) -> Functions:
    """A list is as many functions as it has items. One of `outputs` that has no length is one number."""
    functions = {}
    for name in names:
        length = declared.lengths.get(name)
        if name in declared.lists and not length:
            raise InvalidInput(
                f"format: Dakota's files need the length of the list {quoted(name)}. Give it a `size` in"
                " [constraints]; or, for a curve, leave out `at` and have the driver write a value for each"
                " measurement; or read it from another file, in [simulator.outputs]"
            )
        if not length or (as_fields and length == 1):
            functions[name] = [name]
        else:
            functions[name] = [f"{name}_{i + 1}" if as_fields else f"{name}[{i}]" for i in range(length)]
    labels = [label for labels in functions.values() for label in labels]
    if len(set(labels)) < len(labels):
        raise InvalidInput(f"format: two functions would be labelled {quoted(max(labels, key=labels.count))}")
    return functions


def _driver(command: object) -> str:
    words = command if isinstance(command, list) else [command]
    return " ".join(word for part in words for word in str(part).split())
