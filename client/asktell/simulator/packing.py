"""Writes a study as one zip, in which it can be read and taken further on another machine."""

import contextlib
import dataclasses
import gzip
import json
import os
import tempfile
import zipfile
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from asktell._common.files import DEFAULT_DB, REPORT, file_name
from asktell._interface.problem_file import ProblemFile
from asktell._interface.session import Session
from asktell._types.errors import Conflict, InvalidInput
from asktell._types.records import run_ids
from asktell.report.writing import write_report
from asktell.simulator.input.inputs import each_input
from asktell.simulator.settings import Settings
from asktell.simulator.workdir.folders import relative_name
from asktell.simulator.workdir.ownership import OWNER, Owner
from asktell.simulator.workdir.revision import SimulatorFiles
from asktell.v1 import optimizer_pb2 as pb

MIB = 2**20
MOST_FOLDERS = 20
DISTINCT_LENGTH = 12
"""A shorter token may be a word of the report's, or chance among the store's bytes."""
LEFT_OUT = "left-out.txt"


@dataclass
class Packed:
    files: list[str] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)
    """Each with the reason."""


def pack(session: Session, file: ProblemFile, settings: Settings | None, target: Path, most: int) -> Packed:
    """`most` is the size of the largest file that goes in, beside the problem file and its templates."""
    folder = file.path.absolute().parent
    simulator = SimulatorFiles(settings) if settings else None
    if simulator and (today := session.status().revision):
        changes = session._revise(simulator.revision, None, dry_run=True).changes
        if changes or today != simulator.revision.name:
            change = (changes or ["the simulator has changed"])[0].partition("): ")
            raise Conflict(
                f"{change[0]}{change[1][:1]}, so the results may not be those of these files."
                " Use `asktell run` first"
            )
    tables = settings.tables if settings else []
    templates = [source for each in tables for source, _ in each.templates.values()]
    whole = _normal([file.path, *file.data_files, *templates])
    sources = list(dict.fromkeys([*whole, *_normal(simulator.paths if simulator else [])]))
    workdir = (
        Path(os.path.normpath(settings.workdir)) if settings else folder / f"{file_name(file.name)}.runs"
    )
    packer = _Packer(session, Path(os.path.normpath(folder)), _relative(file, sources), workdir)
    inputs = [given for each in tables for given in each_input(each.inputs).values()]
    draft = target.with_name(f"{target.name}.{os.getpid()}.draft")
    try:
        with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
            packer.add_sources(archive, sources, whole, most)
            packer.add_folders(archive, _normal([given.source for given in inputs if given.source.is_dir()]))
            packer.add_results(archive, most)
            packer.note_the_rest(archive, [target, draft])
        draft.replace(target)
    except OSError as error:
        raise InvalidInput(f"cannot write {target}: {error}") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
    return packer.packed


def _normal(paths: Collection[Path]) -> list[Path]:
    return [Path(os.path.abspath(path)) for path in paths]  # noqa: PTH100 - links are not to be followed.


def _relative(file: ProblemFile, sources: list[Path]) -> list[Path]:
    """Those that are found from the problem file wherever it lies: below it, or named with ".."."""
    folder, text = (
        _normal([file.path])[0].parent,
        file.path.read_text("utf-8", "replace").replace("\\\\", "/").replace("\\", "/"),
    )

    def is_named(source: Path) -> bool:
        parts = Path(relative_name(source, folder)).parts
        ups = parts.count("..")
        return not Path(*parts).is_absolute() and (
            not ups or "/".join(parts[: ups + 1]) in text or "../" * ups + "*" in text
        )

    return list(filter(is_named, sources))


