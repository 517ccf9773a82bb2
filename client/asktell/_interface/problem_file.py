"""Reads a problem file."""

import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from asktell._common import checks as check
from asktell._common import decoding
from asktell._rpc.definition import KEYS, definition_message
from asktell._tables.data_files import with_measurements
from asktell._types.errors import InvalidInput

MAX_BYTES = 2 * 2**20


@dataclass(frozen=True)
class ProblemFile:
    path: Path
    name: str
    definition: dict[str, Any]
    """The keys that go to the server, with the numbers of the data files that they name."""
    simulator: dict[str, Any] | None
    """The table that stays with the worker."""
    data_files: tuple[Path, ...] = ()


def read_problem_file(path: Path) -> ProblemFile:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
        if len(data) > MAX_BYTES:
            raise OSError(0, f"it is larger than {MAX_BYTES // 2**20} MiB")
        keys = tomllib.loads(decoding.decode(data))
    except OSError as error:
        raise InvalidInput(f"cannot read the problem file {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        hint = (
            "; write a path with backslashes in single quotes"
            if "\\" in str(error) or "hex" in str(error)
            else ""
        )
        raise InvalidInput(f"{path} is not valid TOML: {error}{hint}") from None
    if decoding.doubtful_line(re.sub(rb"#[^\n\"']*", b"", data)):
        raise InvalidInput(f"{path} has text that is neither Unicode nor Western European; save it as UTF-8")
    if to_do := keys.pop("to_do", None):
        items = "; ".join(map(str, to_do if isinstance(to_do, list) else [to_do]))
        raise InvalidInput(f"{path} is still a draft. Settle this, and then delete its `to_do`: {items}")
    check.table(str(path), keys, ("name", *KEYS, "simulator"))
    try:
        name = check.text("name", keys.pop("name", path.stem))
        simulator = check.table("[simulator]", keys.pop("simulator")) if "simulator" in keys else None
        data_files = tuple(path.parent / name for name in _data_names(keys.get("objectives")))
        keys = with_measurements(keys, path.parent)
        definition_message(keys)
    except InvalidInput as error:
        raise InvalidInput(f"{path}: {error}") from None
    return ProblemFile(path, name, keys, simulator, data_files)


def _data_names(given: object, is_file: bool = False) -> Iterator[str]:
    """Every text under a key `to`, however the curves are nested."""
    if isinstance(given, dict):
        yield from (name for key, inner in given.items() for name in _data_names(inner, key == "to"))
    elif isinstance(given, list):
        yield from (name for inner in given for name in _data_names(inner, is_file))
    elif is_file and isinstance(given, str):
        yield given
