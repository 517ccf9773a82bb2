"""Writes the next store-N.sqlite.gz: half-finished sessions of every algorithm, and what they hold.

python -m tests.compatibility.writing
"""

import gzip
import json
import tempfile
from pathlib import Path

import asktell

HERE = Path(__file__).parent
BUDGET = 60
PROBLEM = {
    "variables": {
        "a": (0, 1),
        "n": {"min": 0, "max": 9, "type": "integer"},
        "k": {"min": 1e-7, "max": 1e17, "scale": "log"},
        "σ": {"choices": ["steel", "=wood"]},
    },
    "constraints": {"g": {"max": 1.2}, "rule": {"expression": "a + n", "max": 9.5}},
    "budget": BUDGET,
    "seed": 0,
}


FORMULAS = {
    "variables": PROBLEM["variables"]
    | {"on": {"type": "boolean"}, "w": {"min": 0, "max": 2, "size": 2, "when": "on", "unit": "mm²"}},
    "objectives": {"misfit": {"match": "y", "at": "t", "to": {"t": [0.5, 1], "y": [0.3, 0.4]}, "sigma": 0.1}},
    "constraints": {"t": {"max": 9, "size": 2}, "peak": {"expression": "max(y) + f", "max": 2.5}},
    "outputs": ["f"],
    "stop": {"goal": -1, "stall": 999},
}


def simulate(x):
    curve = {"t": [0, 1], "y": [x["a"], sum(x["w"]) / 4]} if "w" in x else {}
    return curve | {
        "f": x["a"] ** 2 + x["n"] / 9,
        "h": x["a"] - (x["σ"] == "steel"),
        "g": x["a"] + x["n"] / 9,
        "log": "ok",
    }


def contents(session):
    """Read from an old store, all of this must still be there. A later release may add to it."""
    return {"definition": session.status().definition, "trials": json.loads(session.export(format="json"))}


def half_finish(client, algorithm, name=None, **keys):
    objectives = {"f": "minimize"} | ({} if algorithm.max_objectives == 1 else {"h": "maximize"})
    keys = {"objectives": objectives, "algorithm": algorithm.name, **PROBLEM, **keys}
    session = client.create_session(name or algorithm.name, **keys)
    known = {"a": 0.5, "n": 3, "k": 1.0, "σ": "steel"}
    known |= {"on": True, "w": [1.0, 0.5]} if "w" in keys["variables"] else {}
    session.import_trials([(known, simulate(known))])
    for _ in range(22):
        [trial] = session.ask()
        session.tell(trial, simulate(trial.x))
    session.tell(trial, simulate(trial.x) | {"f": float("inf")})
    session.fail(session.ask()[0], "the mesh failed")
    session.ask(request_id="unanswered", worker="away")
    session.release(session.ask())
    return contents(session)


def revised(client):
    """With stale results, a confirmation, a baseline and a check."""
    parameters = {"load": 2, "grade": "steel", "web": {"expression": "a * load", "unit": "mm"}}
    baseline = {"a": 0.9, "n": 2, "k": 4.7e3, "σ": "steel"}
    variables = PROBLEM["variables"] | {"k": {"min": 1e3, "max": 1e5, "series": "E24"}}
    keys = PROBLEM | {"variables": variables, "parameters": parameters, "baseline": baseline}
    session = client.create_session("revised", objectives={"f": "minimize"}, **keys)
    for revision, shift in (("v1", 1), ("v2", 0), ("v3", 0)):
        for _ in range(6):
            [trial] = session.ask(revision=revision)
            session.tell(trial, simulate(trial.x) | {"f": simulate(trial.x)["f"] + shift})
    session.enqueue(baseline | {"load": 3}, label="a check")
    session.tell(trial := session.ask()[0], simulate(trial.x))
    session.fail(session.ask()[0], "the mesh failed", log="negative volume")
    session.ask(request_id="unanswered", worker="away")
    return contents(session)


def with_cases(client):
    """With designs that are whole, open and failed, and the runs of a case that was removed."""
    cases = {f"load {n}": {"load": n / 10} for n in range(6)}
    keys = PROBLEM | {"objectives": {"f": "minimize"}, "baseline": {"a": 0.5, "n": 2, "k": 1.0, "σ": "steel"}}
    session = client.create_session("cases", cases=cases, **keys)
    for _ in range(24):
        [trial] = session.ask()
        session.tell(trial, simulate(trial.x) | {"g": simulate(trial.x)["g"] + trial.x["load"]})
    session.update(cases=dict(list(cases.items())[1:]))
    session.fail(session.ask()[0], "the mesh failed")
    session.ask(request_id="unanswered", worker="away")
    return contents(session)


def with_scatter(client):
    """With a search by parts under way, and runs that are left about one design."""
    variables = PROBLEM["variables"] | {"a": {"min": 0, "max": 1, "scatter": {"normal": 0.02}}}
    keys = PROBLEM | {
        "variables": variables,
        "parameters": {"load": {"value": 2, "scatter": {"gumbel": "5%"}}},
    }
    session = client.create_session(
        "scatter", objectives={"f": "minimize"}, reliability=0.9, correlations=[("a", "load", 0.3)], **keys
    )
    for count in range(50):
        if count == 45:
            session.enqueue({"a": 0.5, "n": 2, "k": 1.0, "σ": "steel"}, scatter=12)
        [trial] = session.ask()
        session.tell(trial, simulate(trial.x))
    session.fail(session.ask()[0], "the mesh failed")
    session.ask(request_id="unanswered", worker="away")
    return contents(session)


def with_fidelities(client):
    """With hints, and a cheaper fidelity that is being followed."""
    fidelities = {"coarse": {"cost": 0.25, "parameters": {"mesh": 8}}, "fine": {"parameters": {"mesh": 1}}}
    session = client.create_session(
        "fidelities", objectives={"f": "minimize"}, fidelities=fidelities, **PROBLEM
    )
    session.import_trials([({"a": n / 9, "n": n}, {"f": n}) for n in range(4)], hints="earlier")
    for _ in range(24):
        [trial] = session.ask()
        session.tell(trial, simulate(trial.x))
    session.fail(session.ask()[0], "the mesh failed")
    session.ask(request_id="unanswered", worker="away")
    return contents(session)


def main():
    name = f"store-{len(list(HERE.glob('store-*.json.gz'))) + 1}"
    with tempfile.TemporaryDirectory() as folder:
        with asktell.local(db := Path(folder, "store.db")) as client:
            expected = {algorithm.name: half_finish(client, algorithm) for algorithm in client.algorithms()}
            expected["formulas"] = half_finish(client, client.algorithms()[0], "formulas", **FORMULAS)
            expected["revised"] = revised(client)
            expected["cases"] = with_cases(client)
            expected["scatter"] = with_scatter(client)
            expected["fidelities"] = with_fidelities(client)
        (HERE / f"{name}.sqlite.gz").write_bytes(gzip.compress(db.read_bytes()))
    (HERE / f"{name}.json.gz").write_bytes(gzip.compress(json.dumps(expected).encode()))


if __name__ == "__main__":
    main()