class _Packer:
    def __init__(self, session: Session, folder: Path, relative: list[Path], workdir: Path) -> None:
        self._session, self._folder, self._relative, self._workdir = session, folder, relative, workdir
        self._root = Path(os.path.commonpath([path.parent for path in relative]))
        self._runs = workdir if workdir.is_relative_to(self._root) else folder / workdir.name
        """Where the work folder goes."""
        self.packed = Packed()

    def add_sources(
        self, archive: zipfile.ZipFile, sources: list[Path], whole: list[Path], most: int
    ) -> None:
        for source in sources:
            if source not in self._relative:
                self.packed.left_out[str(source)] = "needed, but named by its full path"
            elif source in whole and self._holds_token(source.read_bytes()):
                raise InvalidInput(
                    f"{source} holds the server's token, which is not to be handed on; remove it"
                )
            elif why := "" if source in whole else self._objection(source, most):
                self.packed.left_out[self._name(source)] = f"needed, but {why}"
            else:
                self._add(archive, source, source)

    def add_folders(self, archive: zipfile.ZipFile, folders: list[Path]) -> None:
        """A simulator may need one that is empty."""
        for folder in folders:
            if folder.is_relative_to(self._root) and not any(folder.iterdir()):
                archive.write(folder, self._name(folder))
                self._relative.append(folder)

    def add_results(self, archive: zipfile.ZipFile, most: int) -> None:
        session = self._session
        pages = session._transport.pages(
            "CopySession", pb.CopySessionRequest(session=session.name), pb.CopySessionResponse
        )
        store = gzip.decompress(b"".join(page.data for page in pages))
        if self._holds_token(store, DISTINCT_LENGTH):
            raise Conflict("a result in the session holds the server's token, which is not to be handed on")
        self._write(archive, self._folder / DEFAULT_DB, store)
        owner = Owner(
            session.name, session._uid, "", DEFAULT_DB, relative_name(self._folder / DEFAULT_DB, self._runs)
        )
        self._write(archive, self._runs / OWNER, json.dumps(dataclasses.asdict(owner), indent=2).encode())
        with tempfile.TemporaryDirectory() as scratch:
            report = write_report(session._transport, session.name, Path(scratch) / REPORT, None)
            self._add(archive, report, self._runs / REPORT)
        for name in self._best_folders():
            for path in sorted(path for path in (self._workdir / name).rglob("*") if not path.is_dir()):
                place = self._runs / path.relative_to(self._workdir)
                if why := "a link" if path.is_symlink() else self._objection(path, most):
                    self.packed.left_out[self._name(place)] = why
                else:
                    self._add(archive, path, place)

    def note_the_rest(self, archive: zipfile.ZipFile, own: list[Path]) -> None:
        """A script may need a file beside it that the problem file does not name."""
        known = [*self._relative, self._workdir, *_normal(own)]
        for path in sorted(self._folder.iterdir()):
            unnamed = not any(other.is_relative_to(path) for other in known)
            if unnamed and not path.name.startswith((".", "__pycache__", DEFAULT_DB)):
                self.packed.left_out[self._name(path)] = "the problem file does not name it"
        self.packed.left_out[f"{self._name(self._runs)}/*"] = "the other trials' folders"
        lines = "".join(f"{name}: {why}\n" for name, why in self.packed.left_out.items())
        self._write(archive, self._runs / LEFT_OUT, lines.encode(errors="replace"))

    def _best_folders(self) -> Iterator[str]:
        """With those of its later runs, such as its checks."""
        best, status = self._session.best()[:MOST_FOLDERS], self._session.status()
        variables = status.definition["variables"]
        designs = [[trial.x[name] for name in variables] for trial in best]
        trials = self._session.trials() if status.enqueued else []
        again = [
            t
            for t in trials
            if (t.checked or t.repeat_of) and not t.stale and [t.x.get(n) for n in variables] in designs
        ]
        if any(design.cases for design in best):  # Those of the governing cases come first.
            ids = [design.cases[case].trial_id for design in best for case in design.governing.values()]
            ids += [run_id for design in best for run_id in run_ids(design)]
            best = list(map(self._session.trial, list(dict.fromkeys(ids))[:MOST_FOLDERS]))
        for trial in (*best, *again[-MOST_FOLDERS:]):
            if (self._workdir / (name := f"{trial.id}-{trial.attempt}")).is_dir():
                yield name
            else:
                self.packed.left_out[f"the folder of trial {trial.id}"] = (
                    "it is not on this machine, or was not kept"
                )

    def _objection(self, path: Path, most: int) -> str:
        if not (path.is_file() and os.access(path, os.R_OK)):
            return "it cannot be read"
        if (size := path.stat().st_size) > most:
            return f"it has {size / MIB:,.0f} MiB, which is more than --max-size"
        return "it holds the server's token" * self._holds_token(path.read_bytes())

    def _holds_token(self, data: bytes, shortest: int = 0) -> bool:
        return any(
            token.encode() in data for token in self._session._transport.tokens if len(token) >= shortest
        )

    def _name(self, place: Path) -> str:
        return place.relative_to(self._root).as_posix()

    def _add(self, archive: zipfile.ZipFile, source: Path, place: Path) -> None:
        archive.write(source, self._name(place))
        self.packed.files.append(self._name(place))

    def _write(self, archive: zipfile.ZipFile, place: Path, data: bytes) -> None:
        archive.writestr(self._name(place), data)
        self.packed.files.append(self._name(place))
