"""Takes a simulator's revision from the contents of its files, and notices when they change during a run.

No path goes into it, so a study has the same revision wherever it lies.
"""

import contextlib
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePath
from typing import Any

from asktell._types.errors import RunStopped
from asktell._types.revisions import Revision
from asktell.simulator.input.inputs import each_input
from asktell.simulator.process.command import Command
from asktell.simulator.settings import Settings
from asktell.simulator.workdir.folders import relative_name, write_whole
from asktell.simulator.workdir.hashes import Hashes, files_in, is_litter, read_notes, short_hash

NOTES = "asktell-files.json"
MOST_FILES, MOST_PARTS, NAME_LENGTH = 400, 500, 190

_IN_FOLDER = re.compile(r"""(?<=["'])\{dir\}/([^"']+)["']|\{dir\}/([^\s"';|&<>,:]+)""")
_SCRIPTS = (".py", ".sh", ".m", ".jl", ".R", ".js", ".pl", ".tcl", ".rb", ".bat", ".ps1")


class SimulatorFiles:
    """A file or folder that a command names may be one that the simulator writes, such as a log of its own.

    It is known by changing during every run, and then counts as it was when that was first seen.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._notes = read_notes(settings.workdir / NOTES, "hashes", "written")
        self.hashes = Hashes(self._notes["hashes"])
        tables = settings.tables
        self._named = dict(pair for each in tables for c in each.commands for pair in _named_by(c, each))
        self._written = {
            path: str(digest)
            for path in self._named
            if (digest := self._notes["written"].get(self._name(path))) is not None
        }
        self._given = {
            _of_case(each, name.as_posix()): given.source
            for each in tables
            for name, given in each_input(each.inputs).items()
            if given.source.is_file() and given.source != settings.problem and not is_litter(name.as_posix())
        }
        self._templates = {
            _of_case(each, PurePath(name).as_posix()): path
            for each in tables
            for name, (path, _) in each.templates.items()
        }
        paths = {*self._named, *self._given.values(), *self._templates.values()} - self._written.keys()
        self._first = {path: self.hashes.of(path) for path in paths} | self._written
        self._read_only = {*self._given.values(), *(path for path, program in self._named.items() if program)}
        self.revision = self._revision()

    @property
    def paths(self) -> list[Path]:
        """Of all the files that go into a run."""
        paths = self._first.keys() - self._written.keys()
        found = (file for path in paths for file in (files_in(path) if path.is_dir() else [path]))
        return sorted({file for file in found if file.is_file()})

    @property
    def written(self) -> str:
        """Those that were there, and are taken for the simulator's own."""
        return ", ".join(self._name(path) for path, digest in self._written.items() if digest)

    def save(self) -> None:
        written = {self._name(path): digest for path, digest in self._written.items()}
        notes = {"hashes": self.hashes.to_note(), "written": written}
        if notes != self._notes:
            with contextlib.suppress(OSError):  # Without them it only takes time, or one more run.
                write_whole(self._settings.workdir / NOTES, notes)
            self._notes = notes

    def changed(self, with_templates: bool = False) -> str:
        """The files that are no longer those of the revision. Templates were read at the start."""
        paths = {*self._read_only, *(self._templates.values() if with_templates else ())}
        return ", ".join(sorted(self._name(path) for path in paths if self._differs(path)))

    def before_run(self) -> dict[Path, str]:
        """What `changed_during` needs."""
        if changed := self.changed():
            raise RunStopped(f"the simulator has changed ({changed}); run the same command again to go on")
        return {path: self.hashes.of(path) for path in self._named}

    def changed_during(self, before: Mapping[Path, str], succeeded: bool) -> bool:
        """Whether the run may have had another simulator than the revision's. Copies were made before it."""
        for path in self._named.keys() - self._read_only:
            if self.hashes.of(path) != before[path]:
                self._written[path] = self._first[path]
            elif succeeded:
                self._written.pop(path, None)
                self._read_only |= {path} if self._first[path] else set()
        self.save()
        return any(map(self._differs, self._named.keys() & self._read_only))

    def _differs(self, path: Path) -> bool:
        return self.hashes.of(path) != self._first[path]

    def _name(self, path: Path) -> str:
        return PurePath(relative_name(path, self._settings.folder)).as_posix()

    def _revision(self) -> Revision:
        tables, first = self._settings.tables, self._first
        others = {
            _of_case(each, name): part for each in tables for name, part in self._described(each).items()
        }
        reading = {_of_case(each, name): part for each in tables for name, part in each.reading.items()}
        contents = [
            {name: first[path] for name, path in kind.items()} for kind in (self._given, self._templates)
        ]
        named = [first[path] for path in self._named if first[path]]
        parts = {self._name(path): digest for path, digest in first.items() if digest}
        parts = _by_folder(parts) if len(parts) > MOST_FILES else parts
        parts |= {name: short_hash(value) for name, value in (others | reading).items()}
        shown = {_as_name(name): parts[name][:12] for name in sorted(parts)[:MOST_PARTS]}
        return Revision(short_hash([others, contents, named]), short_hash(reading), shown)

    def _described(self, settings: Settings) -> dict[str, Any]:
        parts: dict[str, Any] = {
            "the command": [self._words(step) for step in settings.steps],
            **{f"env: {name}": self._words(text) for name, text in settings.env.texts.items()},
            "stdin": settings.stdin,
            "input": settings.input,
            "the files' names": [sorted(self._given), sorted(self._templates)],
        }
        if settings.dakota:
            parts |= {"format": settings.dakota.format, **settings.dakota.described()}
        if settings.fmu:
            parts |= {"the FMU's outputs": settings.fmu.renamed, **settings.fmu.described()}
        return parts

    def _words(self, command: Command) -> list[str]:
        """Of a file, the contents count, and not where it is."""
        return [
            "a file" if _as_path(word, self._settings) in self._named else _portable(word, self._settings)
            for word in command.arguments
        ]


