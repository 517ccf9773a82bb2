import json
import re

import pytest
from click.testing import CliRunner

from asktell import AskTellError
from asktell.cli import application


@pytest.fixture
def asktell(shared_server):
    """In this process, as these commands start none."""

    def run(*arguments):
        words = [*map(str, arguments), "--server", shared_server.address]
        return CliRunner().invoke(application(), words, catch_exceptions=False).stdout

    return run


@pytest.fixture
def session(client):
    variables = {"t": (1, 9), "m": {"choices": ["steel", "7075"]}}
    mass = {"mass": {"direction": "minimize", "unit": "kg"}}
    session = client.create_session("s", variables, mass, {"stress": {"max": 5}}, budget=9)
    designs = [{"t": t, "m": m} for t in range(1, 10) for m in ("steel", "7075")]
    session.import_trials([(x, {"mass": 3 * x["t"] + len(x["m"]), "stress": 10 - x["t"]}) for x in designs])
    return session


def test_explain_and_status_give_the_verdict_and_explain_the_rest(asktell, session):
    reason, printed = session.explain().reason, asktell("explain", "s")
    assert printed.startswith(reason) and reason in asktell("status", "s")
    assert re.search(r"stress +max 5 +0\.1\d* +(3|2\.9\d|3\.0\d)\n", printed)
    assert re.search(r"R² 0\.99\n.*\n  t +(0\.99|1\.00) \(", printed)
    assert json.loads(asktell("explain", "s", "--json"))["prices"] == session.explain().prices
    assert json.loads(asktell("status", "s", "--json"))["convergence"]["reason"] == reason


def test_predict_takes_a_whole_design_or_changes_to_a_trial(asktell, session):
    printed = asktell("predict", "s", "t=6.5", "m=7075")
    assert re.search(r"23\.[45]\d* kg .* to .*minimize", printed) and "feasibility: over 99%" in printed
    for base, material in (("best", "7075"), (1, "steel")):
        moved = json.loads(asktell("predict", "s", "t=2", "--from", base, "--json"))
        assert moved["x"] == {"t": 2, "m": material} and moved["feasibility"] < 0.01


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["t=2"], '"m" has no value\n.*--from best'),
        (["t=2", "t=3"], "twice"),
        (["t=thick", "m=steel"], '"thick" is not'),
        (["T=2", "--from", "best"], 'did you mean "t"'),
        (["t"], "NAME=VALUE"),
        (["--from", "worst"], "best or a trial's id"),
        (["--from", "99"], "no trial 99"),
    ],
)
def test_a_wrong_design_is_refused_with_its_cause(asktell, session, words, cause):
    with pytest.raises(AskTellError, match=cause):
        asktell("predict", "s", *words)


def test_show_has_a_trial_s_values_attempts_reason_and_folder(asktell, session, tmp_path, monkeypatch):
    session.update(algorithm="random")
    session.fail(session.ask(worker="node7")[0], "no licence", retry=True)
    session.fail(session.ask(worker="node8")[0], "tangled\nat face 12", values={"sweeps": 41, "log": "a.txt"})
    workdir = tmp_path / "study" / "s.runs"
    (workdir / "19-2").mkdir(parents=True)
    (workdir / "asktell-owner.json").write_text(json.dumps({"session": "s", "uid": session._uid}))
    monkeypatch.chdir(tmp_path)
    parts = r"trial 19: failed.*tangled\n +at face 12.*node8.*study/s.runs/19-2"
    parts += r".*sweeps +41.*a.txt.*node7.*no licence"
    assert re.search(parts, asktell("show", "s", 19), re.DOTALL)
    assert json.loads(asktell("show", "s", 19, "--json"))["folders"] == ["study/s.runs/19-2"]
    assert re.search(r"completed, infeasible.*imported.*8 kg", asktell("show", "s", 1), re.DOTALL)
    for words, cause in (
        ([20], "no trial 20; its trials are 1 to 19"),
        ([1, "--workdir", "study"], "not the work"),
    ):
        with pytest.raises(AskTellError, match=cause):
            asktell("show", "s", *words)


@pytest.mark.parametrize("command", [("explain", "s"), ("predict", "s", "t=2", "--from", "best")])
def test_a_doubt_about_the_best_design_is_said(asktell, session, caplog, command):
    session.import_trials([({"t": 8.5, "m": "steel"}, {"mass": -1e30, "stress": 1.5})])
    asktell(*command)
    assert "looks like a sentinel value" in caplog.text
