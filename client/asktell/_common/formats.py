"""Formats for numbers, as in Python or C: 10.4e, 8.3f, 5d."""

import re
from typing import Literal

FORMAT = re.compile(
    r"(?:.?[<>^])?[-+ ]?#?0?(?P<width>[1-9]\d{0,2})?(?:\.(?P<digits>\d{1,2}))?(?P<kind>[deEfFgGs]?)", re.ASCII
)


def written_digits(form: str) -> tuple[Literal["decimals", "digits"], int] | None:
    """How many decimals or significant digits of a real it writes. None if it does not round."""
    parts = FORMAT.fullmatch(form)
    if not parts or parts["kind"] in ("d", "s") or not (parts["kind"] or parts["digits"]):
        return None
    count, kind = int(parts["digits"] or 6), parts["kind"].lower()
    return ("decimals", count) if kind == "f" else ("digits", count + 1 if kind == "e" else max(count, 1))


def as_written(value: float, form: str) -> float:
    """What a program reads where the value is written in this format."""
    match written_digits(form):
        case "decimals", count:
            return float(f"{value:.{count}f}") + 0.0
        case "digits", count:
            return float(f"{value:.{count - 1}e}") + 0.0
    return value
