"""The server's process: puts the layers together, and runs until it is told to stop."""

import argparse
import contextlib
import gc
import json
import logging
import os
import shutil
import signal
import sys
import threading
from pathlib import Path
from typing import TYPE_CHECKING

import psutil

from asktell_server.api.calls import Calls
from asktell_server.api.grpc_server import GrpcServer
from asktell_server.api.listening import Door, check_door
from asktell_server.errors import Conflict, Refusal
from asktell_server.sessions.calls.explaining import DEFAULT_ANALYSIS_SECONDS
from asktell_server.sessions.service import Sessions
from asktell_server.sessions.steps.stepping import DEFAULT_STEP_SECONDS, Stepper
from asktell_server.store.opening import back_up, open_store

if TYPE_CHECKING:
    from asktell_server.api.http_server import HttpServer

log = logging.getLogger("asktell_server")

DEFAULT_HTTP_PORT = 7411
POLL_SECONDS = 0.2
COLLECT_AFTER = 20_000
"""New objects. A batch makes thousands, none of them in a cycle."""


def main() -> int:
    arguments = _parser().parse_args()
    level = "WARNING" if arguments.parent else arguments.log_level.upper()
    logging.basicConfig(
        level=logging.WARNING, format="%(asctime)s %(levelname)s %(message)s", datefmt="%Y-%m-%d %H:%M:%S"
    )
    log.setLevel(level)
    try:
        if arguments.backup is None:
            _serve(arguments)
        else:
            with contextlib.closing(open_store(arguments.db)) as store:
                print(back_up(store, arguments.backup))
    except Refusal as refusal:
        if arguments.parent:
            print(json.dumps({"error": str(refusal)}), flush=True)
        else:
            print(f"error: {refusal}", file=sys.stderr)
        return 1
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m asktell_server", description="See `asktell serve --help`.")
    parser.add_argument("--db", default="asktell.db")
    parser.add_argument("--host", default="127.0.0.1")
    parser.add_argument("--port", type=int, default=7410)
    parser.add_argument("--http-port", type=int)
    parser.add_argument("--no-http", action="store_true")
    parser.add_argument("--tls-cert", type=Path)
    parser.add_argument("--tls-key", type=Path)
    parser.add_argument("--allow-anonymous", action="store_true")
    parser.add_argument("--log-level", choices=["debug", "info", "warning", "error"], default="info")
    parser.add_argument("--backup", help="copy the store to this place and print how many sessions it has")
    parser.add_argument("--step-timeout", type=float, default=DEFAULT_STEP_SECONDS)
    parser.add_argument("--analysis-timeout", type=float, default=DEFAULT_ANALYSIS_SECONDS)
    parser.add_argument(
        "--parent", type=int, help="serve this process alone: print the address, and end with it"
    )
    parser.add_argument(
        "--temporary", action="store_true", help="remove the store's folder when the parent ends"
    )
    return parser


def _serve(arguments: argparse.Namespace) -> None:
    stop, orphaned = threading.Event(), threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    door = Door(
        arguments.host, os.environ.get("ASKTELL_TOKEN", "").strip(), arguments.tls_cert, arguments.tls_key
    )
    check_door(door, arguments.allow_anonymous)
    # A call takes the interpreter lock several times, and would wait 5 ms for each behind a long scan.
    sys.setswitchinterval(0.0002)
    with contextlib.ExitStack() as stack:
        store = stack.enter_context(contextlib.closing(open_store(arguments.db)))
        stepper = stack.enter_context(contextlib.closing(Stepper(arguments.step_timeout)))
        sessions = Sessions(store, stepper, analysis_seconds=arguments.analysis_timeout)
        calls = Calls(sessions)
        server = GrpcServer(calls, door, arguments.port)
        stack.callback(server.stop)
        http = None if arguments.no_http else _start_http(stack, calls, door, arguments)
        url = http.url if http else ""
        stack.callback(sessions.lines.close)
        stack.callback(sessions.analyst.close)  # First: unlike other calls, an analysis is not worth a wait.
        log.info("using %s; calls need %s token", store.name, "the" if door.token else "no")
        log.info("listening on %s (gRPC)%s", server.address, url and f" and {url}")
        if arguments.parent:
            with contextlib.suppress(BrokenPipeError):
                print(json.dumps({"address": server.address, "url": url}), flush=True)
            _watch_parent(arguments.parent, orphaned, stop)
        gc.freeze()  # Otherwise every full collection walks all that was imported.
        gc.set_threshold(COLLECT_AFTER)
        while not stop.wait(POLL_SECONDS):
            pass
        if http and orphaned.is_set():
            http.dashboard.end()
    log.info("stopped")
    if arguments.temporary and orphaned.is_set():
        shutil.rmtree(Path(arguments.db).parent, ignore_errors=True)


def _start_http(
    stack: contextlib.ExitStack, calls: Calls, door: Door, arguments: argparse.Namespace
) -> "HttpServer | None":
    """A second server on a machine goes without HTTP, unless it was given a port for it."""
    from asktell_server.api.http_server import HttpServer  # Private servers start sooner without it.

    port = arguments.http_port
    try:
        server = HttpServer(calls, door, DEFAULT_HTTP_PORT if port is None else port, bool(arguments.parent))
    except Conflict as error:
        if port is not None:
            raise
        log.warning("HTTP is off: %s", error)
        return None
    stack.callback(server.stop)
    return server


def _watch_parent(pid: int, orphaned: threading.Event, stop: threading.Event) -> None:
    """The parent says stop on standard input, or dies. The pipe alone is not enough to tell that:
    processes that the parent forked keep it open."""

    # On Windows, a read that waits on a pipe holds up whoever else touches it, such as a child process that
    # has inherited it as standard input.
    orders = os.dup(0)
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)

    def read() -> None:
        os.read(orders, 1)
        orphaned.set()
        stop.set()

    def poll() -> None:
        with contextlib.suppress(psutil.NoSuchProcess):
            parent = psutil.Process(pid)
            while parent.status() != psutil.STATUS_ZOMBIE:
                if stop.wait(POLL_SECONDS):
                    return
        orphaned.set()
        stop.set()

    for watch in (read, poll):
        threading.Thread(target=watch, daemon=True).start()
