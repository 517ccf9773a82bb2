"""The command that tries a coupling once."""

import dataclasses
import shlex
import sys
import time
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

from asktell._common import decoding
from asktell._common.files import as_argument
from asktell._common.numbers import read_list
from asktell._display.text import harmless, say, shown
from asktell._evaluation.lacking import describe_lack, missing_names
from asktell._evaluation.outcomes import Outcome, tell_outcome
from asktell._evaluation.streaks import in_case
from asktell._interface.client import local
from asktell._interface.problem_file import read_problem_file
from asktell._interface.session import Session
from asktell._types.errors import RunStopped
from asktell._types.names import Names
from asktell._types.records import Trial, TrialState
from asktell.cli.options import Json, Problem
from asktell.cli.output import print_json, print_table
from asktell.cli.views import print_trial
from asktell.simulator.attempt import Invocation, execute, prepare
from asktell.simulator.input.inputs import each_input
from asktell.simulator.process.processes import Processes
from asktell.simulator.settings import Settings, read_settings
from asktell.simulator.workdir.folders import fresh_folder

MOST_LINES, LONGEST_LINE = 30, 200


def check(problem: Problem, as_json: Json = False) -> None:
    """Run the simulator once, to see that it is coupled right.

    It shows what was written, run and read, for the baseline, the first `start` design or else a random one.
    With cases or fidelities, each way of running one is tried. No store is touched and no budget spent.
    """
    file = read_problem_file(problem)
    settings, runs = read_settings(file), list[dict[str, Any]]()
    with local() as client:
        session = client.create_session(file.name, **file.definition)
        warnings = list(settings.warnings())
        for warning in warnings:
            say(f"warning: {warning}")
        [trial] = session.ask(precision=settings.rounding.formats)
        design = {name: trial.x[name] for name in file.definition["variables"]}
        ways = {id(own): case for case, own in reversed([*settings.cases.items()])}.values()
        cases = [case for case in settings.cases if case in ways or "fidelities" in file.definition]
        try:
            for place, case in enumerate(cases or [""]):
                if case:
                    trial = session.enqueue(design | {settings.kind: case})
                    print(
                        harmless("\n" * bool(place) + f"{settings.kind} {case}"),
                        file=sys.stderr if as_json else sys.stdout,
                    )
                folder = settings.workdir / f"check{f'-{place + 1}' * bool(place)}"
                runs.append({"warnings": warnings * (not place)})
                _check_run(session, settings.of(trial.x), trial, folder, runs[-1], as_json)
        finally:
            if as_json and runs and "trial" in runs[-1]:
                print_json(runs[-1] | {"cases": runs} if cases else runs[0])
    if all(run["whole"] for run in runs):
        say(f"\nThe coupling works. Next: asktell run {as_argument(problem)}")


def _check_run(
    session: Session, settings: Settings, trial: Trial, folder: Path, run: dict[str, Any], as_json: bool
) -> None:
    """Fills `run` with what --json prints, and raises if the coupling does not work."""

    def warn(warning: str) -> None:
        run["warnings"].append(warning)
        say(f"warning: {warning}")

    changes = settings.rounding.changes(trial.x)
    try:
        invocation = prepare(settings, fresh_folder(folder), trial.id, trial.x | changes)
        written = _written(settings, folder)
        if not as_json:
            _print_start(settings, folder, written, invocation)
        if left_out := _left_out(settings, folder):
            warn(f"taken for old results, and so left out of the trial's folder: {left_out}")
        began = time.monotonic()
        outcome = _execute(settings, folder, invocation)
    except OSError as error:
        raise RunStopped(f"cannot run in {settings.workdir}: {error}") from None
    seconds = time.monotonic() - began
    receipt = tell_outcome(session, trial, dataclasses.replace(outcome, retry=False, x=changes))
    trial, definition = session.trial(trial.id), session.status().definition
    for sign in (sign for sign in settings.signs if not (sign.required or sign.paths(folder))):
        warn(f"fail_on: the run wrote no {sign.files[0]}; make sure that a bad run would")
    names = Names.of(definition)
    told = [name for name in trial.values if name not in names.derived]
    given, due = [*told, *trial.notes], [name for name in names.values if name in settings.declared.names]
    lacking = receipt.state is TrialState.COMPLETED and missing_names(due, given)
    if lacking and settings.may_lack:
        warn(f"this fidelity gave {describe_lack(due, given)}. It may, and guides the search by the rest")
        lacking = False
    run |= {"folder": str(folder), "written": written, "command": invocation.commands[0], "seconds": seconds}
    run |= {"steps": invocation.commands, "env": invocation.env, "trial": trial, "whole": not lacking}
    run |= {"files": _given(settings, linked=False), "links": _given(settings, linked=True)}
    if receipt.state is not TrialState.COMPLETED:
        raise RunStopped(
            f"the trial failed{in_case(trial)}: {receipt.reason}\nLook in {folder}{settings.hint}"
        )
    if not as_json:
        standing = "never best" if trial.hint_source else "feasible" if trial.feasible else "infeasible"
        print(f"\nread, after {seconds:.2f} s ({standing}):")
        _print_values(definition, trial)
    if lacking:
        lack = (
            f"the run gave {describe_lack(due, given)}\nThis design breaks a constraint, so"
            " it may leave values out. To check them too, put a feasible design first in `start`"
        )
        if set(told) - set(names.values):
            run["warnings"].append(lack)
            raise RunStopped(lack)
        warn(lack)


