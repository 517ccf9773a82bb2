"""Puts numbers in the place of the data files that a problem names. The server reads no file."""

import dataclasses
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from asktell._common import checks as check
from asktell._rpc.shorthands import CURVE_KEYS, SHORTHANDS, each_curve
from asktell._tables.formats.files import Hints
from asktell._tables.measured import read_columns
from asktell._types.errors import InvalidInput, quoted

_FILE_KEYS = ("file", *(field.name for field in dataclasses.fields(Hints)))


def with_measurements(keys: Mapping[str, Any], folder: Path = Path()) -> dict[str, Any]:
    """A problem's keys, with each `to` that names a file read. Other mistakes are left to later checks."""
    if not isinstance(objectives := keys.get("objectives"), Mapping):
        return dict(keys)
    units = {
        name: spec["unit"]
        for part in map(keys.get, SHORTHANDS)
        if isinstance(part, Mapping)
        for name, spec in part.items()
        if isinstance(spec, Mapping) and isinstance(spec.get("unit"), str)
    }
    read = {
        name: _objective(f"objective {quoted(name)}", spec, folder, units)
        for name, spec in objectives.items()
    }
    return {**keys, "objectives": read}


def _objective(what: str, spec: Any, folder: Path, units: Mapping[str, str]) -> Any:
    if not isinstance(spec, Mapping) or spec.get("match") is None:
        return spec
    curves = each_curve(what, {key: spec[key] for key in CURVE_KEYS if spec.get(key) is not None})
    if not any(_is_file(curve.get("to")) for curve in curves):
        return spec
    while (source := next((c["to"] for c in curves if _is_file(c.get("to"))), None)) is not None:
        sharing = [curve for curve in curves if _is_file(curve.get("to")) and curve["to"] == source]
        titles = dict.fromkeys(title for curve in sharing for title in _titles(what, curve))
        columns = _read(what, source, folder, list(titles), units)
        for curve in sharing:
            match, at = curve["match"], curve.get("at")
            curve["to"] = columns[match] if at is None else {at: columns[at], match: columns[match]}
            if isinstance(curve.get("sigma"), str):
                curve["sigma"] = columns[curve["sigma"]]
    others = {key: value for key, value in spec.items() if key not in CURVE_KEYS}
    return others | (curves[0] if len(curves) == 1 else {"match": curves})


def _is_file(to: object) -> bool:
    return isinstance(to.get("file") if isinstance(to, Mapping) else to, str | os.PathLike)


def _titles(what: str, curve: Mapping[str, Any]) -> list[str]:
    keys = (
        ["at"] * (curve.get("at") is not None) + ["match"] + ["sigma"] * isinstance(curve.get("sigma"), str)
    )
    return [check.text(f"{what}: {key}", curve.get(key)) for key in keys]


def _read(
    what: str, source: Any, folder: Path, titles: list[str], units: Mapping[str, str]
) -> dict[str, list[float]]:
    options = (
        check.table(f"{what}: to", source, _FILE_KEYS) if isinstance(source, Mapping) else {"file": source}
    )
    file = options.pop("file")
    try:
        return read_columns(folder / file, titles, units, Hints(**options))
    except InvalidInput as error:
        # The readers are import's, and advise its options.
        example = f'to = {{ file = {quoted(str(file))}, columns = {{ TITLE = "NAME" }}, decimal = "," }}'
        advice = f". For a measured table, such options go beside the file, as in {example}"
        raise InvalidInput(f"{what}: {error}{advice * ('(in Python, ' in str(error))}") from None
