"""Runs what is not stored yet, and writes the page's tables. It needs the peers' environment."""

import argparse
from pathlib import Path

from benchmarks.harness.driver import with_one_thread
from benchmarks.harness.store import Store, made_by
from benchmarks.harness.tables import PAGES, fill
from benchmarks.suites.practice import askers, fronts, heuristics, noise, rough, stopping, workers

RESULTS, PAGE = Path(__file__).with_name("results"), PAGES / "practice.md"
PARTS = {
    part.__name__.rpartition(".")[2]: part
    for part in (rough, noise, fronts, workers, askers, stopping, heuristics)
}


def write_tables(name: str) -> None:
    ours, theirs = (RESULTS / f"{prefix}{name}.jsonl" for prefix in ("", "peer-"))
    fill(PAGE, PARTS[name].tables(Store(ours).found, Store(theirs).found), made_by(ours))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, nargs="+", default=PARTS)
    parser.add_argument("--peers", action="store_true", help="run only the peers, and write nothing")
    options = parser.parse_args()
    for name in options.only:
        if hasattr(PARTS[name], "peer_jobs"):
            Store(RESULTS / f"peer-{name}.jsonl").complete(PARTS[name].peer_jobs())
        if not options.peers:
            Store(RESULTS / f"{name}.jsonl").complete(PARTS[name].our_jobs())
            write_tables(name)


if __name__ == "__main__":
    with_one_thread(__spec__.name.removesuffix(".__main__"))
    main()
