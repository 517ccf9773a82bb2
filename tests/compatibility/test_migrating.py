"""The stores of the releases migrate on both databases, also when that is killed halfway."""

import contextlib
import gzip
import json
import signal
import sqlite3
import subprocess
import sys

import pytest

from asktell_server.store import schema
from tests.compatibility.test_stores import unpacked
from tests.compatibility.writing import HERE
from tests.harness import Harness

RELEASED = ["store-1", "store-3"]
"""Written by the first release and by the second, both on schema 1."""
STATEMENTS = sum(len(migration.split(";")) for migration in schema.MIGRATIONS[1:])

KILLED = """
import os, signal, sys
from asktell_server.store import opening, schema

class Doomed:
    def __init__(self, connection):
        self.connection, self.left = connection, int(sys.argv[2])

    def execute(self, *arguments):
        self.left -= 1
        if not self.left:
            os.kill(os.getpid(), signal.SIGKILL)
        return self.connection.execute(*arguments)

migrate = schema.migrate
schema.migrate = lambda connection, *rest: migrate(Doomed(connection), *rest)
opening.open_store(sys.argv[1])
"""


def copy_to_postgres(path, url, monkeypatch):
    """Row for row, into the tables as the releases made them."""
    with monkeypatch.context() as patch:
        patch.setattr(schema, "MIGRATIONS", schema.MIGRATIONS[:1])
        patch.setattr(schema, "VERSION", 1)
        with (
            Harness(url) as old,
            contextlib.closing(sqlite3.connect(path)) as source,
            old.store.write() as rows,
        ):
            for table in ("sessions", "definitions", "states", "trials", "attempts", "proposals", "replies"):
                found = source.execute(f"SELECT * FROM {table}")
                names = [column[0] for column in found.description]
                sql = f"INSERT INTO {table} ({', '.join(names)}) VALUES ({', '.join('?' * len(names))})"
                rows._execute_many(sql, found.fetchall())


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_store_opens_whole_after_kills_in_its_migration(name, location, tmp_path, monkeypatch):
    path = unpacked(HERE / f"{name}.sqlite.gz", tmp_path)
    with contextlib.closing(sqlite3.connect(path)) as db:
        assert schema.stored_version(db) == 1
    if "://" in str(location):
        copy_to_postgres(path, location, monkeypatch)
    for statement in (6, STATEMENTS):
        assert (
            subprocess.run([sys.executable, "-c", KILLED, location, str(statement)]).returncode
            == -signal.SIGKILL
        )
    expected = json.loads(gzip.decompress((HERE / f"{name}.json.gz").read_bytes()))
    with Harness(location) as harness:
        for harness.name, old in expected.items():
            views = harness.views()
            assert [(v.trial.id, v.trial.state, v.feasible, v.trial.stale) for v in views] == [
                (trial["id"], trial["state"], trial["feasible"], False) for trial in old["trials"]
            ]
            for view, trial in zip(views, old["trials"], strict=True):
                assert view.trial.output.values.items() <= trial["values"].items()
            assert harness.best_ids()
