"""A study with fidelities, through the command."""

import json
import sys

import pytest

from tests.servers import command
from tests.simulator.deck import edit
from tests.simulator.test_cases import lines

PROBLEM = f"""
budget = 8
seed = 1

[variables]
t = {{ min = 1, max = 4 }}
w = {{ min = 1, max = 4 }}

[parameters]
mesh = 1

[fidelities]
"hand <b>" = {{ cost = 0.05, parameters = {{ mesh = 8 }} }}
fine = {{}}

[objectives]
mass = "minimize"

[constraints]
stress = {{ max = 30 }}

[simulator]
command = [{json.dumps(sys.executable)}, "-S", "job.py"]
templates = {{ "job.py" = "fine.tpl" }}
outputs = {{ mass = {{ pattern = 'mass (\\S+)' }}, stress = {{ pattern = 'stress (\\S+)' }} }}

[simulator.fidelities."hand <b>"]
templates = {{ "job.py" = "hand.tpl" }}
"""
STRESS = "'stress', 40 / {{t:.3f}} + 10 / {{w:.3f}}"


@pytest.fixture
def do(tmp_path, client, shared_server):
    (tmp_path / "p.toml").write_text(PROBLEM)
    (tmp_path / "fine.tpl").write_text("print('mass', {{t:.3f}} + {{w:.3f}}, " + STRESS + ")\n")
    (tmp_path / "hand.tpl").write_text("print('mass', {{t:.3f}} + {{w:.3f}}, " + STRESS + " - {{mesh}})\n")
    return lambda *words, **keys: command(*words, "--server", shared_server.address, cwd=tmp_path, **keys)


def test_each_fidelity_runs_its_own_deck_and_the_views_show_what_it_cost(do, client, tmp_path):
    assert "hand <b>: Worth it" in do("run", "p.toml").stderr
    [best], trials = client.session("p").best(), client.session("p").trials()
    assert best.values["mass"] == pytest.approx(3, rel=0.01)
    for trial in trials:
        true = 40 / trial.x["t"] + 10 / trial.x["w"]
        assert trial.values["stress"] == pytest.approx(true - 8 * bool(trial.hint_source))
    cheap = sum(bool(trial.hint_source) for trial in trials)
    for view in ("status", "explain"):
        assert f"hand <b> {cheap} 0.05 {cheap * 0.05:.1f} 1.00 1.00" in lines(do(view, "p").stdout)
    assert json.loads(do("status", "p", "--json").stdout)["sources"]["hand <b>"]["runs"] == cheap
    assert "never best" in do("try", "p.toml", "t=1.1", "fidelity=hand <b>").stdout
    edit(tmp_path / "hand.tpl", "- {{mesh}}", "- 2")
    do("run", "p.toml")
    assert client.session("p").best()[0].values == best.values


def test_check_runs_each_fidelity_and_a_cheaper_one_may_lack_an_output(do, tmp_path):
    (tmp_path / "hand.tpl").write_text("print(" + STRESS + ")\n")
    said = command("check", "p.toml", cwd=tmp_path)
    assert {"fidelity hand <b>", "fidelity fine"} <= {*lines(said.stdout)} and '"mass"' in said.stderr
    (tmp_path / "hand.tpl").write_text("")
    assert 'failed at fidelity "hand <b>"' in command("check", "p.toml", cwd=tmp_path, code=1).stderr


def test_a_table_for_an_unknown_fidelity_is_refused(do, tmp_path):
    edit(tmp_path / "p.toml", 'fidelities."hand <b>"]', "fidelities.fin]")
    assert 'there is no fidelity "fin"' in do("run", "p.toml", code=1).stderr


def test_import_takes_hints(do, client, tmp_path):
    (tmp_path / "old.csv").write_text("t,mass\n1,0.1\n2,0.2\n")
    do("create", "p.toml")
    assert (
        "2 of them hints, or runs of a cheaper fidelity: they guide the search, and are never best"
        in lines(do("import", "p", "old.csv", "--hints").stdout)
    )
    assert [trial.hint_source for trial in client.session("p").trials()] == ["old", "old"]
