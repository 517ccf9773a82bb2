"""A place in a deck or a command where a variable goes, and the text that is written there."""

import itertools
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from asktell._common.formats import FORMAT
from asktell._types.errors import InvalidInput, quoted, suggestion
from asktell._types.names import Spec, by_item


def items_of(name: str, spec: Spec) -> list[str]:
    """An array's items, or else the variable itself."""
    return [f"{name}[{place}]" for place in range(spec["size"])] if "size" in spec else [name]


def each_item(variables: Mapping[str, Spec]) -> dict[str, Spec]:
    """The variables, with each array as its items."""
    return {
        item: {key: value for key, value in spec.items() if key != "size"}
        for name, spec in variables.items()
        for item in items_of(name, spec)
    }


def with_items(design: Mapping[str, Any]) -> dict[str, Any]:
    """The value of every name that a slot may have: `area` as well as `area[3]`."""
    return {**dict(by_item(design)), **design}


def is_boolean(spec: Spec) -> bool:
    return spec.get("type") == "boolean"


def name_and_format(content: str, known: Mapping[str, object]) -> tuple[str, str]:
    if content in known or ":" not in content:
        return content, ""
    name, _, form = content.rpartition(":")
    return name.strip(), form


def array_of(name: str, variables: Mapping[str, Spec]) -> str | None:
    """The array that the name indexes, rightly or not."""
    indexed = re.fullmatch(r"(.+?)\s*\[.*\]", name)
    return indexed[1] if indexed and "size" in variables.get(indexed[1], ()) else None


def hint_for(name: str, variables: Mapping[str, Spec]) -> str:
    """The end of a message about a name that is neither a variable nor an item."""
    if array := array_of(name, variables):
        return f"; the items are {array}[0] to {array}[{variables[array]['size'] - 1}]"
    return suggestion(name, variables)


@dataclass(frozen=True)
class Slot:
    variable: str
    """A variable, or one item of an array."""
    format: str
    where: str
    """For messages: the template or the command, and the placeholder."""
    line: int = 0

    def words(self, value: Any) -> list[str]:
        """One for each item."""
        return [self._word(item) for item in (value if isinstance(value, list) else [value])]

    def text(self, value: Any) -> str:
        """Items that have a width lie field against field, as in Fortran's 10F8.3, and others a space apart.

        Two fields must not touch, so that a reader of fixed columns and one of free format see the same.
        """
        words = self.words(value)
        if not ((parts := FORMAT.fullmatch(self.format)) and parts["width"]):
            return " ".join(words)
        for left, right in itertools.pairwise(words):
            if not (left.endswith(" ") or right.startswith(" ")):
                raise InvalidInput(
                    f"{self.where}: the items would run together as {left}{right};"
                    " widen the field, or give each item a placeholder of its own"
                )
        return "".join(words)

    def _word(self, value: Any) -> str:
        parts = FORMAT.fullmatch(self.format)
        if isinstance(value, bool):
            value = int(value) if parts and parts["kind"] not in ("", "s") else str(value).lower()
        try:
            if parts is None or (isinstance(value, str) and parts["digits"]):
                raise ValueError
            text = format(value, self.format)
        except ValueError:
            raise InvalidInput(
                f"{self.where} cannot write {quoted(value)}; formats are like 10.4e, 8.3f, 5d or 12s"
            ) from None
        if parts["width"] and len(text) > int(parts["width"]):
            raise InvalidInput(f"{self.where}: {text} is wider than its field, and would shift the columns")
        return text


def sure_values(spec: Spec) -> list[Any]:
    """Values that the variable may be counted on to take, to try a format with."""
    bounds = [False, True] if is_boolean(spec) else [spec[key] for key in ("min", "max") if key in spec]
    values = spec.get("choices") or spec.get("values") or bounds
    if "scatter" in spec:  # A drawn value is never round.
        values = [*values, *(math.pi / 3 * (value or 1) for value in values[-1:])]
    return [[value] * min(spec["size"], 2) if "size" in spec else value for value in values]
