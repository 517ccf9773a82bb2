"""Collects a run's values from its result file, its logs and its tables."""

from pathlib import Path
from typing import Any

from asktell._common import decoding
from asktell._common.numbers import UnreadableResult
from asktell._evaluation.outcomes import Outcome
from asktell._types.errors import quoted
from asktell.simulator.dakota.results import read_results
from asktell.simulator.output import json_files
from asktell.simulator.output.outputs import Reading, find_outputs
from asktell.simulator.paths import has_wildcard, matching_files
from asktell.simulator.settings import Settings

MAX_FILE_BYTES = 8 * 2**20
MOST_LISTED = 5


class NoResult(Exception):
    """Names the file that a run did not write."""


def read_outcome(settings: Settings, folder: Path) -> Outcome:
    """An absent value is left to the server to judge, as a result that breaks a constraint may lack it."""
    values: dict[str, Any] = {}
    absent: list[str] = []
    name, declared = settings.output, settings.declared
    written = (folder / name).is_file()
    try:
        if settings.fmu or (settings.functions and (written or not settings.outputs)):
            values |= _result_file(settings, folder / name)
            values |= {key: declared.checked(key, values[key]) for key in settings.functions if key in values}
            given = f"; it has {', '.join(map(quoted, list(values)[:12]))}" if values else ""
            absent += [
                f"{name}: no value for {quoted(key)}{given}"
                for key in settings.functions
                if key not in values
            ]
        elif not declared.names and (settings.dakota.results if settings.dakota else written):
            values |= _result_file(settings, folder / name)  # A sample keeps whatever its runs give.
        else:
            absent += [
                f"no value for {quoted(key)}: it has no pattern, and the command"
                f" returned without writing {name}"
                for key in settings.functions
            ]
        for name in settings.outputs:
            absent += _search(settings, folder, name, values)
    except (UnreadableResult, OSError) as error:
        return Outcome(values, failure=f"{name}: {error}")
    lacks = absent and not (settings.may_lack and values.keys() & {*declared.names})
    return Outcome(
        values,
        failure=absent[0] if lacks and settings.may_lack else None,
        incomplete=absent[0] if lacks else None,
    )


def _result_file(settings: Settings, path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise NoResult(settings.output)
    if path.stat().st_size > MAX_FILE_BYTES:
        raise UnreadableResult(f"it is larger than {MAX_FILE_BYTES // 2**20} MiB")
    text = decoding.decode(path.read_bytes())
    if settings.dakota:
        return read_results(text, settings.dakota.results)
    return json_files.read_values(text, settings.functions)


def _search(settings: Settings, folder: Path, file: str, values: dict[str, Any]) -> list[str]:
    """Adds what is found in one file, and says which declared values it lacks."""
    outputs = settings.outputs[file]
    needed = [name for name in outputs if name in settings.declared.names]
    paths = matching_files(folder, file)
    if has_wildcard(file):
        paths = [path for path in paths if str(path.relative_to(folder)) not in settings.written_files]
    if len(paths) > 1:
        listed = ", ".join(str(path.relative_to(folder)) for path in paths[:MOST_LISTED])
        doubt = f"{len(paths)} files match, so which to read is in doubt: {listed}; narrow the wildcard"
        readings = dict.fromkeys(outputs, Reading(None, doubt))
    elif not paths and needed and not settings.may_lack:
        raise NoResult(file)
    else:
        readings = dict(find_outputs(paths[0], outputs)) if paths else {}
    for name, reading in readings.items():
        if name not in needed:
            values[name] = reading.fault if reading.value is None else reading.value
        elif reading.fault:
            raise UnreadableResult(reading.fault)
        else:
            values[name] = settings.declared.checked(name, reading.value)
    return [
        f"{file}: nothing matches the pattern of {quoted(name)}, '{outputs[name]}'"
        for name in needed
        if name not in readings
    ]
