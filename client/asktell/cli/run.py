"""The commands that run a simulator."""

import contextlib
import sys
import time
from collections.abc import Iterator
from typing import Annotated
from urllib.parse import urlencode

from asktell._common import checks as check
from asktell._common.files import REPORT, as_argument
from asktell._display.text import say
from asktell._evaluation.functions import size_of
from asktell._evaluation.progress import RunProgress
from asktell._interface.problem_file import read_problem_file
from asktell._interface.session import Session
from asktell._types.errors import AskTellError
from asktell._types.records import run_ids
from asktell.cli import views
from asktell.cli.opening import KeepResults, StaleResults, opened, users_word
from asktell.cli.options import Db, Json, Problem, Server
from asktell.cli.parameters import Option
from asktell.cli.workdirs import RunsFolder
from asktell.simulator import cluster
from asktell.simulator.output.signs import sign_of_trouble
from asktell.simulator.paths import STDERR, STDOUT
from asktell.simulator.process.windows import JobObject
from asktell.simulator.runner import Runner
from asktell.simulator.settings import Settings, read_settings
from asktell.simulator.workdir.folders import Folders

MOST_LOGS_READ = 20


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
    keep_results: KeepResults = False,
    stale_results: StaleResults = False,
    workdir: RunsFolder = None,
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

    Run again, it goes on where it stopped. If the simulator has changed, the best design is run once more,
    to see whether the earlier results stand.
    """
    deadline = None if hours is None else time.monotonic() + 3600 * check.seconds("--hours", hours)
    file = read_problem_file(problem)
    settings = read_settings(file, workdir)
    keep = users_word(keep_results, stale_results)
    with opened(file, settings, server, db, http_port if dashboard else None) as (client, session):
        status = session.status()
        say(f"{session.name}: {status.algorithm}, {status.budget} runs, in {settings.workdir}")
        if url := client.dashboard_url:
            say(f"dashboard: {url.replace('#', '?' + urlencode({'session': session.name}) + '#')}")
        elif dashboard:
            say("the dashboard is on the server's own HTTP port, by default 7411")
        try:
            _evaluate(session, settings, workers, dask, max_failures, deadline, keep)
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
            for name, source in verdict.sources.items():
                if source.summary:
                    say(f"{name}: {source.summary}")
        if report:
            say(f"writing the report: {settings.workdir / REPORT}")
            write_report(
                session._transport, session.name, settings.workdir / REPORT, settings.workdir, doubts
            )
    except AskTellError as error:
        say(f"warning: there is no new report: {error}")


def _trouble(session: Session, settings: Settings) -> Iterator[str]:
    folders = Folders(settings, session._uid)
    unwatched = any(not each.signs for each in settings.tables)
    ids = [run_id for design in session.best() for run_id in run_ids(design)] if unwatched else []
    for trial in map(session.trial, ids[:MOST_LOGS_READ]):
        if line := not (trial.imported or settings.of(trial.x).signs) and sign_of_trouble(
            folders.of(trial), (STDOUT, STDERR)
        ):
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


def hold_children() -> None:
    """Windows makes a process in two steps. Killed between them, we would leave it asleep for ever."""
    if sys.platform == "win32":
        JobObject()


def _evaluate(
    session: Session,
    settings: Settings,
    workers: int | None,
    dask: str | None,
    max_failures: int | None,
    deadline: float | None,
    keep: bool | None,
) -> None:
    timeout = None if deadline is None else max(0.0, deadline - time.monotonic())
    progress = RunProgress(session)
    with contextlib.ExitStack() as stack:
        if dask is None:
            hold_children()
            runner = Runner(session, settings, workers or 1, progress.note_result)
        else:
            client = stack.enter_context(cluster.connected(dask))
            count = workers or size_of(client)
            runner = cluster.ClusterRunner(session, settings, count, progress.note_result, client)
        runner.start(keep)  # Before the progress names a best design.
        with progress:
            runner.run(max_failures, timeout)
