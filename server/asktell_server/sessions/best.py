"""Which trials are best: the feasible ones that no other dominates."""

import itertools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from asktell_server.algorithms import ranking
from asktell_server.algorithms.task import Results
from asktell_server.problem.goals import Goals
from asktell_server.problem.placeholders import may_hold_one
from asktell_server.sessions.catalogue import OpenSession
from asktell_server.values import Design, Values

Row = tuple[int, bytes, Design, Values]
Completed = tuple[int, Values]
CHUNK = 500


@dataclass(frozen=True)
class Best:
    trial_ids: list[int]
    least_violating: int | None
    """Set while nothing is feasible."""
    suspects: Sequence[int] = ()
    """Those of the best trials, or of their repeats, that may hold a placeholder."""


def find_best(session: OpenSession) -> Best:
    """A noisy session's designs are judged by the means of their repeats, and named by the first."""
    goals = session.problem.goals
    ids: list[int] = []
    tables = [goals.arrays([])]
    suspects: dict[int, list[int]] = {}
    rows = _noting_suspects(session, suspects)
    completed = _by_design(goals, rows) if goals.task.noisy else _completed(goals, rows)
    while chunk := list(itertools.islice(completed, CHUNK)):
        ids += [trial_id for trial_id, _ in chunk]
        tables.append(goals.arrays(values for _, values in chunk))
    objectives, constraints = (np.concatenate(part) for part in zip(*tables, strict=True))
    trial_ids = np.array(ids, dtype=np.int64)
    feasible = goals.task.feasible(objectives, constraints)
    if feasible.any() or not ids:
        best = trial_ids[feasible][ranking.non_dominated(objectives[feasible])].tolist()
        return Best(best, None, [suspect for trial_id in best for suspect in suspects.get(trial_id, ())])
    results = Results(np.empty((len(ids), 0)), objectives, constraints)
    scales = ranking.learn_scales(goals.task, ranking.initial_scales(goals.task), results)
    return Best([], ids[np.argmin(ranking.infeasibility(goals.task, scales, results))])


class BestCache:
    """Keeps the last answer for its further pages, each of which would otherwise read every result again."""

    def __init__(self) -> None:
        self._last: tuple[object, Best] | None = None

    def find(self, session: OpenSession, first_page: bool) -> Best:
        # A standing result changes only with a restart of the algorithm, which the record counts.
        version = (session.record, session.rows.trial_counts(session.id))
        last = self._last
        if first_page or last is None or last[0] != version:
            last = self._last = (version, find_best(session))
        return last[1]


def _noting_suspects(session: OpenSession, suspects: dict[int, list[int]]) -> Iterator[Row]:
    """The completed trials. Each suspect is noted under the trial that names its design."""
    goals, firsts = session.problem.goals, dict[bytes, int]()
    for row in session.rows.completed_values(session.id, designs=bool(goals.formulas.derived)):
        trial_id, key, _, values = row
        first = firsts.setdefault(key, trial_id) if goals.task.noisy else trial_id
        if any(may_hold_one(values.get(name, 0.0)) for name in goals.names):
            suspects.setdefault(first, []).append(trial_id)
        yield row


def _completed(goals: Goals, rows: Iterator[Row]) -> Iterator[Completed]:
    while chunk := list(itertools.islice(rows, CHUNK)):
        ids, _, designs, values = zip(*chunk, strict=True)
        yield from zip(ids, goals.formulas.with_derived(designs, values), strict=True)


def _by_design(goals: Goals, rows: Iterator[Row]) -> Iterator[Completed]:
    groups: dict[bytes, tuple[int, Design, list[Values]]] = {}
    for trial_id, key, design, values in rows:
        kept = {name: values[name] for name in goals.names if name in values}
        groups.setdefault(key, (trial_id, design, []))[2].append(kept)
    return ((trial_id, means(goals, design, repeats)) for trial_id, design, repeats in groups.values())


def means(goals: Goals, design: Design, repeats: Sequence[Values]) -> Values:
    """The means of a design's told values, and what the formulas make of those.

    Noise would otherwise count as distance from a target. Where lists have no mean, a formula has its own.
    """
    formulas = goals.formulas
    told = dict(_means(repeats, goals.names))
    if not formulas.derived:
        return told
    for curve in formulas.curves.values():
        if any(values.get(curve.at) != repeats[0].get(curve.at) for values in repeats):
            told.pop(curve.at, None)
    of_means, *each = formulas.with_derived([design] * (len(repeats) + 1), [told, *repeats])
    derived = [{name: values[name] for name in formulas.derived if name in values} for values in each]
    return {**_means(derived, formulas.derived), **of_means}


def _means(repeats: Sequence[Values], declared: Collection[str]) -> Values:
    """Of each value. A declared one has a mean only if every repeat gave it."""
    found: dict[str, float | Sequence[float]] = {}
    for name, first in repeats[0].items():
        told = [values[name] for values in repeats if name in values]
        if len(told) < len(repeats) and name in declared:
            continue
        if all(isinstance(value, float | int) for value in told):
            found[name] = _mean(told)
        elif all(isinstance(value, list) and len(value) == np.size(first) for value in told):
            found[name] = [_mean(items) for items in zip(*cast(list[list[float]], told), strict=True)]
    return found


def _mean(told: Sequence[Any]) -> float:
    """Summed about the first, so that equal values give exactly that value, and stay within a limit."""
    return float(told[0] + sum(value / len(told) - told[0] / len(told) for value in told[1:]))
