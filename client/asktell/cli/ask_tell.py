"""The commands that ask for trials and tell results, for a shell loop or a batch job."""

import json
import shlex
import socket
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from asktell._common import decoding
from asktell._common.numbers import UnreadableResult, read_list, read_number
from asktell._display.text import say
from asktell._types.errors import InvalidInput, WaitTimeout, quoted
from asktell._types.names import Names
from asktell._types.records import TellOutcome, Trial, TrialState
from asktell._types.revisions import LOG_LENGTH
from asktell.cli import views
from asktell.cli.options import Db, Json, Name, Server, open_client, variable_value
from asktell.cli.output import print_json
from asktell.cli.parameters import Argument, Option
from asktell.simulator.output.json_files import read_values

WAIT_CODE, FINISHED_CODE = 3, 4


def ask(
    name: Name,
    count: Annotated[int, Option("--count", "-n", min=1, help="At most this many trials.")] = 1,
    wait: Annotated[
        bool, Option("--wait", help="Sleep until there is a trial, instead of exiting with 3.")
    ] = False,
    worker: Annotated[str | None, Option(help="Who holds the trials. Default: this host.")] = None,
    lease: Annotated[
        float | None,
        Option(min=0, metavar="SECONDS", help="Let others take the trials after this long."),
    ] = None,
    request_id: Annotated[
        str | None,
        Option(metavar="TEXT", help="Asking again with the same text gives the same trials."),
    ] = None,
    precision: Annotated[
        list[str] | None,
        Option(metavar="NAME=FORMAT", help="Round a real variable to a format, as in t=.2f."),
    ] = None,
    revision: Annotated[
        str | None, Option(metavar="TEXT", help="The simulator's version. A change is not taken on trust.")
    ] = None,
    server: Server = None,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Take trials to evaluate.

    Prints a line for each: its id and then name=value pairs, quoted for a shell. Exits with 3 if there is
    none just now, and with 4 if the session is finished.
    """
    trials: list[Trial] = []
    code = 0
    formats = dict(pair.rpartition("=")[::2] for pair in precision or [])
    with open_client(server, db) as client:
        session = client.session(name)
        try:
            holder = worker or socket.gethostname()
            trials = session.ask(
                count,
                timeout=None if wait else 0,
                lease=lease,
                worker=holder,
                request_id=request_id,
                precision=formats,
                revision=revision,
            )
            if not trials:
                say(views.state_of(session.status()))
                code = FINISHED_CODE
        except WaitTimeout as obstacle:
            say(str(obstacle))
            code = WAIT_CODE
        # Inside the block, so that trials that cannot be printed are put back.
        if as_json:
            print_json(trials)
        else:
            for trial in trials:
                print(
                    trial.id,
                    *(
                        f"{shlex.quote(key)}={shlex.quote(_plain_text(value))}"
                        for key, value in trial.x.items()
                    ),
                )
        sys.stdout.flush()
    sys.exit(code)


def _plain_text(value: object) -> str:
    """A list or a truth value is written as JSON."""
    return json.dumps(value, separators=(",", ":")) if isinstance(value, list | bool) else str(value)


def tell(
    name: Name,
    trial_id: Annotated[int, Argument(metavar="ID", help="The trial.")],
    pairs: Annotated[
        list[str] | None, Argument(metavar="[KEY=VALUE]...", help="Its values; a list as KEY=[1,2,3].")
    ] = None,
    file: Annotated[
        Path | None,
        Option(
            metavar="RESULT.json", help="A JSON object of values, or the only value; - is standard input."
        ),
    ] = None,
    x: Annotated[
        list[str] | None,
        Option("--x", metavar="NAME=VALUE", help="A variable that was run at another value."),
    ] = None,
    fail: Annotated[str | None, Option(metavar="REASON", help="Report that the run failed.")] = None,
    log: Annotated[
        Path | None, Option(metavar="FILE", help="The run's output, whose end is stored if it failed.")
    ] = None,
    retry: Annotated[bool, Option("--retry", help="With --fail: the design is not to blame.")] = False,
    replace: Annotated[bool, Option("--replace", help="Correct a result that was told before.")] = False,
    attempt: Annotated[int, Option(min=0, max=2**31 - 1, help="Ignore --fail if this attempt is over.")] = 0,
    server: Server = None,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Store the result of a trial."""
    if retry and fail is None:
        raise InvalidInput("--retry goes with --fail")
    if not 0 < trial_id < 2**31:
        raise InvalidInput(f"there is no trial {trial_id}")
    text = _file_text(file) if file else None
    output = _log_text(log) if log else ""
    trial = Trial(trial_id, {}, TrialState.RUNNING, attempt=attempt)
    with open_client(server, db) as client:
        session = client.session(name)
        names = Names.of(session.status().definition)
        values = _values(pairs or [], _file_values(file, text, names.values), names)
        run = dict(variable_value("--x", pair, names.inputs) for pair in x or [])
        if fail is None:
            receipt = session.tell(trial, values, replace=replace, x=run, log=output)
        else:
            receipt = session.fail(trial, fail, retry, replace=replace, values=values, x=run, log=output)
    if receipt.outcome is TellOutcome.SUPERSEDED:
        say("warning: an earlier result stands; to correct it, tell this one with --replace")
    if receipt.outside:
        say("warning: the design is outside the bounds or expressions, and is never best")
    if as_json:
        print_json(receipt)
    else:
        state = str(receipt.state)
        if receipt.state is TrialState.COMPLETED:
            state = "feasible" if receipt.feasible else "infeasible"
        print(f"trial {trial_id}: {receipt.outcome}, {state}")
        if receipt.reason and fail is None:
            say(receipt.reason)


def _file_text(file: Path) -> str:
    try:
        return decoding.decode(sys.stdin.buffer.read() if str(file) == "-" else file.read_bytes())
    except OSError as error:
        raise InvalidInput(f"cannot read {file}: {error.strerror}") from None


def _log_text(file: Path) -> str:
    """A result is not to be lost for want of its log."""
    from asktell.simulator.attempt import tail

    if not file.is_file():
        say(f"warning: there is no log {file}")
    return tail(file, 0, LOG_LENGTH)


def _file_values(file: Path | None, text: str | None, declared: Sequence[str]) -> dict[str, Any]:
    try:
        return {} if text is None else read_values(text, declared)
    except UnreadableResult as error:
        raise InvalidInput(f"cannot read {file}: {error}") from None


def _values(pairs: list[str], values: dict[str, Any], names: Names) -> dict[str, Any]:
    for pair in pairs:
        key, _, text = pair.rpartition("=")
        number = read_number(text)
        if number is None:
            key, _, text = pair.partition("=")
        if not key or "=" not in pair:
            raise InvalidInput(f"{quoted(pair)} is not KEY=VALUE")
        if key in values:
            raise InvalidInput(f"{quoted(key)} is given twice")
        items = read_list(text) if key in names.lists and number is None else None
        values[key] = items or (text if number is None else number)
    return values
