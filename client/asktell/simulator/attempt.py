"""One run of the simulator in its folder: writes the design, and runs each step."""

import math
import os
import signal
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from asktell._common import decoding
from asktell._common.reasons import error_line
from asktell._evaluation.outcomes import Outcome
from asktell._types.errors import RunStopped
from asktell._types.names import by_item
from asktell._types.revisions import LOG_LENGTH
from asktell.simulator.dakota.interface import search_path
from asktell.simulator.input import inputs
from asktell.simulator.output import json_files
from asktell.simulator.output.signs import Sign, objection
from asktell.simulator.paths import STDERR, STDOUT, matching_files
from asktell.simulator.process import batch, latency, windows
from asktell.simulator.process.processes import Ending, Processes
from asktell.simulator.reading import NoResult, read_outcome
from asktell.simulator.settings import Settings

RETRY_CODE = 75
"""EX_TEMPFAIL, of sysexits.h."""
TAIL_BYTES, TAIL_LINES, LEAD_LENGTH = 1200, 8, 200
LEAST_SECONDS = 1e-3
"""What a step gets once the time is used up. A time-out of 0 would mean none."""
IGNORED_BY_DAKOTA = (
    "Dakota would ignore the exit code and read the results: for that, set check_exit_code = false"
)


@dataclass(frozen=True)
class Invocation:
    commands: list[list[str]]
    env: dict[str, str]
    """What is added to the environment."""


def prepare(settings: Settings, folder: Path, trial_id: int, design: Mapping[str, Any]) -> Invocation:
    """Fills the folder, and says what to run there."""
    for name in (*settings.written_files, settings.output):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
    inputs.place(settings.inputs, folder)
    # An old result may be among the copies. And what is written must not go through a link.
    for name in (settings.output, *settings.written_files, STDOUT, STDERR):
        (folder / name).unlink(missing_ok=True)
    for path in {path for name in settings.read_files for path in matching_files(folder, name)}:
        path.unlink(missing_ok=True)
    if settings.dakota:
        parameters = settings.dakota.parameters(design, trial_id)
    else:
        parameters = json_files.write_design(settings.fmu.job(design) if settings.fmu else design)
    (folder / settings.input).write_bytes(parameters)
    for name, (source, template) in settings.templates.items():
        (folder / name).write_bytes(template.filled(design))
        (folder / name).chmod(source.stat().st_mode | 0o200)  # A script stays executable.
    paths = _paths(settings, folder)
    values = {**design, **paths, "id": trial_id}
    env = settings.env.filled(values)
    if settings.dakota:
        inherited = env.get("PATH", os.environ.get("PATH", os.defpath))
        env["PATH"] = search_path([folder.absolute(), os.curdir, settings.folder], inherited)
        env |= {"DAKOTA_PARAMETERS_FILE": paths["input"], "DAKOTA_RESULTS_FILE": paths["output"]}
    return Invocation([step.filled(values) for step in settings.steps], env)


def execute(settings: Settings, processes: Processes, folder: Path, invocation: Invocation) -> Outcome:
    env, began, remote = os.environ | invocation.env, time.monotonic(), False
    linked = inputs.stamps(inputs.linked_files(settings.inputs))
    # A log only grows, so what fails a run there need not wait for the later steps.
    early = [sign for sign in settings.signs if not sign.required and sign.files == (STDOUT, STDERR)]
    for place, (step, command) in enumerate(zip(settings.steps, invocation.commands, strict=True)):
        handed_on = inputs.stamps(
            file for file in step.files if any(file in later.files for later in settings.steps[place + 1 :])
        )
        starts = _log_sizes(folder)
        left = settings.timeout and max(LEAST_SECONDS, settings.timeout - (time.monotonic() - began))
        command = step.with_own_files(command, folder) if place else command
        ending = batch.run(processes, command, folder, left, env, settings.stdin)
        remote |= ending.remote
        _check_unchanged(
            linked, "it is in `links`, so all trials share it. Restore it, and list it in `files`"
        )
        _check_unchanged(
            handed_on, "the steps name it, so all trials share it. Delete it, or list it in `files`"
        )
        failed = _bad_ending(settings, ending, _last_words(folder, starts))
        if failed and ending.code > 0 and not failed.retry and _dakota_would_read(settings, folder):
            failed = replace(failed, failure=f"{failed.failure}; {IGNORED_BY_DAKOTA}")
        if settings.stepwise and (failed := failed or _objection(early, folder)):
            return replace(failed, failure=f"step {place + 1} ({step.name}): {failed.failure}")
        if failed:
            return failed
    outcome = latency.patiently(
        lambda: _read(settings, folder, starts),
        lambda: _objection([sign for sign in settings.signs if not sign.required], folder),
        folder,
        remote,
        time.monotonic() - began,
        processes,
    )
    return replace(outcome, ran=True)


