"""The service as a client in another language sees it, over each transport."""

import pytest

from tests.api.transports import TRANSPORTS, Refused
from tests.harness import BOWL

DEFINITION = {
    "variables": [{"name": "t", "min": 0, "max": 8}, {"name": "n", "values": [2, 4]}],
    "objectives": [{"name": "mass"}],
    "constraints": [{"name": "stress", "max": 0}],
    "budget": 1,
    "seed": 0,
    "algorithm": "random",
}


@pytest.fixture(params=TRANSPORTS)
def call(request, shared_server, client):
    with TRANSPORTS[request.param](shared_server) as call:
        yield call


def test_a_session_from_create_to_delete(call):
    definition = call("CreateSession", session="s", definition=DEFINITION)["session"]["definition"]
    assert (definition["seed"], definition["constraints"]) == ("0", [{"name": "stress", "max": 0}])
    asked = call("Ask", session="s")
    assert (asked["status"], asked["trials"][0]["id"]) == ("ASK_STATUS_READY", 1)
    assert asked["layout"] == {"variables": ["t", "n"], "integers": ["n"], "values": ["mass", "stress"]}
    assert call("Ask", session="s")["wait"]["reason"] == "WAIT_REASON_LAST_TRIALS_RUNNING"
    told = call("Tell", session="s", results=[{"trialId": 1, "values": {"mass": 1.2, "stress": -1}}])
    assert told["receipts"][0]["outcome"] == "TELL_OUTCOME_ACCEPTED"
    assert call("Ask", session="s") == {
        "status": "ASK_STATUS_FINISHED",
        "finishReason": "FINISH_REASON_BUDGET_SPENT",
    }
    assert call("GetBest", session="s")["trials"][0]["x"] == asked["trials"][0]["x"]
    call("DeleteSession", session="s")
    assert call("ListSessions") == {}


def test_a_prediction_an_explanation_and_one_trial(call):
    call("CreateSession", session="s", definition=DEFINITION)
    runs = [
        {"x": {"t": t, "n": n}, "values": {"mass": t * n, "stress": 3 - t}} for t in range(9) for n in (2, 4)
    ]
    call("ImportTrials", session="s", trials=runs)
    predicted = call("Predict", session="s", x={"t": 4.5, "n": 2}, slices=True)
    assert predicted["values"]["mass"]["mean"] == pytest.approx(9, abs=0.2) and predicted["feasibility"] > 0.9
    assert {part["variable"] for part in predicted["slices"]} == {"t", "n"}
    explained = call("Explain", session="s")
    assert (explained["results"], explained["outputs"][1]["importance"][0]["variable"]) == (18, "t")
    assert "outputs" not in call("Explain", session="s", convergenceOnly=True)
    [best] = call("ListTrials", session="s", trialId=explained["trialId"])["trials"]
    assert best["x"] == {"t": 3, "n": 2}
    with pytest.raises(Refused) as refusal:
        call("Predict", session="s", x={"t": 9, "n": 2})
    assert refusal.value.code == "INVALID_ARGUMENT" and '"t"' in refusal.value.message


def test_leases_failures_releases_and_retries(call):
    call("CreateSession", session="s", definition=DEFINITION)
    assert call("UpdateSession", session="s", budget=3)["changes"] == ["the budget was 1 and is now 3"]
    ask = {"session": "s", "count": 3, "worker": "w", "leaseSeconds": 60, "requestId": "r"}
    assert call("Ask", **ask) == call("Ask", **ask)
    results = [{"trialId": 1, "failure": {}}, {"trialId": 2, "values": {"mass": "NaN", "stress": 0}}]
    assert [r["state"] for r in call("Tell", session="s", results=results)["receipts"]] == [
        "TRIAL_STATE_FAILED"
    ] * 2
    assert call("Heartbeat", session="s", trials=[{"trialId": 2}, {"trialId": 3}]) == {"lostTrialIds": [2]}
    page = call("ListTrials", session="s", state="TRIAL_STATE_FAILED", pageSize=1)
    [second] = call("ListTrials", session="s", state="TRIAL_STATE_FAILED", pageToken=page["nextPageToken"])[
        "trials"
    ]
    assert (second["values"]["mass"], second["failureKind"]) == ("NaN", "FAILURE_KIND_NOT_FINITE")
    assert call("Release", session="s", worker="w", failed=True) == {"trialIds": [1, 2, 3]}
    assert call("GetSession", session="s")["session"]["pending"] == 3
    assert "dopso" in [algorithm["name"] for algorithm in call("ListAlgorithms")["algorithms"]]


@pytest.mark.parametrize(
    ("method", "fields", "code", "message"),
    [
        ("Ask", {"session": "brackett"}, "NOT_FOUND", 'no session "brackett"; did you mean "bracket"?'),
        ("Ask", {"session": ""}, "INVALID_ARGUMENT", "names no session"),
        ("Ask", {"count": -1}, "INVALID_ARGUMENT", "count"),
        ("Ask", {"leaseSeconds": "NaN"}, "INVALID_ARGUMENT", "lease"),
        ("Tell", {}, "INVALID_ARGUMENT", "at least one result"),
        ("Tell", {"results": [{"trialId": 7}]}, "NOT_FOUND", "no trial 7"),
        ("Tell", {"results": [{"trialId": 1, "values": {"mass": 1}}]}, "INVALID_ARGUMENT", '"stress"'),
        ("Heartbeat", {"trials": [{"trialId": 7}]}, "NOT_FOUND", "no trial 7"),
        ("Release", {}, "INVALID_ARGUMENT", "say what to release"),
        ("Release", {"trials": [{"trialId": 1}, {"trialId": 7}]}, "NOT_FOUND", "no trial 7"),
        ("CreateSession", {"session": "new"}, "INVALID_ARGUMENT", "at least one variable"),
        ("CreateSession", {"definition": DEFINITION | {"seed": 1}}, "ALREADY_EXISTS", "seed"),
        ("UpdateSession", {"budget": 0}, "INVALID_ARGUMENT", "budget"),
        ("ListTrials", {"pageToken": "x"}, "INVALID_ARGUMENT", "page token"),
        ("ListTrials", {"state": 99}, "INVALID_ARGUMENT", "99"),
        ("ImportTrials", {"trials": [{"x": {"t": 1}}]}, "INVALID_ARGUMENT", 'result 1: variable "n"'),
        ("DeleteSession", {"session": "σ" * 9000}, "NOT_FOUND", "there is no session"),
    ],
)
def test_a_bad_call_gets_its_status_and_changes_nothing(call, method, fields, code, message):
    call("CreateSession", session="bracket", definition=DEFINITION)
    call("Ask", session="bracket")
    before = call("ListSessions"), call("ListTrials", session="bracket")
    with pytest.raises(Refused) as refusal:
        call(method, **{"session": "bracket"} | fields)
    assert refusal.value.code == code
    assert message in refusal.value.message
    assert (call("ListSessions"), call("ListTrials", session="bracket")) == before


def test_lists_fit_grpc_s_default_message_limit(call, client):
    variables = {f"{'v' * 100}{index}": (0, 1) for index in range(100)}
    session = client.create_session("wide", **BOWL | {"variables": variables, "budget": 400})
    while trials := call("Ask", session="wide", count=1000).get("trials"):
        session.tell_many([(trial["id"], {"f": 0}) for trial in trials])
    for method in ("ListTrials", "GetBest"):
        assert 0 < len(call(method, session="wide")["trials"]) < 400
    assert [t.id for t in session.best()] == [t.id for t in session.trials()] == list(range(1, 401))
