"""The service's calls, from request to response, whatever carries them."""

import contextvars
import dataclasses
import functools
import hashlib
import logging
import re
import time
from collections.abc import Callable, Collection
from typing import Any

import grpc
from google.protobuf.message import DecodeError, Message

from asktell._common.schema import API_LEVEL
from asktell.v1 import optimizer_pb2 as pb
from asktell_server import errors
from asktell_server.algorithms.registry import ALGORITHMS
from asktell_server.api.definitions import (
    algorithm_message,
    known,
    optional,
    read_definition,
    read_values,
    write_values,
)
from asktell_server.api.findings import explanation_message, prediction_message
from asktell_server.api.levels import admit_update, admit_worker
from asktell_server.api.metrics import Metrics
from asktell_server.api.paging import fill_page, page_range
from asktell_server.api.reliability import reliability_message
from asktell_server.api.trials import (
    answer_message,
    baseline_message,
    calibration_message,
    layout_message,
    read_result,
    read_revision,
    read_run,
    receipts_message,
    session_message,
    trial_messages,
)
from asktell_server.limits import MAX_BATCH, check_count
from asktell_server.problem.rounding import Precision
from asktell_server.sessions.calls.asking import Ask
from asktell_server.sessions.calls.reading import Damaged, Summary, TrialPage
from asktell_server.sessions.calls.revising import Offer
from asktell_server.sessions.calls.telling import TrialRef
from asktell_server.sessions.calls.updating import Update
from asktell_server.sessions.service import Sessions
from asktell_server.store.records import TrialState

log = logging.getLogger(__name__)

SERVICE = pb.DESCRIPTOR.services_by_name["OptimizerService"]

GRACE_SECONDS = 5.0
"""How long a server that is stopping waits for the calls in progress."""
REPEAT_SECONDS = 30.0
MAX_MESSAGE_BYTES = 2000
"""gRPC sends a message as a header, percent-encoded, and clients drop headers of over 8 KiB."""

CALLER_IS_THERE = contextvars.ContextVar[Callable[[], bool]]("caller_is_there", default=lambda: True)
"""Set by whatever carries a call that may wait."""
_ENDING_WAITS = {"Tell", "Release", "UpdateSession", "Enqueue", "ImportTrials", "DeleteSession"}

_STATUS: dict[type[Exception], grpc.StatusCode] = {
    errors.Invalid: grpc.StatusCode.INVALID_ARGUMENT,
    errors.NotFound: grpc.StatusCode.NOT_FOUND,
    errors.AlreadyExists: grpc.StatusCode.ALREADY_EXISTS,
    errors.Conflict: grpc.StatusCode.FAILED_PRECONDITION,
    errors.Unsupported: grpc.StatusCode.UNIMPLEMENTED,
    errors.AlgorithmFailed: grpc.StatusCode.INTERNAL,
    errors.AnalysisFailed: grpc.StatusCode.INTERNAL,
    errors.Busy: grpc.StatusCode.UNAVAILABLE,
    errors.Unreadable: grpc.StatusCode.DATA_LOSS,
    errors.StoreFull: grpc.StatusCode.RESOURCE_EXHAUSTED,
    errors.Stopping: grpc.StatusCode.UNAVAILABLE,
    errors.StoreUnavailable: grpc.StatusCode.UNAVAILABLE,
}


def parse_request(request_type: str, data: bytes) -> Message:
    try:
        message: Message = getattr(pb, request_type).FromString(data)
    except DecodeError:
        raise errors.Invalid(f"the request is not a valid {request_type}") from None
    size = message.ByteSize()
    message.DiscardUnknownFields()
    if message.ByteSize() != size:
        raise errors.Unsupported(f"the {request_type} has fields beyond this server's API level {API_LEVEL}")
    return message


def status_of(error: Exception) -> tuple[grpc.StatusCode, str]:
    """The status and message for an error. One that nobody foresaw is logged."""
    if isinstance(error, errors.Refusal):
        code, message = _STATUS[type(error)], str(error)
    else:
        log.error("a call failed", exc_info=error)
        code, message = grpc.StatusCode.INTERNAL, f"the server failed: {type(error).__name__}: {error}"
    return code, message.encode(errors="replace")[:MAX_MESSAGE_BYTES].decode(errors="ignore")


def reason_of(error: Exception) -> dict[str, str]:
    """The header, or gRPC trailer, that gives a refusal's reason."""
    return (
        {"asktell-reason": error.reason.value} if isinstance(error, errors.Refusal) and error.reason else {}
    )


