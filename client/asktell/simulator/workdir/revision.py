"""Takes a simulator's revision from the contents of its files, and notices when they change during a run.

No path goes into it, so a study has the same revision wherever it lies.
"""

import contextlib
import hashlib
import json
import os
import re
import time
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePath
from typing import Any

from asktell._types.errors import RunStopped
from asktell._types.revisions import Revision
from asktell.simulator.input.inputs import each_input
from asktell.simulator.process.command import Command
from asktell.simulator.settings import Settings
from asktell.simulator.workdir.folders import SETUP, relative_name, write_whole

NOTES = "asktell-files.json"
LARGE_BYTES = 2**20
"""The hash of a larger file is kept, and taken anew only when its size or times change."""
COARSE_SECONDS = 2
"""A file system that keeps whole seconds may not show a second change within this time."""
MOST_PARTS, NAME_LENGTH = 400, 190

_LITTER = re.compile(r"(^|/)(__pycache__|\.git|\.svn|\.DS_Store|Thumbs\.db)(/|$)|(~|\.sw[op])$")
_IN_FOLDER = re.compile(r"\{dir\}[/\\]([^\s'\";|&<>,:]+)")
_SCRIPTS = (".py", ".sh", ".m", ".jl", ".R", ".js", ".pl", ".tcl", ".rb", ".bat", ".ps1")

Stamp = tuple[int, ...] | None


