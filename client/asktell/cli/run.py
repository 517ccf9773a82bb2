"""The commands that run a simulator."""

import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Annotated
from urllib.parse import urlencode

from asktell._common import checks as check
from asktell._common.files import DEFAULT_DB, as_argument
from asktell._display.text import say
from asktell._evaluation.functions import size_of
from asktell._evaluation.progress import RunProgress
from asktell._interface.client import Client
from asktell._interface.problem_file import ProblemFile, read_problem_file
from asktell._interface.session import Session
from asktell._types.errors import AskTellError, NotFound, RunStopped
from asktell.cli import views
from asktell.cli.options import Db, Json, Problem, Server, open_client, server_address
from asktell.cli.parameters import Option
from asktell.simulator import cluster
from asktell.simulator.output.signs import sign_of_trouble
from asktell.simulator.paths import STDERR, STDOUT
from asktell.simulator.process.windows import JobObject
from asktell.simulator.runner import Runner
from asktell.simulator.settings import Settings, read_settings
from asktell.simulator.workdir.folders import Folders
from asktell.simulator.workdir.ownership import Owner, check_free, claim

MOST_LOGS_READ = 20
REPORT = "report.html"


def run(
    problem: Problem,
    workers: Annotated[
        int | None,
        Option(
            "--workers", "-w", min=1, max=10_000, help="Runs at a time. Default: 1, or the cluster's threads."
        ),
    ] = None,
    dask: Annotated[
        str | None,
        Option(metavar="SCHEDULER", help="Run on a Dask cluster: its address, or its scheduler file."),
    ] = None,
    max_failures: Annotated[
        int | None,
        Option(min=1, help="Failures in a row that stop the run. Default: 10, or 3 at first."),
    ] = None,
    hours: Annotated[
        float | None, Option(min=0, metavar="H", help="Start no run after this many hours.")
    ] = None,
    workdir: Annotated[
        Path | None,
        Option(metavar="FOLDER", help="For the trials' folders. Default: the problem file's."),
    ] = None,
    dashboard: Annotated[bool, Option("--dashboard", help="Serve the live dashboard meanwhile.")] = False,
    http_port: Annotated[
        int, Option(min=0, max=65535, help="The dashboard's port. Default: any free one.")
    ] = 0,
    report: Annotated[
        bool, Option("--report/--no-report", help=f"At the end, write {REPORT} in the work folder.")
    ] = True,
    server: Server = None,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Optimize a problem file's simulator, and print the best.

    Run again, it goes on where it stopped.
    """
    deadline = None if hours is None else time.monotonic() + 3600 * check.seconds("--hours", hours)
    file = read_problem_file(problem)
    settings = read_settings(file, workdir)
    address = server_address(server, db)
    newcomer = Owner.of(file.name, settings.workdir, address, DEFAULT_DB if db is None else db)
    if newcomer.relative_db and not Path(newcomer.db).exists():  # A refusal is to leave no store behind.
        check_free(settings.workdir, problem, newcomer, lambda _: "")
    with open_client(server, db, create=True, dashboard_port=http_port if dashboard else None) as client:
        session = _session(client, file, settings.workdir, newcomer)
        for warning in settings.warnings():
            say(f"warning: {warning}")
        status = session.status()
        say(f"{session.name}: {status.algorithm}, {status.budget} runs, in {settings.workdir}")
        if url := client.dashboard_url:
            say(f"dashboard: {url.replace('#', '?' + urlencode({'session': session.name}) + '#')}")
        elif dashboard:
            say("the dashboard is on the server's own HTTP port, by default 7411")
        try:
            _evaluate(session, settings, workers, dask, max_failures, deadline)
        except (KeyboardInterrupt, SystemExit) as stop:
            say("stopped; run the same command again to go on")
            raise SystemExit(getattr(stop, "code", 130)) from None
        status = session.status()
        out_of_time = deadline is not None and not status.finished
        say("the time is up; run the same command again to go on" if out_of_time else views.state_of(status))
        views.print_best(session, as_json)
        _conclude(session, settings, report)


def _conclude(session: Session, settings: Settings, report: bool) -> None:
    """The results are stored and printed by now, so nothing here fails the run."""
    from asktell.report.writing import write_report

    sys.stdout.flush()
    doubts = [*_unwritten(session, settings), *_trouble(session, settings)]
    for doubt in doubts:
        say(f"warning: {doubt}")
    try:
        if verdict := views.verdict_of(session):
            say(f"\n{verdict.reason}")
        if report:
            say(f"writing the report: {settings.workdir / REPORT}")
            write_report(
                session._transport, session.name, settings.workdir / REPORT, settings.workdir, doubts
            )
    except AskTellError as error:
        say(f"warning: there is no new report: {error}")


def _session(client: Client, file: ProblemFile, workdir: Path, newcomer: Owner) -> Session:
    """Created or reopened, with the work folder as its own."""

    def uid_of(name: str) -> str:
        try:
            return client.session(name)._uid
        except NotFound:
            return ""

    check_free(workdir, file.path, newcomer, uid_of)
    session = client.create_session(file.name, **file.definition)
    try:
        claim(workdir, file.path, replace(newcomer, uid=session._uid), uid_of)
    except OSError as error:
        raise RunStopped(f"cannot prepare the folder {workdir}: {error}") from None
    return session


def _trouble(session: Session, settings: Settings) -> Iterator[str]:
    folders = Folders(settings, session._uid)
    for trial in [] if settings.signs else session.best()[:MOST_LOGS_READ]:
        if line := not trial.imported and sign_of_trouble(folders.of(trial), (STDOUT, STDERR)):
            yield (
                f"trial {trial.id} may not have converged ({line})."
                " If so, set `fail_on` in [simulator], and withdraw it with"
                f" `asktell tell {as_argument(session.name)} {trial.id} --fail REASON --replace`"
            )
            return


def _unwritten(session: Session, settings: Settings) -> Iterator[str]:
    """API level 0 stored a design as it was proposed, whatever a template made of it.

    It had no conditional variables, and one that is switched off keeps its fixed value however it is written.
    """
    plain = {name for name, spec in settings.variables.items() if "when" not in spec}
    for trial in session.best() if settings.rounding.formats else []:
        design = {name: value for name, value in trial.x.items() if name in plain}
        if not trial.imported and (changes := settings.rounding.changes(design)):
            read = ", ".join(f"{name} = {value}" for name, value in changes.items())
            yield f"if trial {trial.id} was run through these templates, the simulator read {read}"
            return


def _evaluate(
    session: Session,
    settings: Settings,
    workers: int | None,
    dask: str | None,
    max_failures: int | None,
    deadline: float | None,
) -> None:
    timeout = None if deadline is None else max(0.0, deadline - time.monotonic())
    if dask is None:
        if sys.platform == "win32":
            # Windows makes a process in two steps. Killed between them, we would leave it asleep for ever.
            JobObject()
        with RunProgress(session) as progress:
            Runner(session, settings, workers or 1, progress.note_result).run(max_failures, timeout)
        return
    with cluster.connected(dask) as client, RunProgress(session) as progress:
        count = workers or size_of(client)
        cluster.ClusterRunner(session, settings, count, progress.note_result, client).run(
            max_failures, timeout
        )
