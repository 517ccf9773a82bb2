"""What `explain` costs beside proposals, and what it does to Tell's latency, through a real server."""

import statistics
import threading
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

import asktell
from asktell_server.analysis.emulator.emulator import fit
from asktell_server.analysis.explanation import explain
from asktell_server.analysis.prediction.slices import slices
from benchmarks.harness.driver import Study
from benchmarks.suites.explanations.histories import runs_of
from benchmarks.suites.speed.measuring import DEFINITION, scratch

TRIALS, VARIABLES, OUTPUTS, PROPOSALS = 500, 20, 10, 20
ROUNDS = 6
LARGE = (3000, 200, 500)


def definition(variables: int, outputs: int) -> dict[str, Any]:
    return {
        "variables": {f"x{number}": (0.0, 1.0) for number in range(variables)},
        "objectives": {"y0": "minimize"},
        "constraints": {f"y{number}": {"max": 1.5} for number in range(1, outputs)},
        "algorithm": "surrogate",
        "budget": 1000,
        "seed": 1,
    }


def simulator(variables: int, outputs: int) -> Callable[[Mapping[str, float]], dict[str, float]]:
    """Smooth, and no polynomial. Each output leans on its own few variables."""
    random = np.random.default_rng(0)
    slopes, centres = random.laplace(size=(outputs, variables)) ** 3, random.random((outputs, variables))
    slopes /= np.linalg.norm(slopes, axis=1, keepdims=True)

    def simulate(design: Mapping[str, float]) -> dict[str, float]:
        x = np.array([design[f"x{number}"] for number in range(variables)])
        values = np.exp(slopes @ (x - 0.5)) + np.log1p(((x - centres) ** 2).mean(axis=1))
        return {f"y{number}": value for number, value in enumerate(values.tolist())}

    return simulate


def beside_proposals() -> dict[str, Any]:
    """Wall times, in turns. Each `explain` follows new results, so nothing of it is cached."""
    simulate, keys = simulator(VARIABLES, OUTPUTS), definition(VARIABLES, OUTPUTS)
    found: dict[str, list[float]] = {"proposals": [], "explain": []}
    tells: dict[bool, list[float]] = {False: [], True: []}
    with scratch() as folder, asktell.local(folder / "a.db") as client:
        session, other = (
            client.create_session("explained", **keys),
            client.create_session("other", **DEFINITION),
        )
        points = np.random.default_rng(1).random((TRIALS, VARIABLES)).tolist()
        designs = [dict(zip(keys["variables"], point, strict=True)) for point in points]
        session.import_trials([(design, simulate(design)) for design in designs])

        def propose(count: int = PROPOSALS) -> None:
            for _ in range(count):
                for trial in session.ask(1):
                    session.tell(trial, simulate(trial.x))

        for _ in range(ROUNDS):
            found["proposals"].append(_seconds(propose))
            found["explain"].append(_seconds(session.explain))
        for _ in range(ROUNDS):
            propose(1)
            busy = threading.Thread(target=session.explain)
            busy.start()
            while busy.is_alive():
                tells[True] += _tell_times(other)
            while len(tells[False]) < len(tells[True]):
                tells[False] += _tell_times(other)
    idle, busy_tell = (1000 * statistics.quantiles(tells[key], n=100)[-1] for key in (False, True))
    return {**found, "tell idle": idle, "tell meanwhile": busy_tell}


def large() -> dict[str, Any]:
    """CPU seconds, without a server."""
    trials, variables, outputs = LARGE
    keys = definition(variables, outputs) | {"algorithm": "rqpso", "budget": trials}
    keys["constraints"] = {name: {"max": 2.5} for name in keys["constraints"]}
    study = Study(keys, simulator(variables, outputs))
    for design in study.problem.space.decode(np.random.default_rng(1).random((trials, variables))):
        study.tell(design)
    began = time.process_time()
    emulator = fit(study.problem, runs_of(study))
    explanation = explain(emulator, study.best())
    explained = time.process_time()
    slices(emulator, study.designs[study.best()])
    ranked = sum(output.importance is not None for output in explanation.outputs.values())
    return {"explain": explained - began, "slices": time.process_time() - explained, "ranked": ranked}


def _tell_times(session: asktell.Session) -> list[float]:
    return [_seconds(lambda trial=trial: session.tell(trial, {"f": 1.0})) for trial in session.ask(20)]


def _seconds(action: Callable[[], object]) -> float:
    began = time.perf_counter()
    action()
    return time.perf_counter() - began
