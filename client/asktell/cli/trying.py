"""The command that runs a design of the user's."""

import contextlib
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from asktell._common.files import as_argument
from asktell._display.text import plain, say
from asktell._interface.problem_file import ProblemFile, read_problem_file
from asktell._interface.session import Session
from asktell._rpc import findings
from asktell._rpc.definition import definition_keys, definition_message
from asktell._types.cases import settings_by_case
from asktell._types.errors import InvalidInput, RunStopped, quoted, suggestion
from asktell._types.names import Names, by_item
from asktell._types.records import Trial, TrialState, nominal_x
from asktell.cli import comparison, views
from asktell.cli.opening import KeepResults, StaleResults, opened, users_word
from asktell.cli.options import (
    Db,
    Json,
    Problem,
    Server,
    open_client,
    origin_trial,
    server_address,
    variable_value,
)
from asktell.cli.output import print_json
from asktell.cli.parameters import Argument, Option
from asktell.cli.reliability_views import print_reliability
from asktell.cli.run import hold_children
from asktell.cli.workdirs import RunsFolder
from asktell.simulator.runner import Runner
from asktell.simulator.settings import Settings, read_settings

LONGEST_PAUSE = 2.0


def try_(
    problem: Problem,
    pairs: Annotated[
        list[str] | None,
        Argument(metavar="[KEY=VALUE]...", help="Variables; or parameters, which make the run a check."),
    ] = None,
    origin: Annotated[
        str | None,
        Option("--from", metavar="best|ID", help="The trial that gives the other values. Default: the best."),
    ] = None,
    label: Annotated[
        str | None, Option(metavar="TEXT", help="A name for the run, shown in every view.")
    ] = None,
    scatter: Annotated[
        int | None,
        Option(min=1, metavar="RUNS", help="Make up to this many runs with the scatter, and give the yield."),
    ] = None,
    workers: Annotated[int, Option("--workers", "-w", min=1, max=10_000, help="Runs at a time.")] = 1,
    keep_results: KeepResults = False,
    stale_results: StaleResults = False,
    workdir: RunsFolder = None,
    server: Server = None,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Run one design, outside the budget, and compare it with the best.

    With --scatter, it also finds what share of the design's parts keep their limits, and why the others fail.

    With a server, it waits for one of the workers if the simulator is not on this machine.
    """
    file, keep = read_problem_file(problem), users_word(keep_results, stale_results)
    names = Names.of(definition_keys(definition_message(file.definition)))
    changes = _changes(pairs or [], names)
    settings = _settings(file, workdir, server_address(server, db) is not None)
    with contextlib.ExitStack() as stack:
        if settings:
            _check_formats(
                file,
                workdir,
                {n: v for n, v in changes.items() if n in file.definition.get("parameters", ())},
            )
            _, session = stack.enter_context(opened(file, settings, server, db))
            if not scatter:  # Its folder is what the user will want to look at.
                settings = replace(
                    _keeping(settings), cases={c: _keeping(s) for c, s in settings.cases.items()}
                )
        else:
            session = stack.enter_context(open_client(server, db)).session(file.name)
            if keep is not None:
                say("\n".join(session.revise("", keep_results=keep)))
        hold_children()
        before, runner = session._leaders(), _runner(session, settings, workers) if settings else None
        if runner:  # Only now, as a change of the simulator leaves no best trial to start from.
            runner.start(keep)
        base = _base(session, names, origin, changes, before, settings)
        # With cases it is the whole design that counts, unless some of them are asked for.
        whole = bool(names.cases) and changes.keys().isdisjoint(settings_by_case(file.definition))
        view = session.design if whole else session.trial
        x = _merged(base, changes)
        if scatter:
            trial = _studied(session, x, label or "", scatter)
        else:
            trial = _enqueued(session, x, label or "", len(names.cases) * whole)
        if runner:
            runner.run(None, only=trial.id)
        else:
            _wait(trial.id, lambda: _is_under_way(view(trial.id)) or _has_draws(session, trial.id, x))
        parts = findings.reliability(session._transport, session.name, x) if scatter else None
        trial, best, definition = view(trial.id), session.best(), session.status().definition
        rival = _rival(session, trial, best, before)
        if as_json:
            print_json(plain(replace(trial, reliability=parts)) | {"best": rival})
        else:
            views.print_baseline(baseline := session.baseline(), first=True)
            comparison.print_comparison(definition, trial, rival, best)
            if parts:
                print_reliability(parts)
            views.print_baseline(baseline, first=False)
    if trial.state is not TrialState.COMPLETED:
        failed = next((case.trial_id for case in trial.cases.values() if case.reason), trial.id)
        show = f"asktell show {as_argument(session.name)} {failed} --log"
        raise RunStopped(f"trial {trial.id} has no result: {trial.reason or trial.state}\nIts output: {show}")


def _settings(file: ProblemFile, workdir: Path | None, has_server: bool) -> Settings | None:
    try:
        return read_settings(file, workdir)
    except InvalidInput as error:
        if not has_server:
            raise
        say(f"it is left to a worker, as it cannot run here: {error}")
        return None


def _keeping(settings: Settings) -> Settings:
    return replace(settings, keep="all" if settings.keep == "best" else settings.keep)


def _check_formats(file: ProblemFile, workdir: Path | None, parameters: Mapping[str, Any]) -> None:
    """A format that suits the problem file's value might round this one."""
    if parameters:
        given = file.definition["parameters"] | parameters
        read_settings(replace(file, definition=file.definition | {"parameters": given}), workdir)


def _changes(pairs: list[str], names: Names) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    for pair in pairs:
        name, value = variable_value("try", pair, names.inputs)
        spec = names.inputs.get(name) or names.variables.get(name.rpartition("[")[0])
        if spec is None:
            raise InvalidInput(
                f"there is no variable or parameter {quoted(name)}{suggestion(name, names.inputs)}"
            )
        if "expression" in spec:
            raise InvalidInput(
                f"parameter {quoted(name)} is worked out by its expression; change what that names"
            )
        if name in changes:
            raise InvalidInput(f"{quoted(name)} is given twice")
        whole = spec.get("type") == "integer" and isinstance(value, float) and value.is_integer()
        changes[name] = int(value) if whole else value
    return changes


def _runner(session: Session, settings: Settings, workers: int = 1) -> Runner:
    return Runner(session, settings, workers, lambda: None)


def _base(
    session: Session,
    names: Names,
    origin: str | None,
    changes: Mapping[str, Any],
    leaders: list[Trial],
    settings: Settings | None,
) -> dict[str, Any]:
    """The inputs that the changes are made to. Of the parameters, only a check's own carry over."""
    if origin is None and all(name in changes for name in names.needed if name in names.variables):
        return {}

    def best() -> list[Trial]:
        if not leaders and settings and (stale := [t for t in session.trials("completed") if t.stale]):
            # That one is finished, so all that runs is a confirmation that is due.
            _runner(session, settings).run(None, only=stale[0].id)
        return leaders or session._leaders()

    if origin is None and not best():
        if baseline := session.status().definition.get("baseline"):
            return dict(baseline)
        lacking = ", ".join(name for name in names.variables if name not in changes)
        raise InvalidInput(f"there is no best trial yet to take {lacking} from; give every variable")
    trial = origin_trial(session, origin or "best", best)
    return {
        name: value for name, value in nominal_x(trial).items() if name in (*names.variables, *trial.checked)
    }


def _merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """By item, so that one item of an array can be changed."""
    return dict(by_item({n: v for n, v in base.items() if n not in changes})) | dict(by_item(changes))


def _enqueued(session: Session, x: Mapping[str, Any], label: str, cases: int) -> Trial:
    """After an interrupt, the same command takes up the trial that it left, with that many cases."""
    session._take_back()
    for trial in (*session.trials(TrialState.PENDING), *session.trials(TrialState.RUNNING)):
        inputs = dict(by_item(trial.x))
        same = all(inputs.get(name) == value for name, value in x.items()) and set(trial.checked) <= x.keys()
        same &= not trial.nominal
        same &= trial.label == label or (trial.label == "baseline" and not label)
        if same and not (cases and len(session.design(trial.id).cases) < cases):
            return trial
    return session.enqueue(x, label=label)


def _studied(session: Session, x: Mapping[str, Any], label: str, runs: int) -> Trial:
    """After an interrupt, the same command goes on with the runs that it left."""
    session._take_back()
    for trial in session.trials():
        if trial.draws_left and x.items() <= dict(by_item(trial.x)).items():
            say(f"going on with the {trial.draws_left} scattered runs that are left about trial {trial.id}")
            return trial
    trial = session.enqueue(x, label=label, scatter=runs)
    say(f"up to {runs} runs about the design of trial {trial.id}")
    return trial


def _is_under_way(trial: Trial) -> bool:
    return trial.state in (TrialState.PENDING, TrialState.RUNNING)


def _has_draws(session: Session, trial_id: int, x: Mapping[str, Any]) -> bool:
    """Whether scattered runs about that trial's design are still to come. They are read in the order of
    life."""
    if session.trial(trial_id).draws_left:
        return True
    unfinished = (trial for state in ("pending", "running") for trial in session.trials(state))
    return any(t.nominal and x.items() <= dict(by_item(nominal_x(t))).items() for t in unfinished)


def _wait(trial_id: int, is_under_way: Callable[[], bool]) -> None:
    say(
        f"trial {trial_id} waits for a worker: `asktell run` where the simulator is. Ctrl-C leaves it in line"
    )
    pause = 0.05
    while is_under_way():
        time.sleep(pause := min(1.5 * pause, LONGEST_PAUSE))


def _rival(session: Session, trial: Trial, best: list[Trial], before: list[Trial]) -> Trial | None:
    """The best or, where this trial has become that, the one that it has beaten."""
    others = [other for other in best if other.id != trial.id]
    same = [
        other
        for other in others
        if all(trial.x.get(n) == v for n, v in other.x.items() if n not in trial.checked)
    ]
    earlier = (session.design(other.id) for other in before[:1] if other.id != trial.id)
    return next(iter([*same, *others]), None) or next((other for other in earlier if not other.stale), None)
