"""Between records and the columns that hold them."""

import hashlib
import json
import operator
from collections.abc import Callable, Sequence
from typing import Any

import msgspec
from msgspec import structs

from asktell_server.errors import Unreadable
from asktell_server.store.records import FailureKind, SessionRecord, TrialRecord, TrialState
from asktell_server.values import Design, Output, Scenario

_quick_json = msgspec.json.Encoder(order="sorted").encode
_design_bytes = msgspec.msgpack.Encoder(order="sorted").encode
_quick_output = msgspec.json.Decoder(Output).decode
_quick_design = msgspec.json.Decoder(dict[str, bool | int | float | str]).decode
_NO_OUTPUT = Output()
_NO_SCENARIO: Scenario = {}

PROGRESS = tuple(name for name in TrialRecord.__struct_fields__ if name not in ("id", "design"))
"""The columns that change in a trial's life."""
_progress = operator.attrgetter(*PROGRESS)


def dumps(value: object) -> str:
    """msgspec is much the quicker, but writes NaN and infinity as null."""
    text = _quick_json(value).decode()
    return json.dumps(value, separators=(",", ":"), sort_keys=True) if "null" in text else text


def loads(text: str, decode: Callable[[str], Any] = json.loads) -> Any:
    try:
        return decode(text)
    except (TypeError, ValueError, msgspec.DecodeError) as error:
        raise Unreadable(f"the store is damaged: a row cannot be read ({error})") from error


def read_design(text: str) -> Design:
    design: Design = loads(text, _quick_design)
    return design


def design_text(design: Design) -> str:
    return _quick_json(design).decode()


def design_key(design: Design, drawn: object = False) -> bytes:
    """Equal for equal designs, whatever the order of their variables.

    A design's scattered runs have a key of their own, so that nothing takes one for its nominal run.

    It is stored, so it hashes the numbers' bits and not their print, which a library might change.
    """
    return hashlib.blake2b(_design_bytes(design) + b"~" * bool(drawn), digest_size=16).digest()


def read_session(row: Sequence[Any]) -> SessionRecord:
    """The columns have the names of the record's fields, and are selected by those."""
    record = SessionRecord(*row)
    return structs.replace(record, exhausted=bool(record.exhausted), paused=bool(record.paused))


def read_trial(row: Sequence[Any]) -> TrialRecord:
    columns = list(row)
    try:
        for place, read in _TRIAL_READERS:
            columns[place] = read(columns[place])
    except (Unreadable, ValueError) as error:
        cause = error.__cause__ or error
        raise Unreadable(f"the store is damaged: trial {row[0]} cannot be read ({cause})") from error
    return TrialRecord(*columns)


def progress_columns(trial: TrialRecord) -> list[Any]:
    """Those of PROGRESS."""
    columns = list(_progress(trial))
    for place, write in _PROGRESS_WRITERS:
        columns[place] = write(columns[place])
    return columns


def read_output(text: str | None) -> Output:
    if not text:
        return _NO_OUTPUT
    try:
        return _quick_output(text)
    except msgspec.DecodeError:  # It is much the quicker, but does not read NaN and infinity.
        output: Output = loads(text, lambda text: msgspec.convert(json.loads(text), Output))
        return output


def output_text(output: Output) -> str | None:
    if not (output.values or output.notes or output.reason):
        return None
    parts = {"values": output.values, "notes": output.notes, "reason": output.reason}
    return dumps({name: part for name, part in parts.items() if part})


def _read_scenario(text: str | None) -> Scenario:
    return read_design(text) if text else _NO_SCENARIO


def _scenario_text(scenario: Scenario) -> str | None:
    return design_text(scenario) if scenario else None


_CODECS: dict[str, tuple[Callable[[Any], Any], Callable[[Any], Any]]] = {
    "design": (read_design, design_text),
    "state": (TrialState, str),
    "output": (read_output, output_text),
    "failure": (lambda kind: kind and FailureKind(kind), lambda kind: kind and str(kind)),
    "imported": (bool, int),
    "outside": (bool, int),
    "enqueued": (bool, int),
    "overrides": (_read_scenario, _scenario_text),
    "scenario": (_read_scenario, _scenario_text),
    "stale": (bool, int),
    "follow_up": (bool, int),
    "draw": (_read_scenario, _scenario_text),
}
"""How to read and write each of a trial's columns that does not hold its field as it is."""
_TRIAL_READERS = [(TrialRecord.__struct_fields__.index(name), read) for name, (read, _) in _CODECS.items()]
_PROGRESS_WRITERS = [
    (PROGRESS.index(name), write) for name, (_, write) in _CODECS.items() if name in PROGRESS
]
