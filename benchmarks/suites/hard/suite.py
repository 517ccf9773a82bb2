"""The benchmark as the runners see it."""

from pathlib import Path

from benchmarks.suites.hard.peers import PEERS
from benchmarks.suites.hard.problems import CASES, HELD_OUT
from benchmarks.suites.small_budget.suite import Suite

FIGURES = Path(__file__).with_name("figures.jsonl")
OUR_RESULTS = Path(__file__).with_name("our-results.jsonl")
SUITE = Suite(
    __name__,
    {name: case.problem for name, case in CASES.items()},
    {name: case.budget for name, case in CASES.items()},
    HELD_OUT,
    PEERS,
    Path(__file__).with_name("peer-results.jsonl"),
)
