"""Everything that can be imported, as a stream of runs."""

import os
from pathlib import Path
from typing import Any

from asktell._common import checks as check
from asktell._tables.formats.delimited import text_grid
from asktell._tables.formats.files import MAX_FILE_BYTES, Hints, content_of, is_json, naming
from asktell._tables.formats.json_tables import json_items
from asktell._tables.formats.workbooks import workbook_grid
from asktell._tables.runs.objects import Objects, Runs
from asktell._tables.runs.rows import runs_in
from asktell._types.names import Names

__all__ = ["MAX_FILE_BYTES", "Hints", "as_hints", "read_runs"]
LONGEST_NAME = 80


def read_runs(source: Any, names: Names, hints: Hints) -> Runs:
    if isinstance(source, str | os.PathLike):
        with naming(source):
            yield from _from_file(Path(source), names, hints)
    elif hasattr(source, "itertuples") and hasattr(source, "columns"):
        yield from Objects(names, hints.columns, hints.decimal, "row").of_frame(source)
    else:
        items = check.items("what is imported", source)
        yield from Objects(names, hints.columns, hints.decimal, "result").of_items(items)


def as_hints(runs: Runs, source: Any, name: object) -> Runs:
    """Those that were hints or cheaper runs in their own study stay apart from its true ones."""
    if not isinstance(name, str) and check.flag("hints", name):
        name = Path(source).stem if isinstance(source, str | os.PathLike) else "hints"
    study = check.sendable(str(name))[:LONGEST_NAME]
    for run in runs:
        if run is not None:
            run.hint_source = f"{study}: {run.hint_source[:LONGEST_NAME]}" if run.hint_source else study
        yield run


def _from_file(path: Path, names: Names, hints: Hints) -> Runs:
    content = content_of(path, hints.encoding)
    if isinstance(content, bytes):
        return runs_in(workbook_grid(content, hints.sheet, names, hints.columns), hints.decimal)
    if is_json(path, content):
        items = json_items(content, names, hints.columns)
        return Objects(names, hints.columns, hints.decimal, "item").of_items(items)
    return runs_in(text_grid(content, names, hints.columns), hints.decimal)
