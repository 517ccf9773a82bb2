"""A work folder belongs to one session of one store: two that shared it would read each other's results."""

import dataclasses
import json
import logging
import os
import re
import socket
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from asktell._common.files import DEFAULT_DB, as_argument
from asktell._types.errors import Conflict, quoted
from asktell.simulator.workdir.folders import SETUP, relative_name, write_whole

log = logging.getLogger("asktell")

OWNER = "asktell-owner.json"


@dataclass(frozen=True)
class Owner:
    session: str
    uid: str
    """Empty for a session that is yet to be created."""
    server: str = ""
    db: str = ""
    """An absolute path, or an address without its password."""
    relative_db: str = ""
    """From the work folder, so that a study can be moved or copied whole."""
    host: str = ""

    @staticmethod
    def of(session: str, workdir: Path, server: str | None, db: str) -> "Owner":
        owner = Owner(session, "", server or "", host=socket.gethostname())
        if server:
            return owner
        if "://" in db:
            return dataclasses.replace(owner, db=re.sub(r"(://[^:/@]*):[^/]*@", r"\1@", db).partition("?")[0])
        path = os.path.realpath(os.path.expanduser(db))  # noqa: PTH111 - Path's own raises for an unknown user.
        return dataclasses.replace(owner, db=path, relative_db=relative_name(path, workdir.resolve()))

    def files(self, workdir: Path) -> list[Path]:
        """Where its store may be, if that is a file."""
        return [(workdir.resolve() / self.relative_db).resolve(), Path(self.db)] if self.relative_db else []


def owner_of(workdir: Path) -> Owner | None:
    """A client of API level 0 noted only the session's uid, with the set-up."""
    try:
        if (workdir / OWNER).exists():
            return Owner(**json.loads((workdir / OWNER).read_bytes()))
        if (workdir / SETUP).exists():
            return Owner("", json.loads((workdir / SETUP).read_bytes())["session"])
    except (KeyError, OSError, TypeError, ValueError) as error:
        raise Conflict(
            f"cannot tell whose folder {workdir} is ({error}); give another with --workdir"
        ) from None
    return None


def check_free(workdir: Path, problem: Path, newcomer: Owner, uid_of: Callable[[str], str]) -> None:
    """`uid_of` looks a session up in the newcomer's store, and gives "" if it has none of that name."""
    owner = owner_of(workdir)
    if owner is None:
        return
    if not newcomer.uid:  # Looked up after the owner: another worker may be creating the same session.
        newcomer = dataclasses.replace(newcomer, uid=uid_of(newcomer.session))
    files = [path for path in owner.files(workdir) if path.exists()]
    if owner.relative_db:
        same_store = Path(newcomer.db) in owner.files(workdir)
    else:
        same_store = (owner.server, owner.db) == (newcomer.server, newcomer.db)
    if not (owner.db or owner.server):  # From API level 0: its store is one of those around.
        beside = (problem.absolute().parent / DEFAULT_DB).resolve()
        around = (folder / DEFAULT_DB for folder in (*beside.parents, Path.cwd().resolve()))
        files = [path for path in around if path.exists() and path != Path(newcomer.db)]
        free, same_store = owner.uid == newcomer.uid or (Path(newcomer.db) == beside and not files), False
    elif owner.uid == newcomer.uid:
        # One store can be reached in many ways, but a second file is a copy, which will go its own way.
        free = same_store or not (files and newcomer.relative_db)
    elif same_store:
        free = uid_of(owner.session) != owner.uid
    else:
        free = bool(owner.relative_db) and not files and owner.host == newcomer.host
    if not free:
        raise Conflict(_refusal(workdir, problem, owner, files, same_store))


def claim(workdir: Path, problem: Path, newcomer: Owner, uid_of: Callable[[str], str]) -> None:
    workdir.mkdir(parents=True, exist_ok=True)
    check_free(workdir, problem, newcomer, uid_of)
    if (owner := owner_of(workdir)) is None:
        if not write_whole(workdir / OWNER, dataclasses.asdict(newcomer), only_new=True):
            check_free(workdir, problem, newcomer, uid_of)  # Another came in the same moment.
    elif owner != newcomer:
        if owner.uid != newcomer.uid:
            log.warning(
                "the session that had %s is gone; its folders are moved aside as they are needed", workdir
            )
        write_whole(workdir / OWNER, dataclasses.asdict(newcomer))


def _refusal(workdir: Path, problem: Path, owner: Owner, files: list[Path], same_store: bool) -> str:
    run = f"asktell run {as_argument(problem)}"
    store = owner.server or (str(files[0]) if files else owner.db)
    whose = f"session {quoted(owner.session)} of the {'server' if owner.server else 'store'} {store}"
    if not owner.session:
        whose = f"a session of another store{f', probably {store}' * bool(store)}"
    go_on = f"{run} {'--server' if owner.server else '--db'} {as_argument(store or 'THAT_STORE')}"
    return (
        f"the folder {workdir} belongs to {whose}, and two studies cannot share one.\n"
        + ("" if same_store else f"To go on with that study: {go_on}\n")
        + "For a separate study, add `--workdir ANOTHER_FOLDER` to your command, or move that folder away."
    )
