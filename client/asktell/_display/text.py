"""Values as text, for a terminal or a repr."""

import contextlib
import dataclasses
import itertools
import json
import math
import re
import sys
from collections.abc import Mapping
from datetime import datetime
from typing import Any

MOST_PAIRS, MOST_ITEMS = 8, 4

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def harmless(text: str) -> str:
    return _CONTROL.sub(lambda match: f"\\x{ord(match[0]):02x}", text)


def say(message: str) -> None:
    """A message, on standard error. A terminal that has gone away must not stop a run from winding up."""
    with contextlib.suppress(OSError):
        print(harmless(message), file=sys.stderr, flush=True)


def shown(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list):
        return f"{shown(min(value))} to {shown(max(value))} ({len(value)} items)" if value else "no items"
    return f"{value:.7g}" if isinstance(value, float) else str(value)


def in_full(value: object) -> str:
    """A design is to be built, and a rounded one was never run."""
    if isinstance(value, list):
        return f"[{', '.join(map(in_full, value))}]"
    return repr(value).removesuffix(".0") if isinstance(value, float) else shown(value)


def brief(values: Mapping[str, object]) -> str:
    """The first few, as name=value."""

    def item(value: object) -> str:
        if not isinstance(value, list):
            return shown(value)
        rest = [f"... {len(value)} items"] if len(value) > MOST_ITEMS else []
        return f"[{', '.join([*map(shown, value[:MOST_ITEMS]), *rest])}]"

    pairs = [f"{name}={item(value)}" for name, value in itertools.islice(values.items(), MOST_PAIRS)]
    rest = [f"and {len(values) - MOST_PAIRS} more"] if len(values) > MOST_PAIRS else []
    return harmless(", ".join(pairs + rest))


def plain(value: Any) -> Any:
    """As strict JSON can hold it. What is not a finite number becomes "NaN", "Infinity" or "-Infinity"."""
    if isinstance(value, float):
        return value if math.isfinite(value) else json.dumps(value)
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, datetime):
        return value.isoformat()
    return plain(vars(value)) if dataclasses.is_dataclass(value) else value
