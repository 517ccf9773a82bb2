"""How fidelities and hints look in the terminal."""

from collections.abc import Mapping

from asktell._display.text import harmless
from asktell._types.findings import SourceFindings
from asktell.cli.output import print_table

MOST_COLUMNS = 6


def print_sources(sources: Mapping[str, SourceFindings]) -> None:
    """What each has cost, its R² against the truth, and whether it was worth it."""
    if not sources:
        return
    compared = (n for s in sources.values() for n, a in s.agreements.items() if a.r_squared is not None)
    names = list(dict.fromkeys(compared))[:MOST_COLUMNS]
    rows = [
        (
            name,
            s.runs,
            f"{s.cost:.3g}" if s.cost else "hints",
            f"{s.spent:.1f}" * bool(s.cost),
            *(_r_squared(s, n) for n in names),
        )
        for name, s in sources.items()
    ]
    print("\nby fidelity:" if all(s.cost for s in sources.values()) else "\nby source:")
    print_table(
        [("name", "results", "cost of one", "spent", *(f"R² of {n}" for n in names)), *rows], indent="  "
    )
    for name, source in sources.items():
        if source.summary:
            print(harmless(f"  {name}: {source.summary}"))


def _r_squared(source: SourceFindings, name: str) -> str:
    found = source.agreements.get(name)
    return "" if found is None or found.r_squared is None else f"{found.r_squared:.2f}"
