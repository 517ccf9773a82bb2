"""Serves the calls over gRPC, with health and reflection."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NoReturn

import grpc
from google.protobuf.message import Message
from grpc_health.v1 import health, health_pb2
from grpc_reflection.v1alpha import reflection, reflection_pb2

from asktell_server.api import access
from asktell_server.api.calls import (
    CALLER_IS_THERE,
    GRACE_SECONDS,
    SERVICE,
    Calls,
    parse_request,
    reason_of,
    status_of,
)
from asktell_server.api.listening import Door, listen
from asktell_server.errors import Conflict
from asktell_server.limits import MAX_REQUEST_BYTES
from asktell_server.sessions.calls.queueing import MOST_WAITING

CALLS_AT_ONCE = 32
THREADS = 512 + MOST_WAITING
"""They are started as needed. All but CALLS_AT_ONCE of them only wait, for a client or for their turn."""
MOST_IDLE, IDLE_SECONDS = 256, 1.0

_OPTIONS = [
    ("grpc.so_reuseport", 0),  # Otherwise a second server binds the same port, and they split the calls.
    ("grpc.max_receive_message_length", MAX_REQUEST_BYTES),
    # Clients ping all through a long Ask, and are never sent away for it.
    ("grpc.http2.min_ping_interval_without_data_ms", 5000),
    ("grpc.http2.max_ping_strikes", 0),
    ("grpc.http2.bdp_probe", 0),  # Its pings tune a connection for bulk, and slow small calls down.
    ("grpc.enable_channelz", 0),
]


class GrpcServer:
    def __init__(self, calls: Calls, door: Door, port: int) -> None:
        self._server = grpc.server(
            ThreadPoolExecutor(THREADS, "call"),
            interceptors=[_Doorkeeper(door.token)] if door.token else [],
            options=_OPTIONS,
        )
        self._stopped = threading.Event()
        self._idlers, turns = _Idlers(), threading.Semaphore(CALLS_AT_ONCE)
        self._health = health.HealthServicer()
        self._health.set(SERVICE.full_name, health_pb2.HealthCheckResponse.SERVING)
        services = {
            SERVICE.full_name: {
                method.name: _handler(calls.named(method.name), method.input_type.name, self._idlers, turns)
                for method in SERVICE.methods
            },
            health.SERVICE_NAME: _health_handlers(self._health, self._idlers),
            reflection.SERVICE_NAME: _reflection_handlers(self._idlers),
        }
        self._server.add_generic_rpc_handlers(
            [grpc.method_handlers_generic_handler(name, handlers) for name, handlers in services.items()]
        )
        # gRPC does not say why it cannot bind, and is content with some of a name's addresses.
        for probe in listen(door.host, port, "--port"):
            probe.close()
        try:
            if door.certificate and door.key:
                credentials = grpc.ssl_server_credentials(
                    [(door.key.read_bytes(), door.certificate.read_bytes())]
                )
                self.address = door.address(self._server.add_secure_port(door.address(port), credentials))
            else:
                self.address = door.address(self._server.add_insecure_port(door.address(port)))
        except RuntimeError as error:
            raise Conflict(f"cannot listen on {door.address(port)}; is the port in use?") from error
        self._server.start()
        threading.Thread(target=self._sweep, name="idle-streams", daemon=True).start()

    def stop(self) -> None:
        """Lets the calls in progress finish."""
        # Telling a watcher that does not read can block for ever.
        notice = threading.Thread(target=self._health.enter_graceful_shutdown, daemon=True)
        notice.start()
        notice.join(GRACE_SECONDS)
        self._server.stop(GRACE_SECONDS).wait()
        self._stopped.set()

    def _sweep(self) -> None:
        while not self._stopped.wait(IDLE_SECONDS / 4):
            self._idlers.cancel_excess()


class _Idlers:
    """The streams that hold a thread while they wait for their client, and must never hold them all.

    gRPC waits for a single request before it runs the handler, where nothing could end the wait. So each
    handler takes a stream of requests, which is the same on the wire, and does its own waiting.
    """

    def __init__(self) -> None:
        self._since: dict[grpc.ServicerContext, float] = {}

    @contextlib.contextmanager
    def including(self, context: grpc.ServicerContext) -> Iterator[None]:
        self._since[context] = time.monotonic()
        try:
            yield
        finally:
            self._since.pop(context, None)

    def cancel_excess(self) -> None:
        """The oldest go first. The young are spared, since a burst of sound calls passes through here too."""
        for context, since in list(self._since.copy().items())[:-MOST_IDLE]:
            if time.monotonic() - since >= IDLE_SECONDS:
                self._since.pop(context, None)
                context.cancel()


def _only(requests: Iterator[Any], context: grpc.ServicerContext) -> Any:
    if (request := next(requests, None)) is None:
        context.abort(grpc.StatusCode.UNIMPLEMENTED, "the call ended without its request")
    return request


def _handler(
    call: Callable[[Any], Message], request_type: str, idlers: _Idlers, turns: threading.Semaphore
) -> "grpc.RpcMethodHandler[bytes, bytes]":
    def handle(requests: Iterator[bytes], context: grpc.ServicerContext) -> bytes:
        with idlers.including(context):
            request = _only(requests, context)
        with contextlib.ExitStack() as turn:
            turn.enter_context(turns)
            if not context.is_active():
                return b""  # Its client gave up, or the server stopped, while it waited for its turn.
            try:
                message = parse_request(request_type, request)
                if getattr(message, "wait_seconds", 0):  # It takes turns in its session's line instead.
                    turn.close()
                    CALLER_IS_THERE.set(context.is_active)
                return call(message).SerializeToString()
            except Exception as error:
                context.set_trailing_metadata(tuple(reason_of(error).items()))
                context.abort(*status_of(error))

    return grpc.stream_unary_rpc_method_handler(handle)


class _Leaving:
    """Tells the health servicer that a watcher has left, but not on gRPC's own thread.

    The servicer takes a lock for that, which it also holds while it waits for that thread to send a status.
    """

    def __init__(self, context: grpc.ServicerContext) -> None:
        self._context = context

    def add_callback(self, callback: Callable[[], None]) -> bool:
        return self._context.add_callback(threading.Thread(target=callback, daemon=True).start)


def _health_handlers(servicer: Any, idlers: _Idlers) -> dict[str, Any]:
    def check(requests: Iterator[Any], context: grpc.ServicerContext) -> Any:
        with idlers.including(context):
            return servicer.Check(_only(requests, context), context)

    def watch(requests: Iterator[Any], context: grpc.ServicerContext, send: Any = None) -> Any:
        with idlers.including(context):
            return servicer.Watch(_only(requests, context), _Leaving(context), send)

    # As on the servicer's own method: gRPC then passes `send`, and a watcher holds no thread.
    watch.experimental_non_blocking = True  # type: ignore[attr-defined]
    coding = health_pb2.HealthCheckRequest.FromString, health_pb2.HealthCheckResponse.SerializeToString
    return {
        "Check": grpc.stream_unary_rpc_method_handler(check, *coding),
        "Watch": grpc.stream_stream_rpc_method_handler(watch, *coding),
    }


def _reflection_handlers(idlers: _Idlers) -> dict[str, Any]:
    servicer = reflection.ReflectionServicer(
        [SERVICE.full_name, health.SERVICE_NAME, reflection.SERVICE_NAME]
    )

    def describe(requests: Iterator[Any], context: grpc.ServicerContext) -> Iterator[Any]:
        with idlers.including(context):
            yield from servicer.ServerReflectionInfo(requests, context)

    coding = (
        reflection_pb2.ServerReflectionRequest.FromString,
        reflection_pb2.ServerReflectionResponse.SerializeToString,
    )
    return {"ServerReflectionInfo": grpc.stream_stream_rpc_method_handler(describe, *coding)}


class _Doorkeeper(grpc.ServerInterceptor):
    """Health stays open, for probes that can send no header. It tells nothing but that the server is up."""

    def __init__(self, token: str) -> None:
        self._token = token

    def intercept_service(self, continuation: Any, handler_call_details: grpc.HandlerCallDetails) -> Any:
        header = dict(handler_call_details.invocation_metadata).get("authorization")
        reason = access.refusal(self._token, header if isinstance(header, str) else None)
        if not reason or handler_call_details.method.startswith(f"/{health.SERVICE_NAME}/"):
            return continuation(handler_call_details)

        def refuse(requests: object, context: grpc.ServicerContext) -> NoReturn:
            context.abort(grpc.StatusCode.UNAUTHENTICATED, reason)

        return grpc.stream_stream_rpc_method_handler(refuse)
