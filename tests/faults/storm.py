"""Kills servers and workers, drops replies, repeats and reorders calls, and then checks the promises.

    python -m tests.faults.storm --kills 200 [--postgres] [--seed 1]

The seed fixes which faults are drawn. Where they land also depends on the machine's timing.
"""

import argparse
import collections
import contextlib
import gzip
import json
import random
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grpc

import asktell
from asktell.v1 import optimizer_pb2 as pb
from tests.faults.worker import BUDGET, value_of
from tests.postgres import Postgres
from tests.servers import Server

WORKERS, REVISED = 3, 2
DROPPED, REPEATED = 0.05, 0.1


class UnreliableNetwork(grpc.GenericRpcHandler):
    """Passes calls on to any of the servers, loses some replies, and sends some calls again later."""

    def __init__(self, servers, seed):
        self.faults = collections.Counter()
        self._servers, self._random, self._held = servers, random.Random(seed), []
        self._lock = threading.Lock()
        self._server = grpc.server(ThreadPoolExecutor(16), [self])
        self.address = f"127.0.0.1:{self._server.add_insecure_port('127.0.0.1:0')}"
        self._server.start()

    def service(self, details):
        return grpc.unary_unary_rpc_method_handler(
            lambda data, context: self._relay(details.method, data, context)
        )

    def _send(self, method, data):
        options = [("grpc.enable_http_proxy", 0), ("grpc.use_local_subchannel_pool", 1)]
        with grpc.insecure_channel(self._random.choice(self._servers).address, options) as channel:
            return channel.unary_unary(method)(data, timeout=60)

    def _relay(self, method, data, context):
        with self._lock:
            drop, repeat, replay = (self._random.random() < share for share in (DROPPED, REPEATED, REPEATED))
            old = self._held.pop(self._random.randrange(len(self._held))) if replay and self._held else None
            self._held += [(method, data)] * repeat
            self.faults.update(dropped=drop, repeated=old is not None)
        with contextlib.suppress(grpc.RpcError):
            old and self._send(*old)
        try:
            reply = self._send(method, data)
        except grpc.RpcError as error:
            context.abort(error.code(), error.details())
        return context.abort(grpc.StatusCode.UNAVAILABLE, "the reply was lost") if drop else reply

    def forget(self):
        with self._lock:
            self._held.clear()

    def close(self):
        self._server.stop(None).wait()


def storm(folder, kills, seed, postgres=None):
    """With PostgreSQL there are two servers, and the database is killed too. Returns what happened."""
    chance, tally, journals = random.Random(seed), collections.Counter(), []
    with contextlib.ExitStack() as stack:
        db = postgres.new_database() if postgres else folder / "store.db"
        servers = [
            stack.enter_context(Server(db, log=folder / f"{i}.log")) for i in range(2 if postgres else 1)
        ]
        network = stack.enter_context(contextlib.closing(UnreliableNetwork(servers, seed)))

        def start_worker():
            journals.append(folder / f"worker{len(journals)}.jsonl")
            journals[-1].touch()
            command = [sys.executable, "-m", "tests.faults.worker", network.address, journals[-1], str(seed)]
            worker = subprocess.Popen(command, cwd=Path(__file__).parents[2])
            stack.callback(lambda: (worker.kill(), worker.wait()))
            return worker

        workers = [start_worker() for _ in range(WORKERS)]
        for _ in range(kills):
            _await_results(journals, workers, chance.randint(1, 12))
            time.sleep(chance.uniform(0, 0.03))
            [victim] = chance.choices(["server", "worker", "database"], [5, 4, 1 if postgres else 0])
            tally[f"{victim} kills"] += 1
            if victim == "server":
                chance.choice(servers).restart()
            elif victim == "worker":
                workers.pop(chance.randrange(WORKERS)).kill()
                workers.append(start_worker())
            else:
                postgres.crash()
                postgres.start()
        (folder / "stop").touch()
        assert [worker.wait(150) for worker in workers] == [0] * WORKERS
        entries = [json.loads(line) for path in journals for line in path.read_text().split("\n")[:-1]]
        network.forget()  # A late copy of a worker's Ask would rightly bring its revision back.
        with asktell.connect(network.address) as client:
            for status in client.sessions()[:REVISED]:
                _revise(client, status, chance.choice(servers).restart)
        with asktell.connect(servers[0].address) as client:
            tally.update(_check(client, entries))
        return dict(tally + network.faults)


def _await_results(journals, workers, count):
    """So that every kill comes in the midst of work."""

    def told():
        return sum(path.read_bytes().count(b'"told"') for path in journals[-4 * WORKERS :])

    goal, deadline = told() + count, time.monotonic() + 120
    while told() < goal:
        assert all(worker.poll() is None for worker in workers), "a worker got an error"
        assert time.monotonic() < deadline, "the sessions are stuck"
        time.sleep(0.01)


def _revise(client, status, kill):
    """Finishes a session under a new revision that gives the same values, and copies it."""
    session = client.session(status.name)
    session.revise("second")
    kill()
    while trials := session.ask(revision="second", lease=0.5):
        session.tell(trials[0], {"f": value_of(trials[0].x)})
    assert session.status().stale == 0, "results that were confirmed are stale"
    assert session.best() and session.status().spent == BUDGET
    assert sum(trial.label == "confirmation" for trial in session.trials()) <= 1
    request = pb.CopySessionRequest(session=status.name)
    pages = session._transport.pages("CopySession", request, pb.CopySessionResponse)
    assert gzip.decompress(b"".join(page.data for page in pages)).startswith(b"SQLite")


def _check(client, entries):
    sessions = {
        status.name: {t.id: t for t in client.session(status.name).trials()} for status in client.sessions()
    }
    for name, trials in sessions.items():
        sought = [trial for trial in trials.values() if not trial.label]
        assert len(sought) == BUDGET, f"{name} has {len(sought)} trials"
        assert {trial.state for trial in sought} <= {"completed", "failed"}
        assert len({tuple(trial.x.values()) for trial in sought}) == BUDGET, f"{name} repeats a design"
        labels = [trial.label for trial in trials.values() if trial.label]
        assert len(labels) == len(set(labels)), f"{name} has enqueued a design twice"
        for trial in (trial for trial in trials.values() if trial.reason == "crashed"):
            assert client.session(name).trial(trial.id).log == "its last words"
        assert all(t.values["f"] == value_of(t.x) for t in trials.values() if t.state == "completed")
    handed = collections.Counter(
        (e["session"], e["id"], e["attempt"]) for e in entries if e["event"] == "asked"
    )
    assert set(handed.values()) == {1}, "an attempt went to two workers"
    told = [entry for entry in entries if entry["event"] == "told"]
    for entry in entries:
        trial = sessions[entry["session"]][entry["id"]]
        assert (trial.x, trial.label) == (entry["x"], entry["label"]), f"the design changed: {entry}"
    for entry in told:
        trial = sessions[entry["session"]][entry["id"]]
        kept = (
            [attempt.values for attempt in trial.attempts]
            if entry["outcome"] == "superseded"
            else [trial.values]
        )
        assert entry["values"] in kept, f"an acknowledged result was lost: {entry}"
    enqueued = sum(entry["event"] == "enqueued" for entry in entries)
    return {"sessions": len(sessions), "acknowledged results": len(told), "enqueued": enqueued}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--postgres", action="store_true")
    given = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as folder,
        Postgres() if given.postgres else contextlib.nullcontext() as database,
    ):
        print("the promises held:", storm(Path(folder), given.kills, given.seed, database))
