"""Analyses of a session with cases. They are of the reduced problem, put back into the user's names."""

import collections
import dataclasses
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from asktell_server.analysis.findings import CaseFindings, Estimate, Explanation, Prediction, Price, Slice
from asktell_server.cube import Bools
from asktell_server.errors import listed, quoted
from asktell_server.problem.definition import Constraint
from asktell_server.problem.judging.case_dataset import CaseDataset
from asktell_server.problem.judging.case_formulas import in_case
from asktell_server.problem.judging.cases import RunGoal
from asktell_server.problem.judging.goals import feasible_range
from asktell_server.problem.screening.binding import Binding
from asktell_server.problem.screening.reduced import Reduced

NEAR, REACHED = 0.1, 0.01
"""Of a limit or, if that is 0, of the value's spread."""
MOST_MODELLED = 12
"""Cases of one objective or limit."""


def case_findings(dataset: CaseDataset) -> tuple[CaseFindings, ...]:
    rows, names, binding = dataset.rows, dataset.cases.names, Binding(dataset)
    runs, failed = (
        np.bincount(cases, minlength=len(names)) for cases in (rows["case"], rows["case"][~rows["sound"]])
    )
    near = np.isin(np.arange(len(names)), binding.case_of[_near(binding, NEAR)]) | dataset.cases.needed
    return tuple(map(CaseFindings, names, runs.tolist(), failed.tolist(), near.tolist()))


def _near(binding: Binding, share: float, sides: Iterable[int] | None = None) -> Bools:
    """Which runs come so near to a limit, or to the worst of their design where that is beyond it."""
    found = np.zeros(len(binding.runs), dtype=bool)
    for place in range(len(binding.cases.sides)) if sides is None else sides:
        limit, values = binding.cases.sides[place].limit, binding.sides[:, place]
        worst, best = (np.full(len(binding.dataset), np.nan) for _ in range(2))
        np.fmax.at(worst, binding.design_of, values)
        np.fmin.at(best, binding.design_of, values)
        worst, best = worst[binding.design_of], best[binding.design_of]
        if np.isnan(limit):  # An objective that is the same in all cases is governed by none.
            found |= (values == worst) & (worst - best > 1e-9 * np.abs(worst))
        elif not np.isnan(values).all():
            found |= values >= np.fmax(worst, limit) - share * (abs(limit) or np.nanstd(values))
    return found


def reduced_for_analysis(binding: Binding) -> Reduced:
    """The cases that govern at the best designs come first. Others join if most designs have run them."""
    dataset, sides = binding.dataset, binding.cases.sides
    at_best, counts = (
        np.isin(binding.design_of, dataset.best.rows),
        np.bincount(binding.case_of, minlength=len(binding.cases.names)),
    )
    chosen = dict[RunGoal, list[int]]()
    for goal, modelled in binding.modelled.items():
        own = [place for place, side in enumerate(sides) if side.goal is goal]
        worst = []
        for place in own:
            runs = np.flatnonzero(at_best & ~np.isnan(binding.sides[:, place]))
            worst += binding.case_of[
                runs[np.lexsort((-counts[binding.case_of[runs]], -binding.sides[runs, place]))[:1]]
            ].tolist()
        reached = binding.case_of[at_best & _near(binding, REACHED, own)].tolist()
        others = [case for case in modelled if case in reached or 2 * counts[case] >= len(dataset.latest)]
        chosen[goal] = list(dict.fromkeys([*worst, *others] or modelled))[:MOST_MODELLED]
    return Reduced(binding.cases, chosen)


