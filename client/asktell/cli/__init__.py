"""The `asktell` command. Data goes to standard output; progress and messages to standard error."""

import importlib.metadata
import io
import logging
import signal
import sys
from types import FrameType
from typing import Annotated

import typer

from asktell._errors import AskTellError
from asktell.cli import (
    ask_tell,
    check,
    create_update,
    explain_predict,
    import_export,
    init,
    output,
    run,
    serve,
    sessions,
    show,
)

__all__ = ["main"]

app = typer.Typer(
    help="Optimize a slow simulator: asktell proposes designs, takes their results, and loses none.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    *(init.init, run.run, check.check, sessions.status, sessions.best, show.show),
    *(explain_predict.explain, explain_predict.predict, import_export.report),
    *(
        create_update.create,
        ask_tell.ask,
        ask_tell.tell,
        sessions.release,
        import_export.import_,
        import_export.export,
    ),
    *(
        create_update.update,
        create_update.pause,
        create_update.resume,
        create_update.delete,
        sessions.algorithms,
    ),
    *(serve.serve, serve.backup),
):
    app.command(command.__name__.rstrip("_"))(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"asktell {importlib.metadata.version('asktell')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version)
    ] = False,
) -> None:
    pass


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
    log.addHandler(output.MessageHandler())
    try:
        app(prog_name="asktell")
    except AskTellError as error:
        output.say(f"error: {error}")
        sys.exit(1)
