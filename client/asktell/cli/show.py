"""The command that shows one trial."""

from pathlib import Path
from typing import Annotated

from asktell._display.text import harmless, plain
from asktell._types.errors import NotFound
from asktell._types.names import is_robust
from asktell._types.records import Trial
from asktell.cli import case_views, views
from asktell.cli.options import Db, Json, Name, Server, open_client
from asktell.cli.output import print_json, print_table
from asktell.cli.parameters import Argument, Option
from asktell.cli.workdirs import Workdir, find_workdir


def show(
    name: Name,
    trial_id: Annotated[int, Argument(metavar="ID", help="The trial.")],
    log: Annotated[
        bool, Option("--log", help="Print the end of its output, which a failed run stores.")
    ] = False,
    workdir: Workdir = None,
    server: Server = None,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Show one trial: its design, values, attempts, reason and folder."""
    from asktell.report import one_trial

    with open_client(server, db) as client:
        session = client.session(name)
        trial, definition = session.trial(trial_id), session.status().definition
        workdir, design = find_workdir(session, workdir), session.design(trial_id) if trial.case else None
    if as_json:
        folders = list(map(str, one_trial.folders_of(trial, workdir)))
        print_json(plain(trial) | {"folders": folders} | ({"design": design} if design else {}))
        return
    if log:
        _print_log(trial, one_trial.folders_of(trial, workdir))
        return
    print(harmless(f"{views.title_of(trial)}: {views.standing_of(trial, is_robust(definition))}"))
    if facts := one_trial.facts(trial, workdir):
        lines = [(title * (not n), line) for title, text in facts for n, line in enumerate(text.splitlines())]
        print_table(lines, indent="  ")
    print()
    views.print_trial(definition, trial)
    extras = one_trial.extras(trial, views.shown_names(definition))
    views.print_section("other outputs", ("name", "value"), list(extras.items()), len(extras))
    attempts = one_trial.attempt_rows(trial)
    views.print_section("attempts", ("attempt", "worker", "end", "when", "gave"), attempts, len(attempts))
    if design and design.cases:
        print(harmless(f"\nits design, over all cases: {views.standing_of(design, is_robust(definition))}"))
        case_views.print_cases(definition, design, len(design.cases))


def _print_log(trial: Trial, folders: list[Path]) -> None:
    from asktell.simulator.attempt import log_of

    if not (text := trial.log or (log_of(folders[0]) if folders else "")):
        why = (
            "its run printed nothing, or its worker sent none"
            if trial.reason
            else "only a failed run stores one"
        )
        raise NotFound(f"trial {trial.id} has no log: {why}")
    print(harmless(text.rstrip("\n")))
