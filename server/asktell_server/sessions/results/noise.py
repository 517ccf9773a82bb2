"""What a noisy session says of its best designs: their standard errors, and the part that luck has."""

from collections.abc import Iterator, Sequence

import numpy as np

from asktell_server.errors import listed
from asktell_server.problem.judging import luck
from asktell_server.problem.judging.dataset import Dataset
from asktell_server.problem.problem import Problem
from asktell_server.sessions.catalogue import OpenSession
from asktell_server.store.records import TrialRecord, TrialState

CONFIRMING_RUNS, FEW_RIVALS = 4, 2
"""A mean of so many runs is fair, unless it was picked from more designs than this with as many."""


def standard_errors(problem: Problem, noise: luck.Noise, repeats: int) -> dict[str, float]:
    """Of the objectives and constraints that are single numbers, and vary."""
    names = [None if size else name for name, size, _ in problem.goals.columns for _ in range(size or 1)]
    sizes = noise.sizes[len(noise.sizes) - len(names) :].tolist()
    return {name: size / repeats**0.5 for name, size in zip(names, sizes, strict=True) if name and size}


def luck_notices(session: OpenSession, dataset: Dataset, best: Sequence[TrialRecord]) -> Iterator[str]:
    runs_of = (session.rows.trials_with_design(session.id, trial.design, trial.load_case) for trial in best)
    states = [[run.state for run in runs if run.counts] for runs in runs_of]
    fewest, most = (extreme(s.count(TrialState.COMPLETED) for s in states) for extreme in (min, max))
    runs = f"{fewest} to {most} runs" if fewest < most else f"{most} run{'s' * (most > 1)}"
    rivals = np.count_nonzero(dataset.repeats(dataset.standing) >= fewest)
    if dataset.task.objectives > 1 or fewest < CONFIRMING_RUNS or rivals > FEW_RIVALS:
        flattery = (
            "the highest of many noisy values is too high"
            if all(objective.maximize for objective in session.problem.definition.objectives)
            else "the lowest of many noisy values is too low"
        )
        unjudged = dataset.task.constraints and (dataset.task.objectives > 1 or not dataset.noise)
        yield (
            f"the session is noisy, and the best values rest on {runs}: {flattery}, as it is picked partly"
            f" for its luck{', and it may truly break a limit' * bool(unjudged)}."
            " Run the design again for a fair estimate"
        )
    if dataset.noise and dataset.task.objectives == 1:
        yield from _near_limits(session, dataset, dataset.noise)
    for trial, of_design in zip(best, states, strict=True):
        if failed := of_design.count(TrialState.FAILED):
            yield f"the design of trial {trial.id} also failed, in {failed} of its {len(of_design)} runs"


def _near_limits(session: OpenSession, dataset: Dataset, noise: luck.Noise) -> Iterator[str]:
    """Of the best design, or else of the best that is repeated or clearly better, if not shown to hold."""
    rows, task = dataset.standing, dataset.task
    designs, counts = dataset.designs(rows), dataset.repeats(rows)
    margins = noise.margins(counts)
    doubtful = ~luck.shown_to_hold(task, designs, margins)
    best, values = rows == dataset.best.rows[0], designs.objectives[:, 0]
    better = values + np.where(counts >= CONFIRMING_RUNS, 0.0, margins[:, 0]) < values[best]
    better &= task.feasible(designs.objectives, designs.constraints)
    order = np.lexsort((values, ~best))
    for place in order[((best | better) & doubtful.any(axis=1))[order]][:1]:
        [trial_id], limits = (
            dataset.names(rows[[place]]),
            listed(session.problem.goals.names_of(doubtful[place])),
        )
        yield (
            f"the design of trial {trial_id}{'' if best[place] else ' is better, but'} keeps {limits} by less"
            " than the noise allows for, and so may truly break it. More runs will tell:"
            f" `asktell try --from {trial_id}` (in Python, `enqueue`)"
        )