def explained(reduced: Reduced, explanation: Explanation) -> Explanation:
    """A constraint's findings are those of the case that governs it."""
    first = {
        in_case(goal.name, reduced.cases.names[cases[0]]) for goal, cases in reduced.modelled.items() if cases
    }
    outputs = {}
    for name, findings in explanation.outputs.items():
        plain, case = reduced.origins.get(name, (name, ""))
        if case and name in first and plain not in explanation.outputs:
            outputs[plain] = dataclasses.replace(
                findings, notes=(f"In case {quoted(case)}.", *findings.notes)
            )
        elif not case or name in reduced.cases.gathered:
            outputs[name] = findings
    groups = collections.defaultdict(list)
    for price in explanation.prices.limits:
        groups[reduced.origins.get(price.name, (price.name,))[0]].append(price)
    limits = [_summed(reduced, name, prices) for name, prices in groups.items()]
    limits.sort(key=lambda price: -(price.gain or 0.0))
    prices = dataclasses.replace(explanation.prices, limits=tuple(limits))
    return Explanation(outputs, prices, (*explanation.notes, *_left_out(reduced)))


def _summed(reduced: Reduced, name: str, prices: Sequence[Price]) -> Price:
    """Easing a limit eases it in every case. They come with the greatest gain first."""
    side = next((price.side for price in prices if price.side), None)
    binding = [price for price in prices if price.side is side]
    cases = tuple(reduced.origins[p.name][1] for p in binding if side and p.name in reduced.origins)
    if withheld := [price for price in binding if price.price is None]:
        return dataclasses.replace(withheld[0], name=name, cases=cases)
    price, gain = (sum(getattr(each, key) for each in binding) for key in ("price", "gain"))
    return dataclasses.replace(binding[0], name=name, price=price, gain=gain, cases=cases)


def _left_out(reduced: Reduced) -> list[str]:
    names = reduced.cases.names
    partly = [goal for goal, cases in reduced.modelled.items() if len(cases) < goal.applies.sum()]
    shown = listed(dict.fromkeys(names[case] for goal in partly for case in reduced.modelled[goal]))
    return [
        f"For {listed(dict.fromkeys(goal.name for goal in partly))}, the models are of the cases that govern"
        f" at the best design, or that most designs have run ({shown}). Away from that design, another case"
        " may be worse."
    ] * bool(shown)


def predicted(
    reduced: Reduced, case: str, prediction: Prediction, slices: Sequence[Slice]
) -> tuple[Prediction, tuple[Slice, ...]]:
    """Under its plain name each value has that case's estimate or, without one, the worst case's."""
    outputs, withheld = dict(prediction.outputs), dict(prediction.withheld)
    for goal, cases in reduced.modelled.items():
        names = [in_case(goal.name, reduced.cases.names[each]) for each in cases]
        if case:
            own = in_case(goal.name, case)
            if names == [own] and own not in {*outputs, *withheld}:
                continue  # An objective with one case has its plain name.
            names = [own]
            outputs.pop(goal.name, None)
        if goal.name in outputs or not names:
            continue
        if lacking := [name for name in names if name not in outputs]:
            withheld.setdefault(
                goal.name, withheld.get(lacking[0], f"No prediction: case {quoted(case)} has no model of it.")
            )
        else:
            outputs[goal.name] = max(
                (outputs[name] for name in names), key=lambda found: _badness(goal, found)
            )
    found = dataclasses.replace(
        prediction, outputs=outputs, withheld=withheld, warnings=(*prediction.warnings, *_left_out(reduced))
    )
    return found, tuple(dataclasses.replace(part, outputs=_along(reduced, part.outputs)) for part in slices)


def _along(reduced: Reduced, outputs: Mapping[str, tuple[Estimate, ...]]) -> dict[str, tuple[Estimate, ...]]:
    found = {name: line for name, line in outputs.items() if name not in reduced.origins}
    for goal, cases in reduced.modelled.items():
        lines = [outputs.get(in_case(goal.name, reduced.cases.names[case])) for case in cases]
        if goal.name not in found and lines and all(lines):
            found[goal.name] = tuple(
                max(each, key=lambda e: _badness(goal, e)) for each in zip(*filter(None, lines), strict=True)
            )
    return found


def _badness(goal: RunGoal, found: Estimate | tuple[Estimate, ...]) -> float:
    means = [found.mean] if isinstance(found, Estimate) else [item.mean for item in found]
    if not isinstance(goal.given, Constraint):
        return goal.sign * means[0]
    lower, upper = feasible_range(goal.given)
    return max(lower - min(means), max(means) - upper)
