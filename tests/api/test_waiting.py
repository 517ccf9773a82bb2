"""Asks that wait, over each transport."""

import http.client
import json
import time
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest

import asktell
from asktell.v1 import optimizer_pb2 as pb
from asktell.v1.optimizer_pb2_grpc import OptimizerServiceStub
from tests.api.transports import TRANSPORTS, channel_to

WAITING, SETTLING = 80, 0.5
"""More than either transport takes calls at once; and the seconds that they are given to arrive."""


@pytest.fixture
def paused(client):
    session = client.create_session(
        "s", variables={"a": (0, 1)}, objectives={"f": "minimize"}, budget=200, algorithm="random"
    )
    session.pause()
    return session


@pytest.mark.parametrize("transport", ["grpc", "json"])
def test_many_who_wait_hold_up_no_other_call(paused, shared_server, transport):
    with TRANSPORTS[transport](shared_server) as call, ThreadPoolExecutor(WAITING) as pool:
        answers = [pool.submit(call, "Ask", session="s", waitSeconds=40) for _ in range(WAITING)]
        time.sleep(SETTLING)
        call("UpdateSession", session="s", paused=False)
        assert sorted(answer.result()["trials"][0]["id"] for answer in answers) == list(range(1, WAITING + 1))


def test_those_who_hang_up_take_no_trial_with_them(paused, shared_server):
    connection = http.client.HTTPConnection("127.0.0.1", int(shared_server.http_port))
    body, headers = json.dumps({"session": "s", "waitSeconds": 40}), {"Content-Type": "application/json"}
    connection.request("POST", "/asktell.v1.OptimizerService/Ask", body, headers)
    with channel_to(shared_server) as channel, pytest.raises(grpc.RpcError):
        OptimizerServiceStub(channel).Ask(pb.AskRequest(session="s", wait_seconds=40), timeout=SETTLING)
    connection.close()
    time.sleep(SETTLING)
    paused.resume()
    assert [trial.id for trial in paused.ask()] == [1]


def test_a_client_stops_sending_its_wait_to_a_server_that_refuses_it(client, paused, monkeypatch):
    call, waits = client._transport.call, []

    def older(method, request, *rest):
        waits.append(bool(getattr(request, "wait_seconds", 0)))
        if waits[-1]:
            raise asktell.NotSupported("the AskRequest has fields beyond this server's API level 5")
        return call(method, request, *rest)

    paused.resume()
    monkeypatch.setattr(client._transport, "call", older)
    assert [paused.ask()[0].id for _ in range(2)] == [1, 2] and waits == [True, False, False]
