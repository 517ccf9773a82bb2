import logging
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

import asktell
from asktell._rpc import waiting as _waiting
from tests.harness import BOWL, bowl
from tests.servers import unused_port

VARIABLES = {
    "wing.t[3]": {"min": 1.0, "max": 100.0},
    "ribs": {"min": 0, "max": 6, "type": "integer"},
    "σ": {"min": 1e3, "max": 1e7, "scale": "log"},
    "gauge": {"values": [1.0, 2.0]},
    "bolts": {"values": [2, 4]},
    "material": {"choices": ["steel", "7"]},
}


def test_a_design_has_its_types_and_its_order(client):
    [trial] = client.create_session("s", **BOWL | {"variables": VARIABLES}).ask()
    assert list(trial.x) == list(VARIABLES)
    assert [type(value) for value in trial.x.values()] == [float, int, float, float, int, str]
    assert (trial.id, trial.state, trial.feasible) == (1, "running", False)


def test_a_pair_of_whole_numbers_is_a_real_range(client):
    [trial] = client.create_session("s", **BOWL).ask()
    assert not trial.x["a"].is_integer()


def test_a_status_gives_the_definition_back(client):
    keys = {"variables": VARIABLES, "constraints": {"g": {"min": 0.0}}, "algorithm": "dopso"}
    definition = client.create_session("s", **BOWL | keys, options={"population": 6}).status().definition
    assert definition == BOWL | keys | {"options": {"population": 6}, "noisy": False, "start": []}
    assert client.create_session("s", **definition).status().definition == definition


def test_numpy_scalars_are_taken_and_other_things_kept_as_notes(client):
    keys = {"variables": {"a": (np.float32(0), np.int64(2))}, "budget": np.int64(5), "seed": np.uint8(0)}
    session = client.create_session("s", **BOWL | keys)
    [trial] = session.ask(np.int32(1))
    session.tell(np.int64(trial.id), {"z": np.array([2]), "f": np.float32(0.5), "log": "ok", "v": np.ones(2)})
    [told] = session.trials()
    assert (list(told.values.items()), told.notes) == (
        [("f", 0.5), ("z", 2)],
        {"log": "ok", "v": "[1.0, 1.0]"},
    )


def test_results_can_be_told_together_failed_corrected_and_put_back(client):
    session = client.create_session("s", **BOWL)
    first, second, third = session.ask(3)
    assert [r.outcome for r in session.tell_many([(second, {"f": 2}), (first.id, {"f": 1})])] == [
        "accepted"
    ] * 2
    assert session.fail(third, "mesh failed").reason == "mesh failed"
    assert session.tell(first, {"f": 3}, replace=True).outcome is asktell.TellOutcome.REPLACED
    assert [trial.id for trial in session.best()] == [2]
    assert session.trials()[0].attempts[0].values == {"f": 1}
    assert session.release(failed=True) == [3]
    assert session.ask()[0].x == third.x


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"variables": {"a": [1, 2]}}, "`values`"),
        (
            {"variables": {"a": {"min": 0, "maxx": 1}}},
            'variable "a": unknown key "maxx"; did you mean "max"?',
        ),
        ({"variables": {"a": {"min": "0", "max": 1}}}, 'min must be a number, not "0"'),
        ({"variables": {"a": {"min": 0, "max": 1, "type": "int"}}}, 'type cannot be "int"'),
        ({"variables": {"a": {"choices": "ab"}}}, "must be a list"),
        ({"variables": {"a": {"choices": [1, 2]}}}, "numbers go in values"),
        ({"variables": {"a": {"values": []}}}, "values is empty"),
        ({"variables": {"a": (2, 1)}}, "min 2 is above max 1"),
        ({"objectives": {"f": "minimise"}}, 'did you mean "minimize"?'),
        ({"objectives": ["f"]}, "objectives must be a table"),
        ({"constraints": {"g": {"below": 1}}}, 'unknown key "below"'),
        ({"budgett": 5}, 'did you mean "budget"?'),
        ({"budget": None}, 'has no "budget"'),
        ({"budget": 2**40}, "budget must be at most"),
        ({"seed": -1}, "seed must be at least 0"),
    ],
)
def test_a_bad_definition_raises_with_its_cause(client, keys, message):
    with pytest.raises(asktell.InvalidInput, match=re.escape(message)):
        client.create_session("s", **BOWL | keys)
    assert client.sessions() == []


@pytest.mark.parametrize(
    ("call", "error"),
    [
        (lambda session: session.ask(0), asktell.InvalidInput),
        (lambda session: session.tell(1, 2.5), asktell.InvalidInput),
        (lambda session: session.tell(1, {"f": "2.5"}), asktell.InvalidInput),
        (lambda session: session.tell("1", {"f": 1}), asktell.InvalidInput),
        (lambda session: session.tell(9, {"f": 1}), asktell.NotFound),
        (lambda session: session.tell_many([(1, {"f": 1}), 2]), asktell.InvalidInput),
        (lambda session: session.trials("done"), asktell.InvalidInput),
        (lambda session: session.update(budget=1), asktell.Conflict),
    ],
)
def test_a_bad_call_raises_the_client_s_own_error(client, call, error):
    session = client.create_session("s", **BOWL)
    before = session.ask(2)
    with pytest.raises(error):
        call(session)
    assert session.trials() == before


