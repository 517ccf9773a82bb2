"""Each algorithm's CPU time and saved state, and that the server gives what the driver does.

Nothing here is cached: times are only comparable when they are taken together.
"""

import json

import numpy as np

import asktell
from asktell_server.algorithms.options import resolve_options
from asktell_server.algorithms.registry import ALGORITHMS
from benchmarks.harness.tables import write_table
from benchmarks.suites.papers.machines import generations, run_machine, study_of
from benchmarks.suites.papers.peers import run_pymoo
from benchmarks.suites.papers.recorder import Recorder, Run, distinct_front, load_problem, signs

PROBLEMS = {"dopso": "g07", "sec-mopso": "osy", "hpsea": "osy", "bbo-de": "osy", "rqpso": "osy"}
REPEATS = {1000: 7, 10_000: 2}
"""Of each timing, by budget."""
LONG_RUN, SERVED_RUN = 50_000, 2000


def measure() -> None:
    rows = [
        [
            method,
            problem,
            *(_times(method, budget) for budget in REPEATS),
            *_sizes(method),
            _served(method),
        ]
        for method, problem in PROBLEMS.items()
    ]
    times = [f"µs, ours / pymoo, budget {budget:,}" for budget in REPEATS]
    sizes = ["State when full, bytes", f"After {LONG_RUN:,}"]
    write_table(
        "population", "costs", ["Algorithm", "Problem", *times, *sizes, "Same through the server"], rows
    )


def _options(method: str, budget: int) -> dict[str, int]:
    options = resolve_options(method, ALGORITHMS[method].settings_type, {}, budget)
    return {name: int(options[name]) for name in ("population", "archive", "elite") if name in options}


def _times(method: str, budget: int) -> str:
    """For one evaluation. pymoo gets as many designs a generation as we do."""
    problem, generation = PROBLEMS[method], _options(method, budget)["population"]
    if method == "sec-mopso":
        generation *= 2
    ours, theirs = np.inf, np.inf
    # In turn, and the least of each, since other work on the machine inflates even CPU time.
    for _ in range(REPEATS[budget]):
        ours = min(ours, run_machine(Run(problem, method, budget)).seconds / budget)
        theirs = min(
            theirs, run_pymoo(Run(problem, "pymoo", budget, {"population": generation})).seconds / budget
        )
    return f"{1e6 * ours:.0f} / {1e6 * theirs:.0f} ({ours / theirs:.0%})"


def _sizes(method: str) -> list[str]:
    """At the first step that has results and whose archives are full, and at the last."""
    capacities = _options(method, LONG_RUN)
    del capacities["population"]
    full, size = 0, 0
    recorder = Recorder(Run(PROBLEMS[method], method, LONG_RUN))
    for step, state in enumerate(generations(recorder, study_of(recorder))):
        size = len(json.dumps(state))
        filled = all(state[name]["points"]["shape"][0] == most for name, most in capacities.items())
        if step and filled and not full:
            full = size
    return [f"{full:,}", f"{size:,}"]


def _served(method: str) -> str:
    """A noisy session runs repeats again, as the driver's does."""
    run = Run(PROBLEMS[method], method, SERVED_RUN)
    problem = load_problem(run.problem)
    with asktell.local() as client:
        session = client.create_session(
            run.problem,
            **problem.definition,
            budget=run.evaluations,
            algorithm=method,
            seed=run.seed,
            noisy=True,
        )
        while trials := session.ask(run.evaluations):
            objectives, constraints = problem.evaluate([list(trial.x.values()) for trial in trials])
            names = [*problem.objectives, *problem.constraints]
            values = (dict(zip(names, row, strict=True)) for row in np.hstack([objectives, constraints]))
            session.tell_many(zip(trials, values, strict=True))
        found = [[t.values[name] for name in problem.objectives] for t in session.trials() if t.feasible]
    served = distinct_front(np.array(found) * signs(problem))
    return "yes" if np.array_equal(served, run_machine(run).front) else "**no**"
