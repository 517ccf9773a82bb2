"""The failure probability of one design, on the problems of `otbenchmark`, which needs the peers'
environment."""

import functools
import math
from typing import Any

from scipy import special

from benchmarks.harness.driver import NAME, Study

RUNS, WITHIN, MOST_INPUTS = 50, 0.1, 6
TUNING = ("RP8", "RP22", "RP25", "RP33", "RP53", "RP57", "RP89", "RP60", "Four-branch serial system", "R-S")
_UNPARSED = {
    "RP77": lambda a, b, c: a - b - c if c <= 5 else c - b,
    "RP110": lambda a, b: min(0.85 - 0.1 * a if a <= 3.5 else 4 - a, 2.3 - b if b <= 2 else 0.5 - 0.1 * b),
}
"""The functions whose text OpenTURNS 1.28 no longer takes."""


@functools.cache
def problems() -> dict[str, Any]:
    import openturns as ot

    ot.Log.Show(ot.Log.NONE)
    ot.ComposedDistribution = ot.JointDistribution
    import otbenchmark

    return {problem.getName(): problem for problem in otbenchmark.ReliabilityBenchmarkProblemList()}


def describe(name: str) -> dict[str, Any]:
    failing = problems()[name].getProbability()
    return {"inputs": len(parameters(name)), "failing": failing, "beta": -float(special.ndtri(failing))}


def parameters(name: str) -> dict[str, dict[str, Any]]:
    inputs, found = problems()[name].getEvent().getAntecedent().getDistribution(), {}
    for place in range(inputs.getDimension()):
        marginal = inputs.getMarginal(place)
        kinds = {"LogNormal": "lognormal", "Gumbel": "gumbel", "Uniform": "uniform", "Exponential": "weibull"}
        kind = next((kind for word, kind in kinds.items() if word in str(marginal)), "normal")
        spread = marginal.getStandardDeviation()[0] * (math.sqrt(3) if kind == "uniform" else 1)
        found[f"x{place}"] = {"value": marginal.getMean()[0], "scatter": {kind: spread}}
    return found


def margin(name: str, inputs: list[float]) -> float:
    """Below 0, the part fails."""
    if name in _UNPARSED:
        return float(_UNPARSED[name](*inputs))
    event = problems()[name].getEvent()
    return float(event.getFunction()(inputs)[0] - event.getThreshold())


def ours(name: str, seed: int) -> dict[str, Any]:
    given = parameters(name)
    keys = {
        "variables": {"design": (0, 0)},
        "parameters": given,
        "constraints": {"g": {"min": 0}},
        "budget": 1,
    }
    study = Study(keys, lambda x: {"g": margin(name, [x[each] for each in given])}, seed)
    study.sessions.enqueue(NAME, {}, scatter=RUNS)
    found = study.run().sessions.assessor.reliability(NAME, {"design": 0}).reliability
    if not (kept := found.probability):
        return {"runs": len(study.designs)}
    ends = {"failing": 1 - kept.mean, "low": 1 - kept.high, "high": 1 - kept.low}
    return {"runs": len(study.designs), "source": found.source} | {
        k: float(f"{v:.5g}") for k, v in ends.items()
    }
