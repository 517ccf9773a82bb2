"""Hashes of files and folders, which are taken anew only when a file's size or times have changed."""

import hashlib
import json
import re
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

LARGE_BYTES = 2**20
COARSE_SECONDS = 2
"""A file system that keeps whole seconds may not show a second change within this time."""

_LITTER = re.compile(r"(^|/)(__pycache__|\.git|\.svn|\.DS_Store|Thumbs\.db)(/|$)|(~|\.sw[op])$")


class Hashes:
    def __init__(self, noted: Mapping[str, Any]) -> None:
        self._noted = noted
        self._known: dict[str, list[Any]] = {}

    def to_note(self) -> dict[str, list[Any]]:
        """Those of the large files that were asked for."""
        return {path: entry for path, entry in self._known.items() if entry[0] > LARGE_BYTES}

    def of(self, path: Path) -> str:
        """Empty for one that is empty, is not there or cannot be read."""
        try:
            if not path.is_dir():
                return self._of_file(path)
            files = {file.relative_to(path).as_posix(): self.of(file) for file in files_in(path)}
        except (OSError, ValueError):
            return ""
        return short_hash(files) if files else ""

    def _of_file(self, path: Path) -> str:
        # The time of the last change of status also shows a copy that has kept its original's time.
        status = path.stat()
        stamp = [status.st_size, status.st_mtime_ns, status.st_ctime_ns]
        entry = self._known.get(str(path)) or self._noted.get(str(path))
        if not (isinstance(entry, list) and entry[:-1] == stamp and isinstance(entry[-1], str)):
            if not status.st_size:
                return ""
            with path.open("rb") as file:
                entry = [*stamp, hashlib.file_digest(file, "sha256").hexdigest()]
        if status.st_mtime_ns % 10**9 or time.time() - status.st_mtime > COARSE_SECONDS:
            self._known[str(path)] = entry
        return str(entry[-1])


def files_in(folder: Path) -> list[Path]:
    paths = sorted(folder.rglob("*"))
    return [path for path in paths if path.is_file() and not is_litter(path.relative_to(folder).as_posix())]


def is_litter(name: str) -> bool:
    """What an editor, a version control system or Python leaves."""
    return bool(_LITTER.search(name))


def short_hash(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:12]


def read_notes(path: Path, *tables: str) -> dict[str, Any]:
    """With those tables, if only empty. Damaged notes are as good as none."""
    try:
        notes = dict(json.loads(path.read_bytes()))
        return notes | {key: dict(notes[key]) for key in tables}
    except (KeyError, OSError, TypeError, ValueError):
        return {key: {} for key in tables}
