"""The commands that bring results in from files, and write them out."""

import io
import sys
from pathlib import Path
from typing import Annotated

from asktell._common.files import file_name
from asktell._display.text import say
from asktell._types.errors import InvalidInput, quoted
from asktell.cli.options import Db, Json, Name, Server, open_client
from asktell.cli.output import print_json
from asktell.cli.parameters import Argument, Option
from asktell.cli.workdirs import Workdir, find_workdir

_COUNTS = {
    "failed": "of them failed",
    "outside": "of them outside the bounds, grids, choices or expressions: kept, but never best",
    "incomplete": "of them without a declared value: kept, but never best",
    "stale": "of them stale, as they are marked so or are of another revision: never best",
    "checks": "of them checks, with other parameters than the session's: never best",
    "hints": "of them hints, or runs of a cheaper fidelity: they guide the search, and are never best",
    "duplicates": "there already",
    "superseded": "for a design that has another result, which stands",
    "skipped": "skipped, having no finished result",
}


def import_(
    name: Name,
    file: Annotated[Path, Argument(metavar="FILE", help="CSV, TSV, xlsx, JSON or Dakota's tabular file.")],
    column: Annotated[
        list[str] | None,
        Option(
            metavar="TITLE=NAME",
            help="Read a column under another name, as no status (TITLE=), or as one (TITLE=finished:A,B).",
        ),
    ] = None,
    decimal: Annotated[
        str | None, Option(metavar=". | ,", help="The decimal mark, where it is in doubt.")
    ] = None,
    encoding: Annotated[str | None, Option(help="Such as cp1251, where it is in doubt.")] = None,
    sheet: Annotated[str | None, Option(help="The workbook's sheet, where several fit.")] = None,
    hints: Annotated[
        bool, Option("--hints", help="They are from a related study: to guide the search, and never be best.")
    ] = False,
    server: Server = None,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Add earlier results from a file. They use no budget."""
    for pair in column or []:
        if "=" not in pair:
            raise InvalidInput(f"--column takes TITLE=NAME, not {quoted(pair)}")
    columns = dict(pair.rpartition("=")[::2] for pair in column or [])
    with open_client(server, db) as client:
        summary = client.session(name).import_trials(
            file, columns=columns, decimal=decimal, encoding=encoding, sheet=sheet, hints=hints
        )
    if as_json:
        print_json(summary)
    else:
        print(f"{summary.added} added")
        for key, text in _COUNTS.items():
            if count := getattr(summary, key):
                print(f"{count} {text}")


def export(
    name: Name,
    format: Annotated[
        str | None, Option(metavar="csv|json", help="Default: by the file's ending, or csv.")
    ] = None,
    output: Annotated[Path | None, Option("--output", "-o", help="Default: standard output.")] = None,
    server: Server = None,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Write all the trials as CSV or JSON."""
    with open_client(server, db) as client:
        text = client.session(name).export(output, "json" if as_json else format)
    if output is None:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8", newline="")  # It is a file, whatever the terminal is.
        sys.stdout.write(text)
    else:
        say(f"wrote {output}")


def report(
    name: Name,
    output: Annotated[Path | None, Option("--output", "-o", help="Default: NAME.html.")] = None,
    workdir: Workdir = None,
    server: Server = None,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Write the findings and plots, as one HTML file that opens offline."""
    with open_client(server, db) as client:
        session = client.session(name)
        path = session.report(output or f"{file_name(name)}.html", workdir=find_workdir(session, workdir))
    print_json({"path": str(path)}) if as_json else print(path)
