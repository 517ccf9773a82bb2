"""What a page shows of a session, as plain data. The page's script draws it."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import moocore
import numpy as np
from numpy.typing import NDArray

from asktell import indicators
from asktell._display.text import in_full
from asktell._rpc.definition import definition_keys
from asktell._rpc.messages import read_trials
from asktell._types.cases import settings_by_case
from asktell._types.names import Names, is_robust
from asktell.report import failures, front
from asktell.report.cases import by_case
from asktell.report.curves import matched_curves
from asktell.report.details import Details
from asktell.report.table import Floats, Table, output_columns, titled, variable_columns
from asktell.v1 import optimizer_pb2 as pb

MOST_TRIALS, MOST_CELLS = 3000, 200_000
"""A larger session is shown by a sample, so that a page stays small and quick."""
MOST_STEPS = 1000
CHECKPOINTS = 50


def describe_session(session: pb.Session) -> dict[str, Any]:
    counts = ("spent", "completed", "failed", "running", "pending", "imported", "stale")
    state = _finished(session) if session.finish_reason else "paused" if session.paused else "open"
    fields = {name: getattr(session, name) for name in ("name", "algorithm", *counts)}
    return fields | {"budget": session.definition.budget, "state": state}


def _finished(session: pb.Session) -> str:
    if session.finish_reason in (pb.FINISH_REASON_BUDGET_SPENT, pb.FINISH_REASON_SPACE_EXHAUSTED):
        return "finished"
    reason = pb.FinishReason.Name(session.finish_reason).removeprefix("FINISH_REASON_")
    return f"finished: {reason.replace('_', ' ').lower()}"


def page_contents(
    session: pb.Session,
    trials: Iterable[pb.Trial],
    best_pages: Sequence[pb.GetBestResponse],
    workdir: Path | None,
    costs: Mapping[str, float] | None = None,
) -> dict[str, Any]:
    """The trials are gone through once, and only their numbers are kept. `costs` are the fidelities'."""
    best = [trial for page in best_pages for trial in page.trials]
    definition, first = definition_keys(session.definition), best_pages[0]
    names = Names.of(definition)
    leading = [*best, first.least_violating] if first.HasField("least_violating") else best
    example = leading[0] if leading else pb.Trial()
    columns = list(variable_columns(definition)), list(output_columns(definition, example))
    by_parts = is_robust(definition)
    table, details = Table(*columns, by_parts), Details(first.layout, workdir)
    for trial in trials:
        table.add(trial)
        details.add(trial, favoured=trial.id == example.id)
    numbers, extras = table.numbers(), list(table.extras)
    kinds, ids = np.array(table.kinds, dtype=object), np.array(table.ids, dtype=np.int64)
    feasible = np.flatnonzero(kinds == "feasible")
    count = len(feasible)
    feasible = feasible[~np.isnan(table.objectives()[feasible]).any(axis=1)]
    objectives = table.objectives()[feasible]
    records = [feasible[_thinned(_records(column), MOST_STEPS)] for column in objectives.T]
    most = max(50, min(MOST_TRIALS, MOST_CELLS // (numbers.shape[1] + len(extras))))
    leaders = Table(*columns, by_parts)
    leading = [leading[index] for index in _thinned(np.arange(len(leading)), most // 3)]
    for trial in leading:
        leaders.add(trial)
    favoured = [np.flatnonzero(np.isin(ids, leaders.ids)), *(rows[-most // 20 :] for rows in records)]
    favoured.append(_thinned(np.flatnonzero(np.isin(ids, table.marked)), most // 10))
    favoured.append(_thinned(np.flatnonzero(kinds == "failed"), most // 5))
    shown = _sample(len(ids), most, np.concatenate(favoured))
    headline, pareto = example.id, None
    if best and objectives.shape[1] > 1:
        headline, pareto = front.described(leaders, read_trials(leading, first.layout), names)
    leading.sort(key=lambda trial: trial.id != headline)
    contents = {
        "session": describe_session(session)
        | {"seed": str(definition["seed"]), "noisy": definition["noisy"]},
        "variables": [column.spec for column in table.variables],
        "outputs": [column.spec for column in table.outputs],
        "extras": [{"name": name} for name in extras],
        "curves": list(matched_curves(session.definition, names.units, leading)),
        "total": len(ids),
        "feasible": count,
        "scatter": _scatter(definition, names),
        "trials": table.rows(shown, extras),
        "details": details.of(
            [*leaders.ids, *np.concatenate(favoured).tolist(), *ids[shown].tolist()],
            [*(column.key for column in table.outputs), *extras],
        ),
        "best": leaders.rows(np.arange(len(leaders.ids)), extras),
        "baseline": _baseline(first, Table(*columns, by_parts), extras),
        "parameters": [
            [titled(name, spec.get("unit")), spec.get("expression") or in_full(_value(definition, name))]
            for name, spec in names.parameters.items()
            if name not in settings_by_case(definition)
        ],
        "caseCount": len(names.cases),
        "cases": by_case(leading, [column.key for column in table.outputs]),
        "revision": session.revision_note,
        "bestCount": len(best),
        "headline": headline,
        "front": pareto,
        "notices": [*first.notices, *first.calibration.notes],
        "errors": [first.calibration.standard_errors.get(column.spec["key"]) for column in table.variables],
        "errorsOf": first.calibration.trial_id,
        "progress": [
            {"ids": ids[rows].tolist(), "values": numbers[rows, len(table.variables) + column].tolist()}
            for column, rows in enumerate(records)
        ],
        "hypervolume": _hypervolumes(ids[feasible], objectives),
        "failures": failures.grouped(table.reasons),
    }
    return contents | _spending(contents, table, costs) if costs and names.fidelities else contents


def _spending(contents: Mapping[str, Any], table: Table, costs: Mapping[str, float]) -> dict[str, Any]:
    """The cost up to and with each trial that the page plots."""
    totals = np.cumsum([1.0 if name is None else costs.get(name, 0.0) for name in table.paid])
    series = [*contents["progress"], *filter(None, [contents["hypervolume"]])]
    rows = [
        *contents["trials"],
        *contents["best"],
        *([contents["baseline"]["row"]] if contents["baseline"] else []),
    ]
    wanted = {*(row["id"] for row in rows), *(i for each in series for i in each["ids"])}
    return {
        "spending": {
            i: round(total, 4) for i, total in zip(table.ids, totals.tolist(), strict=True) if i in wanted
        }
    }


def _scatter(definition: Mapping[str, Any], names: Names) -> dict[str, Any] | None:
    inputs = [
        [name, *(f"{kind} {amount}" for kind, amount in spec["scatter"].items())]
        for name, spec in names.inputs.items()
        if "scatter" in spec
    ]
    asked = {"asked": definition.get("reliability"), "robust": is_robust(definition)}
    return {"inputs": inputs, **asked} if inputs else None


def _value(definition: Mapping[str, Any], parameter: str) -> Any:
    given = definition["parameters"][parameter]
    return given["value"] if isinstance(given, dict) else given


def _baseline(page: pb.GetBestResponse, table: Table, extras: list[str]) -> dict[str, Any] | None:
    if not page.HasField("baseline"):
        return None
    table.add(page.baseline.trial)
    [row] = table.rows(np.arange(1), extras)
    return {"row": row, "beaten": page.baseline.beaten, "summary": page.baseline.summary}


def _records(values: Floats) -> NDArray[np.int64]:
    """Where each new lowest value is."""
    return np.flatnonzero(values < np.minimum.accumulate(np.concatenate([[np.inf], values]))[:-1])


def _thinned(rows: NDArray[np.int64], most: int) -> NDArray[np.int64]:
    return rows if len(rows) <= most else rows[np.linspace(0, len(rows) - 1, most).astype(np.int64)]


def _sample(count: int, most: int, favoured: NDArray[np.int64]) -> NDArray[np.int64]:
    favoured = _thinned(np.unique(favoured), 2 * most // 3)
    return np.union1d(favoured, _thinned(np.setdiff1d(np.arange(count), favoured), most - len(favoured)))


def _hypervolumes(ids: NDArray[np.int64], objectives: Floats) -> dict[str, list[float]] | None:
    """As a share of today's, with the reference point a tenth of the front's extent beyond it."""
    if not 2 <= objectives.shape[1] <= 4 or not len(ids):
        return None
    objectives, kept = np.clip(objectives, -1e100, 1e100), objectives[:0]
    fronts, start = [], 0
    ends = _thinned(np.arange(1, len(ids) + 1), CHECKPOINTS)
    for end in ends:
        kept = np.concatenate([kept, objectives[start:end]])
        kept, start = kept[moocore.is_nondominated(kept)], end
        fronts.append(kept)
    low, high = front.extent(kept)
    extent = np.where(high > low, high - low, 1.0)
    volumes = np.array(
        [indicators.hypervolume((part - low) / extent, np.full(len(low), 1.1)) for part in fronts]
    )
    return {"ids": ids[ends - 1].tolist(), "values": (volumes / (volumes[-1] or 1.0)).tolist()}
