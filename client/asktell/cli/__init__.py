"""The `asktell` command. Data goes to standard output; progress and messages to standard error."""

import gc
import importlib
import io
import keyword
import logging
import signal
import sys
from collections.abc import Iterable
from types import FrameType

import click

from asktell._display.text import say
from asktell._types.errors import AskTellError
from asktell.cli.output import MessageHandler
from asktell.cli.parameters import Command

__all__ = ["main"]

COMMANDS = {
    "init": "init",
    "run": "run",
    "check": "check",
    "try": "trying",
    "status": "sessions",
    "best": "sessions",
    "show": "show",
    "explain": "explain_predict",
    "predict": "explain_predict",
    "reliability": "explain_predict",
    "report": "import_export",
    "pack": "pack",
    "create": "create_update",
    "ask": "ask_tell",
    "tell": "ask_tell",
    "release": "sessions",
    "import": "import_export",
    "export": "import_export",
    "update": "create_update",
    "pause": "create_update",
    "resume": "create_update",
    "delete": "create_update",
    "algorithms": "sessions",
    "serve": "serve",
    "backup": "serve",
}
"""Each with its module, in the order of the help."""


def application(commands: Iterable[str] = COMMANDS) -> click.Group:
    group = _Group(
        "asktell",
        help="Optimize a slow simulator: asktell proposes designs, takes their results, and loses none.",
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for name in commands:
        module = importlib.import_module(f"asktell.cli.{COMMANDS[name]}")
        group.add_command(Command(name, getattr(module, name + "_" * keyword.iskeyword(name))))
    version = click.version_option(
        package_name="asktell", message="asktell %(version)s", help="Show the version."
    )
    return version(group)


class _Group(click.Group):
    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:
            sys.exit(128 + signal.SIGINT)  # Click would exit with 1.

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


def _leave(number: int, _: FrameType | None) -> None:
    """Unwinds as Ctrl-C does, so that simulators are ended and their trials put back."""
    raise SystemExit(128 + number)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    for name in ("SIGTERM", "SIGHUP", "SIGBREAK"):
        # Under nohup, SIGHUP is ignored and must stay so.
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) is not signal.SIG_IGN:
            signal.signal(getattr(signal, name), _leave)
    log = logging.getLogger("asktell")
    log.setLevel(logging.INFO)
    log.addHandler(MessageHandler())
    # A shell loop pays the start-up twice a trial. So only the command that is named is loaded, and the
    # garbage collector is spared going through the modules, which it would do several times on exit.
    command = application([name for name in sys.argv[1:2] if name in COMMANDS] or COMMANDS)
    gc.freeze()
    try:
        command(prog_name="asktell")
    except AskTellError as error:
        say(f"error: {error}")
        sys.exit(1)
