"""What a page shows of the cases: the leading designs' values in each, and the failures by case."""

import collections
from collections.abc import Iterable, Sequence
from typing import Any

from asktell._common.reasons import in_brief
from asktell.report import failures
from asktell.report.table import REASON_LENGTH
from asktell.v1 import optimizer_pb2 as pb

MOST_CELLS = 30_000


def by_case(designs: Sequence[pb.Trial], keys: Sequence[str]) -> dict[int, list[dict[str, Any]]]:
    """For as many of the designs as fit, in their order. `keys` are the page's outputs."""
    found, cells = {}, 0
    for design in designs:
        if design.cases and cells < MOST_CELLS:
            cells += len(design.cases) * len(keys)
            found[design.id] = [
                {
                    "name": case.name,
                    "trial": case.trial_id,
                    "values": [case.values.get(key) for key in keys],
                    "margins": [case.margins.get(key) for key in keys],
                }
                for case in design.cases
            ]
    return found


def failures_by_case(failed: Iterable[pb.Trial]) -> list[dict[str, Any]]:
    reasons: dict[str, dict[int, str]] = collections.defaultdict(dict)
    for run in failed:
        if not run.stale:
            reasons[run.case][run.id] = in_brief(run.reason, REASON_LENGTH)
    cases = sorted(reasons, key=lambda case: -len(reasons[case]))
    return [group | {"case": case} for case in cases for group in failures.grouped(reasons[case])]
