"""Dakota's `responses` block: objectives, constraints and calibration terms."""

import math
from dataclasses import dataclass
from pathlib import Path

from asktell._drafts.dakota.calibration import add_calibration
from asktell._drafts.dakota.syntax import MOST_VALUES, Block
from asktell._drafts.dakota.variables import limits, weighted_sum
from asktell._drafts.draft import Draft

_PRIMARY = {
    "objective_functions": ("obj_fn", "objectives"),
    "calibration_terms": ("least_sq_term", "calibration_terms"),
    "response_functions": ("response_fn", "responses"),
}
"""Each with the stem of its default labels, and the end of the keywords that count scalars and fields."""
_INEQUALITIES, _EQUALITIES = "nonlinear_inequality_constraints", "nonlinear_equality_constraints"
_LIMITS = {_INEQUALITIES: ("lower_bounds", "upper_bounds"), _EQUALITIES: ("targets",)}


@dataclass(frozen=True)
class Responses:
    names: list[str]
    """In the order of a results file."""
    metadata: list[str]


def has_aim(block: Block) -> bool:
    return bool(block.take("objective_functions") or block.take("calibration_terms"))


def add_responses(
    draft: Draft, block: Block, folder: Path, summed: bool, scaled: bool, old_label: bool
) -> Responses:
    """The method minimizes a weighted sum of the objectives if `summed`, and applies scales if `scaled`."""
    kind = next((kind for kind in _PRIMARY if block.take(kind)), None)
    if kind is None:
        raise block.head.error(f"has none of {', '.join(_PRIMARY)}")
    parts = {part.head.name: part for part in block.parts(_LIMITS)}
    counts = {name: parts[name].head.count() if name in parts else 0 for name in _LIMITS}
    (stem, ending), count = _PRIMARY[kind], block.count(kind)
    lengths = [
        int(min(length, MOST_VALUES)) for length in block.numbers("lengths", block.count(f"field_{ending}"))
    ]
    if max(count + sum(lengths), *counts.values()) > MOST_VALUES or len(lengths) > count:
        raise block.head.error("has too many functions or fields")
    block.skip(f"scalar_{ending}", "id_responses", "no_gradients", "no_hessians")
    stems = {stem: count, "nln_ineq_con": counts[_INEQUALITIES], "nln_eq_con": counts[_EQUALITIES]}
    names = block.texts("descriptors", sum(stems.values()))
    if not names:
        names = [f"{stem}_{place + 1}" for stem, n in stems.items() for place in range(n)]
        if old_label and names[:count] == ["obj_fn_1"]:
            names[0] = "obj_fn"
    fields = dict(zip(names[count - len(lengths) : count], lengths, strict=True))
    primary, limited = names[:count], names[count:]
    if kind == "calibration_terms":
        terms = {name: fields.get(name, 1) for name in primary}
        scales = _scales(draft, block, len(terms), scaled)
        primary = add_calibration(draft, block, terms, fields, folder, names, scales)
    else:
        items = {name: [f"{name}_{i + 1}" for i in range(fields[name])] for name in fields}
        primary = [item for name in primary for item in items.get(name, [name])]
        if kind == "response_functions":
            draft.add("", "outputs", primary)
        elif fields:
            draft.add("", "outputs", primary)
            draft.to_do.append("write the objective, as one of fields cannot be carried over")
            draft.add("objectives", "objective", {}, "add its expression and direction")
        else:
            _add_objectives(draft, block, primary, summed, scaled)
    _add_constraints(draft, parts, limited, counts[_INEQUALITIES])
    metadata = block.texts("metadata")
    block.check_spelling(
        [*_LIMITS, "lower_bounds", "upper_bounds", "targets", "weights", "descriptors", "sense"]
    )
    return Responses([*primary, *limited], metadata)


def _add_objectives(draft: Draft, block: Block, names: list[str], summed: bool, scaled: bool) -> None:
    senses = block.texts("sense")
    senses = senses * len(names) if len(senses) == 1 else block.texts("sense", len(names))
    if not all(sense.lower().startswith(("min", "max")) for sense in senses):
        raise block.head.error("has a sense that is neither 'min' nor 'max'")
    signs = [-1 if sense.lower().startswith("max") else 1 for sense in senses] or [1] * len(names)
    weights = (block.numbers("weights", len(names)) if summed else []) or [1 / (len(names) or 1)] * len(names)
    scales = _scales(draft, block, len(names), scaled, alone=len(names) < 2 or not summed)
    terms = [(s * w / scale, name) for s, w, scale, name in zip(signs, weights, scales, names, strict=True)]
    if len(names) < 2 or not summed:
        for factor, name in terms:
            draft.add("objectives", name, "maximize" if factor < 0 else "minimize")
        return
    draft.add("", "outputs", names)
    remark = "as Dakota's method has it; for a Pareto front, list each as an objective instead"
    draft.add(
        "objectives", "weighted_sum", {"expression": weighted_sum(terms), "direction": "minimize"}, remark
    )


def _scales(draft: Draft, block: Block, count: int, scaled: bool, alone: bool = False) -> list[float]:
    """What Dakota divides each function by. The logarithm of one that is minimized `alone` changes no aim."""
    kinds, scales = block.texts("primary_scale_types"), block.numbers("primary_scales")
    kinds, scales = kinds or ["value"], scales or [1.0]
    if not scaled:
        return [1.0] * count
    if {len(kinds), len(scales)} - {1, count} or not all(0 < abs(scale) < math.inf for scale in scales):
        draft.settle("apply primary_scales, which do not give one usable scale for each function")
        return [1.0] * count
    if "log" in kinds and not alone:
        draft.settle("take the logarithm of each function whose primary_scale_types is 'log'")
    pairs = zip(kinds * (count // len(kinds)), scales * (count // len(scales)), strict=True)
    return [1.0 if kind == "none" else scale for kind, scale in pairs]


def _add_constraints(draft: Draft, parts: dict[str, Block], names: list[str], inequalities: int) -> None:
    if part := parts.get(_INEQUALITIES):
        lows = part.numbers("lower_bounds", inequalities) or [-math.inf] * inequalities
        highs = part.numbers("upper_bounds", inequalities) or [0.0] * inequalities
        for name, low, high in zip(names, lows, highs, strict=False):
            if spec := limits(low, high):
                draft.add("constraints", name, spec)
    if part := parts.get(_EQUALITIES):
        count = len(names) - inequalities
        for name, target in zip(
            names[inequalities:], part.numbers("targets", count) or [0.0] * count, strict=True
        ):
            draft.add("constraints", name, {"equals": target}, "add the tolerance that you can accept")
