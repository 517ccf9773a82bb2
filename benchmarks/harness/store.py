"""Stored results: a line of JSON for each, with its key and a fingerprint of the code that made it.

A benchmark runs only what is missing or was made by other code, so it can be stopped and resumed.
"""

import functools
import hashlib
import json
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, Literal

CHECKOUT = Path(__file__).parents[2]
METHOD = (
    "algorithms",
    "analysis",
    "models",
    "numerics",
    "problem",
    "reliability",
    "sessions/steps",
    "tuning.py",
    "case_tuning.py",
    "source_tuning.py",
)
FOR_SOURCES = (
    "algorithms/surrogate/guided",
    "analysis/sources.py",
    "models/discrepancy.py",
    "source_tuning.py",
)
"""Only a session with fidelities or hints runs these."""
FOR_MODELS = ("algorithms/surrogate", "analysis", "models", "reliability", "tuning.py", "case_tuning.py")
"""The papers' experiments, which take hours, run none of these."""
Scope = Literal["sources", "plain", "papers"]
LEFT_OUT: dict[Scope, tuple[str, ...]] = {
    "sources": (),
    "plain": FOR_SOURCES,
    "papers": FOR_SOURCES + FOR_MODELS,
}
CARRIED_OVER = {
    **dict.fromkeys(("9a63052b", "6397eaa8"), "21d900c9"),
    "aab13b11": "9d3da755",
    "95b9cce1": "54af1ccc",
}
"""Results of the first code hold for the second, as none with the first fingerprint ran what differs. That is
a design of `surrogate` that is chosen while others are running and, but for 6397eaa8, `surrogate` under noise
with constraints and `stall` under noise."""
_TOKEN = re.compile(
    r'''(?P<string>f?(?:"(?!"")(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'))|""".*?"""|#[^\n]*|\s''', re.DOTALL
)
SPACES_OF_A_MESSAGE = 3

Key = tuple[Any, ...]


@functools.cache
def fingerprint(scope: Scope = "plain") -> str:
    """Of the code that proposes and judges designs, less its comments, messages and layout."""
    files = sorted(_files(METHOD) - _files(LEFT_OUT[scope]))
    code = "".join(without_prose(file.read_text(encoding="utf-8")) for file in files)
    return hashlib.sha256(code.encode()).hexdigest()[:8]


def holds_for(stamp: str) -> str:
    """The fingerprint of the latest code that gives the same results."""
    return CARRIED_OVER.get(stamp, stamp)


def without_prose(code: str) -> str:
    def kept(token: re.Match[str]) -> str:
        string = token["string"] or ""
        return string if string.count(" ") < SPACES_OF_A_MESSAGE else ""

    return _TOKEN.sub(kept, code)


def _files(names: Iterable[str]) -> set[Path]:
    parts = [CHECKOUT / "server" / "asktell_server" / name for name in names]
    return {file for part in parts for file in ([part] if part.is_file() else part.rglob("*.py"))}


class Store:
    """A file with "peer" in its name depends on none of our code, and one with "sources" on all of it."""

    def __init__(self, path: Path) -> None:
        scope: Scope = "sources" if "sources" in path.name else "plain"
        self._path, self._stamp = path, "" if "peer" in path.name else fingerprint(scope)
        # A last line that was cut short has no end.
        lines = path.read_text(encoding="utf-8").split("\n")[:-1] if path.exists() else []
        rows = [(tuple(key), value, stamp) for key, value, stamp in map(json.loads, lines)]
        self.found: dict[Key, Any] = {key: value for key, value, _ in rows}
        self.stamps: dict[Key, str] = {key: stamp for key, _, stamp in rows}

    def is_current(self, key: Key) -> bool:
        return key in self.stamps and holds_for(self.stamps[key]) == self._stamp

    def add(self, key: Key, value: Any) -> None:
        """In the place of an older one."""
        self.found[key], self.stamps[key] = value, self._stamp
        rows = ([key, value, self.stamps[key]] for key, value in self.found.items())
        unfinished = self._path.with_suffix(".part")
        unfinished.write_text("".join(json.dumps(row, separators=(",", ":")) + "\n" for row in rows), "utf-8")
        unfinished.replace(self._path)

    def complete(self, jobs: Iterable[tuple[Key, Callable[[], Any]]]) -> None:
        for key, job in jobs:
            if not self.is_current(key):
                self.add(key, job())


def made_by(*paths: Path) -> str:
    return common(stamp for path in paths for stamp in Store(path).stamps.values())


def common(stamps: Iterable[str]) -> str:
    """The one fingerprint that all these hold for, or "mixed"."""
    found = set(map(holds_for, stamps))
    return found.pop() if len(found) == 1 else "mixed"
