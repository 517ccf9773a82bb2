"""Which of the designs that have been run at their nominal values are shown to hold."""

from collections.abc import Iterator

import numpy as np

from asktell_server.algorithms import ranking
from asktell_server.problem.judging.formulas import judged_name
from asktell_server.reliability.assessment import assess
from asktell_server.reliability.emulator import Emulators
from asktell_server.reliability.evidence import Candidate
from asktell_server.reliability.findings import Judged

MOST_JUDGED = 40


def judged(emulators: Emulators, best_only: bool = False) -> Iterator[Judged]:
    """Of too many, the latest are modelled. With `best_only`, none is that is beaten by one that holds."""
    study = emulators.study
    objectives = study.problem.definition.objectives
    nominal = not any(objective.is_over_the_scatter for objective in objectives)
    supported = [c for c in study.candidates if not study.about(c.design).missing or _has_plain(emulators, c)]
    holding: list[tuple[float, ...]] = []
    for candidate in sorted(supported[-MOST_JUDGED:], key=lambda c: (c.objectives, -c.trial_id)):
        beaten = nominal and any(
            ranking.dominates(np.array(h), np.array(candidate.objectives)) for h in holding
        )
        if best_only and beaten:
            continue
        found, values = assess(emulators, candidate.design, rough=False), list(candidate.objectives)
        for column, objective in enumerate(objectives):
            if statistic := found.statistics.get(judged_name(objective)):
                values[column] = -statistic.mean if objective.maximize else statistic.mean
        holding += [tuple(values)] * found.holds
        yield Judged(candidate.trial_id, tuple(values), found)


def _has_plain(emulators: Emulators, candidate: Candidate) -> bool:
    return any(run.plain and run.design == candidate.design for run in emulators.study.runs)
