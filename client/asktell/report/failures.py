"""Groups the reasons for which trials failed, and quotes each group in words that hold for all of it."""

import collections
import re
from collections.abc import Mapping, Sequence
from typing import Any

MOST_REASONS, MOST_IDS = 30, 8
MOST_NAMES = 4
"""More reasons than this that differ only in the digits of names, as job_12 does, are one."""

_KEPT = r"(?<!code )(?<!signal )(?!(?<=^step )\d+ \()"
_NUMBER = re.compile(_KEPT + r"(?<![\w.+-])([-+]?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?)(?!\.?\d)")
_DIGITS = re.compile(_KEPT + r"(?<!\d)(\d+(?:\.\d+)?)")


def grouped(reasons: Mapping[int, str]) -> list[dict[str, Any]]:
    """Reasons that differ only in their numbers count as one, except for a step, an exit code or a signal."""
    fine = _groups(reasons, _NUMBER)
    alike = _groups({place: reasons[ids[0]] for place, ids in enumerate(fine)}, _DIGITS)
    groups = []
    for places in alike:
        ids = sorted(i for place in places for i in fine[place])
        if len(places) > MOST_NAMES and len(_groups({i: reasons[i] for i in ids}, _DIGITS)) == 1:
            groups.append((ids, _quoted([reasons[i] for i in ids], _DIGITS)))
        else:
            groups += [(fine[p], _quoted([reasons[i] for i in fine[p]], _NUMBER)) for p in places]
    groups.sort(key=lambda group: len(group[0]), reverse=True)
    if len(groups) > MOST_REASONS:
        rest = groups[MOST_REASONS - 1 :]
        groups[MOST_REASONS - 1 :] = [
            (sorted(i for ids, _ in rest for i in ids), f"{len(rest)} other reasons")
        ]
    return [{"reason": reason, "count": len(ids), "ids": ids[-MOST_IDS:]} for ids, reason in groups]


def _groups(reasons: Mapping[int, str], number: re.Pattern[str]) -> list[list[int]]:
    groups = collections.defaultdict(list)
    for key, reason in reasons.items():
        groups[tuple(number.split(reason)[::2])].append(key)
    return list(groups.values())


def _quoted(reasons: Sequence[str], number: re.Pattern[str]) -> str:
    """A number that differs among them is given as its range."""
    places = (sorted(set(place)) for place in zip(*map(number.split, set(reasons)), strict=True))
    return "".join(
        forms[0] if len(forms) == 1 else f"‹{min(forms, key=float)} … {max(forms, key=float)}›"
        for forms in places
    )
