"""Stores that earlier releases wrote open whole, and their sessions go on."""

import contextlib
import gzip
import json
import sqlite3

import pytest

import asktell
from asktell_server.algorithms.registry import ALGORITHMS
from asktell_server.store import schema
from tests.compatibility.writing import BUDGET, HERE, contents, simulate

STORES = sorted(HERE.glob("store-*.sqlite.gz"), key=lambda path: (len(path.name), path.name))


def unpacked(store, folder):
    (folder / "store.db").write_bytes(gzip.decompress(store.read_bytes()))
    return folder / "store.db"


def within(old, new):
    """The new, less the keys that it has gained."""
    if isinstance(old, dict):
        return {key: within(old[key], new[key]) for key in old}
    return [within(a, b) for a, b in zip(old, new, strict=True)] if isinstance(old, list) else new


@pytest.mark.parametrize("store", STORES, ids=lambda path: path.name)
def test_an_old_store_opens_whole_and_goes_on(store, tmp_path):
    expected = json.loads(gzip.decompress((HERE / store.name.replace("sqlite", "json")).read_bytes()))
    with asktell.local(unpacked(store, tmp_path)) as client:
        assert [status.name for status in client.sessions()] == list(expected)
        for name, old in expected.items():
            session = client.session(name)
            for trial in old[
                "trials"
            ]:  # Not stored but worked out, and numpy's releases differ in the last bit.
                for part in (trial["derived"], trial["values"]):
                    part.update(
                        {key: pytest.approx(part[key], rel=1e-12) for key in part.keys() & {"misfit"}}
                    )
            assert within(old, contents(session)) == old
            completed = session.trials("completed")
            assert session.import_trials(completed).duplicates == len(completed)
            [held] = session.ask(request_id="unanswered")
            assert held.worker == "away"
            session.tell(held, simulate(held.x))
            assert session.optimize(simulate)
            status = session.status()
            assert (status.finished, status.failed) == (True, 1)
            # What is left must be too little for one more design.
            spent = BUDGET - len(status.definition.get("cases", [""])) < status.spent <= BUDGET
            assert spent or (name, status.finish_reason) == ("grid", "space_exhausted")


def test_the_newest_store_has_todays_schema_and_every_algorithms_state(tmp_path):
    with contextlib.closing(sqlite3.connect(unpacked(STORES[-1], tmp_path))) as db:
        assert db.execute("SELECT MAX(version) FROM asktell_schema").fetchone() == (schema.VERSION,)
        states = [json.loads(state) for (state,) in db.execute("SELECT state FROM states")]
    versions = {state["algorithm"]: state["version"] for state in states}
    assert versions == {name: algorithm.state_version for name, algorithm in ALGORITHMS.items()}
