"""Runs the peers: `python -m benchmarks.suites.hard.run_peers --help`."""

from benchmarks.suites.hard.suite import SUITE
from benchmarks.suites.small_budget import run_peers

if __name__ == "__main__":
    run_peers.main(suite=SUITE)
