"""Clients that open a stream and then send nothing hold up nobody else."""

import threading

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

from asktell.v1 import optimizer_pb2 as pb
from asktell.v1.optimizer_pb2_grpc import OptimizerServiceStub
from asktell_server.api import grpc_server
from asktell_server.api.calls import Calls
from asktell_server.api.listening import Door
from tests.api.transports import channel_to
from tests.support import eventually

THREADS, MOST_IDLE = 8, 4


@pytest.fixture
def small_server(harness, monkeypatch):
    for name, value in {"THREADS": THREADS, "MOST_IDLE": MOST_IDLE, "IDLE_SECONDS": 0.1}.items():
        monkeypatch.setattr(grpc_server, name, value)
    server = grpc_server.GrpcServer(Calls(harness.sessions), Door("127.0.0.1"), 0)
    yield server
    server.stop()


@pytest.fixture
def channel(small_server):
    with channel_to(small_server) as channel:
        yield channel


@pytest.fixture
def silence():
    """Makes streams of requests that send nothing until the test is over."""
    over = threading.Event()
    yield lambda: iter(over.wait, True)
    over.set()


def is_answered(channel):
    return bool(
        OptimizerServiceStub(channel).ListAlgorithms(pb.ListAlgorithmsRequest(), timeout=60).algorithms
    )


@pytest.mark.parametrize(
    "method",
    [
        "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo",
        "/grpc.health.v1.Health/Check",
        "/grpc.health.v1.Health/Watch",
        "/asktell.v1.OptimizerService/Tell",
    ],
)
def test_more_idle_streams_than_threads_hold_up_no_call(channel, silence, method):
    streams = [channel.stream_stream(method)(silence()) for _ in range(3 * THREADS)]
    assert is_answered(channel)
    eventually(lambda: sum(not stream.done() for stream in streams) == MOST_IDLE)
    assert {stream.code() for stream in streams if stream.done()} == {grpc.StatusCode.CANCELLED}


def test_watchers_of_health_take_no_thread_and_hear_of_the_stop(small_server, channel):
    watch = health_pb2_grpc.HealthStub(channel).Watch
    watchers = [watch(health_pb2.HealthCheckRequest()) for _ in range(3 * THREADS)]
    assert {next(watcher).status for watcher in watchers} == {health_pb2.HealthCheckResponse.SERVING}
    assert is_answered(channel)
    threading.Thread(target=small_server.stop).start()
    assert {next(watcher).status for watcher in watchers} == {health_pb2.HealthCheckResponse.NOT_SERVING}


def test_watchers_that_leave_while_others_arrive_hold_up_no_call(channel):
    watch, watchers = health_pb2_grpc.HealthStub(channel).Watch, []
    for _ in range(30):
        watchers, leaving = [watch(health_pb2.HealthCheckRequest(), timeout=60) for _ in range(8)], watchers
        for watcher in leaving:
            watcher.cancel()
        assert {next(watcher).status for watcher in watchers} == {health_pb2.HealthCheckResponse.SERVING}
    assert is_answered(channel)


def test_a_call_without_a_request_is_refused(channel):
    with pytest.raises(grpc.RpcError, match="ended without its request"):
        channel.stream_unary("/asktell.v1.OptimizerService/Tell")(iter([]))
