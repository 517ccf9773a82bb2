"""Measures the CPU time of one proposal at 124 variables, 68 constraints and 1,000 results.

python -m benchmarks.suites.hard.run_costs scbo [--outputs 5]    in the peers' environment
python -m benchmarks.suites.hard.run_costs surrogate
"""

import argparse
import time

import numpy as np

from asktell.problems._fronts import Array
from asktell_server.errors import Invalid
from benchmarks.harness import figures
from benchmarks.harness.driver import Study, with_one_thread
from benchmarks.suites.hard.problems.algebraic import PANELS
from benchmarks.suites.hard.suite import FIGURES
from benchmarks.suites.small_budget.run_costs import peak_bytes

RESULTS = 1000
OUTPUTS = 1 + len(PANELS.constraints)


def history() -> tuple[Array, Array]:
    """Designs such as a search leaves, spread over the box at first and then ever nearer the optimum."""
    lower, upper = PANELS.bounds
    scattered = np.random.default_rng(1).uniform(lower, upper, (RESULTS, len(lower)))
    reach = np.geomspace(1, 0.05, RESULTS)[:, np.newaxis]
    designs = reach * scattered + (1 - reach) * np.array(PANELS.optimum_design)
    return designs, np.hstack(PANELS.evaluate(designs))


def scbo_seconds(outputs: int) -> float:
    from benchmarks.suites.hard.peers import with_scbo

    (designs, values), (lower, upper) = history(), PANELS.bounds
    points = (designs - lower) / (upper - lower)
    began = time.process_time()
    with_scbo.propose(points, values[:, :outputs], with_scbo.FIRST_LENGTH, 1, np.random.default_rng(1))
    return time.process_time() - began


def surrogate_seconds() -> float:
    """Its first proposal, which includes a fit from nothing, as each of SCBO's does."""
    designs = [dict(zip(PANELS.variables, row, strict=True)) for row in history()[0].tolist()]
    earlier = [(design, PANELS(design)) for design in designs]
    return sum(Study({**PANELS.definition, "budget": 1}, PANELS).add(earlier).run().seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("optimizer", choices=["scbo", "surrogate"])
    parser.add_argument(
        "--outputs",
        type=int,
        choices=range(1, OUTPUTS + 1),
        default=OUTPUTS,
        metavar="COUNT",
        help="time only this many of SCBO's models, which are independent, and scale the time up",
    )
    options = parser.parse_args()
    outputs = options.outputs if options.optimizer == "scbo" else OUTPUTS
    try:
        seconds = scbo_seconds(outputs) if options.optimizer == "scbo" else surrogate_seconds()
    except Invalid as refusal:
        parser.error(str(refusal))
    row = {
        "outputs": outputs,
        "seconds": round(seconds, 2),
        "seconds_for_all": round(seconds * OUTPUTS / outputs, 2),
        "megabytes": round(peak_bytes() / 1e6),
    }
    figures.store("proposal", options.optimizer, row, FIGURES)


if __name__ == "__main__":
    with_one_thread(__spec__.name)
    main()
