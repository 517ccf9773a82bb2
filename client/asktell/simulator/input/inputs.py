"""`files` and `links`: what each trial's folder is given.

A folder is never linked as a whole: it is made anew, with a link for each file. So whatever a run or the
clean-up creates, replaces or deletes there stays in the trial's folder, and only writing into a linked file
reaches the original.
"""

import contextlib
import glob
import os
import re
import shutil
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any

from asktell._common import checks as check
from asktell._common.files import DEFAULT_DB
from asktell._types.errors import InvalidInput, quoted
from asktell.simulator.paths import has_wildcard, inside, is_below, read_path

STORE_START_BYTES = 2**20


@dataclass(frozen=True)
class Input:
    source: Path
    linked: bool


def read_inputs(table: Mapping[str, Any], folder: Path, workdir: Path) -> dict[str, Input]:
    """By name in the trial's folder. Of one that both keys give, a name outranks a wildcard, and then a copy
    outranks a link."""
    found = [
        (named, key, name, source)
        for key in ("links", "files")
        for item in check.items(key, table.get(key, []))
        for name, source, named in _sources(key, item, folder, workdir)
    ]
    inputs: dict[str, Input] = {}
    for _, key, name, source in sorted(found, key=lambda entry: entry[0]):
        if not source.exists():
            raise InvalidInput(f"{key}: there is no {source}")
        if workdir.resolve().is_relative_to(source.resolve()):
            raise InvalidInput(f"{key}: {source} holds the trials' own folders; set workdir to another place")
        if name in inputs and not inputs[name].source.samefile(source):
            raise InvalidInput(
                f"{key}: two of them would be copied to {quoted(name)}: {inputs[name].source} and {source}"
            )
        inputs[name] = Input(source, linked=key == "links")
        for path in _tree(source):
            if path.is_symlink() and workdir.resolve().is_relative_to(path.resolve()):
                raise InvalidInput(f"{key}: {path} is a link to a folder that holds the trials' own folders")
    return inputs


def _sources(key: str, item: object, folder: Path, workdir: Path) -> Iterator[tuple[str, Path, bool]]:
    """Each with its name in the trial's folder, and whether it was named rather than matched."""
    if isinstance(item, dict):
        for name, source in item.items():
            if isinstance(source, dict):
                raise InvalidInput(f"{key}: put a file name that has a dot in quotes, as {quoted(name)} has")
            yield inside(f"each name in {key}", name), folder / read_path(f"each of {key}", source), True
        return
    path = read_path(f"each of {key}", item)
    wild = [place for place, part in enumerate(path.parts) if has_wildcard(part)]
    if not wild or (folder / path).exists():
        yield str(path) if is_below(path) else (folder / path).resolve().name, folder / path, True
        return
    base, pattern = folder.joinpath(*path.parts[: wild[0]]), str(PurePath(*path.parts[wild[0] :]))
    names = sorted(glob.glob(pattern, root_dir=base, recursive=True))  # noqa: PTH207 - skips hidden files.
    names = [name for name in names if not _is_ours(base, name, workdir)]
    if not names:
        raise InvalidInput(f"{key}: nothing matches {folder / path}")
    yield from ((inside(f"a match of {quoted(item)}", name), base / name, False) for name in names)


def _is_ours(base: Path, name: str, workdir: Path) -> bool:
    """The store and the work folders lie beside the problem file, where a wildcard would take them."""
    places = [base / part for part in (PurePath(name), *PurePath(name).parents[:-1])]
    return (
        places[0].name.startswith(DEFAULT_DB)
        or _is_store(places[0])
        or any(place.resolve() == workdir.resolve() or place.suffix == ".runs" for place in places)
    )


def _is_store(path: Path) -> bool:
    """Under any name, with SQLite's files beside it. A new store has its tables only in those."""
    main = path.with_name(re.sub(r"-(wal|shm|journal)$", "", path.name) or path.name)

    def start(file: Path) -> bytes:
        if not file.is_file() or not os.access(file, os.R_OK):
            return b""
        with file.open("rb") as opened:
            return opened.read(STORE_START_BYTES)

    if not start(main).startswith(b"SQLite format 3"):
        return False
    if b"asktell_schema" in start(Path(f"{main}-wal")):
        return True
    import sqlite3

    # A migration may have moved the list of tables to the file's end. As immutable, it is left untouched.
    with (
        contextlib.suppress(sqlite3.Error),
        contextlib.closing(sqlite3.connect(f"{main.absolute().as_uri()}?immutable=1", uri=True)) as db,
    ):
        return bool(db.execute("SELECT 1 FROM sqlite_master WHERE name = 'asktell_schema'").fetchone())
    return False


def each_input(inputs: Mapping[str, Input]) -> dict[PurePath, Input]:
    """With all that the folders hold. One that is given by itself takes the place of its folder's."""
    return {
        name / path.relative_to(given.source): Input(path, given.linked)
        for name, given in sorted((PurePath(name), given) for name, given in inputs.items())
        for path in _tree(given.source)
    }


def _tree(path: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    yield path
    if path.is_dir():
        if any(folder.is_relative_to(path.resolve()) for folder in above):
            raise InvalidInput(f"{path} is a link to a folder that holds it, and so has no end; remove it")
        for child in sorted(path.iterdir()):
            yield from _tree(child, (*above, path.resolve()))


def place(inputs: Mapping[str, Input], folder: Path) -> None:
    for name, given in each_input(inputs).items():
        target = folder / name
        (target if given.source.is_dir() else target.parent).mkdir(parents=True, exist_ok=True)
        if not (given.source.is_dir() or (given.linked and _link(given.source, target))):
            shutil.copy2(given.source, target)


def _link(source: Path, target: Path) -> bool:
    """Windows lets few users make symbolic links, and no hard link goes across drives."""
    for make in (target.symlink_to, target.hardlink_to):
        with contextlib.suppress(OSError, NotImplementedError):
            make(source.resolve())
        if target.exists():
            return True
    return False


def linked_files(inputs: Mapping[str, Input]) -> list[Path]:
    if not any(given.linked for given in inputs.values()):
        return []
    sources = (given.source for given in each_input(inputs).values() if given.linked)
    return [source for source in sources if source.is_file() and "__pycache__" not in source.parts]


def stamps(files: Iterable[Path]) -> dict[Path, tuple[int, int] | None]:
    """What shows that a file was written to, without reading it."""
    found: dict[Path, tuple[int, int] | None] = dict.fromkeys(files)
    for path in found:
        with contextlib.suppress(OSError):
            status = path.stat()
            found[path] = status.st_size, status.st_mtime_ns
    return found


def read_stdin(given: object, folder: Path, inputs: dict[str, Input], written: Collection[str]) -> str:
    name = inside("stdin", given)
    path = PurePath(name)
    copies = (
        each.source / path.relative_to(copy) for copy, each in inputs.items() if path.is_relative_to(copy)
    )
    if name not in written and not any(source.is_file() for source in copies):
        hint = (
            "list it in `files` or `templates`"
            if (folder / name).is_file()
            else "name a template or a copied file"
        )
        raise InvalidInput(f"stdin: a trial's folder will have no file {quoted(name)}; {hint}")
    return name
