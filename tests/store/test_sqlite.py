import contextlib
import sqlite3

import pytest

from asktell_server import errors
from asktell_server.store import schema
from asktell_server.store.sqlite import MARK_SECONDS, SqliteStore


def execute(path, sql):
    with contextlib.closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(sql).fetchall()


def test_commits_are_synced(harness):
    with harness.store.write() as rows:
        assert rows._execute("PRAGMA synchronous").fetchone() == (2,)


def test_the_latest_arrival_is_read_without_passing_the_earlier_ones(harness):
    harness.create(budget=300, algorithm="random")
    harness.run()

    def instructions(after):
        counted = []
        with harness.store.read() as rows:
            session, connection = rows.session("s").id, rows._execute("SELECT 1").connection
            connection.set_progress_handler(lambda: counted.append(1), 1)
            [[trial]] = rows.arrivals(session, after, after + 1)
            connection.set_progress_handler(None, 1)
        assert trial.sequence == after + 1
        return len(counted)

    assert 0 < instructions(299) <= 2 * instructions(0)


def test_a_new_store_has_the_schema_s_version(harness):
    assert execute(harness.path, "SELECT MAX(version) FROM asktell_schema") == [(schema.VERSION,)]


def test_an_older_store_is_migrated_and_keeps_its_trials(harness, monkeypatch):
    harness.create(budget=3)
    harness.run()
    before = harness.trials()
    monkeypatch.setattr(schema, "MIGRATIONS", (*schema.MIGRATIONS, "ALTER TABLE trials ADD later TEXT"))
    harness.restart()
    assert harness.trials() == before
    assert execute(harness.path, "SELECT later FROM trials") == [(None,)] * 3


def newer(path):
    SqliteStore(path).close()
    execute(path, "INSERT INTO asktell_schema VALUES (999)")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (newer, "schema version 999, from a newer release"),
        (lambda path: path.write_text("a,b\n1,2\n" * 99), "not an asktell store"),
        (lambda path: execute(path, "CREATE TABLE studies (id)"), "another program's database"),
    ],
)
def test_a_file_that_is_not_for_this_release_is_refused_and_left_alone(tmp_path, make, message):
    path = tmp_path / "store.db"
    make(path)
    before = path.read_bytes()
    with pytest.raises(errors.Unreadable, match=message):
        SqliteStore(path)
    assert path.read_bytes() == before


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(errors.Invalid, match=r"there is no folder .*nowhere"):
        SqliteStore(tmp_path / "nowhere" / "store.db")


@pytest.mark.parametrize("suffix", ["", "-wal"])
def test_nothing_is_acknowledged_once_a_file_is_deleted(harness, suffix):
    harness.create()
    harness.ask()
    harness.path.with_name(harness.path.name + suffix).unlink()
    with pytest.raises(errors.Unreadable, match="was deleted"):
        harness.tell(1, {"f": 1})


def test_another_host_is_kept_out_until_the_mark_expires(tmp_path):
    path, now = tmp_path / "store.db", [0.0]

    def open_on(host):
        return contextlib.closing(SqliteStore(path, host=host, clock=lambda: now[0]))

    with open_on("first") as first, open_on("first"):
        now[0] = MARK_SECONDS - 1
        first.renew_mark()
        now[0] = MARK_SECONDS + 1
        with pytest.raises(errors.Conflict, match='open on the host "first"'):
            open_on("second")
        now[0] = 2 * MARK_SECONDS
        with open_on("second"), pytest.raises(errors.Conflict, match='host "second"'), first.write():
            pass
    with open_on("third"):
        assert execute(path, "SELECT host FROM marks") == [("third",)]
