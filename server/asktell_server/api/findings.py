"""Predictions and explanations, from the server's own types to messages."""

from collections.abc import Sequence
from dataclasses import asdict

from asktell.v1 import optimizer_pb2 as pb
from asktell_server.analysis.findings import Estimate, Importance, OutputFindings, Price, Slice
from asktell_server.api.definitions import write_value, write_values
from asktell_server.api.trials import enum_value, layout_message
from asktell_server.limits import MAX_PAGE_BYTES
from asktell_server.sessions.calls.explaining import Explained, Predicted


def prediction_message(predicted: Predicted) -> pb.PredictResponse:
    prediction, problem = predicted.prediction, predicted.problem
    message = pb.PredictResponse(
        values={name: _estimate(e) for name, e in prediction.outputs.items() if isinstance(e, Estimate)},
        lists={name: _band(e) for name, e in prediction.outputs.items() if not isinstance(e, Estimate)},
        withheld=prediction.withheld,
        feasibility=prediction.feasibility,
        extrapolated=prediction.extrapolated,
        warnings=prediction.warnings,
        layout=layout_message(problem),
    )
    write_values(message.x, problem.space.with_lists(predicted.design))
    size = message.ByteSize()
    for count, part in enumerate(map(_slice, predicted.slices)):
        size += part.ByteSize()
        if size > MAX_PAGE_BYTES:
            message.warnings.append(f"Only {count} of the {len(predicted.slices)} slices fit into a reply.")
            break
        message.slices.append(part)
    return message


def explanation_message(explained: Explained) -> pb.ExplainResponse:
    convergence = explained.convergence
    message = pb.ExplainResponse(
        convergence=pb.Convergence(
            verdict=enum_value("VERDICT", convergence.verdict),
            reason=convergence.reason,
            since=convergence.since,
        ),
        trial_id=explained.trial_id or 0,
        results=explained.results,
        cases=[pb.CaseFindings(**asdict(case)) for case in explained.cases],
        sources=[pb.SourceFindings(**asdict(source)) for source in explained.sources],
    )
    if (explanation := explained.explanation) is not None:
        message.outputs.extend(_findings(*output) for output in explanation.outputs.items())
        message.limits.extend(map(_price, explanation.prices.limits))
        message.bounds.extend(map(_price, explanation.prices.bounds))
        message.price_notes.extend(explanation.prices.notes)
        message.notes.extend(explanation.notes)
    return message


def _estimate(estimate: Estimate) -> pb.Estimate:
    return pb.Estimate(**asdict(estimate))


def _band(estimates: Sequence[Estimate]) -> pb.Band:
    return pb.Band(**{key: [getattr(e, key) for e in estimates] for key in ("mean", "low", "high")})


def _slice(part: Slice) -> pb.Slice:
    message = pb.Slice(variable=part.variable, outputs={name: _band(e) for name, e in part.outputs.items()})
    for value in part.values:
        write_value(message.positions.add(), value)
    return message


def _findings(name: str, findings: OutputFindings) -> pb.OutputFindings:
    return pb.OutputFindings(
        name=name,
        quality=findings.quality,
        trusted=findings.trusted,
        quality_near_best=findings.quality_near_best,
        actual=findings.actual,
        predicted=findings.predicted,
        importance=_ranked(findings.importance),
        importance_among_good=_ranked(findings.importance_among_good),
        notes=findings.notes,
    )


def _ranked(importance: Importance | None) -> list[pb.SobolIndices]:
    if importance is None:
        return []
    return [
        pb.SobolIndices(
            variable=name, total=_estimate(total), first_order=_estimate(importance.first_order[name])
        )
        for name, total in sorted(importance.total.items(), key=lambda entry: -entry[1].mean)
    ]


def _price(price: Price) -> pb.Price:
    return pb.Price(**asdict(price) | {"side": enum_value("SIDE", price.side)})
