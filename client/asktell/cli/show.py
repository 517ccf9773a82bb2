"""The command that shows one trial."""

from typing import Annotated

from asktell._display.text import plain
from asktell._types.records import Trial, TrialState
from asktell.cli import views
from asktell.cli.options import Db, Json, Name, Server, open_client
from asktell.cli.output import print_json, print_table
from asktell.cli.parameters import Argument
from asktell.cli.workdirs import Workdir, find_workdir


def show(
    name: Name,
    trial_id: Annotated[int, Argument(metavar="ID", help="The trial.")],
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
        workdir = find_workdir(session, workdir)
    if as_json:
        print_json(plain(trial) | {"folders": list(map(str, one_trial.folders_of(trial, workdir)))})
        return
    print(f"trial {trial.id}: {_state(trial)}")
    if facts := one_trial.facts(trial, workdir):
        lines = [(title * (not n), line) for title, text in facts for n, line in enumerate(text.splitlines())]
        print_table(lines, indent="  ")
    print()
    views.print_trial(definition, trial)
    extras = one_trial.extras(trial, views.shown_names(definition))
    views.print_section("other outputs", ("name", "value"), list(extras.items()), len(extras))
    attempts = one_trial.attempt_rows(trial)
    views.print_section("attempts", ("attempt", "worker", "end", "when", "gave"), attempts, len(attempts))


def _state(trial: Trial) -> str:
    if trial.state is not TrialState.COMPLETED:
        return trial.state
    if trial.suspect:
        return f"completed, but counts as failed: {trial.suspect}"
    if trial.outside:
        return "completed, outside today's bounds or expressions" + ": a hint for the models" * trial.hint
    return f"completed, {'feasible' if trial.feasible else 'infeasible'}"
