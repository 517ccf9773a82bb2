"""The live dashboard: a page without data, and the read-only news that its script asks for."""

import asyncio
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import grpc
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, JSONResponse, Response
from starlette.routing import Route

from asktell.report import contents, gathering, pages
from asktell.v1 import optimizer_pb2 as pb
from asktell_server.api import access
from asktell_server.api.calls import GRACE_SECONDS, Calls, status_of
from asktell_server.api.connect import error_response
from asktell_server.errors import AnalysisFailed, Busy, NotFound, Stopping

MOST_RUNNING = 200
CACHED_PAGES = 8
COST_SHARE = 0.05
"""Drawing up a session reads every trial, so it is done only as often as costs this share of the time."""
MOST_WAITING = 4
"""Pages that wait for the end. Each holds one of the six connections that a browser makes to a server."""
LOOK_SECONDS = 0.1


@dataclass(frozen=True)
class _Drawn:
    version: str
    contents: dict[str, Any]
    fresh_until: float


class Dashboard:
    def __init__(self, calls: Calls, token: str, private: bool) -> None:
        self._calls, self._token, self._private = calls, token, private
        self._source = gathering.Source(calls.unobserved, (AnalysisFailed, Busy, Stopping))
        self._ended = self._closed = False
        self._waiting: set[object] = set()
        self._drawn: dict[str, _Drawn] = {}
        self._lock = threading.Lock()

    def routes(self) -> list[Route]:
        def serving(name: str) -> Callable[[Request], Response]:
            kind = "text/css" if name.endswith(".css") else "text/javascript"
            return lambda _: FileResponse(pages.asset(name), media_type=kind)

        return [
            Route("/", self._page),
            *(Route(f"/assets/{name}", serving(name)) for name in pages.ASSETS),
            Route("/data/sessions", self._guarded(self._sessions)),
            Route("/data/session", self._guarded(self._session)),
            *[Route("/data/final", self._at_the_end)] * self._private,
        ]

    def end(self) -> None:
        """Gives the pages that are open their final state."""
        self._ended, deadline = True, time.monotonic() + GRACE_SECONDS
        while self._waiting and time.monotonic() < deadline:
            time.sleep(LOOK_SECONDS)

    def close(self) -> None:
        """Lets them go without, where the server may come back."""
        self._closed = True

    async def _at_the_end(self, request: Request) -> Response:
        """A page asks at once and waits, as a tab that is hidden looks for news only once a minute."""
        if reason := access.refusal(self._token, request.headers.get("authorization")):
            return error_response(grpc.StatusCode.UNAUTHENTICATED, reason)
        if len(self._waiting) >= MOST_WAITING:
            return Response(status_code=204)
        self._waiting.add(place := object())
        try:
            while not (self._ended or self._closed or await request.is_disconnected()):
                await asyncio.sleep(LOOK_SECONDS)
            if not self._ended:
                return Response(status_code=204)
            return await run_in_threadpool(self._guarded(self._final), request)
        finally:
            self._waiting.discard(place)

    def _final(self, request: Request) -> dict[str, Any]:
        if (name := request.query_params.get("name")) is None:
            return self._sessions(request)
        shown = gathering.gathered(self._source, name, models=self._calls.is_explained(name))
        return {"contents": shown, "running": self._running(name)}

    def _page(self, request: Request) -> Response:
        needs_token = bool(access.refusal(self._token, request.headers.get("authorization")))
        return HTMLResponse(
            pages.dashboard_page(needs_token, self._private), headers={"X-Frame-Options": "DENY"}
        )

    def _guarded(self, news: Callable[[Request], dict[str, Any]]) -> Callable[[Request], Response]:
        def endpoint(request: Request) -> Response:
            if reason := access.refusal(self._token, request.headers.get("authorization")):
                return error_response(grpc.StatusCode.UNAUTHENTICATED, reason)
            try:
                return JSONResponse(news(request), headers={"Cache-Control": "no-store"})
            except NotFound as error:
                return JSONResponse({"missing": str(error)})  # It may be about to be created.
            except Exception as error:
                return error_response(*status_of(error))

        return endpoint

    def _sessions(self, _: Request) -> dict[str, Any]:
        sessions = [
            s for page in self._source.pages("ListSessions", pb.ListSessionsRequest()) for s in page.sessions
        ]
        running = [trial for session in sessions if session.running for trial in self._running(session.name)]
        return {"sessions": list(map(contents.describe_session, sessions)), "running": running[:MOST_RUNNING]}

    def _session(self, request: Request) -> dict[str, Any]:
        name = request.query_params.get("name", "")
        with self._lock:
            drawn = self._current(name)
        known = drawn.version == request.query_params.get("version")
        return {
            "version": drawn.version,
            "contents": None if known else drawn.contents,
            "running": self._running(name),
        }

    def _current(self, name: str) -> _Drawn:
        began, version, drawn = time.monotonic(), self._calls.version_of(name), self._drawn.get(name)
        if drawn and (drawn.version == version or began < drawn.fresh_until):
            return drawn
        shown = gathering.gathered(self._source, name, models=False)
        if len(self._drawn) >= CACHED_PAGES:
            self._drawn.clear()
        self._drawn[name] = _Drawn(version, shown, began + (time.monotonic() - began) / COST_SHARE)
        return self._drawn[name]

    def _running(self, name: str) -> list[dict[str, Any]]:
        request = pb.ListTrialsRequest(session=name, state=pb.TRIAL_STATE_RUNNING, page_size=MOST_RUNNING)
        now = time.time()
        return [
            {
                "session": name,
                "id": trial.id,
                "worker": trial.worker,
                "seconds": max(0, now - trial.start_time.seconds),
            }
            for trial in self._calls.list_trials(request).trials
        ]
