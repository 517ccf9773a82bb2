"""How each cheaper fidelity and each source of hints compares with the truth. It needs no model."""

from dataclasses import dataclass

import numpy as np

from asktell_server import source_tuning
from asktell_server.algorithms.ranking import LARGEST
from asktell_server.algorithms.task import Results
from asktell_server.cube import Floats
from asktell_server.errors import quoted
from asktell_server.numerics.spacing import twins_of
from asktell_server.problem.judging.goals import Goals

MOST_PAIRS, MOST_COMPARED, FEWEST = 300, 50, 3


@dataclass(frozen=True)
class Agreement:
    name: str
    cheap: tuple[float, ...]
    truth: tuple[float, ...]
    r_squared: float | None


@dataclass(frozen=True)
class SourceFindings:
    name: str
    runs: int
    cost: float
    spent: float
    summary: str = ""
    worth_it: bool | None = None
    agreements: tuple[Agreement, ...] = ()


def agreements(goals: Goals, truth: Results, cheap: Results) -> tuple[Agreement, ...]:
    """At the designs that both have run. A list's items are pooled, each about its own mean."""
    twins = twins_of(truth.points[-MOST_PAIRS:], cheap.points)
    pairs = truth[-MOST_PAIRS:][twins >= 0], cheap[twins[twins >= 0]]
    tables = np.array([np.hstack([part.objectives, part.constraints]) for part in pairs])
    found, start = [], int(goals.task.aimless)
    for name, size, sign in goals.columns:
        own = sign * np.clip(tables[:, :, start : (start := start + (size or 1))], -LARGEST, LARGEST)
        own = own[:, ~np.isnan(own).any(axis=(0, 2))]
        true, values = own.reshape(2, -1)[:, :: 1 + own[0].size // (MOST_PAIRS + 1)].tolist()
        found += [Agreement(name, tuple(values), tuple(true), _r_squared(own))] if true else []
    return tuple(found[:MOST_COMPARED])


def _r_squared(pairs: Floats) -> float | None:
    if pairs.shape[1] < FEWEST:
        return None
    true, cheap = (pairs - pairs.mean(axis=1, keepdims=True)).reshape(2, -1)
    if not (np.ptp(pairs, axis=1).any(axis=1)).all():
        return None
    return min(1.0, float((true / np.linalg.norm(true)) @ (cheap / np.linalg.norm(cheap))) ** 2)


def summary(found: SourceFindings, unused: str) -> str:
    """`unused` says why no search follows it, if that is so."""
    if unused:
        return f"Not used: {unused}."
    known = [(each.r_squared, each.name) for each in found.agreements if each.r_squared is not None]
    lowest = (
        f" Where both were run, its lowest R² is {min(known)[0]:.2f}, for {quoted(min(known)[1])}."
        if known
        else ""
    )
    if found.cost >= source_tuning.DEAREST:
        return (
            f"Not worth it: a run costs {found.cost:.2g} of a true one, which is too much to save anything."
        )
    if found.worth_it is None:
        return f"Too early to say whether it is worth it.{lowest}"
    if found.worth_it:
        return f"Worth it: corrected by the true runs, it led the search to better designs.{lowest}"
    why = "adds too little to what the true runs predict" + ", for its cost" * bool(found.cost)
    return f"Not worth it: it {why}, so the search does not follow it.{lowest}"