def _print_values(definition: dict[str, Any], trial: Trial) -> None:
    print_trial(definition, trial)
    listed = {*definition["objectives"], *definition["constraints"], *definition.get("outputs", ())}
    names = Names.of(definition)
    rest = {name: value for name, value in (trial.values | trial.notes).items() if name not in listed}
    for title, group in (("curves", names.values), ("derived", names.derived), ("also stored", list(rest))):
        if rows := [(name, _brief(rest.pop(name))) for name in group if name in rest]:
            print(f"\n{title}:")
            print_table(rows, indent="  ")


def _brief(value: object) -> str:
    """A list that is not declared is stored as text."""
    items = read_list(value) if isinstance(value, str) and value.startswith("[") else None
    return _cut(shown(items or value))


def _cut(line: str) -> str:
    return line if len(line) <= LONGEST_LINE else f"{line[: LONGEST_LINE - 3]}..."


def _execute(settings: Settings, folder: Path, invocation: Invocation) -> Outcome:
    """In a thread, so that after Ctrl-C this one can wait for the simulator to end."""
    processes = Processes()
    with ThreadPoolExecutor(1) as thread:
        try:
            future = thread.submit(execute, settings, processes, folder, invocation)
            while not wait([future], 0.5).done:  # On Windows, Ctrl-C does not end a wait.
                pass
            return future.result()
        finally:
            processes.stop()


def _written(settings: Settings, folder: Path) -> dict[str, list[str]]:
    """The lines that hold the design, by file."""
    written = {}
    if not settings.templates or settings.passes_input:
        written[settings.input] = (
            (folder / settings.input).read_text(encoding="utf-8", errors="replace").splitlines()
        )
    for name, (_, template) in settings.templates.items():
        lines = decoding.decode((folder / name).read_bytes()).split("\n")
        written[name] = [
            f"{line}: {lines[line - 1]}" for line in sorted({slot.line for slot in template.slots})
        ]
    return written


def _given(settings: Settings, linked: bool) -> list[str]:
    return [name for name, given in settings.inputs.items() if given.linked == linked]


def _left_out(settings: Settings, folder: Path) -> str:
    """A wide wildcard in an output's file may also match what the simulator is to read."""
    return _cut(", ".join(str(name) for name in each_input(settings.inputs) if not (folder / name).exists()))


def _print_start(
    settings: Settings, folder: Path, written: dict[str, list[str]], invocation: Invocation
) -> None:
    print(harmless(f"in {folder}"))
    sections = {
        "copied": _given(settings, linked=False),
        "linked": _given(settings, linked=True),
        **{f"wrote {name}": lines for name, lines in written.items()},
        "environment": [f"{name}={invocation.env[name]}" for name in settings.env.texts],
    }
    for title, lines in sections.items():
        more = [f"and {len(lines) - MOST_LINES} more lines"] if len(lines) > MOST_LINES else []
        if lines or title.startswith("wrote"):
            print(harmless("\n  ".join([f"\n{title}:", *map(_cut, lines[:MOST_LINES]), *more])))
    print(harmless("\n  ".join(["\nrunning:", *map(shlex.join, invocation.commands)])), flush=True)
