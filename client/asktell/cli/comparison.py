"""A trial beside the best, in the terminal."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from asktell._display.text import harmless, in_full, shown
from asktell._types.names import Names, Spec, by_item, is_robust
from asktell._types.records import Trial, TrialState
from asktell.cli import case_views, views
from asktell.cli.output import print_table


def print_comparison(
    definition: Mapping[str, Any], trial: Trial, rival: Trial | None, best: Sequence[Trial]
) -> None:
    leaders = {leader.id for leader in best}
    is_best = "; it is the best design" * bool(leaders & {trial.id, trial.repeat_of})
    print(harmless(f"{views.title_of(trial)}: {views.standing_of(trial, is_robust(definition))}{is_best}"))
    units, trials = Names.of(definition).units, [trial, *filter(None, [rival])]
    titles = [f"trial {trial.id}"]
    if rival:
        titles += [f"{'best' if rival.id in leaders else 'before'} (trial {rival.id})", "change"]

    def row(name: str, unit: str | None, values: list[Any], text: Any, *more: str) -> tuple[str, ...]:
        cells = ["" if value is None else text(value) for value in values]
        return f"{name} [{unit}]" if unit else name, *cells, *([_change(*values)] if rival else []), *more

    outputs = []
    for name in views.shown_names(definition) if trial.state is TrialState.COMPLETED else ():
        values = [
            each.values.get(f"{name}:nominal", (each.derived | each.values).get(name)) for each in trials
        ]
        margin = _margin(values[0], definition["constraints"].get(name, {}))
        outputs.append(row(name, units.get(name), values, shown, views.aims(definition, name), margin))
    given = [dict(by_item(each.x)) for each in trials]
    inputs = [
        row(item, units.get(item.partition("[")[0]), [x.get(item) for x in given], in_full, "", "")
        for item in given[0]
    ]
    header = ("", *titles, *(("aim", "margin") if outputs else ("", "")))
    print_table([header, *outputs, *[("",) * len(header)] * bool(outputs), *inputs], indent="  ")
    case_views.print_cases(definition, trial)


def _change(new: Any, old: Any) -> str:
    if new == old or new is None or old is None:
        return ""
    if not all(isinstance(value, int | float) and not isinstance(value, bool) for value in (new, old)):
        return "differs"
    return f"{100 * (new - old) / abs(old):+.3g}%" if abs(new) < 10 * abs(old) else f"{new - old:+.4g}"


def _margin(value: float | list[float] | None, limits: Spec) -> str:
    """How far inside its nearer limit a value is; for a list, its worst item."""
    if "equals" in limits:
        limits = {
            "min": limits["equals"] - limits["tolerance"],
            "max": limits["equals"] + limits["tolerance"],
        }
    items = value if isinstance(value, list) else [] if value is None else [value]
    ends = [(limits[key], sign) for key, sign in (("min", 1), ("max", -1)) if key in limits]
    margin, limit = min(
        ((sign * (item - end), end) for item in items for end, sign in ends), default=(math.nan, 0)
    )
    if math.isnan(margin):
        return ""
    text = f"{abs(margin):.4g}" + (f" ({100 * abs(margin / limit):.3g}%)" if limit else "")
    return text if margin >= -1e-15 * abs(limit) else f"broken by {text}"