def read_again(settings: Settings, folder: Path) -> Outcome:
    """Of a run that came to its end. Raises NoResult if a file is gone."""
    return replace(_objection(settings.signs, folder) or read_outcome(settings, folder), ran=True)


def with_log(outcome: Outcome, folder: Path) -> Outcome:
    """With the end of the run's output, if it has failed or its values may fail it."""
    numbers = (item for _, item in by_item(outcome.values) if isinstance(item, float))
    if outcome.failure is None and not outcome.incomplete and all(map(math.isfinite, numbers)):
        return outcome
    return replace(outcome, log=log_of(folder))


def log_of(folder: Path) -> str:
    tails = {name: tail(folder / name, 0, LOG_LENGTH // 2 - 50) for name in (STDOUT, STDERR)}
    return "".join(f"==> {name} <==\n{text}\n" for name, text in tails.items() if text)


def _read(settings: Settings, folder: Path, starts: Mapping[str, int]) -> Outcome:
    try:
        outcome = _objection(settings.signs, folder) or read_outcome(settings, folder)
    except NoResult as file:
        return Outcome(
            failure=f"the command returned without writing {file}; it must not return before its"
            f" result exists (for a batch job, use `sbatch --wait`){_last_words(folder, starts)}"
        )
    if outcome.incomplete:
        return replace(outcome, incomplete=outcome.incomplete + _last_words(folder, starts))
    return outcome


def _check_unchanged(before: Mapping[Path, object], why: str) -> None:
    """Other trials may have read what this one wrote, and this one what they wrote."""
    for path, stamp in inputs.stamps(before).items():
        if stamp != before[path]:
            raise RunStopped(f"{path} was written to during a run, whose result is therefore not used: {why}")


def _paths(settings: Settings, folder: Path) -> dict[str, str]:
    """Dakota gives a driver short, relative names, and drivers count on it: they do not quote them, and
    Fortran ones have little room for them."""
    base = Path() if settings.dakota else folder
    return {"input": str(base / settings.input), "output": str(base / settings.output)}


def _bad_ending(settings: Settings, ending: Ending, last_words: str) -> Outcome | None:
    if ending.kind == "timeout":
        return Outcome(failure=f"timed out after {settings.timeout:g} s{last_words}")
    if ending.kind in ("lost", "failed"):
        return Outcome(failure=ending.why + last_words, retry=ending.kind == "lost")
    if ending.kind == "stopped" or ending.code in (-signal.SIGTERM, -signal.SIGINT, windows.CONTROL_C_EXIT):
        return Outcome(failure="the simulator was stopped from outside", retry=True)
    if ending.code < 0:
        name = signal.strsignal(-ending.code) or "unknown"
        return Outcome(failure=f"the simulator was killed by signal {-ending.code} ({name}){last_words}")
    if crash := windows.crash(ending.code):
        return Outcome(failure=f"the simulator crashed with {crash}{last_words}")
    if ending.code and settings.check_exit_code:
        return Outcome(
            failure=(ending.why or f"exit code {ending.code}") + last_words, retry=ending.code == RETRY_CODE
        )
    return None


def _dakota_would_read(settings: Settings, folder: Path) -> bool:
    return bool(settings.dakota) and (folder / settings.output).is_file()


def _objection(signs: Sequence[Sign], folder: Path) -> Outcome | None:
    """What such a run printed is not read: it is no result, and must never be taken for one."""
    try:
        reason = objection(signs, folder)
    except OSError as error:
        reason = f"cannot read {error.filename}: {error.strerror}"
    return Outcome(failure=reason) if reason else None


def _log_sizes(folder: Path) -> dict[str, int]:
    return {name: (folder / name).stat().st_size for name in (STDOUT, STDERR) if (folder / name).is_file()}


def _last_words(folder: Path, starts: Mapping[str, int]) -> str:
    """The end of standard error or, as many solvers complain there, of standard output.

    Its error line comes first. `starts` has where the step began to write in each.
    """
    for name in (STDERR, STDOUT):
        if lines := tail(folder / name, starts.get(name, 0), TAIL_BYTES).splitlines():
            lines = lines[-TAIL_LINES:]
            lead = f": {error_line(lines)[:LEAD_LENGTH]}" if len(lines) > 1 else ""
            return f"{lead}; {name} ends: " + "\n".join(lines)
    return ""


def tail(path: Path, start: int, size: int) -> str:
    """About that many bytes, and none from before the start. Empty if they cannot be read."""
    try:
        with path.open("rb") as file:
            file.seek(start)
            codec = decoding.encoding_of(file.read(256))
            file.seek(start + max(0, file.seek(0, 2) - start - size) // 4 * 4)
            return file.read(size + 4).decode(*codec).strip()
    except (OSError, UnicodeError):
        return ""
