"""The note of the last run's set-up, in the form in which clients of API levels 0 to 2 read and write it.

It is all that shows a changed simulator where a session, or its server, has no revision.
"""

import hashlib
import os
from pathlib import Path

from asktell.simulator.settings import Settings
from asktell.simulator.workdir.folders import SETUP, relative_name, write_whole
from asktell.simulator.workdir.hashes import Hashes, read_notes


def changed_setup(settings: Settings, hashes: Hashes, session_uid: str) -> list[str]:
    """What differs from this session's last run here."""
    last = read_notes(settings.workdir / SETUP, "parts")
    if last.get("session") != session_uid:
        return []
    parts, before = _parts(settings, hashes), last["parts"]
    return [name for name in parts | before if parts.get(name) != before.get(name)]


def note_setup(settings: Settings, hashes: Hashes, session_uid: str) -> None:
    write_whole(
        settings.workdir / SETUP, {"version": 1, "session": session_uid, "parts": _parts(settings, hashes)}
    )


def _parts(settings: Settings, hashes: Hashes) -> dict[str, str]:
    parts = {relative_name(source, settings.folder): _digest(source, hashes) for source in settings.sources}
    return parts | settings.described()


def _digest(source: Path, hashes: Hashes) -> str:
    digest = hashlib.sha256()
    for path in sorted(source.rglob("*")) if source.is_dir() else [source]:
        if path.is_file() and "__pycache__" not in path.parts and os.access(path, os.R_OK):
            own = hashes.of(path) or hashlib.sha256().hexdigest()
            digest.update(os.fsencode(path.relative_to(source)) + bytes.fromhex(own))
    return digest.hexdigest()
