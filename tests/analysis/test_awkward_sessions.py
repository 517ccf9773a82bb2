"""Whatever the results, every analysis answers, without a warning and with finite numbers alone."""

import dataclasses
import math
from collections.abc import Mapping

import numpy as np
import pytest

from asktell_server.analysis.convergence.verdict import convergence
from asktell_server.analysis.explanation import explain
from asktell_server.analysis.prediction.prediction import predict
from asktell_server.analysis.prediction.slices import slices
from tests.analysis.support import emulated, sampled

LIMIT = {"constraints": {"g": {"max": 0.5}}}
FORMULA = {"objectives": {"f": {"expression": "log(g) / a", "direction": "maximize"}}, "outputs": ["g"]}
CURVE = {"objectives": {"f": {"match": "y", "at": "t", "to": {"t": [0.2, 0.7], "y": [1.0, 2.0]}}}}


def plain(x):
    return {"f": x["a"], "g": 1 - x["a"] * x["b"]}


def curve(x):
    t = np.linspace(0, 1, 3 + int(5 * x["b"]))
    return {"t": t.tolist(), "y": (x["a"] + x["b"] * t).tolist()}


CASES = {
    "all fail": (lambda x: None, LIMIT),
    "most fail": (lambda x: plain(x) if x["a"] > 0.8 else None, LIMIT),
    "constant": (lambda x: {"f": 1.0, "g": 0.5}, LIMIT),
    "zero": (lambda x: {"f": 0.0, "g": 0.0}, LIMIT),
    "one differs": (lambda x: {"f": float(x["a"] < 0.01), "g": 0.0}, LIMIT),
    "huge": (lambda x: {"f": 1e308 * (2 * x["a"] - 1), "g": -1e99 * x["b"]}, LIMIT),
    "tiny": (lambda x: {"f": 1e-300 * x["a"], "g": 1e-30 * x["b"]}, LIMIT),
    "placeholders": (lambda x: {"f": 1e30 if x["a"] > 0.7 else x["b"], "g": 10 ** (80 * x["a"] - 60)}, LIMIT),
    "partial": (lambda x: plain(x) if x["a"] * x["b"] > 0.5 or x["a"] < 0.3 else {"g": 0.9}, LIMIT),
    "undefined": (lambda x: {"g": x["b"] - 0.3}, FORMULA),
    "no outputs": (lambda x: {}, {"objectives": {"f": {"expression": "a * b", "direction": "minimize"}}}),
    "no objective": (plain, LIMIT | {"objectives": {}, "algorithm": "auto"}),
    "nothing declared": (plain, {"objectives": {}, "algorithm": "sobol"}),
    "objective with a limit": (plain, {"constraints": {"f": {"min": 0.2, "max": 0.9}}}),
    "constants alone": (plain, LIMIT | {"variables": {"a": (1.0, 1.0), "b": (1.0, 1.0)}, "noisy": True}),
    "repeats": (plain, LIMIT | {"variables": {name: {"values": [0, 1]} for name in "ab"}, "noisy": True}),
    "many categories": (
        lambda x: {"f": int(x["c"]) % 3 + x["a"]},
        {"variables": {"a": (0.0, 1.0), "c": {"choices": list(map(str, range(100)))}}},
    ),
    "interpolated": (curve, CURVE),
    "long list": (
        lambda x: {"f": x["a"], "y": np.sin(np.linspace(1, 3, 300) * x["b"]).tolist()},
        {"outputs": ["y"]},
    ),
}


def numbers(found):
    if dataclasses.is_dataclass(found):
        found = vars(found)
    if isinstance(found, Mapping | tuple | list):
        return [
            n for part in (found.values() if isinstance(found, Mapping) else found) for n in numbers(part)
        ]
    return [found] if isinstance(found, float) else []


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("count", [0, 1, 20])
@pytest.mark.parametrize("case", CASES)
def test_every_analysis_answers(case, count):
    simulate, keys = CASES[case]
    study = sampled(simulate, count, **keys)
    emulator, space = emulated(study), study.problem.space
    designs = space.decode(np.array([[0.0] * len(space.axes), [0.6] * len(space.axes)]))
    best = int(emulator.rows[0]) if len(emulator.rows) else None
    found = [
        explain(emulator, best),
        predict(emulator, designs),
        slices(emulator, designs[0]),
        convergence(study.problem, study.dataset()),
    ]
    assert all(map(math.isfinite, numbers(found)))
    assert all(output.importance or output.notes for output in found[0].outputs.values())
