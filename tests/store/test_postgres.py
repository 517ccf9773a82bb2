"""The PostgreSQL store behind PgBouncer in transaction mode, and where it may only be read."""

import contextlib
from concurrent.futures import ThreadPoolExecutor

import pytest

from asktell_server import errors
from asktell_server.sessions.calls.asking import Ready, Wait
from asktell_server.store.opening import back_up
from tests.harness import Harness, bowl
from tests.postgres import PgBouncer
from tests.support import need

SETTINGS = """SELECT current_setting('synchronous_commit'), current_setting('search_path'),
    current_setting('idle_in_transaction_session_timeout')"""


@pytest.fixture(scope="module")
def pgbouncer(postgres):
    with PgBouncer(postgres) as pgbouncer:
        yield pgbouncer


def set_default(postgres, url, setting):
    postgres.execute(f"ALTER DATABASE {url.rpartition('/')[2]} SET {setting}")


def test_replicas_that_share_a_pool_hand_out_each_trial_once_and_keep_every_result(postgres, pgbouncer):
    url = pgbouncer.url(postgres.new_database())

    def work(_):
        with Harness(url) as replica:
            replica.create(budget=60)
            told = []
            while isinstance(answer := replica.answer(), Ready | Wait):
                if isinstance(answer, Ready):
                    told += [replica.tell(trial.id, bowl(trial.design)).trial.id for trial in answer.trials]
                elif replica.sessions.get("s").record.spent == 60:
                    break
            return told

    with ThreadPoolExecutor(4) as pool:
        told = [trial_id for share in pool.map(work, range(4)) for trial_id in share]
    assert sorted(told) == list(range(1, 61))
    with Harness(url) as harness:
        assert all(trial.output.values == bowl(trial.design) for trial in harness.trials())


def test_each_transaction_is_synced_and_leaves_nothing_on_a_pooled_connection(postgres, pgbouncer):
    direct = postgres.new_database()
    set_default(postgres, direct, "synchronous_commit = off")
    url = pgbouncer.url(direct)
    with Harness(url) as harness, contextlib.ExitStack() as stack:
        harness.create(budget=20)
        harness.run()
        others = [stack.enter_context(need("psycopg").connect(url)) for _ in range(2)]
        for other in others:  # Each stays in its transaction, so between them they hold the whole pool.
            assert other.execute(SETTINGS).fetchone() == ("off", '"$user", public', "0")
            assert other.execute("SELECT * FROM pg_prepared_statements").fetchall() == []
            assert other.execute("SELECT * FROM pg_locks WHERE locktype = 'advisory'").fetchall() == []
        stack.close()
        for _ in range(2):
            with harness.store.write() as rows:
                assert rows._execute(SETTINGS).fetchone() == ("on", "asktell", "2min")


def test_without_a_pool_statements_are_prepared(postgres):
    with Harness(postgres.new_database()) as harness:
        harness.create(budget=20)
        harness.run(count=1)
        with harness.store.read() as rows:
            assert rows._execute("SELECT name FROM pg_prepared_statements").fetchall()


def test_a_backup_goes_in_through_the_pool(postgres, pgbouncer, harness):
    harness.create(budget=20)
    harness.run()
    url = pgbouncer.url(postgres.new_database())
    assert back_up(harness.store, url) == 1
    with Harness(url) as copy:
        assert copy.trials() == harness.trials()
        copy.name = "next"
        assert copy.create()[1]


def test_a_read_only_database_is_read_and_says_why_it_is_not_written(postgres):
    url = postgres.new_database()
    with Harness(url) as harness:
        harness.create(budget=3)
        harness.run()
        before = harness.trials()
        set_default(postgres, url, "default_transaction_read_only = on")
        harness.restart()
        assert harness.trials() == before
        with pytest.raises(errors.Conflict, match="is read-only"):
            harness.update(budget=4)
