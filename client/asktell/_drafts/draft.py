"""A problem file in the making, and its text."""

import json
import os
import re
import textwrap
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

WIDTH = 110
BUDGET = 100
"""Where the source has none."""
_TITLES = {
    "variables": "What may vary: { min, max }, { values = [...] } or { choices = [...] }.",
    "parameters": "Inputs that the search does not choose. Each varies from part to part, about its value.",
    "objectives": "What to make least or greatest.",
    "constraints": "Limits on what a run gives, or on expressions.",
    "simulator": "How to make one run. Paths are relative to this file.",
    "simulator.outputs": "Where a run's values are found.",
}


@dataclass
class Draft:
    folder: Path
    """The one that it is to be written to."""
    origin: str
    to_do: list[str] = field(default_factory=list)
    """What the user must settle."""
    left_out: list[str] = field(default_factory=list)
    """What the source has and the draft has not."""
    _unsettled: list[str] = field(default_factory=list)
    _lines: dict[str, list[str]] = field(default_factory=dict)

    def add(self, table: str, key: str, value: Any, comment: str = "") -> None:
        """The table "" is the top of the file."""
        self._lines.setdefault(table, []).append(_line(key, value, comment))

    def suggest(self, table: str, key: str, value: Any, comment: str = "") -> None:
        """A line that is commented out."""
        self._lines.setdefault(table, []).append(textwrap.indent(_line(key, value, comment), "# "))

    def settle(self, item: str) -> None:
        """A to-do without which the file would run, but mean something else. It is refused until then."""
        self.to_do.append(item)
        self._unsettled.append(_one_line(item))

    def relative(self, path: Path) -> str:
        try:
            return Path(os.path.relpath(path, self.folder)).as_posix()
        except ValueError:  # It is on another drive.
            return path.absolute().as_posix()

    def lists(self) -> dict[str, list[str]]:
        found = {"To do": self.to_do, "Not carried over": self.left_out}
        return {title: [_one_line(item) for item in items] for title, items in found.items() if items}

    def text(self) -> str:
        lines = [f"# {_one_line(self.origin)} Try it with `asktell check`."]
        for title, items in self.lists().items():
            lines += ["#", f"# {title}:"]
            for item in items:
                lines += textwrap.wrap(item, WIDTH, initial_indent="# - ", subsequent_indent="#   ")
        if self._unsettled:
            lines += ["", _line("to_do", self._unsettled, "delete this key once they are settled")]
        lines += ["", *self._lines.get("", [])]
        for table, title in _TITLES.items():
            if table in self._lines or table in ("variables", "objectives"):
                lines += ["", f"# {title}", f"[{table}]", *self._lines.get(table, [])]
        return "\n".join(lines) + "\n"


def suggest_aims(draft: Draft, name: str) -> None:
    draft.to_do.append("name an objective, and any constraints")
    draft.suggest("objectives", name, "minimize", 'or "maximize"')
    draft.suggest("constraints", name, {"max": 250}, "min, max or both; or equals, with a tolerance")


def _one_line(text: str) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


def _line(key: str, value: Any, comment: str) -> str:
    line, remark = f"{_key(key)} = {_toml(value)}", f"  # {_one_line(comment)}" if comment else ""
    opening, closing = "[", "]"
    if isinstance(value, dict) and len(value) == 1:
        [(inner, value)] = value.items()
        opening, closing = f"{{ {_key(inner)} = [", "] }"
    if len(line) <= WIDTH or not isinstance(value, list):
        return line + remark
    rows = ["   "]
    for item in map(_toml, value):
        if rows[-1].strip() and len(rows[-1]) + len(item) + 2 > WIDTH:
            rows.append("   ")
        rows[-1] += f" {item},"
    return "\n".join([f"{_key(key)} = {opening}{remark}", *rows, closing])


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _toml(name)


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        pairs = ", ".join(f"{_key(key)} = {_toml(item)}" for key, item in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, str):
        if "\\" in value and "'" not in value and value.isprintable():
            return f"'{value}'"
        escaped = json.dumps(value, ensure_ascii=False)
        return re.sub("[\x7f\x85\u2028\u2029]", lambda match: f"\\u{ord(match[0]):04x}", escaped)
    return str(value).lower() if isinstance(value, bool) else repr(value)
