"""Dakota's results file, in its standard or its JSON format."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from asktell._common.numbers import UnreadableResult, read_number
from asktell._types.errors import quoted
from asktell.simulator.output import json_files

Functions = Mapping[str, Sequence[str]]
"""Each value with the label of its function or, for a list, those of its items; in the order of the file."""

_TOKEN = re.compile(r"[\[\]]|[-+.\d][^\s\[\]]*|\S+")
_ITEM_NUMBER = re.compile(r"(?:_?\d+|\[\d+\]|\(\d+\))$")
_INSIDE_BRACKETS = re.compile(r"[\[\]]")


def read_results(text: str, functions: Functions) -> dict[str, Any]:
    """By label if each function has its own, and then with any others that the file has. Else by position."""
    if text.lstrip()[:4].lower() == "fail":
        raise UnreadableResult(f"the driver reports {quoted(text.strip().splitlines()[0])}")
    owners = {label: name for name, labels in functions.items() for label in labels}
    if text.lstrip().startswith("{"):
        return _by_label(_json_functions(text), functions)
    values, labels = _values_and_labels(text, owners)
    labelled = {labels[place]: values[place] for place in labels}
    spellings = _spellings(functions)
    if len(labelled) == len(values) and {spellings.get(label) for label in labelled} >= owners.keys():
        return _by_label(labelled, functions)
    if len(values) != len(owners):
        hint = "; to leave some out, label each with its name, or list them all in `responses`"
        raise UnreadableResult(
            f"it has {len(values)} values, and needs one for each of {_listed(functions)}"
            + hint * (len(values) > len(owners))
        )
    _check_order(labels, owners, functions)
    return _by_label(dict(zip(owners, values, strict=True)), functions)


def _spellings(functions: Functions) -> dict[str, str]:
    """The label that each may stand for. Dakota labels a field's items stress_1, stress_2 and so on."""
    others = {
        spelling: label
        for name, labels in functions.items()
        if list(labels) != [name]
        for place, label in enumerate(labels)
        for spelling in (f"{name}[{place}]", f"{name}_{place + 1}", *[name] * (len(labels) == 1))
    }
    return others | {label: label for labels in functions.values() for label in labels}


def _by_label(labelled: Mapping[str, Any], functions: Functions) -> dict[str, Any]:
    spellings = _spellings(functions)
    lists = {name for name, labels in functions.items() if list(labels) != [name]}
    found: dict[str, Any] = {}
    values: dict[str, Any] = {}
    for label, value in labelled.items():
        if label not in spellings and _ITEM_NUMBER.sub("", label) in lists - {label}:
            raise UnreadableResult(f"{quoted(label)} is not among the items of {_listed(functions)}")
        if spellings.get(label) in found:
            raise UnreadableResult(f"it gives {quoted(spellings[label])} twice")
        (found if label in spellings else values)[spellings.get(label, label)] = value
    for name, labels in functions.items():
        lacking = [label for label in labels if label not in found]
        if not lacking:
            values[name] = [found[label] for label in labels] if name in lists else found[name]
        elif len(lacking) < len(labels):
            raise UnreadableResult(f"it has no value for {quoted(lacking[0])}")
    return values


def _json_functions(text: str) -> dict[str, Any]:
    results = json_files.read_values(text)
    if results.get("fail") not in (None, False, "false"):
        raise UnreadableResult('the driver reports "fail"')
    functions, metadata = results.get("functions"), results.get("metadata") or {}
    if not isinstance(functions, dict) or not isinstance(metadata, dict):
        raise UnreadableResult('it is not of the form {"functions": {"mass": 1.2}}, as Dakota\'s JSON is')
    return metadata | functions


def _values_and_labels(text: str, owners: Mapping[str, str]) -> tuple[list[float], dict[int, str]]:
    """The labels go by the place of their value."""
    functions = list(owners)
    folded = {name.casefold() for name in functions}
    values: list[float] = []
    labels: dict[int, str] = {}
    for token in _outside_brackets(text, owners):
        awaits_label = bool(values) and len(values) - 1 not in labels
        number = None if awaits_label and token in owners else read_number(token)
        if number is not None:
            values.append(number)
        elif token.casefold() in {"fail", "failed", "failure"} - folded:
            raise UnreadableResult(f"the driver reports {quoted(token)}")
        elif awaits_label and (token in owners or not re.match(r"[-+.]*\d", token)):
            labels[len(values) - 1] = token
        else:
            due = quoted(functions[len(values)]) if len(values) < len(functions) else "no more"
            raise UnreadableResult(f"{quoted(token)} is not a number (the value of {due} is due there)")
    return values, labels


def _listed(functions: Functions) -> str:
    return ", ".join(" to ".join(dict.fromkeys([labels[0], labels[-1]])) for labels in functions.values())


def _check_order(labels: Mapping[int, str], owners: Mapping[str, str], functions: Functions) -> None:
    """Labels that match nothing are ignored, but not one that names another function."""
    order = list(owners)
    folded = {name.casefold() for name in order}
    lists = {name.casefold() for name in functions if name not in owners}
    for place, label in labels.items():
        due = order[place]
        stem = label.casefold() if label.casefold() in lists else _ITEM_NUMBER.sub("", label.casefold())
        if (
            label.casefold() != due.casefold()
            if label.casefold() in folded
            else stem in lists and stem != owners[due].casefold()
        ):
            raise UnreadableResult(
                f"value {place + 1} is labelled {quoted(label)}, where {quoted(due)} is due;"
                f" write them in the order {_listed(functions)}, or label each with just its name"
            )


def _outside_brackets(text: str, functions: Collection[str]) -> Iterator[str]:
    """Gradients and Hessians are skipped. A label such as t[3] opens no bracket."""
    position = depth = 0
    while match := (_INSIDE_BRACKETS if depth else _TOKEN).search(text, position):
        position, token = match.end(), match[0]
        if token == "[" or (depth and token == "]"):
            depth += 1 if token == "[" else -1
        elif token == "]":
            raise UnreadableResult("it has a ] without a [")
        elif token.count("[") > token.count("]") and token not in functions:
            position = match.start() + token.index("[")
            yield token[: token.index("[")]
        else:
            yield token
    if depth:
        raise UnreadableResult("it ends inside brackets")
