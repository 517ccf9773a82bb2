"""The options that commands share, and the client that they lead to."""

import contextlib
import json
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

from asktell._common.files import DEFAULT_DB
from asktell._common.numbers import read_number
from asktell._interface.client import Client, connect, local
from asktell._interface.session import Session
from asktell._types.errors import InvalidInput, NotFound, quoted
from asktell._types.records import Trial
from asktell.cli.parameters import Argument, Option

Server = Annotated[
    str | None,
    Option(
        "--server",
        metavar="HOST:PORT",
        help="A running `asktell serve`; its token is read from ASKTELL_TOKEN. Default: ASKTELL_SERVER.",
    ),
]
Db = Annotated[
    str | None,
    Option(
        "--db", metavar="PATH_OR_URL", help=f"The store to work on without a server. Default: {DEFAULT_DB}."
    ),
]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Name = Annotated[str, Argument(metavar="NAME", help="The session.")]
Problem = Annotated[Path, Argument(metavar="PROBLEM.toml", help="The problem file.")]


def server_address(server: str | None, db: str | None) -> str | None:
    """None means a store. A flag wins over the environment."""
    if server is not None and db is not None:
        raise InvalidInput("give --server or --db, not both")
    return server if server is not None or db is not None else os.environ.get("ASKTELL_SERVER") or None


def open_client(
    server: str | None, db: str | None, *, create: bool = False, dashboard_port: int | None = None
) -> Client:
    """Only a command that creates sessions makes a store, so a mistyped path leaves no file behind."""
    if (address := server_address(server, db)) is not None:
        return connect(address)
    return local(
        (DEFAULT_DB if db is None else db) if create else existing_store(db), dashboard_port=dashboard_port
    )


def existing_store(db: str | None) -> str:
    db = DEFAULT_DB if db is None else db
    if "://" not in db and not os.path.exists(os.path.expanduser(db)):  # noqa: PTH110, PTH111 - these never raise.
        raise NotFound(f"there is no store {db} here; name one with --db, or a server with --server")
    return db


def variable_value(option: str, pair: str, variables: Mapping[str, Any]) -> tuple[str, Any]:
    name, sign, text = pair.partition("=")
    if not sign:
        raise InvalidInput(f"{option} takes NAME=VALUE, not {quoted(pair)}")
    spec = variables.get(name) or variables.get(name.rpartition("[")[0], {})
    if (name in variables and "size" in spec) or spec.get("type") == "boolean":
        with contextlib.suppress(ValueError):
            return name, json.loads(text)
    number = None if "choices" in spec else read_number(text)
    return name, text if number is None else number


def origin_trial(session: Session, origin: str, best: Callable[[], list[Trial]]) -> Trial:
    """The one that --from names."""
    if origin.isascii() and origin.isdigit():
        return session.trial(int(origin[:20]))
    if origin != "best":
        raise InvalidInput(f"--from takes best or a trial's id, not {quoted(origin)}")
    if not (leaders := best()):
        raise NotFound("no design is feasible yet; give --from a trial's id")
    if len(leaders) > 1 and len(session._names.objectives) != 1:
        raise InvalidInput(
            f"{len(leaders)} designs are best; give --from the id of one, as `asktell best` lists them"
        )
    return leaders[0]
