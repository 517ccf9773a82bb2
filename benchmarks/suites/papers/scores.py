"""Figures that several experiments take from their runs."""

import functools
from collections.abc import Sequence

import numpy as np

from asktell import indicators
from asktell_server.cube import Floats
from benchmarks.suites.papers.recorder import Outcome, load_problem


@functools.cache
def _reference_and_volume(problem: str) -> tuple[Floats, float]:
    front = load_problem(problem).front()
    reference = indicators.reference_point(front)
    return reference, indicators.hypervolume(front, reference)


def hypervolume(problem: str, points: Floats) -> float:
    """As a share of the known Pareto front's."""
    reference, whole = _reference_and_volume(problem)
    return indicators.hypervolume(points, reference) / whole


def mean_hypervolume(problem: str, runs: Sequence[Outcome], *, kept: bool = False) -> float:
    """Of all that each run evaluated or, with `kept`, of its final archive or population."""
    return float(np.mean([hypervolume(problem, run.kept if kept else run.front) for run in runs]))


def beside_peer(
    problem: str, runs: Sequence[Outcome], peers: Sequence[Outcome], *, kept: bool = False
) -> str:
    """The mean hypervolume, and in brackets its share of the peer's."""
    ours, theirs = (mean_hypervolume(problem, each, kept=kept) for each in (runs, peers))
    return f"{ours:.3f} ({ours / theirs:.1%})" if theirs else f"{ours:.3f}"


def finals(runs: Sequence[Outcome]) -> Floats:
    """Each run's best feasible value of a single objective, or infinity."""
    return np.array([run.front.min(initial=np.inf) for run in runs])
