"""Input decks with {{name}} or {{name:10.4e}} where a value goes. Every other byte is left as it is."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from asktell._common import checks as check
from asktell._types.errors import InvalidInput, quoted
from asktell.simulator.input.slots import Slot, each_item, hint_for, name_and_format, sure_values, with_items
from asktell.simulator.paths import inside, read_path

_PLACEHOLDER = re.compile(r"\{\{([^{}\r\n]+)\}\}")
_WIDE_CODECS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")


@dataclass(frozen=True)
class Template:
    name: str
    codec: str
    parts: tuple[str | Slot, ...]

    @property
    def slots(self) -> list[Slot]:
        return [part for part in self.parts if isinstance(part, Slot)]

    def filled(self, design: Mapping[str, Any]) -> bytes:
        values = with_items(design)
        return b"".join(
            self._encoded(part, values[part.variable]) if isinstance(part, Slot) else part.encode(self.codec)
            for part in self.parts
        )

    def _encoded(self, slot: Slot, value: Any) -> bytes:
        try:
            return slot.text(value).encode(self.codec)
        except UnicodeEncodeError:
            raise InvalidInput(
                f"template {self.name} is {self.codec}, which cannot hold {quoted(value)}"
            ) from None


def read_template(name: str, data: bytes, variables: Mapping[str, Mapping[str, Any]]) -> Template:
    """Checks every placeholder, with the values that its variable is sure to take."""
    codec = _codec(data)
    text = data.decode(codec)
    parts: list[str | Slot] = []
    position, line, known = 0, 1, {**each_item(variables), **variables}
    for match in _PLACEHOLDER.finditer(text):
        parts.append(text[position : match.start()])
        line += text.count("\n", position, match.start())
        position = match.end()
        variable, form = name_and_format(match[1].strip(), known)
        if variable not in known:
            hint = hint_for(variable, variables)
            raise InvalidInput(f"template {name}, line {line}: there is no variable {quoted(variable)}{hint}")
        where = f"template {name}: {{{{{variable}{':' * bool(form)}{form}}}}} on line {line}"
        parts.append(Slot(variable, form, where, line))
    template = Template(name, codec, (*parts, text[position:]))
    for slot in template.slots:
        for value in sure_values(known[slot.variable]):
            template._encoded(slot, value)
    return template


def placeholders(data: bytes) -> list[str]:
    """What is between the braces of each."""
    return [text for content in _PLACEHOLDER.findall(data.decode(_codec(data))) if (text := content.strip())]


def _codec(data: bytes) -> str:
    """One that gives the very same bytes back. A byte-order mark is kept, as a character."""
    wide = [codec for codec in _WIDE_CODECS if data.startswith("\ufeff".encode(codec))]
    if not wide and b"{{" not in data:
        wide = [
            codec for codec in _WIDE_CODECS if data.find("{{".encode(codec)) % len("{".encode(codec)) == 0
        ]
    for codec in (*wide, "utf-8"):
        try:
            data.decode(codec)
        except UnicodeDecodeError:
            continue
        return codec
    return "latin-1"


def read_templates(
    given: object, folder: Path, variables: dict[str, Any]
) -> dict[str, tuple[Path, Template]]:
    templates = {}
    for written, name in check.table("templates", given).items():
        if isinstance(name, dict):
            raise InvalidInput(
                f"templates: put a file name that has a dot in quotes, as {quoted(written)} has"
            )
        source = folder / read_path(f"the template of {quoted(written)}", name)
        try:
            templates[inside("a template", written)] = (
                source,
                read_template(name, source.read_bytes(), variables),
            )
        except OSError as error:
            order = "; the order is written file = template" if (folder / written).exists() else ""
            raise InvalidInput(f"templates: cannot read {source}: {error.strerror}{order}") from None
    return templates
