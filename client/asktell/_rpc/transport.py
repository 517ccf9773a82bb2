"""Makes calls over gRPC, repeats them while the server is away, and raises the client's own errors."""

import itertools
import logging
import os
import re
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import grpc
from google.protobuf.message import Message

from asktell._common.schema import API_LEVEL, needs
from asktell._rpc.addresses import proxy_for
from asktell._types import errors
from asktell.v1 import optimizer_pb2 as pb
from asktell.v1.optimizer_pb2_grpc import OptimizerServiceStub

log = logging.getLogger("asktell")

Response = TypeVar("Response", bound=Message)
Page = TypeVar(
    "Page", pb.ListSessionsResponse, pb.ListTrialsResponse, pb.GetBestResponse, pb.CopySessionResponse
)

FIRST_PAUSE, LONGEST_PAUSE = 0.05, 1.0
QUIET_SECONDS = 3.0

_OPTIONS = [
    ("grpc.max_receive_message_length", -1),
    ("grpc.use_local_subchannel_pool", 1),
    # An Ask may rightly take minutes, so a dead connection is found by pings and not by deadlines.
    # Together these waits must stay well within a lease of 60 s, for a worker to keep its trial.
    ("grpc.keepalive_time_ms", 10_000),
    ("grpc.keepalive_timeout_ms", 10_000),
    ("grpc.http2.ping_timeout_ms", 10_000),  # This is the one that ends the wait for a ping's answer.
    ("grpc.min_reconnect_backoff_ms", 5000),  # Despite its name, how long connecting may take.
    ("grpc.http2.max_pings_without_data", 0),
    # Each of these slows a small call down, and `call` retries by itself.
    ("grpc.http2.bdp_probe", 0),
    ("grpc.enable_channelz", 0),
    ("grpc.enable_retries", 0),
]
_AWAY = (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.CANCELLED, grpc.StatusCode.DEADLINE_EXCEEDED)
_ERRORS = {
    grpc.StatusCode.INVALID_ARGUMENT: errors.InvalidInput,
    grpc.StatusCode.NOT_FOUND: errors.NotFound,
    grpc.StatusCode.ALREADY_EXISTS: errors.Conflict,
    grpc.StatusCode.FAILED_PRECONDITION: errors.Conflict,
    grpc.StatusCode.UNIMPLEMENTED: errors.NotSupported,
    grpc.StatusCode.UNAUTHENTICATED: errors.AccessDenied,
    grpc.StatusCode.PERMISSION_DENIED: errors.AccessDenied,
}


def _refusal(code: grpc.StatusCode, cause: str, trailers: Any) -> errors.AskTellError:
    if code is grpc.StatusCode.RESOURCE_EXHAUSTED and "larger than max" in cause:
        return errors.InvalidInput(f"the request is too large for the server: {cause}")
    refusal = _ERRORS.get(code, errors.ServerError)(cause)
    refusal.reason = dict(trailers or ()).get("asktell-reason", "")
    return refusal


