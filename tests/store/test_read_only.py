"""An archived study may be read and not written."""

import contextlib
import json
import shutil
import sqlite3
import subprocess
import sys

import pytest

from asktell_server import errors
from asktell_server.sessions.calls.updating import Update
from asktell_server.sessions.service import Sessions
from asktell_server.store import schema, sqlite_files
from asktell_server.store.sqlite_read_only import ReadOnlyStore
from tests.harness import Harness, definition
from tests.servers import command, unprivileged


@pytest.fixture
def study(harness):
    """A store in use, whose results are all in its log."""
    harness.create()
    for trial, value in zip(harness.ask(3), (3, 1), strict=False):
        harness.tell(trial.id, {"f": value})
    return harness


def archived(study, suffixes):
    """A copy with those of its files. Without the log, it is one that was closed."""
    folder = study.path.with_name("archive")
    folder.mkdir()
    if "-wal" not in suffixes:
        study.store.close()
    for suffix in ("", *suffixes):
        shutil.copy(f"{study.path}{suffix}", folder)
    return folder / study.path.name


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@contextlib.contextmanager
def reading(study):
    with contextlib.closing(ReadOnlyStore(study.path, study.path)) as store:
        yield Sessions(store, study.stepper)


def best(sessions):
    return sessions.best("s", 0, 9).trials[0].trial.output.values["f"]


PROGRAM = """
import sys, asktell
with asktell.local(sys.argv[1]) as client:
    session = client.session("s")
    print(session.best()[0].values["f"], len(session.trials()))
    try:
        session.tell(3, {"f": 0})
    except asktell.Conflict as error:
        print(error)
"""


@pytest.mark.parametrize(
    ("protected", "suffixes"),
    [
        ("store.db", []),
        (".", []),
        ("store.db", ["-wal"]),
        (".", ["-wal"]),
        (".", ["-wal", "-shm"]),
        ("store.db-shm", ["-wal", "-shm"]),
    ],
)
def test_python_reads_every_result_and_changes_no_file(study, protected, suffixes):
    path = archived(study, suffixes)
    before = contents(path.parent)
    (path.parent / protected).chmod(0o555)
    lines = subprocess.check_output([*unprivileged(), sys.executable, "-c", PROGRAM, path], text=True)
    assert lines.startswith("1.0 3\n")
    assert f"is read-only: this user may not write to {path.parent / protected}." in lines
    assert contents(path.parent) == before


def test_commands_that_read_work_and_those_that_write_say_why_not(study, tmp_path):
    path = archived(study, ["-wal"])
    for protected in (*path.parent.iterdir(), path.parent):
        protected.chmod(0o555)

    def run(*arguments, code=0):
        return command(*arguments, "--db", path, cwd=tmp_path, code=code, launcher=unprivileged())

    assert json.loads(run("status", "s", "--json").stdout)["completed"] == 2
    assert len(run("export", "s").stdout.splitlines()) == 4
    run("backup", "copy.db")
    with Harness(tmp_path / "copy.db") as copy:
        assert copy.trials() == study.trials()
    assert "is read-only" in run("ask", "s", code=1).stderr
    assert "archive is read-only" in run("backup", "archive/copy.db", code=1).stderr


def test_an_older_schema_is_read_as_the_newer_and_stays_as_it_is(study, monkeypatch):
    later = "UPDATE trials SET worker = 'migrated'"
    monkeypatch.setattr(schema, "MIGRATIONS", (*schema.MIGRATIONS, later))
    study.store.close()
    before = contents(study.path.parent)
    with reading(study) as sessions:
        assert [view.trial.worker for view in sessions.trials("s", None, 0, 9).trials] == ["migrated"] * 3
    assert contents(study.path.parent) == before


def test_a_newer_schema_is_refused(study):
    with contextlib.closing(sqlite3.connect(study.path)) as connection, connection:
        connection.execute("INSERT INTO asktell_schema VALUES (999)")
    with pytest.raises(errors.Unreadable, match="from a newer release"):
        ReadOnlyStore(study.path, study.path)


def test_what_its_owner_writes_meanwhile_is_seen(study):
    with reading(study) as sessions:
        assert best(sessions) == 1
        study.tell(3, {"f": 0.5})
        assert best(sessions) == 0.5
        study.tell(study.ask()[0].id, {"f": 0.25})
        study.store.close()
        assert best(sessions) == 0.25
        study.path.unlink()
        with pytest.raises(errors.Unreadable, match="was deleted"):
            best(sessions)


def test_a_checkpoint_between_copying_the_store_and_its_log_loses_nothing(study, monkeypatch):
    copy = shutil.copyfile

    def copy_and_checkpoint(source, target):
        copy(source, target)
        study.store.close()

    monkeypatch.setattr(sqlite_files.shutil, "copyfile", copy_and_checkpoint)
    with sqlite_files.private_copy(study.path, "the store") as path, Harness(path) as whole:
        assert whole.best_ids() == [2]


def test_a_call_that_changes_nothing_is_answered_and_a_refused_one_leaves_no_trace(study):
    with reading(study) as sessions:
        assert not sessions.create("s", definition())[1]
        assert sessions.update("s", Update(budget=200, dry_run=True))[1]
        with pytest.raises(errors.Conflict, match="is read-only"):
            sessions.update("s", Update(budget=200))
        assert sessions.get("s").record.budget == 100