class Calls:
    """A method for each call of the service, under its name in snake case."""

    def __init__(self, sessions: Sessions) -> None:
        self._sessions = sessions
        self.metrics = Metrics(sessions)
        self._last_trouble = ("", 0.0)

    def named(self, method: str) -> Callable[[Any], Message]:
        """The call, counted and timed."""
        call: Callable[[Any], Message] = getattr(self, _snake_case(method))
        seconds, answered = self.metrics.seconds.labels(method), self.metrics.calls.labels(method, "OK")

        def observed(request: Any) -> Message:
            began = time.perf_counter()
            try:
                response = call(request)
            except Exception as error:
                self._note(method, error)
                raise
            finally:
                seconds.observe(time.perf_counter() - began)
            answered.inc()
            if method in _ENDING_WAITS:
                self._sessions.lines.wake(request.session)
            log.debug(
                "%s on %r took %.1f ms",
                method,
                getattr(request, "session", ""),
                1000 * (time.perf_counter() - began),
            )
            return response

        return observed

    def unobserved(self, method: str, request: Message) -> Any:
        """For the server's own use, which is kept out of the metrics."""
        return getattr(self, _snake_case(method))(request)

    def _note(self, method: str, error: Exception) -> None:
        """Trouble with the store is logged, though not for each of the retries that it brings."""
        self.metrics.calls.labels(method, _STATUS.get(type(error), grpc.StatusCode.INTERNAL).name).inc()
        log.debug("%s was refused: %s", method, error)
        if isinstance(error, errors.Unreadable | errors.StoreFull | errors.StoreUnavailable):
            last, when = self._last_trouble
            if last != str(error) or time.monotonic() - when > REPEAT_SECONDS:
                self._last_trouble = (str(error), time.monotonic())
                log.error("%s", error)

    def version_of(self, session: str) -> str:
        """Text that changes when a session's results or definition do."""
        summary = self._sessions.get(session)
        return hashlib.sha256(repr((summary.record, summary.counts)).encode()).hexdigest()[:16]

    def is_explained(self, session: str) -> bool:
        return self._sessions.analyst.is_explained(session)

    def create_session(self, request: pb.CreateSessionRequest) -> pb.CreateSessionResponse:
        summary, created, notices = self._sessions.create(
            request.session, read_definition(request.definition)
        )
        return pb.CreateSessionResponse(session=session_message(summary), created=created, notices=notices)

    def get_session(self, request: pb.GetSessionRequest) -> pb.GetSessionResponse:
        return pb.GetSessionResponse(session=session_message(self._sessions.get(request.session)))

    def list_sessions(self, request: pb.ListSessionsRequest) -> pb.ListSessionsResponse:
        after, size = page_range(request)
        found = self._sessions.summaries(after, size + 1)
        page, token = fill_page(((s.record.id, _listed(s)) for s in found[:size]), len(found) > size)
        return pb.ListSessionsResponse(
            sessions=[entry for entry in page if isinstance(entry, pb.Session)],
            unreadable=[entry for entry in page if isinstance(entry, pb.UnreadableSession)],
            next_page_token=token,
        )

    def update_session(self, request: pb.UpdateSessionRequest) -> pb.UpdateSessionResponse:
        definition = read_definition(request.definition) if request.HasField("definition") else None
        budget, paused = optional(request, "budget"), optional(request, "paused")
        admit = functools.partial(admit_update, request.api_level, request.definition)
        revision = read_revision(request.revision) if request.HasField("revision") else None
        update = Update(
            budget, paused, definition, read_values(request.held), request.dry_run, admit, revision
        )
        summary, changes = self._sessions.update(request.session, update)
        return pb.UpdateSessionResponse(
            session=session_message(summary), changes=changes, unread_trial_ids=summary.unread
        )

    def delete_session(self, request: pb.DeleteSessionRequest) -> pb.DeleteSessionResponse:
        self._sessions.delete(request.session)
        return pb.DeleteSessionResponse()

    def ask(self, request: pb.AskRequest) -> pb.AskResponse:
        r = request
        precision = {
            name: Precision(optional(p, "decimals"), optional(p, "digits"))
            for name, p in sorted(r.precision.items())
        }
        # Every client of ours sends the uid. Other programs need not give their level.
        admit = functools.partial(admit_worker, r.api_level) if r.session_uid else None
        ask = Ask(
            r.session,
            r.count or 1,
            r.worker,
            r.request_id,
            r.lease_seconds,
            r.session_uid,
            precision,
            admit,
            Offer(r.revision, r.reading),
            r.revision_must_match,
            r.trial_id,
            r.wait_seconds,
            CALLER_IS_THERE.get(),
        )
        response = answer_message(self._sessions.ask(ask, notices := list[str]()))
        response.notices.extend(notices)
        return response

    def enqueue(self, request: pb.EnqueueRequest) -> pb.EnqueueResponse:
        r = request
        page = self._sessions.enqueue(
            r.session, read_values(r.x), r.label, r.request_id, r.session_uid, r.scatter
        )
        trial = next(trial_messages(page.problem, page.trials))
        return pb.EnqueueResponse(trial=trial, layout=layout_message(page.problem), notices=page.notices)

    def copy_session(self, request: pb.CopySessionRequest) -> pb.CopySessionResponse:
        data, token = self._sessions.copy(request.session, request.page_token)
        return pb.CopySessionResponse(data=data, next_page_token=token)

    def tell(self, request: pb.TellRequest) -> pb.TellResponse:
        check_count("results in the call", request.results, MAX_BATCH)
        results = [read_result(result) for result in request.results]
        notices: list[str] = []
        response = receipts_message(
            self._sessions.tell(request.session, results, request.session_uid, notices)
        )
        response.notices.extend(notices)
        return response

    def heartbeat(self, request: pb.HeartbeatRequest) -> pb.HeartbeatResponse:
        return pb.HeartbeatResponse(
            lost_trial_ids=self._sessions.heartbeat(
                request.session, _refs(request.trials), request.session_uid
            )
        )

    def release(self, request: pb.ReleaseRequest) -> pb.ReleaseResponse:
        r = request
        return pb.ReleaseResponse(
            trial_ids=self._sessions.release(
                r.session, _refs(r.trials), r.worker, r.failed, r.request_id, r.session_uid
            )
        )

    def import_trials(self, request: pb.ImportTrialsRequest) -> pb.ImportTrialsResponse:
        check_count("results in the call", request.trials, MAX_BATCH)
        runs = [read_run(number, message) for number, message in enumerate(request.trials, 1)]
        tally = self._sessions.import_trials(request.session, runs, request.dry_run, request.session_uid)
        return pb.ImportTrialsResponse(**dataclasses.asdict(tally))

    def list_trials(self, request: pb.ListTrialsRequest) -> pb.ListTrialsResponse:
        if request.designs and (
            designs := self._sessions.designs(request.session, request.trial_id, *page_range(request))
        ):
            return pb.ListTrialsResponse(**_page_fields(designs))
        if request.trial_id:
            return pb.ListTrialsResponse(
                **_page_fields(self._sessions.trial(request.session, request.trial_id))
            )
        name = pb.TrialState.Name(known(request, "state")).removeprefix("TRIAL_STATE_")  # type: ignore[arg-type]
        page = self._sessions.trials(request.session, TrialState.__members__.get(name), *page_range(request))
        return pb.ListTrialsResponse(**_page_fields(page))

    def get_best(self, request: pb.GetBestRequest) -> pb.GetBestResponse:
        page = self._sessions.best(request.session, *page_range(request), request.calibration)
        nearest = next(trial_messages(page.problem, [page.least_violating])) if page.least_violating else None
        return pb.GetBestResponse(
            least_violating=nearest,
            notices=page.notices,
            calibration=calibration_message(page),
            baseline=baseline_message(page),
            **_page_fields(page),
        )

    def predict(self, request: pb.PredictRequest) -> pb.PredictResponse:
        design = read_values(request.x)
        return prediction_message(self._sessions.analyst.predict(request.session, design, request.slices))

    def explain(self, request: pb.ExplainRequest) -> pb.ExplainResponse:
        return explanation_message(self._sessions.analyst.explain(request.session, request.convergence_only))

    def get_reliability(self, request: pb.GetReliabilityRequest) -> pb.GetReliabilityResponse:
        found = self._sessions.assessor.reliability(request.session, read_values(request.x), request.details)
        response = pb.GetReliabilityResponse(
            reliability=reliability_message(found.reliability), layout=layout_message(found.problem)
        )
        write_values(response.x, found.problem.space.with_lists(found.design))
        return response

    def list_algorithms(self, request: pb.ListAlgorithmsRequest) -> pb.ListAlgorithmsResponse:
        return pb.ListAlgorithmsResponse(
            algorithms=map(algorithm_message, ALGORITHMS.values()), api_level=API_LEVEL
        )


def _snake_case(method: str) -> str:
    return re.sub(r"(?<!^)(?=[A-Z])", "_", method).lower()


def _listed(entry: Summary | Damaged) -> Message:
    if isinstance(entry, Damaged):
        return pb.UnreadableSession(name=entry.record.name, cause=entry.cause)
    return session_message(entry)


def _refs(messages: Collection[pb.TrialRef]) -> list[TrialRef]:
    check_count("trials in the call", messages, MAX_BATCH)
    return [TrialRef(message.trial_id, message.attempt) for message in messages]


def _page_fields(page: TrialPage) -> dict[str, Any]:
    trials, token = fill_page(
        ((trial.id, trial) for trial in trial_messages(page.problem, page.trials)), page.more
    )
    return {"trials": trials, "next_page_token": token, "layout": layout_message(page.problem)}
