"""python -m tests.report.gallery FOLDER [NAME...]: a session and a report of each kind, to look at."""

import math
import random
import sys
from pathlib import Path

import asktell

BRACKET = {
    "variables": {
        "thickness": {"min": 1, "max": 8, "unit": "mm"},
        "width": {"min": 20, "max": 60, "unit": "mm"},
        "ribs": {"min": 0, "max": 6, "type": "integer"},
        "material": {"choices": ["steel", "aluminium"]},
        "fillet": {"min": 0.1, "max": 10, "scale": "log"},
    },
    "objectives": {"mass": {"direction": "minimize", "unit": "kg"}},
    "constraints": {"stress": {"max": 250, "unit": "MPa"}, "sag": {"max": 9}},
}
NOISE = random.Random(0)
TIMES = [0.25 * step for step in range(1, 17)]


def bracket(x):
    if x["thickness"] < 1.6:
        raise RuntimeError(f"mesh failed: element {int(1000 * x['width'])} is inverted")
    steel, stiffness = x["material"] == "steel", x["width"] * x["thickness"] ** 2 * (1 + 0.1 * x["ribs"])
    return {
        "mass": (7.8 if steel else 5.5) * (x["thickness"] * x["width"] + 9 * x["ribs"]) / 1000,
        "stress": 2e5 / stiffness * (1 + 0.05 / x["fillet"]),
        "sag": (5e3 if steel else 12e3) / stiffness / x["thickness"],
        "iterations": round(20 + 90 / x["thickness"]),
        "solver": "direct",
    }


def meshed(x):
    """On a coarse mesh the bracket is too stiff."""
    true = bracket(x)
    return true | {"stress": true["stress"] * (0.9 - 0.02 * x["ribs"])} if x["fidelity"] == "coarse" else true


def trade_off(x):
    return {"cost": 1e5 * x["a"] ** 2 + 300 * x["b"], "loss": 1 / (x["a"] + 1e-4) + 3 * (x["c"] - 0.4) ** 2}


def decay(x):
    return {"y": [x["gain"] * math.exp(-x["rate"] * time) for time in TIMES]}


def wide(x):
    return {"f": sum(value**2 / (place + 1) for place, value in enumerate(x["v"])), "g": x["v"][:3]}


SESSIONS = {
    "one": (BRACKET | {"budget": 60}, bracket),
    "fidelities": (BRACKET | {"budget": 25, "fidelities": {"coarse": {"cost": 0.1}, "fine": {}}}, meshed),
    "few": (BRACKET | {"budget": 4}, bracket),
    "infeasible": (
        BRACKET | {"budget": 50, "algorithm": "sobol", "constraints": {"stress": {"max": 20}}},
        bracket,
    ),
    "several": (
        {
            "variables": dict.fromkeys("abc", (0, 1)),
            "objectives": {"cost": "minimize", "loss": "minimize"},
            "algorithm": "sec-mopso",
            "budget": 600,
        },
        trade_off,
    ),
    "fit": (
        {
            "variables": {"gain": (0.5, 5), "rate": (0.1, 3)},
            "objectives": {
                "misfit": {"match": "y", "to": [2 * math.exp(-t) + NOISE.gauss(0, 0.02) for t in TIMES]}
            },
            "budget": 25,
        },
        decay,
    ),
    "noise": (
        {
            "variables": dict.fromkeys("abc", (0, 1)),
            "objectives": {"f": "maximize"},
            "noisy": True,
            "algorithm": "random",
            "budget": 60,
        },
        lambda x: {"f": NOISE.gauss(0, 1)},
    ),
    "many": (
        {
            "variables": {"v": {"min": -1, "max": 2, "size": 24}},
            "objectives": {"f": "minimize"},
            "constraints": {"g": {"min": 0.2, "size": 3}},
            "algorithm": "lhs",
            "budget": 200,
        },
        wide,
    ),
}

if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    with asktell.local(folder / "asktell.db") as client:
        for name in sys.argv[2:] or SESSIONS:
            definition, simulate = SESSIONS[name]
            session = client.create_session(name, seed=1, **definition)
            session.optimize(simulate)
            print(session.report(folder / f"{name}.html"))