def test_a_wait_says_whom_it_is_for_and_how_to_release_them(client, caplog, monkeypatch):
    session = client.create_session("my part", **BOWL | {"budget": 1})
    session.ask(worker="node7")
    with pytest.raises(asktell.WaitTimeout) as wait:
        session.ask(timeout=0)
    assert [(trial.trial_id, trial.worker) for trial in wait.value.trials] == [(1, "node7")]
    monkeypatch.setattr(_waiting, "FIRST_NOTICE_SECONDS", 0.0)
    monkeypatch.setattr("time.sleep", lambda _: session.tell(1, {"f": 0}))
    with caplog.at_level(logging.WARNING):
        assert session.ask() == []
    assert "node7" in caplog.text and "asktell release 'my part' 1" in caplog.text


def test_only_an_exception_releases_the_trials_that_a_client_holds(client, shared_server):
    session = client.create_session("s", **BOWL)
    with asktell.connect(shared_server.address) as tidy:
        tidy.session("s").ask()
    with pytest.raises(KeyError), asktell.connect(shared_server.address) as crashing:
        first, second, _ = (own := crashing.session("s")).ask(3)
        own.tell(first, bowl(first.x))
        own.fail(second, "mesh")
        raise KeyError
    assert [trial.state for trial in session.trials()] == ["running", "completed", "failed", "pending"]


def test_a_server_that_is_not_there_is_named(monkeypatch):
    monkeypatch.setattr("asktell._interface.client.FIRST_CONTACT_SECONDS", 0.5)
    with unused_port() as holder:
        address = f"127.0.0.1:{holder.getsockname()[1]}"
        with pytest.raises(asktell.Unavailable, match=f"no answer from the server at {address}"):
            asktell.connect(address)
    with pytest.raises(asktell.InvalidInput, match="HOST:PORT"):
        asktell.connect("http://127.0.0.1:1/")


def test_a_call_gives_up_after_the_time_given(server):
    with asktell.connect(server.address, retry_for=0.2) as client:
        server.kill()
        with pytest.raises(asktell.Unavailable):
            client.sessions()


def test_importing_loads_neither_scipy_nor_the_server():
    code = "import sys, asktell, asktell.cli; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "asktell" in loaded and not {"scipy", "asktell_server"} & set(loaded)


def test_a_refusal_that_a_program_may_act_on_has_a_reason(client):
    session = client.create_session("s", {"a": (0, 1)}, {"f": "minimize"}, budget=5, start=[{"a": 0.9}])
    calls = {
        "missing_value": lambda: session.tell(session.ask()[0], {}),
        "start_design": lambda: session.update(start=[{"a": 2}]),
        "held_value_needed": lambda: session.update(variables={"a": (0, 1), "b": (0, 1)}),
        "": lambda: session.update(objectives={"f": "minimize", "": "minimize"}),
    }
    for reason, call in calls.items():
        with pytest.raises(asktell.InvalidInput) as refusal:
            call()
        assert refusal.value.reason == reason


def test_the_version_is_the_project_s():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())
    assert asktell.__version__ == project["project"]["version"]


def test_optimize_stops_when_an_array_is_resized(client):
    array = {"min": 0, "max": 1, "size": 2}
    session = client.create_session("s", variables={"a": array}, objectives={"f": "minimize"}, budget=9)

    def simulate(x):
        session.update(variables={"a": array | {"size": 3}}, held={"a[2]": 0.5})
        return len(x["a"])

    with pytest.raises(asktell.Conflict, match="variables were changed"):
        session.optimize(simulate)
    assert [trial.values["f"] for trial in session.trials("completed")] == [2]


def test_parameters_and_the_baseline_come_back_as_given_and_follow_an_update(client):
    parameters = {"n": 2, "r": 2.0, "w": "x", "on": False, "E": {"value": 7, "unit": "MPa"}}
    parameters |= {"web": {"expression": "a * n"}, "cells": {"expression": "a", "type": "integer"}}
    keys = {"parameters": parameters, "baseline": {"a": 1.0}, "budget": 5}
    session = client.create_session("s", {"a": (0, 2)}, {"f": "minimize"}, **keys)
    assert repr(session.status().definition["parameters"]) == repr(parameters)
    [trial] = session.ask()
    assert repr(trial.x) == repr(
        {"a": 1.0, "n": 2, "r": 2.0, "w": "x", "on": False, "E": 7, "web": 2.0, "cells": 1}
    )
    session.tell(trial, {"f": 1}, x=trial.x)
    session.update(variables={"a": (0, 2), "b": (0, 1)}, held={"b": 0.5})
    assert session.baseline().trial.id == 1 and session.status().definition["baseline"] == {"a": 1, "b": 0.5}
    with pytest.raises(asktell.InvalidInput, match='parameter "n" is 2, and cannot be 3 here'):
        session.predict(session.best()[0].x | {"n": 3})
