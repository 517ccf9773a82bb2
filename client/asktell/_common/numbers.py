"""Numbers as simulators print them."""

import math
import re

_DECIMAL = re.compile(
    r"""(?P<mantissa>[+-]?(?:\d+\.?\d*|\.\d+))(?:[ED](?P<exponent>[+-]?\d+))?
      | (?P<fortran>[+-]?(?:\d+\.\d*|\.\d+))(?P<bare>[+-]\d{3})  # Fortran drops the E before three digits.
    """,
    re.ASCII | re.IGNORECASE | re.VERBOSE,
)
_INFINITE = re.compile(r"[+-]?(inf|infinity|1\.\#INF\d*(e[+-]\d+)?)", re.IGNORECASE)
_NOT_A_NUMBER = re.compile(
    r"[+-]?([qs]?nan[qs]?(\(\w*\))?|1\.\#(IND|[QS]NAN)\d*(e[+-]\d+)?)|\*+", re.IGNORECASE
)

LONGEST = 1100
"""A double written out in full is shorter."""


class UnreadableResult(Exception):
    """Says what is wrong with a file, without naming the file."""


def read_number(token: str) -> float | None:
    """The token's value, or None unless all of it is one number. An overflowed field of stars is NaN."""
    token = token.strip()
    if len(token) > LONGEST:
        return None
    if parts := _DECIMAL.fullmatch(token):
        return float(f"{parts['mantissa'] or parts['fortran']}e{parts['exponent'] or parts['bare'] or 0}")
    if _INFINITE.fullmatch(token):
        return -math.inf if token.startswith("-") else math.inf
    return math.nan if _NOT_A_NUMBER.fullmatch(token) else None


def read_list(text: str) -> list[float] | None:
    """The numbers of "[1, 2, 3]" or "1 2 3". Without brackets, a comma may be a decimal mark."""
    text = text.strip()
    bracketed = text.startswith("[") and text.endswith("]")
    tokens = re.split(r"\s*[,;]\s*|\s+", text[1:-1].strip()) if bracketed else text.split()
    numbers = [math.nan if token == "null" else read_number(token) for token in tokens]
    return None if None in numbers or not numbers else [number for number in numbers if number is not None]
