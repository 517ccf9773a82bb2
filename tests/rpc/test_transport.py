"""Reaching a server: replicas that are dead or silent, and proxies."""

import contextlib
import os
import signal
import socket
import socketserver
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest

import asktell
from asktell._rpc import addresses as routes
from asktell._rpc import transport
from asktell._rpc.addresses import proxy_for
from asktell.v1 import optimizer_pb2 as pb
from asktell_server.api.calls import Calls
from asktell_server.api.grpc_server import GrpcServer
from asktell_server.api.listening import Door
from tests.servers import unused_port

PROXY_VARIABLES = ("grpc_proxy", "https_proxy", "http_proxy", "no_grpc_proxy", "no_proxy")


def address_of(holder):
    return f"127.0.0.1:{holder.getsockname()[1]}"


def test_connect_tries_every_address(shared_server, monkeypatch):
    monkeypatch.setattr("asktell._interface.client.FIRST_CONTACT_SECONDS", 0.5)
    with contextlib.ExitStack() as stack:
        silent = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(2)]
        dead = [stack.enter_context(unused_port()) for _ in range(8)]
        addresses = [*map(address_of, silent + dead), shared_server.address]
        with asktell.connect(",".join(addresses)) as client:
            assert client.algorithms()


def test_when_none_answers_each_is_named(monkeypatch):
    monkeypatch.setattr("asktell._interface.client.FIRST_CONTACT_SECONDS", 0.3)
    with unused_port() as first, unused_port() as second, unused_port() as third:
        addresses = [address_of(holder) for holder in (first, second, third)]
        with pytest.raises(asktell.Unavailable) as refusal:
            asktell.connect(",".join(addresses))
    assert all(f"the server at {address} " in str(refusal.value) for address in addresses)


@pytest.fixture
def hasty(monkeypatch):
    """The client's waits, each a tenth as long."""
    options = [(name, value // 10 if name.endswith("_ms") else value) for name, value in transport._OPTIONS]
    monkeypatch.setattr(transport, "_OPTIONS", options)


def test_a_server_that_goes_silent_is_left_for_the_next(server, shared_server, hasty):
    with asktell.connect(f"{server.address},{shared_server.address}", retry_for=0) as client:
        server.process.send_signal(signal.SIGSTOP)
        os.waitpid(server.process.pid, os.WUNTRACED)  # Until then, a thread of it may still answer.
        # A single try, which must be ended by a ping that gets no answer and not by its deadline.
        stub = client._transport._route[1]
        with pytest.raises(grpc.RpcError) as failure:
            stub.ListAlgorithms(pb.ListAlgorithmsRequest(), timeout=30)
        assert failure.value.code() is grpc.StatusCode.UNAVAILABLE
        with ThreadPoolExecutor(4) as pool:
            assert all(pool.map(lambda _: client.algorithms(), range(4)))
        assert client._transport.address == shared_server.address


def test_a_long_call_outlasts_many_pings(harness, hasty, monkeypatch):
    calls, begun = Calls(harness.sessions), []

    def slow(request):
        begun.append(request)
        time.sleep(4.5)  # gRPC's default is to hang up at the third ping that comes too soon.
        return pb.ListSessionsResponse()

    monkeypatch.setattr(calls, "list_sessions", slow)
    server = GrpcServer(calls, Door("127.0.0.1"), 0)
    try:
        with asktell.connect(server.address, retry_for=0) as client:
            assert client.sessions() == [] and len(begun) == 1
    finally:
        server.stop()


@pytest.fixture
def proxy(monkeypatch):
    """A proxy that refuses everything, set as http_proxy. Its `requests` are the first line of each."""

    class Refusing(socketserver.StreamRequestHandler):
        def handle(self):
            proxy.requests.append(self.rfile.readline().decode())
            self.wfile.write(b"HTTP/1.1 403 Forbidden\r\n\r\n")

    with socketserver.TCPServer(("127.0.0.1", 0), Refusing) as proxy:
        proxy.requests, proxy.address = [], address_of(proxy.socket)
        for name in PROXY_VARIABLES:
            monkeypatch.delenv(name, raising=False)
        monkeypatch.setenv("http_proxy", f"http://me:hunter2@{proxy.address}")
        threading.Thread(target=proxy.serve_forever, args=(0.01,), daemon=True).start()
        yield proxy
        proxy.shutdown()


@pytest.fixture
def names(monkeypatch):
    """A resolver that knows one name for this machine and one for another, and asks nobody."""
    resolve, known = socket.getaddrinfo, {"this-machine": "127.0.1.1", "head.example": "192.0.2.1"}
    monkeypatch.setattr(
        socket,
        "getaddrinfo",
        lambda host, port: resolve(known.get(host, host), port, flags=socket.AI_NUMERICHOST),
    )


@pytest.mark.parametrize("host", ["127.0.0.1", "LOCALHOST", "0.0.0.0", "[::ffff:127.0.0.1]"])
def test_calls_to_loopback_pass_the_proxy_by(shared_server, proxy, host):
    with asktell.connect(f"{host}:{shared_server.port}") as client:
        assert client.algorithms() and proxy.requests == []


@pytest.mark.parametrize(
    "host",
    ["localhost.", "a.localhost", "127.9.8.7", "127.1", "[::1]", "[0:0:0:0:0:0:0:1]", "[::]", "This-Machine"],
)
def test_loopback_is_known_in_any_spelling(proxy, names, host):
    assert proxy_for(f"{host}:7410") == ""


@pytest.mark.parametrize(
    ("host", "variables", "proxied"),
    [
        ("head.example", {}, True),
        ("127.example", {}, True),
        ("head.example", {"no_proxy": "other, .EXAMPLE"}, False),
        ("head.example", {"no_proxy": "ad.example,"}, True),
        ("head.example", {"no_proxy": "*"}, False),
        ("head.example", {"no_proxy": "example", "no_grpc_proxy": "other"}, True),
        ("head.example", {"grpc_proxy": ""}, False),
        ("192.0.2.1", {"no_proxy": "192.0.2.0/24"}, False),
    ],
)
def test_other_hosts_go_by_the_environment(proxy, names, monkeypatch, host, variables, proxied):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert bool(proxy_for(f"{host}:7410")) == proxied


def test_a_proxy_that_refuses_is_named_without_its_password(shared_server, proxy, monkeypatch):
    monkeypatch.setattr("asktell._interface.client.FIRST_CONTACT_SECONDS", 0.5)
    monkeypatch.setattr(routes, "_is_loopback", lambda host: False)
    with pytest.raises(asktell.Unavailable, match=r"add 127\.0\.0\.1 to no_proxy") as refusal:
        asktell.connect(shared_server.address)
    assert f"through the proxy {proxy.address}, which http_proxy names" in str(refusal.value)
    assert "hunter2" not in str(refusal.value)
    assert proxy.requests[0].startswith(f"CONNECT {shared_server.address} ")
