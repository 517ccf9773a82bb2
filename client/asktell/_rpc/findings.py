"""The calls Predict and Explain, and their answers as the client's records."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from google.protobuf.message import Message

from asktell._rpc.definition import read_value, write_values
from asktell._rpc.messages import enum_words, read_reliability
from asktell._rpc.transport import Transport
from asktell._types.estimate import Estimate
from asktell._types.findings import (
    Agreement,
    CaseFindings,
    Explanation,
    OutputFindings,
    Prediction,
    Price,
    SobolIndices,
    SourceFindings,
)
from asktell._types.reliability import Reliability
from asktell.v1 import optimizer_pb2 as pb

_VERDICTS, _SIDES = enum_words(pb.Verdict), enum_words(pb.Side)


def predict(transport: Transport, session: str, x: object) -> Prediction:
    request = pb.PredictRequest(session=session)
    write_values("the design", request.x, x)
    reply = transport.call("Predict", request, pb.PredictResponse)
    found = {name: _estimate(estimate) for name, estimate in reply.values.items()}
    found |= {name: Estimate(list(b.mean), list(b.low), list(b.high)) for name, b in reply.lists.items()}
    names = [*reply.layout.values, *sorted([*found, *reply.withheld])]
    return Prediction(
        x={name: read_value(reply.x[name], name in reply.layout.integers) for name in reply.layout.variables},
        outputs={name: found[name] for name in names if name in found},
        withheld={name: reply.withheld[name] for name in names if name in reply.withheld},
        feasibility=_optional(reply, "feasibility"),
        extrapolated=reply.extrapolated,
        warnings=tuple(reply.warnings),
    )


def reliability(transport: Transport, session: str, x: object) -> Reliability:
    request = pb.GetReliabilityRequest(session=session)
    write_values("the design", request.x, {} if x is None else x)
    reply = transport.call("GetReliability", request, pb.GetReliabilityResponse)
    design = {
        name: read_value(reply.x[name], name in reply.layout.integers) for name in reply.layout.variables
    }
    return replace(read_reliability(reply.reliability), x=design)


def explain(transport: Transport, session: str, convergence_only: bool = False) -> Explanation:
    request = pb.ExplainRequest(session=session, convergence_only=convergence_only)
    reply = transport.call("Explain", request, pb.ExplainResponse)
    limits = tuple(map(_price, reply.limits))
    return Explanation(
        converged=reply.convergence.verdict == pb.VERDICT_SETTLED,
        reason=reply.convergence.reason,
        verdict=_VERDICTS.get(reply.convergence.verdict, "unknown"),
        settled_since=_optional(reply.convergence, "since"),
        trial_id=reply.trial_id or None,
        results=reply.results,
        outputs={output.name: _findings(output) for output in reply.outputs},
        prices={limit.name: limit.price for limit in limits},
        notes=(*reply.notes, *reply.price_notes),
        limits=limits,
        bounds=tuple(map(_price, reply.bounds)),
        cases={case.name: CaseFindings(case.runs, case.failed, case.near) for case in reply.cases},
        sources={source.name: _source(source) for source in reply.sources},
    )


def _source(message: pb.SourceFindings) -> SourceFindings:
    pairs = {
        a.name: Agreement(_optional(a, "r_squared"), tuple(a.cheap), tuple(a.truth))
        for a in message.agreements
    }
    worth_it = _optional(message, "worth_it")
    return SourceFindings(message.runs, message.cost, message.spent, worth_it, message.summary, pairs)


def _optional(message: Message, field: str) -> Any:
    return getattr(message, field) if message.HasField(field) else None


def _estimate(message: pb.Estimate) -> Estimate:
    return Estimate(message.mean, message.low, message.high)


def _indices(ranked: Iterable[pb.SobolIndices]) -> dict[str, SobolIndices] | None:
    return {i.variable: SobolIndices(_estimate(i.total), _estimate(i.first_order)) for i in ranked} or None


def _findings(message: pb.OutputFindings) -> OutputFindings:
    return OutputFindings(
        quality=_optional(message, "quality"),
        importance={i.variable: i.total.mean for i in message.importance} or None,
        notes=tuple(message.notes),
        indices=_indices(message.importance),
        indices_among_good=_indices(message.importance_among_good),
        actual=tuple(message.actual),
        predicted=tuple(message.predicted),
    )


def _price(message: pb.Price) -> Price:
    limit, price, gain = (_optional(message, key) for key in ("limit", "price", "gain"))
    return Price(
        message.name, _SIDES.get(message.side, ""), limit, price, gain, message.note, tuple(message.cases)
    )
