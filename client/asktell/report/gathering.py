"""Makes the calls for a session's page, whether the client or the server's dashboard wants it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from google.protobuf.json_format import MessageToDict

from asktell.report.contents import page_contents
from asktell.v1 import optimizer_pb2 as pb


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
    listed = source.pages("ListTrials", pb.ListTrialsRequest(session=name))
    contents = page_contents(session, (trial for page in listed for trial in page.trials), best, workdir)
    try:
        request = pb.ExplainRequest(session=name, convergence_only=True)
        contents["convergence"] = _json(source.call("Explain", request).convergence)
        if models:
            leading = (trial for page in best for trial in (*page.trials, page.least_violating))
            headline = next((trial for trial in leading if trial.id == contents["headline"]), None)
            contents |= _modelled(source, name, headline)
    except source.refusals as error:
        contents["unexplained"] = str(error)
    return contents


def _modelled(source: Source, name: str, headline: pb.Trial | None) -> dict[str, Any]:
    explanation = source.call("Explain", pb.ExplainRequest(session=name))
    if headline is None or not any(output.HasField("quality") for output in explanation.outputs):
        return {"explanation": _json(explanation)}
    prediction = source.call("Predict", pb.PredictRequest(session=name, x=headline.x, slices=True))
    return {"explanation": _json(explanation), "prediction": _json(prediction)}


def _json(message: Any) -> dict[str, Any]:
    """In the form in which the dashboard's script gets it from the call itself."""
    return MessageToDict(message, always_print_fields_with_no_presence=True)
