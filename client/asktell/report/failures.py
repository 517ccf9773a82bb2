"""Groups the reasons for which trials failed, and quotes each group in words that hold for all of it."""

import collections
import re
from collections.abc import Mapping, Sequence
from typing import Any

MOST_REASONS, MOST_IDS = 30, 8

_NUMBER = re.compile(r"(?<!code )(?<!signal )(?<![\w.+-])([-+]?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?)(?!\.?\d)")


def grouped(reasons: Mapping[int, str]) -> list[dict[str, Any]]:
    """Reasons that differ only in their numbers count as one, except for an exit code or a signal."""
    groups = collections.defaultdict(list)
    for trial_id, reason in reasons.items():
        groups[tuple(_NUMBER.split(reason)[::2])].append(trial_id)
    largest = sorted(groups.values(), key=len, reverse=True)[:MOST_REASONS]
    return [
        {"reason": _quoted([reasons[i] for i in ids]), "count": len(ids), "ids": ids[-MOST_IDS:]}
        for ids in largest
    ]


def _quoted(reasons: Sequence[str]) -> str:
    """A number that differs among them is given as its range."""
    places = (sorted(set(place)) for place in zip(*map(_NUMBER.split, set(reasons)), strict=True))
    return "".join(
        forms[0] if len(forms) == 1 else f"‹{min(forms, key=float)} … {max(forms, key=float)}›"
        for forms in places
    )
