"""A draft from an FMU's description."""

from pathlib import Path
from typing import Any

from asktell._drafts.draft import BUDGET, Draft, suggest_aims
from asktell.simulator.fmu.description import Variable, read_description

MOST_LISTED = 50
"""Of more parameters or outputs than this, few are wanted, so all are commented out."""


def from_fmu(source: Path, folder: Path) -> Draft:
    model = read_description(source)
    draft = Draft(folder, f"From {source.name}.")
    draft.add("", "budget", BUDGET, "runs in all; it can be raised later")
    outputs = [
        v.name
        for v in model.variables.values()
        if v.causality == "output" and v.kind not in ("string", "other")
    ]
    (draft.add if len(outputs) <= MOST_LISTED else draft.suggest)(
        "", "outputs", outputs, "final values, or curves where a formula takes them as lists"
    )
    parameters = [v for v in model.variables.values() if v.settable and v.causality in ("parameter", "input")]
    # An alias is a second name of one variable.
    parameters = list({parameter.reference: parameter for parameter in reversed(parameters)}.values())[::-1]
    for parameter in parameters:
        spec, remark = _spec(parameter)
        remarks = "; ".join(filter(None, [parameter.description, remark]))
        listed = len(parameters) <= MOST_LISTED and bool(spec) and parameter.kind != "boolean"
        spec |= {"size": parameter.size} if parameter.size else {}
        spec |= {"unit": parameter.unit} if parameter.unit else {}
        (draft.add if listed else draft.suggest)("variables", parameter.name, spec, remarks)
    draft.to_do.append("give each parameter that is to vary its range; the others keep the FMU's values")
    suggest_aims(draft, outputs[0] if outputs else "result")
    if "stop_time" in model.experiment:
        draft.add(
            "simulator", "fmu", draft.relative(source), f"runs to time {model.experiment['stop_time']:g}"
        )
    else:
        draft.add("simulator", "fmu", {"file": draft.relative(source)}, "add stop_time")
        draft.to_do.append("give a stop_time, as the FMU has none")
    if not model.runs_here:
        draft.to_do.append(
            f"run it on a system that it has a binary for: {', '.join(model.platforms) or 'none'}"
        )
    draft.suggest("simulator", "timeout", 3600, "seconds")
    return draft


def _spec(parameter: Variable) -> tuple[dict[str, Any], str]:
    """Its own range if it has one, or else its start value as a constant; and a remark."""
    start, low, high = parameter.start, parameter.minimum, parameter.maximum
    if parameter.kind == "boolean":
        return {"type": "boolean"}, f"now {start}"
    if parameter.kind == "string":
        return {"choices": [start]} if start and not parameter.size else {}, ""
    if parameter.kind == "enumeration":
        chosen = [name for name, value in parameter.items.items() if str(value) == start]
        return {"choices": chosen[:1]} if chosen else {}, f"of {', '.join(parameter.items)}"
    limits = [f"{word} {bound:g}" for word, bound in (("from", low), ("to", high)) if bound is not None]
    remark = f"now {start}" if len(limits) == 2 else " ".join(limits)
    if low is None or high is None:
        try:
            [low] = [high] = {float(word) for word in (start or "").split()}
        except ValueError:  # It has no start value, or items that differ.
            return {}, f"now {start}"
    if parameter.kind == "integer":
        return {"min": int(low), "max": int(high), "type": "integer"}, remark
    return {"min": low, "max": high} if abs(low) < float("inf") else {}, remark
