"""The trials' folders, and the results that wait in them until the server has acknowledged them."""

import contextlib
import hashlib
import itertools
import json
import logging
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

from asktell._evaluation.outcomes import Outcome
from asktell._types.records import Trial, TrialState
from asktell.simulator.settings import Settings

log = logging.getLogger("asktell")

VERSION = 1
UNTOLD, TOLD = "asktell-untold.json", "asktell-result.json"
SETUP = "asktell-setup.json"


class Folders:
    def __init__(self, settings: Settings, session_uid: str) -> None:
        self._settings = settings
        self._uid = session_uid

    def of(self, trial: Trial) -> Path:
        return self._settings.workdir / f"{trial.id}-{trial.attempt}"

    def save(self, trial: Trial, outcome: Outcome) -> None:
        saved = {
            "version": VERSION,
            "session": self._uid,
            "trial": trial.id,
            "attempt": trial.attempt,
            "x": trial.x,
        }
        result = {
            "values": outcome.values,
            "failure": outcome.failure,
            "retry": outcome.retry,
            "as_run": outcome.x,
        }
        self.of(trial).mkdir(parents=True, exist_ok=True)
        write_whole(self.of(trial) / UNTOLD, saved | result)

    def untold(self) -> Iterator[tuple[Trial, Outcome]]:
        """This session's results that were saved and never acknowledged."""
        for path in sorted(self._settings.workdir.glob(f"*/{UNTOLD}")):
            try:
                saved = json.loads(path.read_bytes())
                if saved["version"] != VERSION:
                    raise ValueError("it is from a newer release")
                trial = Trial(
                    int(saved["trial"]), saved["x"], TrialState.RUNNING, attempt=int(saved["attempt"])
                )
                if saved["session"] == self._uid:
                    yield (
                        trial,
                        Outcome(
                            dict(saved["values"]),
                            saved["failure"],
                            saved["retry"],
                            x=dict(saved.get("as_run", {})),
                        ),
                    )
            except FileNotFoundError:
                continue  # Another runner has just told it.
            except (KeyError, OSError, TypeError, ValueError) as error:
                log.warning("cannot read the saved result %s, and leave it alone: %s", path, error)

    def acknowledge(self, trial: Trial) -> None:
        # Windows refuses while a virus scanner has it open. The next run then tells it again, to no effect.
        with contextlib.suppress(FileNotFoundError, PermissionError):
            (self.of(trial) / UNTOLD).replace(self.of(trial) / TOLD)

    def tidy(self, trial: Trial, succeeded: bool) -> None:
        """Removes the folder, unless `keep` says that it stays."""
        if self._settings.keep == "none" or (self._settings.keep == "failed" and succeeded):
            shutil.rmtree(self.of(trial), ignore_errors=True)

    def changed_setup(self) -> list[str]:
        """What differs from this session's last run here. Notes the set-up for the next."""
        settings, path = self._settings, self._settings.workdir / SETUP
        parts = {relative_name(source, settings.folder): _digest(source) for source in settings.sources}
        parts |= settings.described()
        try:
            last = json.loads(path.read_bytes())
            before = dict(last["parts"]) if last["session"] == self._uid else parts
        except (KeyError, OSError, TypeError, ValueError):
            before = parts
        settings.workdir.mkdir(parents=True, exist_ok=True)
        write_whole(path, {"version": VERSION, "session": self._uid, "parts": parts})
        return [name for name in parts | before if parts.get(name) != before.get(name)]


def relative_name(path: Path | str, folder: Path) -> str:
    """The full path if there is no relative one, as from one of Windows's drives to another."""
    try:
        return os.path.relpath(path, folder)
    except ValueError:
        return str(path)


def fresh_folder(folder: Path) -> Path:
    """A new, empty folder. One of that name is from an earlier session or check, and is moved aside."""
    if folder.exists():
        names = (folder.with_name(f"{folder.name}.old{number}") for number in itertools.count(1))
        folder.rename(next(name for name in names if not name.exists()))
    folder.mkdir(parents=True)
    return folder


def write_whole(path: Path, content: object, only_new: bool = False) -> bool:
    """The file is either absent or complete, whenever the power goes. Returns whether it was written."""
    draft = path.with_name(f"{path.name}.{os.getpid()}.draft")
    with draft.open("w") as file:
        json.dump(content, file, indent=2)
        file.flush()
        os.fsync(file.fileno())
    if only_new:
        with contextlib.suppress(OSError):  # Where there are no links, the check below has to do.
            path.hardlink_to(draft)
        if path.exists():
            ours = path.samefile(draft)
            draft.unlink()
            return ours
    draft.replace(path)
    return True


def _digest(source: Path) -> str:
    digest = hashlib.sha256()
    for path in sorted(source.rglob("*")) if source.is_dir() else [source]:
        if path.is_file() and "__pycache__" not in path.parts and os.access(path, os.R_OK):
            with path.open("rb") as file:
                digest.update(
                    os.fsencode(path.relative_to(source)) + hashlib.file_digest(file, "sha256").digest()
                )
    return digest.hexdigest()
