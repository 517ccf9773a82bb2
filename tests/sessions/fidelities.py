"""A small problem with a cheap model, whose own optimum breaks the true limit."""

import math

KEYS = {
    "variables": dict.fromkeys("abcd", (0.2, 4)),
    "objectives": {"mass": "minimize"},
    "constraints": {"sag": {"max": 10}},
    "budget": 16,
    "seed": 1,
}
FIDELITIES = {"coarse": {"cost": 0.1, "parameters": {"mesh": 8}}, "fine": {"parameters": {"mesh": 1}}}
LOADS = {"a": 9, "b": 4, "c": 1, "d": 2.25}
OPTIMUM = sum(map(math.sqrt, LOADS.values())) ** 2 / 10


def truth(x, load=1.0):
    return {
        "mass": sum(x[name] for name in LOADS),
        "sag": load * sum(w / x[name] for name, w in LOADS.items()),
    }


def coarse(x):
    true = truth(x)
    return {"mass": 0.9 * true["mass"], "sag": true["sag"] * (0.7 + 0.02 * x["a"])}


def unrelated(x):
    return {
        "mass": 6 + 3 * math.sin(3 * x["a"] - 2 * x["c"]),
        "sag": 10 + 5 * math.cos(2 * x["b"] + 3 * x["d"]),
    }


def by_fidelity(cheap=coarse, true=truth):
    return lambda x: (true if x["fidelity"] == "fine" else cheap)(x)


def create(client, name="s", **keys):
    return client.create_session(name, **KEYS | {"fidelities": FIDELITIES} | keys)


def count(session, fidelity):
    return sum(trial.x.get("fidelity") == fidelity for trial in session.trials())


def gap(session):
    """Of the best design, which must be a true result that holds."""
    [best] = session.best()
    assert best.feasible and not best.hint and best.values["sag"] == truth(best.x)["sag"]
    return best.values["mass"] / OPTIMUM - 1
