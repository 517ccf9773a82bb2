"""The commands that look at sessions and steer them."""

from typing import Annotated

from asktell._display.text import say, shown
from asktell._interface.client import connect, local
from asktell._types.errors import InvalidInput
from asktell._types.records import Option as AlgorithmOption
from asktell.cli import views
from asktell.cli.options import Db, Json, Name, Server, open_client, server_address
from asktell.cli.output import print_json, print_table
from asktell.cli.parameters import Argument, Option


def status(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="The session. Default: all.")] = None,
    server: Server = None,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """List the sessions, or show how one is going."""
    with open_client(server, db) as client:
        if name is not None:
            views.print_status(client.session(name), as_json)
        elif as_json:
            print_json(client.sessions())
        elif statuses := client.sessions():
            views.print_sessions(statuses)
        else:
            say("there are no sessions")


def best(name: Name, server: Server = None, db: Db = None, as_json: Json = False) -> None:
    """Show the best feasible design, or the Pareto front."""
    with open_client(server, db) as client:
        views.print_best(client.session(name), as_json)


def release(
    name: Name,
    ids: Annotated[list[int] | None, Argument(metavar="[ID]...", help="Running or failed trials.")] = None,
    worker: Annotated[str | None, Option(help="All the trials that this worker holds.")] = None,
    failed: Annotated[bool, Option("--failed", help="All the failed trials.")] = False,
    server: Server = None,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Put running or failed trials back, to be handed out again."""
    if not (ids or worker or failed):
        raise InvalidInput("say what to release: trial ids, --worker or --failed")
    with open_client(server, db) as client:
        released = client.session(name).release(ids or [], worker=worker, failed=failed)
    for trial_id in sorted(set(ids or []) - set(released)):
        say(f"trial {trial_id} is neither running nor failed, and stays as it is")
    if as_json:
        print_json({"released": released})
    else:
        print(f"released: {' '.join(map(str, released)) or 'nothing'}")


def algorithms(server: Server = None, db: Db = None, as_json: Json = False) -> None:
    """List the algorithms and their options."""
    address = server_address(server, db)
    with local() if address is None else connect(address) as client:
        found = client.algorithms()
    if as_json:
        print_json(found)
        return
    for algorithm in found:
        low, high = algorithm.min_objectives, algorithm.max_objectives
        count = f"{low} or more" if high is None else str(low) if low == high else f"{low} to {high}"
        print(f"{algorithm.name} (objectives: {count})\n  {algorithm.summary}")
        print_table(
            [(f"{o.name} = {shown(o.default)}", _range(o), o.description) for o in algorithm.options], "    "
        )
        print()


def _range(option: AlgorithmOption) -> str:
    return " | ".join(option.choices) if option.min is None else f"{shown(option.min)} to {shown(option.max)}"
