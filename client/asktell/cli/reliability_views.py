"""How a reliability looks in the terminal."""

from asktell._display.text import harmless, shown
from asktell._types.reliability import Reliability, percent
from asktell.cli.output import print_table

MOST_ROWS, LEAST_SHARE = 12, 0.005


def print_reliability(found: Reliability, title: str = "\nunder the scatter") -> None:
    print(harmless(f"{title}: {found.summary}"))
    limits = [
        (name, percent(each.probability), f"{percent(each.low)} to {percent(each.high)}", f"{each.share:.0%}")
        for name, each in found.limits.items()
    ]
    if limits:
        print_table(
            [("limit", "kept by", "90% interval", "share of the failures"), *limits[:MOST_ROWS]], indent="  "
        )
    if len(limits) > MOST_ROWS:
        print(f"  and {len(limits) - MOST_ROWS} more, in --json")
    causes = [f"{name} {share:.0%}" for name, share in found.importance.items() if share >= LEAST_SHARE]
    sentences = [f"the failures are caused by the scatter of: {', '.join(causes[:MOST_ROWS])}"] * bool(causes)
    sentences += [
        f"{name} over the scatter: {shown(e.mean)} (90% interval {shown(e.low)} to {shown(e.high)})"
        for name, e in found.statistics.items()
    ]
    for sentence in (*sentences, *found.notes):
        print(harmless(f"  {sentence}"))
