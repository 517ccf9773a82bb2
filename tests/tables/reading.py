"""Reads tables without a server, and writes the workbooks to read."""

import io
import re
import zipfile

from asktell._tables.importing import Hints, read_runs
from asktell._types.names import Names
from tests.support import need

BEAM = {
    "variables": {"span": {"min": 0, "max": 9}},
    "objectives": {"cost": "minimize"},
    "constraints": {},
}


def beam(constraints=(), **variables):
    return BEAM | {"variables": BEAM["variables"] | variables, "constraints": dict(constraints)}


def outcomes(source, definition=BEAM, **hints):
    """For each row its variables and values, or else "failed" or "skipped"."""
    names, found = Names.of(definition), []
    for run in read_runs(source, names, Hints(**hints)):
        if run is None or run.HasField("failure"):
            found.append("failed" if run else "skipped")
            continue
        design = [run.x[n].string_value or run.x[n].number_value for n in names.variables if n in run.x]
        found.append((*design, *map(run.values.get, names.values)))
    return found


def workbook(rows, change=None, calculated=False):
    """A formula with its saved value is a pair. `calculated` makes it as a spreadsheet program saves it."""
    file = io.BytesIO()
    with need("xlsxwriter").Workbook(file, {"in_memory": True}) as book:
        sheet = book.add_worksheet("Runs")
        for number, row in enumerate(rows):
            for place, cell in enumerate(row):
                if isinstance(cell, tuple):
                    sheet.write_formula(number, place, cell[0], None, cell[1])
                else:
                    sheet.write(number, place, cell)
        if change:
            change(book, sheet)
    return rewritten(file.getvalue(), b' fullCalcOnLoad="1"', b"") if calculated else file.getvalue()


def rewritten(data, pattern, replacement):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(file, "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(pattern, replacement, old.read(name)))
    return file.getvalue()
