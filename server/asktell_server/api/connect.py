"""The calls over HTTP, in the unary form of the Connect protocol."""

import asyncio
import functools
import gzip
import io
import zlib
from collections.abc import Callable, Iterable
from typing import Any

import anyio
import grpc
from google.protobuf.message import Message
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from asktell.v1 import optimizer_pb2 as pb
from asktell_server.api import access
from asktell_server.api.calls import CALLER_IS_THERE, SERVICE, Calls, parse_request, reason_of, status_of
from asktell_server.api.json_reading import check_flags, read_json
from asktell_server.api.json_writing import write_json
from asktell_server.errors import Invalid, quoted, suggestion
from asktell_server.limits import MAX_REQUEST_BYTES
from asktell_server.sessions.calls.queueing import MOST_WAITING

ASKS_AT_ONCE = 32
JSON, PROTO = "application/json", "application/proto"

Code = grpc.StatusCode
_HTTP_STATUS = {
    Code.INVALID_ARGUMENT: 400,
    Code.FAILED_PRECONDITION: 400,
    Code.UNAUTHENTICATED: 401,
    Code.PERMISSION_DENIED: 403,
    Code.NOT_FOUND: 404,
    Code.ALREADY_EXISTS: 409,
    Code.RESOURCE_EXHAUSTED: 429,
    Code.UNIMPLEMENTED: 501,
    Code.UNAVAILABLE: 503,
}


def error_response(
    code: grpc.StatusCode, message: str, status: int | None = None, **headers: str
) -> Response:
    body = {"code": code.name.lower(), "message": message.encode(errors="replace").decode()}
    return JSONResponse(body, status or _HTTP_STATUS.get(code, 500), headers)


def connect_route(calls: Calls, token: str) -> Route:
    methods = {method.name: (calls.named(method.name), method.input_type.name) for method in SERVICE.methods}
    asks = anyio.CapacityLimiter(MOST_WAITING + ASKS_AT_ONCE)  # Those that wait must not hold up a Tell.

    async def endpoint(request: Request) -> Response:
        name = request.path_params["method"]
        kind = request.headers.get("content-type", "").partition(";")[0].strip().lower()
        encoding = request.headers.get("content-encoding", "identity").lower()
        if reason := access.refusal(token, request.headers.get("authorization")):
            return error_response(Code.UNAUTHENTICATED, reason)
        if name not in methods:
            return error_response(
                Code.UNIMPLEMENTED, f"no call {quoted(name)}{suggestion(name, methods)}", 404
            )
        if kind not in (JSON, PROTO):
            message = f"send the header `Content-Type: {JSON}` (or {PROTO}), not {quoted(kind)}"
            return error_response(Code.INVALID_ARGUMENT, message, 415, **{"Accept-Post": f"{JSON}, {PROTO}"})
        if encoding not in ("identity", "gzip"):
            return error_response(Code.UNIMPLEMENTED, f"the encoding {quoted(encoding)} is not gzip", 415)
        if field := _field_among(request.query_params, methods[name][1]):
            return error_response(
                Code.INVALID_ARGUMENT, f"{quoted(field)} belongs in the body, not in the URL"
            )
        try:
            body = await _body(request)
        except ClientDisconnect:
            return error_response(Code.INVALID_ARGUMENT, "the request was cut short")
        CALLER_IS_THERE.set(lambda: not anyio.from_thread.run(request.is_disconnected))
        work = functools.partial(_answer, calls, *methods[name], kind, encoding, body)
        try:
            # Shielded, as a cancelled wait for a thread may last until that thread ends.
            return await asyncio.shield(
                anyio.to_thread.run_sync(work, limiter=asks if name == "Ask" else None)
            )
        except asyncio.CancelledError:  # The grace is over. Otherwise a 500 is sent, which nobody retries.
            return error_response(Code.UNAVAILABLE, "the server is stopping")

    return Route(f"/{SERVICE.full_name}/{{method}}", endpoint, methods=["POST"])


def _field_among(parameters: Iterable[str], request_type: str) -> str:
    """If it were ignored, `?dryRun=true` would be a run in earnest."""
    fields = {field.json_name.lower() for field in getattr(pb, request_type).DESCRIPTOR.fields}
    return next((key for key in parameters if key.lower().replace("_", "").replace("-", "") in fields), "")


async def _body(request: Request) -> bytes | None:
    """None if it is too large."""
    if int(request.headers.get("content-length", 0)) > MAX_REQUEST_BYTES:
        return None
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > MAX_REQUEST_BYTES:
            return None
    return bytes(body)


def _answer(
    calls: Calls,
    call: Callable[[Any], Message],
    request_type: str,
    kind: str,
    encoding: str,
    body: bytes | None,
) -> Response:
    try:
        if body and encoding == "gzip":
            body = _unzipped(body)
        if body is None:
            return error_response(
                Code.RESOURCE_EXHAUSTED, f"a request has at most {MAX_REQUEST_BYTES} bytes", 413
            )
        if kind == PROTO:
            return Response(call(parse_request(request_type, body)).SerializeToString(), media_type=PROTO)
        message = getattr(pb, request_type)()
        if flags := read_json(body, message):
            session = calls.get_session(pb.GetSessionRequest(session=message.session)).session
            check_flags(flags, session.definition)
        return Response(write_json(call(message)), media_type=JSON)
    except Exception as error:
        code, cause = status_of(error)
        return error_response(code, cause, None, **reason_of(error))


def _unzipped(body: bytes) -> bytes | None:
    """Of all its members: gzip files that are joined are one gzip file."""
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(body)) as file:
            plain = file.read(MAX_REQUEST_BYTES + 1)
    except EOFError:
        raise Invalid("the gzip body is cut short") from None
    except (gzip.BadGzipFile, zlib.error) as error:
        raise Invalid(f"the body is not gzip: {error}") from None
    return plain if len(plain) <= MAX_REQUEST_BYTES else None
