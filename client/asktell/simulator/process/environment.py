"""`env`: the environment variables that a simulator gets, besides those of asktell itself."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from asktell._common import checks as check
from asktell._types.errors import InvalidInput, quoted
from asktell._types.names import Spec
from asktell.simulator.process.command import Command, read_text

_INHERITED = re.compile(r"\$\{(\w+)\}")


@dataclass(frozen=True)
class Environment:
    texts: Mapping[str, Command]
    """Each is one argument, with the placeholders of a command."""

    def filled(self, values: Mapping[str, Any]) -> dict[str, str]:
        return {name: _filled(text, values) for name, text in self.texts.items()}

    def search_path(self) -> str:
        """The PATH, as far as it is known before any trial."""
        if "PATH" not in self.texts:
            return os.environ.get("PATH", os.defpath)
        return _filled(replace(self.texts["PATH"], slots={}), {})


def _filled(text: Command, values: Mapping[str, Any]) -> str:
    inherited = _INHERITED.sub(lambda match: os.environ.get(match[1], ""), text.arguments[0])
    return " ".join(replace(text, arguments=(inherited,)).filled(values))


def read_environment(given: object, folder: Path, variables: Mapping[str, Spec]) -> Environment:
    texts = {}
    for name, value in check.table("env", given).items():
        what = f"env: {name}"
        if not name or re.search(r"[=\0]", name):
            raise InvalidInput(f"env: {quoted(name)} cannot be the name of an environment variable")
        text = str(value) if check.is_number(value) else check.text(what, value)
        if re.search(rf"\${re.escape(name)}\b|%{re.escape(name)}%", text, re.IGNORECASE):
            raise InvalidInput(f"{what}: no shell is run; write ${{{name}}} for the value that it has now")
        # Windows ignores the case of these names, and Python has them in capitals there.
        texts[name.upper() if os.name == "nt" else name] = read_text(what, text, folder, variables)
    return Environment(texts)
