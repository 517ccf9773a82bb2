"""The CPU time of a proposal with a long curve, and with many constraints."""

from collections.abc import Callable

import numpy as np
import psutil

import asktell
from asktell_server.cube import Floats
from benchmarks.harness.driver import Study

POINTS, PARAMETERS, BUDGET, SEEDS = 2000, 10, 150, 5
STARTED = 20
ITEMS = (10, 200, 2000)
T = np.linspace(0, 10, POINTS)
VARIABLES = {"b": {"min": 1, "max": 3, "size": PARAMETERS}}


def _curve(b: Floats) -> Floats:
    peaks = sum(b[i] * np.exp(-(((T - i - b[i + 1]) / b[i + 2]) ** 2)) for i in (0, 3, 6))
    return peaks + np.exp(-T / b[9])


def _fit(seed: int, listed: bool) -> tuple[dict, Callable]:
    """The same fit, told as a curve or as its sum of squares."""
    random = np.random.default_rng(seed)
    data = _curve(random.uniform(1.2, 2.8, PARAMETERS)) + 0.02 * random.standard_normal(POINTS)
    keys = {"variables": VARIABLES, "budget": BUDGET}
    if listed:
        keys["objectives"] = {"misfit": {"match": "y", "to": data.tolist()}}
        return keys, lambda x: {"y": _curve(np.array(x["b"])).tolist()}
    keys["objectives"] = {"misfit": "minimize"}
    return keys, lambda x: {"misfit": float(((_curve(np.array(x["b"])) - data) ** 2).sum())}


def curve_cost(seed: int, listed: bool) -> dict[str, float]:
    study = Study(*_fit(seed, listed), seed)
    return {"seconds": float(np.mean(study.run().seconds)), "least": study.least()}


def session_cost(seed: int, listed: bool) -> float:
    """The CPU seconds of a real server and its child for each ask and tell, once both have started."""
    keys, simulate = _fit(seed, listed)
    with asktell.local() as client:
        session = client.create_session("fit", **keys, algorithm="surrogate", seed=seed)
        while trials := session.ask():
            session.tell(trials[0], simulate(trials[0].x))
            if trials[0].id == STARTED:
                began = _children_seconds()
        return (_children_seconds() - began) / (BUDGET - STARTED)


def _children_seconds() -> float:
    return sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children(recursive=True))


def constraint_cost(seed: int, items: int) -> dict[str, float]:
    """A mass, and a list of stresses with a limit on each."""
    loads = np.random.default_rng(seed).dirichlet(np.full(PARAMETERS, 0.3), items)
    keys = {
        "variables": VARIABLES,
        "objectives": {"mass": "minimize"},
        "constraints": {"stress": {"max": 0.5, "size": items}},
        "budget": BUDGET // 2,
    }
    study = Study(
        keys,
        lambda x: {"mass": sum(x["b"]), "stress": np.sqrt(loads @ np.power(x["b"], -2.0)).tolist()},
        seed,
    )
    return {"seconds": float(np.mean(study.run().seconds)), "least": study.least()}


if __name__ == "__main__":
    for seed in range(1, SEEDS + 1):
        scalar, curve = (session_cost(seed, listed) for listed in (False, True))
        print(
            f"seed {seed}: scalar {1000 * scalar:.0f} ms, curve {1000 * curve:.0f} ms: {curve / scalar:.2f}"
        )
