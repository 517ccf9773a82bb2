"""What the runner of the peers must know of a benchmark, and this benchmark's answers."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path

from asktell.problems import Problem
from benchmarks.harness import results
from benchmarks.suites.small_budget.peers import PEERS, Peer
from benchmarks.suites.small_budget.problems import HELD_OUT, PROBLEMS
from benchmarks.suites.small_budget.scoring import BUDGET


@dataclasses.dataclass(frozen=True)
class Suite:
    module: str
    """The module that has this as `SUITE`, where a peer's own process finds it."""
    problems: Mapping[str, Problem]
    budgets: Mapping[str, int]
    held_out: Sequence[str]
    peers: Mapping[str, Peer]
    peer_results: Path


SUITE = Suite(__name__, PROBLEMS, dict.fromkeys(PROBLEMS, BUDGET), HELD_OUT, PEERS, results.PEER_RESULTS)
