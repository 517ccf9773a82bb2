"""Finds a session's work folder, of which its store knows nothing."""

import contextlib
from pathlib import Path
from typing import Annotated

from asktell._interface.session import Session
from asktell._types.errors import Conflict, InvalidInput, quoted
from asktell.cli.parameters import Option
from asktell.simulator.workdir.ownership import OWNER, owner_of

Workdir = Annotated[
    Path | None,
    Option("--workdir", metavar="FOLDER", help="Where the trials' folders are. Default: look below here."),
]

RunsFolder = Annotated[
    Path | None,
    Option("--workdir", metavar="FOLDER", help="For the trials' folders. Default: the problem file's."),
]

_PLACES = (".", "*", "*/*.runs", "*/*/*.runs")


def find_workdir(session: Session, given: Path | None) -> Path | None:
    if given is not None:
        owner = owner_of(given) if given.is_dir() else None
        if owner is None or owner.uid != session._uid:
            raise InvalidInput(f"{given} is not the work folder of session {quoted(session.name)}")
        return given
    for place in _PLACES:
        with contextlib.suppress(OSError):
            for mark in Path().glob(f"{place}/{OWNER}"):
                with contextlib.suppress(Conflict):
                    if (owner := owner_of(mark.parent)) and owner.uid == session._uid:
                        return mark.parent
    return None
