"""What the parts of this benchmark share."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from benchmarks.harness.store import Key
from benchmarks.harness.tables import table
from benchmarks.suites.small_budget.comparison import SHARES

Jobs = Iterator[tuple[Key, Callable[[], Any]]]
Found = dict[Key, Any]
WORSE = "**worse**"
SHARE_TITLES = "A quarter", "Half", "All of the budget"


def held_out_first(names: Sequence[str], held_out: Sequence[str]) -> list[tuple[str, str]]:
    """Each with its title in a table."""
    ordered = sorted(names, key=lambda name: name not in held_out)
    return [(name, name + " †" * (name in held_out)) for name in ordered]


def verdict(ours: float, theirs: float, tolerance: float) -> str:
    """Lower is better."""
    return "tied" if abs(ours - theirs) <= tolerance else "better" if ours < theirs else WORSE


def stops(budget: int, shares: Sequence[float] = SHARES) -> list[int]:
    """The numbers of runs after which a search is scored."""
    return [round(share * budget) for share in shares]


def table_of_verdicts(head: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """After the cells of `head`, a row has one with a verdict for each share of the budget."""
    columns = [*zip(*rows, strict=True)][len(head) :]
    kept = (f"{sum(WORSE not in str(cell) for cell in column)} of {len(rows)}" for column in columns)
    return table([*head, *SHARE_TITLES], [*rows, ["Tied or better", *[""] * (len(head) - 1), *kept]])
