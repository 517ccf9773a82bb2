"""The values that a run must give: their order, their lengths, and whether what was read will do."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from asktell._common.numbers import UnreadableResult, read_number
from asktell._types.cases import read_in
from asktell._types.errors import quoted
from asktell._types.names import Names, curves_of, objective_keys

MOST_ITEMS = 60_000
"""Of a list that is collected from a table or a log. A longer one would not fit into a result."""


@dataclass(frozen=True)
class Declared:
    names: tuple[str, ...]
    """In Dakota's order: objectives and their curves, inequalities, equalities; and then `outputs`."""
    lengths: Mapping[str, int | None]
    """Of those that may be lists. None where any will do."""
    lists: frozenset[str]
    """Those for which one number is not enough."""

    @staticmethod
    def of(definition: Mapping[str, Any]) -> "Declared":
        """With cases, for the first."""
        names, constraints = Names.of(definition), definition["constraints"]
        objectives = {name: objective_keys(spec) for name, spec in definition["objectives"].items()}
        order: list[str] = []
        lists = {name for name, length in names.lists.items() if (length or 0) > 1}
        for name, objective in objectives.items():
            order.append(name)
            for curve in curves_of(objective):
                order += [curve[key] for key in ("match", "at") if key in curve]
                lists.update(curve[key] for key in ("match", "at") if "at" in curve)
        order += sorted(constraints, key=lambda name: "equals" in constraints[name])
        formulas = "\n".join(s.get("expression", "") for s in (*objectives.values(), *constraints.values()))
        unsized = (name for name, length in names.lists.items() if length is None)
        lists.update(name for name in unsized if _used_as_list(name, formulas, bool(names.cases)))
        needed = read_in(definition, names.values, names.cases[0]) if names.cases else names.values
        return Declared(
            tuple(name for name in dict.fromkeys([*order, *names.values]) if name in needed),
            names.lists,
            frozenset(lists),
        )

    def checked(self, name: str, value: object) -> float | list[float]:
        """The value as a finite number, or as a list of them that has its declared length."""
        if name not in self.lengths:
            return _number(name, value)
        length = self.lengths[name]
        if not isinstance(value, list):
            number = _number(name, value)
            if (length or 0) > 1:
                raise UnreadableResult(f"{quoted(name)} is one number, not a list of {length}")
            return number
        if len(value) == 1 and isinstance(value[0], list):  # A matrix of one row.
            value = value[0]
        if not value or length not in (None, len(value)):
            due = f", not {length}" if length else ""
            raise UnreadableResult(f"{quoted(name)} has {len(value)} item{'s' * (len(value) != 1)}{due}")
        items = [_number(f"{name}[{place}]", item) for place, item in enumerate(value)]
        for place in (place for place, item in enumerate(items) if isinstance(item, bool)):
            raise UnreadableResult(
                f"{quoted(f'{name}[{place}]')} is {str(items[place]).lower()}, not a number"
            )
        return items


def _used_as_list(name: str, formulas: str, has_cases: bool) -> bool:
    """Whether it is indexed, or is all that a function of a list is given, as in max(abs(stress))."""
    word = re.escape(name)
    if has_cases:  # Such a function may go over those, and a word picks one.
        return bool(re.search(rf"(?<![\w.'\"]){word}\s*\[\s*[-:\d]", formulas))
    reduced = rf"(?:sum|mean|min|max|norm)\s*\(\s*(?:{word}|abs\s*\(\s*{word}\s*\))\s*\)"
    return bool(re.search(rf"(?<![\w.'\"])(?:{word}\s*\[|{reduced})", formulas))


def _number(name: str, value: object) -> float:
    """A truth value stays one, for the session to judge."""
    number = read_number(value) if isinstance(value, str) else value
    if isinstance(number, list) and len(number) == 1:  # As R and some MATLAB code write a scalar.
        number = number[0]
    if value is None or (isinstance(number, float) and not math.isfinite(number)):
        raise UnreadableResult(f"{quoted(name)} is {'null' if value is None else value}")
    if not isinstance(number, float | bool):
        raise UnreadableResult(f"{quoted(name)} is {quoted(value)}, not a number")
    return number
