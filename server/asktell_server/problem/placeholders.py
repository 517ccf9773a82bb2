"""Tells a number that a simulator wrote on giving up, such as 1e30, from a true value of that size.

No rule can be sure, so this one gives reason for a warning, and changes no result.
"""

import re
from collections.abc import Sequence

import numpy as np

from asktell_server.cube import Floats

NEAR = 1e3
"""Sizes within this factor are alike."""
FAR, VAST = 1e6, 1e12
"""The leaps in size that set a round number apart, and any number."""
HUGE = 1e20
"""From here on a round number is suspect even with nothing to compare it with."""

_ROUND = re.compile(r"\d\.\d\d0*e|9\.9+0*e|3\.402823e\+38|1\.797693e\+308")
"""Three digits, a row of nines, or the greatest float or double."""


def may_hold_one(value: float | Sequence[float]) -> bool:
    """A quick test that nearly all true values fail."""
    size = abs(value) if isinstance(value, float | int) else max(map(abs, value), default=0.0)
    return size >= NEAR and (size >= VAST or _is_round(size))


def stands_out(value: float, told: Floats, among_ordinary: bool = False) -> bool:
    """`told` has what each run gave in that place, this one included, or NaN.

    A true response reaches great sizes by degrees. `among_ordinary` is for a list that has items of ordinary
    size: one that is huge in every run, as an unloaded bar's safety factor is, then marks no failure.
    """
    size, told = abs(value), np.abs(told[np.isfinite(told)])
    sizes = np.unique(told[told > 0])
    steps = np.maximum(sizes[sizes <= size], 1.0)
    leaps = steps[1:] / steps[:-1]
    # Sums and products have not left it round. One lone small size may itself be a placeholder, such as -1.
    if (leaps[1:] >= VAST).any():
        return True
    if ((sizes > size / NEAR) & (sizes / NEAR < size)).sum() > 1:
        return False
    if not len(leaps):
        return size >= HUGE and _is_round(size) and not (among_ordinary and (told == size).sum() > 1)
    repeated = len(leaps) > 1 and (told == size).sum() > 1
    return bool(leaps[-1] >= ((NEAR if repeated else FAR) if _is_round(size) else VAST))


def _is_round(size: float) -> bool:
    return bool(_ROUND.match(f"{size:.6e}"))