class SimulatorFiles:
    """A file that a command names may be one that the simulator writes, such as a log of its own.

    It is known by changing during every run, and then counts as it was when that was first seen.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        notes = _read_notes(settings.workdir / NOTES)
        self._hashes: dict[str, Any] = notes.get("hashes", {})
        self._written: dict[str, str] = notes.get("written", {})
        self._saved = json.dumps(notes)
        self._named = {path: role for command in settings.commands for path, role in self._named_by(command)}
        self._given = {
            name.as_posix(): given.source
            for name, given in each_input(settings.inputs).items()
            if given.source.is_file()
            and given.source != settings.problem
            and not _LITTER.search(name.as_posix())
        }
        self._templates = {
            PurePath(name).as_posix(): source for name, (source, _) in settings.templates.items()
        }
        paths = {*self._named, *self._given.values(), *self._templates.values()}
        held = {
            path: self._written[self._name(path)] for path in self._named if self._name(path) in self._written
        }
        self._stamps = {path: _stamp(path) for path in paths - held.keys()}
        self._first = {path: self._hash(path) for path in self._stamps} | held
        self._quiet = {*self._given.values(), *(path for path, program in self._named.items() if program)}
        """The files that the simulator is known not to write."""
        self.revision = self._revision()

    @property
    def paths(self) -> list[Path]:
        return sorted(path for path in self._first if path.is_file())

    def save(self) -> None:
        large = {str(path) for path, stamp in self._stamps.items() if stamp and stamp[0] > LARGE_BYTES}
        notes = {"hashes": {k: v for k, v in self._hashes.items() if k in large}, "written": self._written}
        if json.dumps(notes) != self._saved and self._settings.workdir.is_dir():
            with contextlib.suppress(OSError):  # They only save time.
                write_whole(self._settings.workdir / NOTES, notes)
            self._saved = json.dumps(notes)

    def changed(self, with_templates: bool = False) -> str:
        """The files that are no longer those of the revision. Templates were read at the start."""
        paths = {*self._quiet, *(self._templates.values() if with_templates else ())}
        return ", ".join(sorted(self._name(path) for path in paths if self._differs(path)))

    def before_run(self) -> dict[Path, Stamp]:
        if changed := self.changed():
            raise RunStopped(f"the simulator has changed ({changed}); run the same command again to go on")
        return {path: _stamp(path) for path in self._named}

    def changed_during(self, before: Mapping[Path, Stamp], succeeded: bool) -> bool:
        """Whether the run may have had another simulator than the revision's. Copies were made before it."""
        for path in self._named.keys() - self._quiet:
            if _stamp(path) != before[path]:
                self._written[self._name(path)] = self._first[path]
            elif succeeded:
                self._written.pop(self._name(path), None)
                self._quiet |= {path} if self._first[path] else set()
        self.save()
        return any(self._differs(path) for path in self._named.keys() & self._quiet)

    def changed_since_setup(self, session_uid: str) -> list[str]:
        """What differs from the last run here, for a session or a server that has no revisions."""
        last = _read_notes(self._settings.workdir / SETUP)
        if last.get("session") != session_uid:
            return []
        parts, before = self._setup(), last.get("parts", {})
        return [name for name in parts | before if parts.get(name) != before.get(name)]

    def note_setup(self, session_uid: str) -> None:
        notes = {"version": 1, "session": session_uid, "parts": self._setup()}
        write_whole(self._settings.workdir / SETUP, notes)

    def _setup(self) -> dict[str, str]:
        """As clients of API levels 0 to 2 note it."""
        settings = self._settings
        parts = {
            relative_name(source, settings.folder): self._tree_hash(source) for source in settings.sources
        }
        return parts | settings.described()

    def _tree_hash(self, source: Path) -> str:
        digest = hashlib.sha256()
        for path in sorted(source.rglob("*")) if source.is_dir() else [source]:
            if path.is_file() and "__pycache__" not in path.parts and os.access(path, os.R_OK):
                own = self._hash(path) or hashlib.sha256().hexdigest()
                digest.update(os.fsencode(path.relative_to(source)) + bytes.fromhex(own))
        return digest.hexdigest()

    def _revision(self) -> Revision:
        settings = self._settings
        texts = {"the command": [self._words(step) for step in settings.steps]}
        texts |= {f"env: {name}": [self._words(text)] for name, text in settings.env.texts.items()}
        others: dict[str, Any] = {"stdin": settings.stdin, "input": settings.input}
        others |= {"format": settings.dakota.format, **settings.dakota.described()} if settings.dakota else {}
        others |= (
            {**settings.fmu.described(), "the FMU's outputs": settings.fmu.renamed} if settings.fmu else {}
        )
        files = {"given": self._given, "templates": self._templates}
        contents = {
            kind: {name: self._first[path] for name, path in paths.items()} for kind, paths in files.items()
        }
        named = [digest for path in self._named if (digest := self._first[path])]
        others |= texts | {"the files' names": {kind: sorted(paths) for kind, paths in files.items()}}
        parts = {self._name(path): digest for path, digest in self._first.items() if digest}
        if len(parts) > MOST_PARTS:
            parts = _by_folder(parts)
        parts |= {name: _short(value) for name, value in (others | settings.reading).items()}
        shown = {
            re.sub(r"[^ -~\xa0-\ud7ff]", "?", n)[-NAME_LENGTH:]: parts[n][:12]
            for n in sorted(parts)[: MOST_PARTS + 100]
        }
        return Revision(_short([others, contents, named]), _short(settings.reading), shown)

    def _words(self, command: Command) -> list[str]:
        """A file's contents count, and not where it is."""
        named = {str(path) for path, _ in self._named_by(command)}
        words = (
            re.sub(r"^\{dir\}[/\\]", lambda _: f"{command.folder}{os.sep}", word)
            for word in command.arguments
        )
        return ["a file" if str(Path(w)) in named else self._portable(w) for w in words]

    def _portable(self, word: str) -> str:
        return word.replace(str(self._settings.folder), "{dir}").replace("{dir}\\", "{dir}/")

    def _named_by(self, command: Command) -> Iterator[tuple[Path, bool]]:
        """The files that it names or may name, each with whether that is the program or its script.

        An installed program is known by its name alone, as it differs from machine to machine.
        """
        folder, is_step = self._settings.folder, command in self._settings.steps
        yield from ((path, True) for path in command.files if path.is_file() and self._settings.fmu)
        for place, word in enumerate(command.arguments):
            portable, whole = self._portable(word), Path(word.replace("{dir}", str(folder)))
            is_ours = portable.startswith("{dir}") or (is_step and (place > 0 or whole in command.files))
            if is_ours and whole.is_absolute() and os.path.isfile(whole):  # noqa: PTH113 - it never raises.
                yield whole, is_step and (place == 0 or (place == 1 and whole.suffix in _SCRIPTS))
            elif inside := [folder / name for name in _IN_FOLDER.findall(portable) if "{" not in name]:
                yield from ((path, False) for path in inside if not os.path.isdir(path))  # noqa: PTH112
            elif is_ours and whole.is_absolute() and not os.path.lexists(whole) and "{" not in portable:
                yield whole, False

    def _name(self, path: Path) -> str:
        return PurePath(relative_name(path, self._settings.folder)).as_posix()

    def _differs(self, path: Path) -> bool:
        if (stamp := _stamp(path)) != self._stamps.get(path):
            if self._hash(path) != self._first[path]:
                return True
            self._stamps[path] = stamp
        return False

    def _hash(self, path: Path) -> str:
        """Empty for a file that is, or that cannot be read."""
        if not (stamp := _stamp(path)) or not stamp[0]:
            return ""
        if (known := self._hashes.get(str(path))) and isinstance(known, list) and known[:-1] == list(stamp):
            return str(known[-1])
        try:
            with path.open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()
        except OSError:
            return ""
        settled = stamp[1] % 10**9 or time.time() - stamp[1] / 1e9 > COARSE_SECONDS
        if settled:
            self._hashes[str(path)] = [*stamp, digest]
        return digest


def _stamp(path: Path) -> Stamp:
    """The time of the last change of status also shows a copy that has kept its original's time."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _short(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:12]


def _by_folder(parts: Mapping[str, str]) -> dict[str, str]:
    groups: dict[str, list[tuple[str, str]]] = {}
    for name, digest in sorted(parts.items()):
        groups.setdefault("".join(name.partition("/")[:2]), []).append((name, digest))
    return {name: _short(group) for name, group in groups.items()}


def _read_notes(path: Path) -> dict[str, Any]:
    """Damaged ones are as good as none."""
    try:
        notes = dict(json.loads(path.read_bytes()))
        return notes | {key: dict(notes[key]) for key in ("hashes", "written", "parts") if key in notes}
    except (OSError, TypeError, ValueError):
        return {}
