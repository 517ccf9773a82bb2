"""Dakota's multidimensional parameter study, as lists of values for the algorithm `grid`."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from asktell._drafts.dakota.syntax import MOST_VALUES, Block
from asktell._drafts.dakota.variables import Variable
from asktell._drafts.draft import BUDGET, Draft


def on_grid(draft: Draft, method: Block, variables: Sequence[Variable]) -> list[Variable]:
    """The partitions are in the order of the variables."""
    method.skip("multidim_parameter_study", "id_method", "model_pointer")
    active, partitions = [variable for variable in variables if variable.active], method.numbers("partitions")
    partitions = partitions * len(active) if len(partitions) == 1 else partitions
    if len(partitions) != len(active) or not all(
        p.is_integer() and 0 <= p <= MOST_VALUES for p in partitions
    ):
        raise method.head.error("needs partitions: one whole number, or one for each active variable")
    levels = {v.name: _levels(v, int(count)) for v, count in zip(active, partitions, strict=True)}
    if unknown := [name for name, values in levels.items() if not values]:
        draft.settle(f"list the grid's values of {', '.join(unknown)}, and set the budget to its size")
    draft.add("", "budget", BUDGET if unknown else math.prod(map(len, levels.values())))
    draft.add("", "algorithm", "grid")
    return [
        replace(v, spec=_spec(v, levels[v.name]), lacks="") if levels.get(v.name) else v for v in variables
    ]


def _levels(variable: Variable, partitions: int) -> list[Any]:
    """None if Dakota would refuse them. With no partitions, a variable stays at its initial value."""
    spec = variable.spec
    if not partitions:
        return [] if variable.initial is None else [variable.initial]
    if variable.lacks:
        return []
    if variable.type == "continuous":
        steps = (
            spec["min"] + (spec["max"] - spec["min"]) * step / partitions for step in range(partitions + 1)
        )
        return list(dict.fromkeys(float(f"{value:.15g}") for value in steps))
    every = sorted(spec.get("values") or spec.get("choices") or ()) or range(spec["min"], spec["max"] + 1)
    stride, rest = divmod(len(every) - 1, partitions)
    return [] if rest else list(every[:: stride or 1])


def _spec(variable: Variable, values: list[Any]) -> dict[str, Any]:
    return {"choices" if variable.type == "string" else "values": values}
