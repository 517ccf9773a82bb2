"""Dakota's EGRA and OpenTURNS's active learning, with as many runs as we get. Both work on the standard
normal scores of the inputs, where their samplers do best."""

import contextlib
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from scipy import special, stats

from benchmarks.suites.reliability.yields import RUNS, margin, parameters, problems

PATIENCE = 300.0
_EGRA = """
method global_reliability u_gaussian_process {model} response_levels 0 distribution cumulative
  seed {seed} max_iterations {iterations}
variables normal_uncertain {count} means {count}*0 std_deviations {count}*1
interface fork analysis_drivers 'sh ask.sh' parameters_file 'in' results_file 'out'
responses response_functions 1 no_gradients no_hessians
"""
_ASK = "mv in asked; while [ ! -e told ]; do sleep 0.005; done; mv told out; touch in"


def _at_scores(name: str, scores: list[float]) -> float:
    inputs = problems()[name].getEvent().getAntecedent().getDistribution()
    shares = special.ndtr(scores).clip(1e-15, 1 - 1e-15)
    return margin(name, [inputs.getMarginal(i).computeQuantile(float(p))[0] for i, p in enumerate(shares)])


def egra(name: str, model: str, seed: int) -> dict[str, Any]:
    count, runs = len(parameters(name)), 0
    iterations = RUNS - (count + 1) * (count + 2) // 2
    with tempfile.TemporaryDirectory() as temporary:
        folder, end = Path(temporary), time.monotonic() + PATIENCE
        (folder / "a.in").write_text(
            _EGRA.format(model=model, seed=seed + 1, iterations=iterations, count=count)
        )
        (folder / "ask.sh").write_text(_ASK)
        command = [str(Path(sys.executable).with_name("dakota")), "-i", "a.in", "-o", "a.out"]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(command, cwd=folder, **quiet) as dakota, contextlib.ExitStack() as afterwards:
            afterwards.callback(dakota.kill)
            while dakota.poll() is None and time.monotonic() < end:
                time.sleep(0.005)
                if (asked := folder / "asked").exists():
                    scores = [
                        float(line.split()[0]) for line in asked.read_text().splitlines()[1 : count + 1]
                    ]
                    asked.unlink()
                    (folder / "telling").write_text(f"{_at_scores(name, scores)!r}\n")
                    (folder / "telling").rename(folder / "told")
                    runs += 1
        found = re.search(r"Probability Level.*\n.*\n\s*\S+\s+(\S+)", (folder / "a.out").read_text())
    return {"runs": runs} | ({"failing": float(found[1])} if found else {})


def openturns(name: str, kernel: str, seed: int) -> dict[str, Any]:
    import openturns as ot
    from openturns import experimental

    count = len(parameters(name))
    ot.RandomGenerator.SetSeed(seed)
    function = ot.PythonFunction(count, 1, lambda scores: [_at_scores(name, list(scores))])
    first = ot.Sample(
        8 * stats.qmc.LatinHypercube(count, optimization="random-cd", rng=seed).random(max(12, 3 * count)) - 4
    )
    model = ot.MaternModel([2.0] * count, 2.5) if kernel == "matern" else ot.SquaredExponential([2.0] * count)
    fitter = ot.GaussianProcessFitter(first, function(first), model, ot.ConstantBasisFactory(count).build())
    event = ot.ThresholdEvent(
        ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(count))), ot.Less(), 0.0
    )
    sampler = ot.SubsetSampling(event)
    sampler.setMaximumOuterSampling(20)
    sampler.setBlockSize(1000)
    learner = experimental.ActiveLearningReliabilityAlgorithm(
        fitter, sampler, experimental.ActiveLearningUFunction(0, 2)
    )
    learner.setMaximumIterations(RUNS - len(first))
    learner.setConvergenceCriterion(learner.ACTIVE_LEARNING)
    try:
        learner.run()
    except (RuntimeError, TypeError):
        return {"runs": function.getEvaluationCallsNumber()}
    return {
        "runs": function.getEvaluationCallsNumber(),
        "failing": learner.getResult().getProbabilityEstimate(),
    }


PEERS = {
    "Dakota's EGRA": (egra, ("surfpack", "dakota")),
    "OpenTURNS": (openturns, ("matern", "squared exponential")),
}
"""Each with the settings that are tried."""
