"""Serves the HTTP port, in a thread of its own."""

import socket
import threading

import grpc
import uvicorn
from starlette.applications import Starlette
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route
from starlette.types import ASGIApp, Receive, Scope, Send

from asktell_server.api import access, metrics
from asktell_server.api.calls import GRACE_SECONDS, SERVICE, Calls
from asktell_server.api.connect import connect_route, error_response
from asktell_server.api.dashboard import Dashboard
from asktell_server.api.listening import Door, listen


class HttpServer:
    def __init__(self, calls: Calls, door: Door, port: int, private: bool) -> None:
        """A `private` server ends with the program that started it."""
        sockets = listen(door.host, port, "--http-port")
        for listener in sockets:
            # Connections inherit it. Without it, a reply's body waits 40 ms behind its headers.
            listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.url = f"http{'s' * bool(door.key)}://{door.address(sockets[0].getsockname()[1])}"
        self.dashboard = Dashboard(calls, door.token, private)
        app = Starlette(
            routes=[
                connect_route(calls, door.token),
                _metrics_route(calls, door.token),
                *self.dashboard.routes(),
            ],
            exception_handlers={HTTPException: _no_such_route},
        )
        config = uvicorn.Config(
            _SameSiteOnly(app, door),
            ssl_certfile=door.certificate,
            ssl_keyfile=door.key,
            log_config=None,
            log_level="error",
            access_log=False,
            lifespan="off",
            ws="none",
            server_header=False,
            proxy_headers=False,
            timeout_keep_alive=75,
            timeout_graceful_shutdown=int(GRACE_SECONDS),
        )
        self._server = uvicorn.Server(config)
        self._thread = threading.Thread(target=self._server.run, args=(sockets,), name="http", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        """Lets the calls in progress finish."""
        self.dashboard.close()
        self._server.should_exit = True
        self._thread.join(2 * GRACE_SECONDS)


def _metrics_route(calls: Calls, token: str) -> Route:
    def endpoint(request: Request) -> Response:
        if reason := access.refusal(token, request.headers.get("authorization")):
            return error_response(grpc.StatusCode.UNAUTHENTICATED, reason)
        return Response(calls.metrics.text(), media_type=metrics.CONTENT_TYPE)

    return Route("/metrics", endpoint)


def _no_such_route(request: Request, error: Exception) -> Response:
    assert isinstance(error, HTTPException)
    message = f"{request.method} is not served here; a call is POST /{SERVICE.full_name}/CALL"
    return error_response(grpc.StatusCode.UNIMPLEMENTED, message, error.status_code, **(error.headers or {}))


class _SameSiteOnly:
    def __init__(self, app: ASGIApp, door: Door) -> None:
        self._app, self._door = app, door

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers = Headers(scope=scope)
        reason = access.foreign_page(self._door, headers.get("host", ""), headers.get("origin"))
        app = error_response(grpc.StatusCode.PERMISSION_DENIED, reason) if reason else self._app
        await app(scope, receive, send)
