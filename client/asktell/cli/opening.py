"""Opens the session of a problem file for a command that runs its simulator."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from asktell._common.files import DEFAULT_DB
from asktell._display.text import say
from asktell._interface.client import Client
from asktell._interface.problem_file import ProblemFile
from asktell._interface.session import Session
from asktell._types.errors import InvalidInput, NotFound, RunStopped
from asktell.cli.options import open_client, server_address
from asktell.cli.parameters import Option
from asktell.simulator.settings import Settings
from asktell.simulator.workdir.ownership import Owner, check_free, claim

KeepResults = Annotated[
    bool, Option("--keep-results", help="The simulator's change does not matter: earlier results stand.")
]
StaleResults = Annotated[bool, Option("--stale-results", help="It does matter: earlier results are stale.")]


def users_word(keep_results: bool, stale_results: bool) -> bool | None:
    if keep_results and stale_results:
        raise InvalidInput("give --keep-results or --stale-results, not both")
    return keep_results if keep_results or stale_results else None


@contextlib.contextmanager
def opened(
    file: ProblemFile,
    settings: Settings,
    server: str | None,
    db: str | None,
    dashboard_port: int | None = None,
) -> Iterator[tuple[Client, Session]]:
    """Created or reopened, with the work folder as its own."""
    workdir = settings.workdir
    newcomer = Owner.of(file.name, workdir, server_address(server, db), DEFAULT_DB if db is None else db)
    if newcomer.relative_db and not Path(newcomer.db).exists():  # A refusal is to leave no store behind.
        check_free(workdir, file.path, newcomer, lambda _: "")
    with open_client(server, db, create=True, dashboard_port=dashboard_port) as client:

        def uid_of(name: str) -> str:
            try:
                return client.session(name)._uid
            except NotFound:
                return ""

        check_free(workdir, file.path, newcomer, uid_of)
        session = client.create_session(file.name, **file.definition)
        try:
            claim(workdir, file.path, replace(newcomer, uid=session._uid), uid_of)
        except OSError as error:
            raise RunStopped(f"cannot prepare the folder {workdir}: {error}") from None
        for warning in settings.warnings():
            say(f"warning: {warning}")
        yield client, session