def _of_case(settings: Settings, name: str) -> str:
    return f"{name} of {settings.kind} {settings.title}" if settings.title else name


def _named_by(command: Command, settings: Settings) -> Iterator[tuple[Path, bool]]:
    """The files and folders that it names or may name, each with whether that is the program or its script.

    An installed program is known by its name alone, as it differs from machine to machine.
    """
    is_step = command in settings.steps
    yield from ((path, True) for path in command.files if settings.fmu)
    for place, word in enumerate(command.arguments):
        portable, whole = _portable(word, settings), _as_path(word, settings)
        is_ours = portable.startswith("{dir}/") or (is_step and (place > 0 or whole in command.files))
        is_path = is_ours and whole.is_absolute()
        if is_path and (os.path.isfile(whole) or (whole in command.files and _may_be_input(whole, settings))):  # noqa: PTH113
            yield whole, is_step and (place == 0 or (place == 1 and whole.suffix in _SCRIPTS))
        elif names := [quoted or bare for quoted, bare in _IN_FOLDER.findall(portable)]:
            paths = (settings.folder / name for name in names if "{" not in name)
            yield from ((path, False) for path in paths if _may_be_input(path, settings))
        elif is_path and len(whole.parts) > 2 and os.path.isdir(whole.parent) and not os.path.lexists(whole):  # noqa: PTH112
            yield whole, False


def _may_be_input(path: Path, settings: Settings) -> bool:
    """A folder is not if it holds the study or its runs, or is hidden, as a virtual environment is."""
    if not os.path.isdir(path):  # noqa: PTH112 - Path's own raises for a name that is too long.
        return True
    hidden = any(
        part.startswith(".") and part != ".." for part in Path(relative_name(path, settings.folder)).parts
    )
    real, runs = path.resolve(), settings.workdir.resolve()
    holds = settings.folder.resolve().is_relative_to(real) or runs.is_relative_to(real)
    return not (hidden or holds or real.is_relative_to(runs))


def _as_path(word: str, settings: Settings) -> Path:
    return Path(word.replace("{dir}", str(settings.folder)))


def _portable(word: str, settings: Settings) -> str:
    return re.sub(rf"{re.escape(str(settings.folder))}(?![\w.-])", "{dir}", word).replace("{dir}\\", "{dir}/")


def _as_name(text: str) -> str:
    """As the server takes it."""
    return re.sub(r"[^ -~\xa1-\ud7ff]", "?", text)[-NAME_LENGTH:].strip() or "?"


def _by_folder(parts: Mapping[str, str]) -> dict[str, str]:
    groups: dict[str, list[tuple[str, str]]] = {}
    for name, digest in sorted(parts.items()):
        groups.setdefault("".join(name.partition("/")[:2]), []).append((name, digest))
    return {name: short_hash(group) for name, group in groups.items()}