class Transport:
    def __init__(
        self,
        addresses: Sequence[str],
        token: str,
        retry_for: float,
        *,
        tls: grpc.ChannelCredentials | None = None,
        revive: Callable[[], str] | None = None,
    ) -> None:
        """`revive` starts the server again if it has died, and returns its address."""
        if not (token.isascii() and token.isprintable()):
            raise errors.InvalidInput("a token can hold only printable ASCII characters")
        self.has_lines = True
        """Until the server refuses to let an Ask wait, as one of an older release does."""
        self._addresses, self._tls = itertools.cycle(addresses), tls
        self._proxies = {address: proxy_for(address) for address in addresses}
        self._replicas = len(addresses)
        self.retry_for = retry_for
        self._metadata = (("authorization", f"Bearer {token}"),) if token else None
        self._revive, self._token = revive, token
        self._closed = False
        self._level = 0
        self._lock = threading.Lock()
        self._open()

    def call(
        self, method: str, request: Message, _: type[Response], patience: float | None = None
    ) -> Response:
        """With `patience`, gives up after that many seconds, even on a server that took the call.

        However short the time, it does not give up before it has tried every replica.
        """
        if self._closed:
            raise errors.Unavailable("this client is closed")
        if os.getpid() != self._pid:
            self._open()  # A channel does not survive a fork.
        self._require(request)
        away_since, pause, warned = None, FIRST_PAUSE, False
        causes: dict[str, str] = {}
        limit = self.retry_for if patience is None else patience
        tries = 0
        while True:
            address, stub = self._route
            try:
                response: Response = getattr(stub, method)(request, timeout=patience, metadata=self._metadata)
                return response
            except ValueError:
                cause = "its channel is closed"
            except grpc.RpcError as error:
                code, cause = error.code(), error.details() or ""
                if code is grpc.StatusCode.NOT_FOUND and away_since and method == "DeleteSession":
                    return _()  # The first try got through.
                if code not in _AWAY:
                    raise _refusal(code, cause, error.trailing_metadata()) from None
            if self._closed:
                raise errors.Unavailable("this client is closed")
            away_since = away_since or time.monotonic()
            waited = time.monotonic() - away_since
            causes[address], tries = cause, tries + 1
            # The first failure may be that of a channel that had given up earlier, so it does not count.
            if not self._revived() and waited >= limit and tries > self._replicas:
                raise errors.Unavailable(self._absence(causes, waited))
            if waited > QUIET_SECONDS and not warned and patience is None:
                log.warning("%s is not answering; trying for up to %g s", self._described(address), limit)
                warned = True
            if tries >= self._replicas:
                time.sleep(pause)
                pause = min(2 * pause, LONGEST_PAUSE)
            self._move_on(stub)

    @property
    def tokens(self) -> set[str]:
        """This connection's, and the one that a simulator inherits. A very short one is in any text."""
        return {token for token in (self._token, os.environ.get("ASKTELL_TOKEN", "")) if len(token) > 3}

    def without_token(self, text: str) -> str:
        for token in self.tokens:
            text = text.replace(token, "[token]")
        return text

    def has_level(self, level: int) -> bool:
        """A server that was too old is asked again, as it may have been upgraded."""
        if self._level < level:
            request = pb.ListAlgorithmsRequest()
            self._level = self.call("ListAlgorithms", request, pb.ListAlgorithmsResponse).api_level
        return self._level >= level

    def _require(self, request: Message) -> None:
        abilities = needs(request) if self._level < API_LEVEL else {}
        if not self.has_level(max(abilities.values(), default=0)):
            lacking = ", ".join(ability for ability, level in abilities.items() if level > self._level)
            lacking = lacking.replace(", take ", ", ")
            raise errors.NotSupported(
                f"the server is of an older release, which cannot {lacking}; upgrade it"
            )

    def pages(self, method: str, request: Any, kind: type[Page]) -> Iterator[Page]:
        while True:
            page = self.call(method, request, kind)
            yield page
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token

    def close(self) -> None:
        self._closed = True
        if os.getpid() == self._pid:
            self._channel.close()

    def _move_on(self, failed: OptimizerServiceStub) -> None:
        """A channel's own delay before it reconnects grows to two minutes, and some releases of gRPC never
        get through. The old one is not closed, as other threads may have calls on it."""
        with self._lock:  # Threads that fail together take one step, and skip no replica.
            if self._route[1] is failed:
                self._open()

    def _open(self) -> None:
        """A new channel, to the next of the replicas."""
        self.address = next(self._addresses)
        options = [*_OPTIONS, ("grpc.enable_http_proxy", int(bool(self._proxies.get(self.address))))]
        if self._tls:
            self._channel = grpc.secure_channel(self.address, self._tls, options)
        else:
            self._channel = grpc.insecure_channel(self.address, options)
        self._route = self.address, OptimizerServiceStub(self._channel)  # type: ignore[no-untyped-call]
        self._pid = os.getpid()

    def _revived(self) -> bool:
        with self._lock:
            if self._revive is None or (address := self._revive()) == self.address:
                return False
            self._addresses = itertools.cycle([address])
            return True

    def _described(self, address: str) -> str:
        proxy = self._proxies.get(address)
        return f"the server at {address}" + (f" (through {proxy})" if proxy else "")

    def _absence(self, causes: dict[str, str], waited: float) -> str:
        return "\n".join(
            f"no answer from {self._described(address)} after {waited:.0f} s: {self._advised(address, cause)}"
            for address, cause in (causes.items() if self._replicas > 1 else [causes.popitem()])
        )

    def _advised(self, address: str, cause: str) -> str:
        if self._proxies.get(address):
            variable = "no_grpc_proxy" if "no_grpc_proxy" in os.environ else "no_proxy"
            return f"{cause}; to connect directly, add {address.rpartition(':')[0].strip('[]')} to {variable}"
        if "connection refused" in cause.lower():
            return "connection refused; is `asktell serve` running there?"
        if not self._tls and re.search("closed|reset|SETTINGS", cause):
            return f"{cause}; if the server uses TLS, set ASKTELL_TLS to its certificate"
        return cause
