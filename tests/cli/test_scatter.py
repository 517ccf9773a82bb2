"""`try --scatter` and `reliability`, through a template and a program."""

import json
import sys

import pytest

from tests.reliability.support import bar_yield
from tests.servers import command

PROBLEM = """
budget = 1
baseline = {{ t = 3.6 }}
[variables]
t = {{ min = 1, max = 8, series = "E24", scatter = {{ normal = 0.1 }} }}
[parameters]
load = {{ value = 300, scatter = {{ normal = "10%" }} }}
[objectives]
mass = "minimize"
[constraints]
spare = {{ min = 0 }}
[simulator]
command = [{python}, "deck.py"]
templates = {{ "deck.py" = "deck.tpl" }}
[simulator.outputs]
mass = {{ pattern = 'mass (\\S+)' }}
spare = {{ pattern = 'spare (\\S+)' }}
"""


@pytest.fixture
def do(client, shared_server, tmp_path):
    def do(*words, formats=(".3f", ".1f"), **keys):
        (tmp_path / "p.toml").write_text(PROBLEM.format(python=json.dumps(sys.executable)))
        (tmp_path / "deck.tpl").write_text(
            "print('mass 1 spare', 100 * {{t:%s}} - {{load:%s}})\n".replace("%s", formats[0], 1).replace(
                "%s", formats[1]
            )
        )
        return command(*words, "--server", shared_server.address, cwd=tmp_path, **keys)

    return do


def test_try_gives_the_yield_and_stores_each_part_as_it_was_written(do, client):
    said = do("try", "p.toml", "--scatter", "20", "--workers", "2")
    assert "of the parts keep every limit" in said.stdout and "scatter of: load 90%, t 10%" in said.stdout
    assert "of its parts are likely to fail" in said.stderr
    found = json.loads(do("reliability", "p", "--from", "5", "--json").stdout)
    assert found["x"] == {"t": 3.6} and found["low"] < bar_yield(3.6) < found["high"]
    _, *parts = client.session("p").trials()
    assert len(parts) == 20
    for part in parts:
        assert part.x == {"t": round(part.x["t"], 3), "load": round(part.x["load"], 1)} != part.nominal
        assert part.values["spare"] == pytest.approx(100 * part.x["t"] - part.x["load"])
    assert "drawn about 3.6" in do("show", "p", "5").stdout
    assert "trial 1 under the scatter" in do("explain", "p").stdout
    assert "withheld" in do("reliability", "p", "t=7.5").stdout


def test_the_same_command_goes_on_with_the_runs_that_are_left(do, client):
    do("try", "p.toml")
    client.session("p").enqueue({"t": 3.6}, scatter=9)
    assert "going on with the 9" in do("try", "p.toml", "--scatter", "20").stderr
    assert len(client.session("p").trials()) == 10


@pytest.mark.parametrize(
    ("formats", "words"),
    [((".1f", ".1f"), "too coarse for the scatter of 0.1"), ((".3f", "d"), "cannot write")],
)
def test_a_format_that_would_lose_the_scatter_is_refused(do, formats, words):
    assert words in do("run", "p.toml", formats=formats, code=1).stderr


def test_update_adds_a_reliability_and_takes_it_away(do, client, shared_server, tmp_path):
    do("try", "p.toml")
    plain = (tmp_path / "p.toml").read_text()
    for line, wanted in (("reliability = 0.9", 0.9), ("", None)):
        (tmp_path / "p.toml").write_text(line + plain)
        command("update", "p.toml", "--server", shared_server.address, cwd=tmp_path)
        assert client.session("p").status().definition.get("reliability") == wanted
