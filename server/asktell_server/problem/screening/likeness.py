"""How alike two cases are, by their parameters alone."""

import functools

import numpy as np

from asktell_server.cube import Floats, Ints
from asktell_server.numerics.spacing import remotest
from asktell_server.problem.space.case_inputs import CaseInputs

UNLIKE = 100.0
"""The gap between cases that differ in something else than their parameters, such as their command."""


@functools.lru_cache(4)
def gaps_between(inputs: CaseInputs) -> Floats:
    """Their median is 1."""
    gaps = np.zeros((len(inputs.names),) * 2)
    for settings in map(inputs.settings, inputs.varied):
        if all(isinstance(value, int | float) for value in settings):
            numbers = np.array(settings, dtype=float)[:, None] / 2
            numbers = (numbers - numbers.min()) / (np.ptp(numbers) or 1.0)
            gaps += (numbers - numbers.T) ** 2
        else:
            kinds = np.unique(list(map(str, settings)), return_inverse=True)[1]
            gaps += kinds[:, None] != kinds
    twins = (gaps == 0).sum(axis=1) > 1
    gaps = np.sqrt(gaps / (np.median(gaps[gaps > 0]) if gaps.any() else 1.0))
    return np.where((twins[:, None] | twins) & ~np.eye(len(gaps), dtype=bool), UNLIKE, gaps)


def spread_out(inputs: CaseInputs, among: Ints, count: int) -> Ints:
    """So many of those cases that lie far apart, the most extreme first."""
    gaps = gaps_between(inputs)[np.ix_(among, among)]
    order = remotest(UNLIKE + gaps.mean(axis=1), lambda row: gaps[row])
    return among[[row for _, (row, _) in zip(range(count), order, strict=False)]]
