"""Makes the calls for a session's page, whether the client or the server's dashboard wants it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from google.protobuf.json_format import MessageToDict

from asktell.report.cases import failures_by_case
from asktell.report.contents import page_contents
from asktell.v1 import optimizer_pb2 as pb

MOST_LOGS = 20


@dataclass(frozen=True)
class Source:
    call: Callable[[str, Any], Any]
    """From a call's name and its request to its response."""
    refusals: tuple[type[Exception], ...]
    """What an analysis that cannot be had raises. The page then says so, and shows the rest."""

    def pages(self, method: str, request: Any) -> Iterator[Any]:
        while True:
            yield (page := self.call(method, request))
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token


def gathered(source: Source, name: str, models: bool, workdir: Path | None = None) -> dict[str, Any]:
    """Without `models` it has the verdict, but nothing that takes a fit."""
    session = source.call("GetSession", pb.GetSessionRequest(session=name)).session
    best = list(source.pages("GetBest", pb.GetBestRequest(session=name, calibration=True)))
    has_cases = bool(session.definition.cases)
    listed = source.pages("ListTrials", pb.ListTrialsRequest(session=name, designs=has_cases))
    try:
        verdict, refusal = source.call("Explain", pb.ExplainRequest(session=name, convergence_only=True)), ""
    except source.refusals as error:
        verdict, refusal = None, str(error)
    costs = {each.name: each.cost for each in verdict.sources} if verdict else None
    contents = page_contents(
        session, (trial for page in listed for trial in page.trials), best, workdir, costs
    )
    if has_cases:
        failed = source.pages("ListTrials", pb.ListTrialsRequest(session=name, state=pb.TRIAL_STATE_FAILED))
        by_case = failures_by_case(run for page in failed for run in page.trials)
        contents["failures"] = by_case or contents["failures"]
    for trial in (trial for page in best for trial in (*page.trials, page.least_violating)):
        if trial.id == contents["headline"] and trial.HasField("reliability"):
            contents["reliability"] = _json(trial.reliability)
    contents["logs"] = _logs(source, name, contents["trials"], has_cases) if models else {}
    try:
        if models:
            contents["explanation"] = _json(source.call("Explain", pb.ExplainRequest(session=name)))
            if any("quality" in output for output in contents["explanation"]["outputs"]):
                contents |= _sliced(source, name, best, contents["headline"])
    except source.refusals as error:
        contents["unexplained"] = str(error)
    try:
        if models and contents["scatter"]:
            contents |= _reliability(source, name, best, contents["headline"])
    except source.refusals as error:
        contents["unassessed"] = str(error)
    if verdict is None:
        return contents | {"unexplained": refusal}
    return contents | {
        "convergence": _json(verdict.convergence),
        "farCases": [case.name for case in verdict.cases if case.runs and not (case.near or case.failed)],
        "sources": list(map(_json, verdict.sources)),
    }


def _logs(source: Source, name: str, rows: Sequence[dict[str, Any]], designs: bool) -> dict[int, str]:
    """Of the last failures, for a page that cannot ask for them."""

    def one(trial_id: int, designs: bool) -> Any:
        request = pb.ListTrialsRequest(session=name, trial_id=trial_id, designs=designs)
        return source.call("ListTrials", request).trials[0]

    logs = {}
    for row_id in [row["id"] for row in rows if row["kind"] == "failed"][-MOST_LOGS:]:
        cases = one(row_id, True).cases if designs else ()
        logs[row_id] = one(next((case.trial_id for case in cases if case.reason), row_id), False).log
    return {row_id: log for row_id, log in logs.items() if log}


def _sliced(source: Source, name: str, best: Sequence[pb.GetBestResponse], trial_id: int) -> dict[str, Any]:
    x = _design(best, trial_id)
    return (
        {"prediction": _json(source.call("Predict", pb.PredictRequest(session=name, x=x, slices=True)))}
        if x
        else {}
    )


def _reliability(
    source: Source, name: str, best: Sequence[pb.GetBestResponse], trial_id: int
) -> dict[str, Any]:
    if not (x := _design(best, trial_id)):
        return {}
    reply = source.call("GetReliability", pb.GetReliabilityRequest(session=name, x=x, details=True))
    return {"reliability": _json(reply.reliability)}


def _design(best: Sequence[pb.GetBestResponse], trial_id: int) -> dict[str, Any]:
    """Empty if there was no best trial yet when those pages were read."""
    for trial in (trial for page in best for trial in (*page.trials, page.least_violating)):
        if trial.id and trial.id == trial_id:
            return {name: trial.x[name] for name in best[0].layout.variables}
    return {}


def _json(message: Any) -> dict[str, Any]:
    """In the form in which the dashboard's script gets it from the call itself."""
    return MessageToDict(message, always_print_fields_with_no_presence=True)
