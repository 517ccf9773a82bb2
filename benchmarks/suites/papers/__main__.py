"""Repeats the papers' experiments, and writes the tables and pictures of docs/benchmarks.

Finished runs are kept in build/papers, so it can be stopped and resumed.
"""

import argparse
import gc
import os


def main() -> None:
    # Before numpy is imported: BLAS threads would be counted as CPU time, and make results vary.
    os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))
    from asktell_server.serving import COLLECT_AFTER
    from benchmarks.suites.papers import against_nsga2, costs, defaults, dopso, rqpso, sec_mopso

    parts = {
        "dopso": dopso.measure,
        "sec-mopso": sec_mopso.measure,
        "hpsea": against_nsga2.measure_hpsea,
        "bbo-de": against_nsga2.measure_bbo_de,
        "rqpso": rqpso.measure,
        "defaults": defaults.measure,
        "costs": costs.measure,
    }
    parser = argparse.ArgumentParser(prog="python -m benchmarks.suites.papers", description=__doc__)
    parser.add_argument("--only", choices=parts, action="append", help="run this part alone; may be repeated")
    gc.freeze()
    gc.set_threshold(COLLECT_AFTER)
    for part in parser.parse_args().only or parts:
        parts[part]()


if __name__ == "__main__":
    main()
