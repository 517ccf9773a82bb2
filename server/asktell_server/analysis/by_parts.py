"""What an explanation says where designs are judged by their parts, and not by their nominal runs."""

import dataclasses

from asktell_server.analysis.findings import Convergence, Explanation, Prices, Verdict
from asktell_server.problem.problem import Problem
from asktell_server.reliability.findings import Judged, Outlook

GAIN = 0.01
"""Of the objective's size. The margin for the model's own error costs some of that, and cannot be won."""


def convergence(problem: Problem, best: Judged | None, outlook: Outlook | None) -> Convergence:
    """`best` is the first best design, or else the one that comes nearest."""
    if best is None or not best.reliability.holds:
        why = f" That of trial {best.trial_id} {best.reliability.shortfall}." if best else ""
        reason = f"No design has been shown to hold under the scatter yet.{why} More budget may find one."
        return Convergence(Verdict.INFEASIBLE, reason)
    if problem.goals.task.aimless:
        reason = f"Settled since trial {best.trial_id}: it holds, and there is no objective to improve."
        return Convergence(Verdict.SETTLED, reason, best.trial_id)
    if outlook is None:
        return Convergence(
            Verdict.UNKNOWN, "Under scatter, a Pareto front gets no verdict. More budget fills it in."
        )
    [value] = best.objectives
    if (gain := 0.0 if outlook.hoped is None else value - outlook.hoped) > GAIN * abs(value):
        size = f"{100 * gain / abs(value):.2g}%" if gain < abs(value) else f"{gain:.3g}"
        reason = f"Still improving: the model allows a design that holds and is up to {size} better."
        return Convergence(Verdict.IMPROVING, f"{reason} More budget may still pay.")
    if not outlook.known:
        reason = (
            "The model sees no better design that holds, but is too poor far from the best to rule one out."
        )
        return Convergence(Verdict.UNKNOWN, f"{reason} More budget may still pay.")
    reason = (
        f"Settled since trial {best.trial_id}: even at its optimistic end, the model allows no design that"
        f" holds and is {GAIN:.0%} better. More budget is unlikely to pay, though a better optimum elsewhere"
        " cannot be ruled out."
    )
    return Convergence(Verdict.SETTLED, reason, best.trial_id)


def explained(nominal: Explanation) -> Explanation:
    """The nominal design of a reliable optimum lies on no limit, so its multipliers would all be 0."""
    prices = Prices(
        notes=("The limits have no prices under scatter. The report shows what each reliability costs.",)
    )
    note = "The rankings rest on the nominal runs alone. The reliability says which scatter matters."
    return dataclasses.replace(nominal, prices=prices, notes=(*nominal.notes, note))
