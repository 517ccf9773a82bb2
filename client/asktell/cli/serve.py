"""The commands that look after a store."""

import os
import signal
import subprocess
import sys
from pathlib import Path
from typing import Annotated

from asktell._common import checks as check
from asktell._common.files import DEFAULT_DB
from asktell._interface.local import SERVER_COMMAND
from asktell._rpc.addresses import DEFAULT_PORT
from asktell._types.errors import InvalidInput, ServerError
from asktell.cli.options import Db, Json, Server, existing_store, server_address
from asktell.cli.output import print_json
from asktell.cli.parameters import Argument, Option
from asktell.simulator.process.windows import JobObject


def serve(
    db: Annotated[
        str, Option(metavar="PATH_OR_URL", help="A file, made if need be, or postgresql://...")
    ] = DEFAULT_DB,
    host: Annotated[str, Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, Option(help="The gRPC port; 0 picks a free one.")] = DEFAULT_PORT,
    http_port: Annotated[int | None, Option(help="The port for HTTP/JSON. Default: 7411.")] = None,
    no_http: Annotated[bool, Option("--no-http", help="Serve gRPC alone.")] = False,
    tls_cert: Annotated[Path | None, Option(help="A PEM certificate, for TLS on both ports.")] = None,
    tls_key: Annotated[Path | None, Option(help="Its private key.")] = None,
    allow_anonymous: Annotated[
        bool, Option("--allow-anonymous", help="Listen beyond loopback without a token.")
    ] = False,
    log_level: Annotated[str, Option(help="debug (every call), info, warning or error.")] = "info",
    step_timeout: Annotated[
        float,
        Option(min=0.001, metavar="SECONDS", help="How long an algorithm may take over one step."),
    ] = 600,
    analysis_timeout: Annotated[
        float,
        Option(min=0.001, metavar="SECONDS", help="How long a prediction or explanation may take."),
    ] = 600,
) -> None:
    """Serve a store's sessions. With ASKTELL_TOKEN set, calls need that token."""
    options: dict[str, object] = {
        "db": db,
        "host": host,
        "port": port,
        "http-port": http_port,
        "step-timeout": step_timeout,
        "analysis-timeout": analysis_timeout,
    }
    options |= {"tls-cert": tls_cert, "tls-key": tls_key}
    options["log-level"] = check.word("--log-level", log_level.lower(), ("debug", "info", "warning", "error"))
    flags = {"no-http": no_http, "allow-anonymous": allow_anonymous}
    command = [
        *SERVER_COMMAND,
        *(f"--{name}={value}" for name, value in options.items() if value is not None),
        *(f"--{name}" for name, given in flags.items() if given),
    ]
    if sys.platform == "win32":
        JobObject()  # So that the server does not outlive this process.
        signal.signal(signal.SIGINT, lambda *_: None)  # The server gets Ctrl-C too, and stops in good order.
        raise SystemExit(subprocess.call(command))
    # The server takes this process's place, so that signals to it reach the server itself.
    os.execv(command[0], command)


def backup(
    file: Annotated[str, Argument(metavar="FILE", help="A new file, or an empty postgresql:// database.")],
    server: Server = None,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Copy a store, also while it is in use. The copy is a store itself."""
    if server_address(server, db) is not None:
        raise InvalidInput(
            "a backup reads the store itself: run it where the server runs, with the server's --db"
        )
    done = subprocess.run(
        [*SERVER_COMMAND, f"--db={existing_store(db)}", f"--backup={file}"], capture_output=True, text=True
    )
    if done.returncode:
        raise ServerError(done.stderr.strip().removeprefix("error: "))
    count = int(done.stdout.split()[-1])
    print_json({"sessions": count}) if as_json else print(f"copied {count} session{'s' * (count != 1)}")
