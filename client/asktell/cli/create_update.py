"""The commands that define a session, change it and remove it."""

import sys
from typing import Annotated

import click

from asktell._display.text import harmless, say
from asktell._interface.problem_file import ProblemFile, read_problem_file
from asktell._interface.session import Session
from asktell._rpc.definition import default_keys
from asktell._types.errors import Conflict, InvalidInput, RunStopped, quoted
from asktell.cli import views
from asktell.cli.options import Db, Json, Name, Problem, Server, open_client, variable_value
from asktell.cli.output import print_json
from asktell.cli.parameters import Option


def create(problem: Problem, server: Server = None, db: Db = None, as_json: Json = False) -> None:
    """Create or reopen a session, without running anything."""
    file = read_problem_file(problem)
    with open_client(server, db, create=True) as client:
        status = client.create_session(file.name, **file.definition).status()
    if as_json:
        print_json(status)
    else:
        views.print_sessions([status])


def update(
    problem: Problem,
    held: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUE", help="What a new variable was so far, or a removed one is from now on."),
    ] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Only say what would change.")] = False,
    server: Server = None,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Change a session to match its problem file, keeping its trials.

    It also reports a changed simulator, whose next run will show whether the earlier results stand.
    """
    file = read_problem_file(problem)
    with open_client(server, db) as client:
        session = client.session(file.name)
        variables = session.status().definition["variables"] | file.definition["variables"]
        values = dict(variable_value("--held", pair, variables) for pair in held or [])
        changes = session.update(held=values, dry_run=dry_run, **default_keys() | file.definition)
        _print_changes(changes + _revise(session, file, dry_run), as_json)
    if dry_run:
        say("this was a dry run, and nothing was changed")


def _revise(session: Session, file: ProblemFile, dry_run: bool) -> list[str]:
    """The definition is changed by now, whatever is amiss with the simulator. It need not be here."""
    from asktell.simulator.rereading import announce
    from asktell.simulator.settings import read_settings
    from asktell.simulator.workdir.revision import SimulatorFiles
    from asktell.simulator.workdir.setup_notes import changed_setup

    has_revision = bool(session.status().revision)
    if file.simulator is None or not (has_revision or session.status().completed):
        return []
    try:
        settings = read_settings(file)
        files = SimulatorFiles(settings)
        if not has_revision:
            changed = ", ".join(changed_setup(settings, files.hashes, session._uid))
            return [f"the simulator has changed since the last run ({changed})"] * bool(changed)
        if dry_run:
            return list(session._revise(files.revision, None, dry_run=True).changes)
        changes: list[str] = []
        announce(session, settings, files, None, changes.append)
    except (Conflict, InvalidInput, RunStopped) as error:
        if has_revision:
            say(f"warning: the session keeps its revision of the simulator: {error}")
        return []
    return changes


def pause(name: Name, server: Server = None, db: Db = None, as_json: Json = False) -> None:
    """Stop handing out trials. Running ones go on, and workers wait."""
    with open_client(server, db) as client:
        _print_changes(client.session(name).pause(), as_json)


def resume(name: Name, server: Server = None, db: Db = None, as_json: Json = False) -> None:
    """Hand out trials again, after a pause."""
    with open_client(server, db) as client:
        _print_changes(client.session(name).resume(), as_json)


def delete(
    name: Name,
    yes: Annotated[bool, Option("--yes", "-y", help="Do not ask first.")] = False,
    server: Server = None,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Remove a session and all its trials, for good."""
    with open_client(server, db) as client:
        session = client.session(name)
        if not yes:
            loss = f"session {quoted(name)} with its {session.status().completed} results"
            if not sys.stdin.isatty():
                raise InvalidInput(f"deleting {loss} cannot be undone; confirm it with --yes")
            click.confirm(f"Delete {loss}, for good?", abort=True, err=True)
        session.delete()
    _print_changes([f"deleted session {quoted(name)}"], as_json)


def _print_changes(changes: list[str], as_json: bool) -> None:
    if as_json:
        print_json({"changes": changes})
    else:
        print(harmless("\n".join(changes or ["nothing changed"])))
