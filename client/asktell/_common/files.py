"""A user's files: their names, and writing one so that a failure leaves the old one as it was."""

import os
import re
import shlex
import sys
from collections.abc import Iterable
from pathlib import Path

from asktell._types.errors import InvalidInput

REPORT = "report.html"
DEFAULT_DB = "asktell.db"
"""The store that the command works on, in the current folder."""


def file_name(session: str) -> str:
    """A session's name, as one that every file system takes."""
    return re.sub(r'[/\\:*?"<>|]', "_", session)


def as_argument(text: str | os.PathLike[str]) -> str:
    """A file's or a session's name, as it is typed in a command. Windows's cmd knows no single quotes."""
    word = os.fspath(text)
    if sys.platform != "win32":
        return shlex.quote(word)
    return word if re.fullmatch(r"[\w.:/\\-]+", word) else '"' + word.replace('"', '""') + '"'


def write_file(path: str | os.PathLike[str], parts: Iterable[str], encoding: str = "utf-8") -> Path:
    target = Path(path)
    try:
        if target.exists() and not target.is_file():  # Such as /dev/stdout, which must not be replaced.
            _write(target, parts, encoding)
        else:
            _replace(target.resolve(), parts, encoding)
    except (OSError, RuntimeError, ValueError) as error:
        if isinstance(error, InvalidInput):
            raise
        raise InvalidInput(f"cannot write {target}: {getattr(error, 'strerror', error)}") from None
    return target


def _replace(target: Path, parts: Iterable[str], encoding: str) -> None:
    if target.exists():
        with target.open("rb") as old:
            if old.read(15) == b"SQLite format 3":
                raise InvalidInput(f"{target} is a database, and is not to be written over")
    draft = target.with_name(f".asktell-{os.urandom(16).hex()}.draft")
    try:
        _write(draft, parts, encoding)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _write(path: Path, parts: Iterable[str], encoding: str) -> None:
    with path.open("w", encoding=encoding, newline="") as file:
        file.writelines(parts)
