"""Paths in the [simulator] table: checked as text, and looked up with their wildcards."""

import re
from pathlib import Path, PurePath

from asktell._common import checks as check
from asktell._types.errors import InvalidInput, quoted

STDOUT, STDERR = "stdout", "stderr"


def read_path(what: str, given: object) -> PurePath:
    if "\0" in (text := check.text(what, given)) or not text:
        raise InvalidInput(f"{what} must be a path, not {quoted(text)}")
    return PurePath(text)


def inside(what: str, given: object) -> str:
    """The name of a file in a trial's folder."""
    path = read_path(what, given)
    if not is_below(path):
        raise InvalidInput(f"{what} must name a file inside the trial's folder, not {quoted(given)}")
    return str(path)


def searched(what: str, given: object) -> str:
    """Like `inside`, for a name that may have wildcards."""
    name = inside(what, given)
    if any("**" in part and part != "**" for part in PurePath(name).parts):
        raise InvalidInput(f"{what}: in {quoted(name)}, ** must stand alone between slashes")
    return name


def is_below(path: PurePath) -> bool:
    """Whether it stays within whatever folder it is taken from."""
    return bool(path.parts) and not path.anchor and ".." not in path.parts


def has_wildcard(name: str) -> bool:
    return bool(re.search(r"[*?]|\[.+\]", name))


def matching_files(folder: Path, name: str) -> list[Path]:
    """The file of just that name, or else those that it matches."""
    paths = [folder / name] if (folder / name).exists() else sorted(folder.glob(name))
    return [path for path in paths if path.is_file()]
