"""Finds the line that says what went wrong in the end of a log, or in a reason that quotes one."""

import re
from collections.abc import Sequence

_ERROR = re.compile(r"(?i)error|exception|fatal|fail|abort|diverg|singular|denied|not found|fault")


def error_line(lines: Sequence[str]) -> str:
    """The last that speaks of an error and is not a traceback's own; or else the last."""
    said = [line for line in lines if _ERROR.search(line) and not re.match(r"\s+(File |raise )", line)]
    in_traceback = any(re.match(r'\s+File "', line) for line in lines)
    return (lines[-1] if in_traceback or not said else said[-1]).strip()


def in_brief(reason: str, length: int) -> str:
    """One line, which keeps how the run ended and its error."""
    first, *others = reason.strip().splitlines() or [""]
    if others:
        start, quoting, rest = first.partition(" ends: ")
        error = error_line([rest, *others] if quoting else others)
        first = start.rpartition(";")[0] if quoting else first
        first = first if error in first else f"{first[: length // 2].rstrip(':')}: {error}"
    return first if len(first) <= length else f"{first[: length - 1]}…"
