"""The trials' folders, and the results that wait in them until the server has acknowledged them."""

import contextlib
import itertools
import json
import logging
import os
import shutil
from collections.abc import Callable, Collection, Iterator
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

    def save(self, trial: Trial, outcome: Outcome, name: str = UNTOLD) -> None:
        saved = {
            "version": VERSION,
            "session": self._uid,
            "trial": trial.id,
            "attempt": trial.attempt,
            "x": trial.x,
            "only_if_best": self._settings.of(trial.x).keep == "best" and not (trial.label or trial.checked),
        }
        result = {
            "values": outcome.values,
            "failure": outcome.failure,
            "retry": outcome.retry,
            "as_run": outcome.x,
            "ran": outcome.ran,
        }
        self.of(trial).mkdir(parents=True, exist_ok=True)
        write_whole(self.of(trial) / name, saved | result)

    def untold(self) -> Iterator[tuple[Trial, Outcome]]:
        """This session's results that were saved and never acknowledged."""
        for path in sorted(self._settings.workdir.glob(f"*/{UNTOLD}")):
            if found := self._read(path):
                yield found[:2]

    def told(self, trial: Trial) -> Outcome | None:
        """What was read from its folder, if that is still there."""
        found = self._read(self.of(trial) / TOLD)
        return found and found[1]

    def _read(self, path: Path) -> tuple[Trial, Outcome, bool] | None:
        """Also whether the folder is to stay only while its trial is best."""
        try:
            saved = json.loads(path.read_bytes())
            if saved["version"] != VERSION:
                raise ValueError("it is from a newer release")
            trial = Trial(int(saved["trial"]), saved["x"], TrialState.RUNNING, attempt=int(saved["attempt"]))
            failure, x = saved["failure"], dict(saved.get("as_run", {}))
            outcome = Outcome(
                dict(saved["values"]), failure, saved["retry"], x=x, ran=saved.get("ran", not failure)
            )
            return (
                (trial, outcome, bool(saved.get("only_if_best"))) if saved["session"] == self._uid else None
            )
        except FileNotFoundError:
            return None  # Another runner has just told it, or removed it.
        except (KeyError, OSError, TypeError, ValueError) as error:
            log.warning("cannot read the saved result %s, and leave it alone: %s", path, error)
            return None

    def acknowledge(self, trial: Trial) -> None:
        # Windows refuses while a virus scanner has it open. The next run then tells it again, to no effect.
        with contextlib.suppress(FileNotFoundError, PermissionError):
            (self.of(trial) / UNTOLD).replace(self.of(trial) / TOLD)

    def tidy(self, trial: Trial, succeeded: bool) -> None:
        """Removes the folder, unless `keep` says that it stays."""
        keep, marked = self._settings.of(trial.x).keep, trial.label or trial.checked
        if (
            keep == "none"
            or (keep == "failed" and succeeded)
            or (keep == "best" and not (succeeded or marked))
        ):
            shutil.rmtree(self.of(trial), ignore_errors=True)

    def keep_only(self, best: Callable[[], Collection[int]]) -> None:
        """Of the folders that were made under `keep = "best"`.

        They are listed first: one that another runner tells meanwhile may be better than the best.
        """
        found = [self._read(path) for path in self._settings.workdir.glob(f"*-*[0-9]/{TOLD}")]
        trials = [
            trial
            for trial, outcome, only_if_best in filter(None, found)
            if only_if_best and not outcome.failure
        ]
        if trials and (kept := best()):
            for trial in (trial for trial in trials if trial.id not in kept):
                shutil.rmtree(self.of(trial), ignore_errors=True)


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
