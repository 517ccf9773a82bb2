"""What the parts of this benchmark share."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from benchmarks.harness.store import Key

Jobs = Iterator[tuple[Key, Callable[[], Any]]]
Found = dict[Key, Any]


def held_out_first(names: Sequence[str], held_out: Sequence[str]) -> list[tuple[str, str]]:
    """Each with its title in a table."""
    ordered = sorted(names, key=lambda name: name not in held_out)
    return [(name, name + " †" * (name in held_out)) for name in ordered]


def verdict(ours: float, theirs: float, tolerance: float) -> str:
    """Lower is better."""
    return "tied" if abs(ours - theirs) <= tolerance else "better" if ours < theirs else "**worse**"
