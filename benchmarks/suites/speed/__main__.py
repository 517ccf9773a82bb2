"""python -m benchmarks.suites.speed [PART...]: all of the speed benchmarks, or those named."""

import argparse

from benchmarks.suites.speed import calls, files, starting

PARTS = {
    part.__name__: part
    for part in (
        calls.rates,
        calls.growth,
        calls.judging,
        calls.latency,
        calls.explaining,
        files.tables,
        files.log,
        starting.start_up,
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    for name in parser.parse_args().parts or PARTS:
        if name not in PARTS:
            parser.error(f"there is no part {name}")
        print(f"\n{PARTS[name].__doc__}", flush=True)
        PARTS[name]()
