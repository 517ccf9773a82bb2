"""Markdown tables, and the marked places of a page that they fill.

python -m benchmarks.harness.tables     after a change to the method, marks the tables that are older
"""

import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from benchmarks.harness.store import CHECKOUT, LEFT_OUT, fingerprint, holds_for

PAGES = CHECKOUT / "docs" / "benchmarks"
OLDER = "\n*These figures are older than the method.*\n"
_PLACE = re.compile(rf"<!-- (\S+) -->\n(.*?)(?:{re.escape(OLDER)})?<!-- end ?(\S*) -->", re.DOTALL)


def table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in [head, ["---"] * len(head), *rows])


def number(value: float | None) -> str:
    return f"{value + 0.0:.6g}" if value is not None and np.isfinite(value) else "none"


def fill(path: Path, parts: Mapping[str, str], stamp: str | Mapping[str, str]) -> None:
    """Replaces what stands between each part's `<!-- name -->` and the next `<!-- end -->`.

    `stamp` is the fingerprint of the code that made the figures, or that of each part that has any of ours.
    """
    stamps = dict.fromkeys(parts, stamp) if isinstance(stamp, str) else stamp
    page = path.read_text(encoding="utf-8")
    for name in parts.keys() - {place[1] for place in _PLACE.finditer(page)}:
        raise SystemExit(f"{path} has no place marked for the table {name!r}")

    def filled(place: re.Match[str]) -> str:
        name = place[1]
        return _place(name, f"{parts[name]}\n", stamps.get(name, "")) if name in parts else place[0]

    path.write_text(_PLACE.sub(filled, page), encoding="utf-8")


def write_table(page: str, name: str, head: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Of the papers' figures, which have just been measured."""
    print(f"{page}: {name}\n{(text := table(head, rows))}\n", flush=True)
    fill(PAGES / f"{page}.md", {name: text}, fingerprint("papers"))


def with_ages(page: str) -> str:
    return _PLACE.sub(lambda place: _place(*place.groups()), page)


def _place(name: str, text: str, stamp: str) -> str:
    note = OLDER * (holds_for(stamp) not in ("", *map(fingerprint, LEFT_OUT)))
    return f"<!-- {name} -->\n{text}{note}<!-- end {stamp}{' ' * bool(stamp)}-->"


if __name__ == "__main__":
    for file in PAGES.glob("*.md"):
        if (marked := with_ages(page := file.read_text(encoding="utf-8"))) != page:
            if "--check" in sys.argv:
                raise SystemExit(f"{file.name} is older than the method: run `python -m {__spec__.name}`")
            file.write_text(marked, encoding="utf-8")
