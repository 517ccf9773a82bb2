"""Small problems whose parts' behaviour is known in closed form."""

import math
from statistics import NormalDist

PHI = NormalDist().cdf

BAR = {
    "variables": {"t": {"min": 1, "max": 8, "scatter": {"normal": 0.1}}},
    "parameters": {"load": {"value": 300, "scatter": {"normal": "10%"}}},
    "objectives": {"mass": "minimize"},
    "constraints": {"spare": {"min": 0}},
    "budget": 24,
    "seed": 1,
}


def bar(x):
    return {"mass": 2 * x["t"], "spare": 100 * x["t"] - x["load"]}


def bar_yield(t, load=300):
    return PHI((100 * t - load) / math.hypot(10, load / 10))


def measured(client, x, simulate=bar, runs=40, name="s", **keys):
    """A session with scattered runs about that design, and no search."""
    session = client.create_session(name, **(BAR | {"budget": 1, "start": [x]} | keys))
    session.enqueue(x, scatter=runs)
    session.optimize(simulate, max_failures=100)
    return session


def draws(session):
    return [trial for trial in session.trials() if trial.nominal]
