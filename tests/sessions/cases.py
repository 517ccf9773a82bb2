"""A bracket under loads from several directions, for the tests of sessions with cases."""

import math

from asktell_server.sessions.calls.asking import Ready
from asktell_server.sessions.calls.telling import Result
from asktell_server.values import Output


def directions(count):
    return {f"d{n}": {"angle": 180 * n / count} for n in range(count)}


BRACKET = {
    "variables": {"a": (0.5, 4), "b": (0.5, 4)},
    "objectives": {"mass": "minimize"},
    "constraints": {"stress": {"max": 1.0}},
    "cases": directions(6),
    "budget": 120,
}


def bracket(x):
    """Which direction is the worst depends on the design."""
    turn = math.radians(x["angle"])
    return {
        "mass": x["a"] + 2 * x["b"],
        "stress": abs(math.cos(turn)) / x["a"] + abs(math.sin(turn)) / x["b"],
    }


def inputs(trial):
    return {**trial.design, **trial.scenario}


def tell(harness, trials, function=bracket):
    results = ((trial.id, function(inputs(trial))) for trial in trials)
    told = [
        Result(i, Output(values or {}, reason="" if values else "crashed"), not values)
        for i, values in results
    ]
    return harness.sessions.tell(harness.name, told)


def run(harness, function=bracket, count=1, **keys):
    """Until the answer is not trials. The function gives None for a crash."""
    while isinstance(answer := harness.answer(count, **keys), Ready) and answer.trials:
        tell(harness, answer.trials, function)
    return answer


def by_design(trials):
    """The runs of each design, without the cancelled ones."""
    found = {}
    for trial in trials:
        if trial.state != "cancelled":
            found.setdefault(tuple(trial.design.values()), []).append(trial)
    return list(found.values())


def whole(harness, trial_id):
    return harness.sessions.designs(harness.name, trial_id, 0, 1).trials[0].design
