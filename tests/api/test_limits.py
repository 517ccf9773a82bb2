"""Input past a limit is refused by a server that has little memory and processor time to spare."""

import io
import json
import resource
import zipfile

import psutil
import pytest

import asktell
from asktell._tables import importing
from asktell._tables.header import grids
from asktell.v1 import optimizer_pb2 as pb
from asktell_server import limits
from tests.api.transports import post
from tests.harness import BOWL
from tests.servers import Server
from tests.support import need_linux

SPARE_BYTES, SPARE_SECONDS = 2**30, 30


@pytest.fixture(scope="module")
def capped(tmp_path_factory):
    need_linux()
    with Server(tmp_path_factory.mktemp("capped") / "store.db", env={"MALLOC_ARENA_MAX": "1"}) as server:
        process = psutil.Process(server.process.pid)
        process.rlimit(resource.RLIMIT_AS, (process.memory_info().vms + SPARE_BYTES,) * 2)
        process.rlimit(resource.RLIMIT_CPU, (int(sum(process.cpu_times()[:2])) + SPARE_SECONDS,) * 2)
        with asktell.connect(server.address, retry_for=0) as server.client:
            server.client.create_session("s", **BOWL).ask()
            yield server


def many(count, value):
    return dict.fromkeys((f"v{index}" for index in range(count)), value)


DEFINITIONS = {
    "1001 variables, and the limit is 1000": {"variables": many(1001, (0, 1))},
    "31 objectives": {"objectives": many(31, "minimize")},
    "2001 constraints": {"constraints": many(2001, {"max": 0})},
    "at most 200 characters": {"variables": {"v" * 201: (0, 1)}},
    '10001 values of "a"': {"variables": {"a": {"values": list(range(10_001))}}},
    "bytes in the definition": {"variables": {"a": {"choices": ["x" * 2**20, "y"]}}},
    "10001 start designs": {"start": [{"a": 0, "b": 0}] * 10_001},
    "from 4 to 10000": {"algorithm": "dopso", "options": {"population": 10**9}},
    "a population is at most": {
        "algorithm": "dopso",
        "options": {"population": 10**4},
        "variables": many(999, (0, 1)),
    },
    "101 expressions": {"constraints": many(101, {"expression": "a", "max": 1})},
    "characters of expressions": {"constraints": {"w": {"expression": "a+" * 10**5 + "a", "max": 1}}},
    "nests at most": {"constraints": {"w": {"expression": "-(" * 5000 + "a", "max": 1}}},
    "no design": {"constraints": {"w": {"expression": "9^9^9^9 * a", "max": 1}}},
    "too large for the server": {"variables": {"a": {"choices": ["x" * limits.MAX_REQUEST_BYTES]}}},
}


@pytest.mark.parametrize("message", DEFINITIONS)
def test_a_definition_past_a_limit(capped, message):
    with pytest.raises(asktell.InvalidInput, match=message):
        capped.client.create_session("new", **BOWL | DEFINITIONS[message])


CALLS = {
    "10001 results in the call": lambda session: session.tell_many([(1, {"f": 1})] * 10_001),
    "bytes in one result": lambda session: session.tell(1, {"f": 1, "log": "x" * 2**20}),
    "10001 trials in the call": lambda session: session.release(range(1, 10_002)),
    "at most 200 characters": lambda session: session.ask(worker="w" * 10**6),
}


@pytest.mark.parametrize("message", CALLS)
def test_a_call_past_a_limit(capped, message):
    with pytest.raises(asktell.InvalidInput, match=message):
        CALLS[message](session := capped.client.session("s"))
    assert [trial.state for trial in session.trials()] == ["running"]


def test_a_request_of_millions_of_empty_parts(capped):
    empty_results = pb.TellRequest(results=[pb.Result()]).SerializeToString() * (
        limits.MAX_REQUEST_BYTES // 2
    )
    for kind, body in [("proto", empty_results), ("json", '{"results": [' + "{}," * 2 * 10**6 + "{}]}")]:
        status, reply = post(capped, "Tell", body, {"Content-Type": f"application/{kind}"})
        assert status == 400 and "the limit is" in json.loads(reply)["message"]


def test_a_huge_count_is_cut_to_a_batch(capped):
    assert len(capped.client.create_session("wide", **BOWL | {"budget": 2**31 - 1}).ask(2**31 - 1)) == 1000


def test_a_file_past_a_limit_is_not_read(client, tmp_path):
    session = client.create_session("s", **BOWL)
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(100 * importing.MAX_FILE_BYTES)
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as book:
        book.writestr("sheet", "")
        book.infolist()[0].file_size = grids.MAX_UNPACKED_BYTES + 1
    (tmp_path / "bomb.xlsx").write_bytes(packed.getvalue())
    for name, message in [("huge.csv", "larger than 256 MiB"), ("bomb.xlsx", "unpacks to more than")]:
        with pytest.raises(asktell.InvalidInput, match=message):
            session.import_trials(tmp_path / name)
