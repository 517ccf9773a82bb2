"""A study with cases, through the command: each case's own simulator, the views, export and import."""

import json
import sys
import zipfile

import pytest

import asktell
from asktell._interface.problem_file import read_problem_file
from asktell._types.cases import read_in
from asktell.simulator.settings import read_settings
from asktell.simulator.workdir.revision import SimulatorFiles
from tests.servers import command
from tests.simulator.deck import edit

PROBLEM = f"""
budget = 12
algorithm = "random"
seed = 1
all_cases = true
start = [{{ t = 1.5 }}, {{ t = 2.5 }}, {{ t = 3.504 }}]

[variables]
t = {{ min = 1, max = 4 }}

[parameters]
load = 0

[cases]
cruise = {{ load = 100 }}
gust = {{ load = 250.5 }}
modal = {{}}

[objectives]
mass = {{ direction = "minimize", cases = ["cruise", "gust"] }}

[constraints]
stress = {{ max = 120, cases = ["cruise", "gust"] }}
frequency = {{ min = 5, cases = ["modal"] }}

[simulator]
command = [{json.dumps(sys.executable)}, "-S", "job.py"]
templates = {{ "job.py" = "static.tpl" }}
outputs = {{ mass = {{ pattern = 'mass (\\S+)' }}, stress = {{ pattern = 'stress (\\S+)' }} }}

[simulator.cases.modal]
templates = {{ "job.py" = "modal.tpl" }}
outputs = {{ frequency = {{ file = "modes.txt", pattern = '(\\S+) Hz' }} }}
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "p.toml").write_text(PROBLEM)
    (tmp_path / "static.tpl").write_text("print('{{case}}: mass', {{t}}, 'stress', {{load}} / {{t}})\n")
    (tmp_path / "modal.tpl").write_text("print(10 * {{t:.2f}}, 'Hz', file=open('modes.txt', 'w'))\n")
    return tmp_path


@pytest.fixture
def do(folder, client, shared_server):
    return lambda *words, **keys: command(*words, "--server", shared_server.address, cwd=folder, **keys)


def lines(text):
    return [" ".join(line.split()) for line in text.splitlines()]


def test_each_case_runs_its_own_deck_on_one_design_and_the_views_name_it(do, client):
    shown = lines(do("run", "p.toml", "--no-report", "-w", "3").stdout)
    assert "stress 100.2 max 120; worst in gust" in shown and "gust 5 2.5 100.2* 19.8" in shown
    assert "never near a limit, in the designs that ran them: cruise, modal" in shown
    session = client.session("p")
    [best] = session.best()
    assert (best.x, best.values) == ({"t": 2.5}, {"mass": 2.5, "stress": 100.2, "frequency": 25})
    assert (best.governing["stress"], best.cases["modal"].margins) == ("gust", {"frequency": 20})
    # Only the modal deck rounds it.
    assert [trial.x["t"] for trial in session.trials()[6:9]] == [3.5] * 3 and session.design(8).feasible
    assert [design.broken for design in session.designs()[:2]] == [("stress",), ()]
    shown = lines(do("show", "p", "1").stdout)
    assert shown[0] == "trial 1 (case cruise): completed, feasible in this case"
    assert {"its design, over all cases: completed, infeasible", "gust 2 1.5 167* broken by 47"} <= set(shown)


def test_check_tries_each_way_of_running(folder):
    found = json.loads(command("check", "p.toml", "--json", cwd=folder).stdout)
    assert [run["trial"]["case"] for run in found["cases"]] == ["cruise", "modal"]
    edit(folder / "modal.tpl", "'Hz'", "'hertz'")
    assert 'failed in case "modal"' in command("check", "p.toml", cwd=folder, code=1).stderr


def test_try_runs_every_case_or_the_one_named(do, client):
    shown = lines(do("try", "p.toml", "t=2.1").stdout)
    assert shown[0] == "trial 10: completed, feasible; it is the best design" and "modal 12 21* 16" in shown
    assert do("try", "p.toml", "t=2", "case=gust").stdout.startswith(
        "trial 13 (case gust): completed, infeas"
    )
    assert client.session("p").status().completed == 4


def test_a_case_that_always_fails_stops_the_run_and_failures_are_grouped_by_case(do, folder):
    edit(folder / "modal.tpl", "print(", "raise SystemExit(1); print(")
    assert '3 failures in a row in case "modal"' in do("run", "p.toml", code=1).stderr
    do("run", "p.toml", "--no-report", "--max-failures", "9")
    assert any(line.startswith("modal 4 of 4 12 exit code 1") for line in lines(do("status", "p").stdout))


def test_a_new_case_with_its_own_deck_costs_a_confirmation_and_one_run(do, folder, client):
    do("run", "p.toml", "--no-report")
    edit(folder / "p.toml", "modal = {}", "modal = {}\nlanding = {}")
    edit(folder / "p.toml", 'cases = ["modal"]', 'cases = ["modal", "landing"]')
    table = PROBLEM.partition("[simulator.cases.modal]")[2]
    (folder / "p.toml").write_text(f"{(folder / 'p.toml').read_text()}[simulator.cases.landing]{table}")
    assert 'case "landing" is new' in do("run", "p.toml", code=1).stderr
    do("update", "p.toml")
    do("run", "p.toml", "--no-report")
    session = client.session("p")
    assert len(session.best()[0].cases) == 4 and session.best()[0].id == 4
    assert (len(session.trials()), session.status().stale) == (12 + 3 + 1, 0)


def test_the_revision_has_every_cases_files_and_not_the_list_of_cases(folder):
    def revision():
        return SimulatorFiles(read_settings(read_problem_file(folder / "p.toml"))).revision

    first = revision()
    edit(folder / "p.toml", "cruise = { load = 100 }", "taxi = { load = 1 }\ncruise = { load = 100 }")
    assert revision() == first
    edit(folder / "modal.tpl", "10 *", "11 *")
    assert revision().name != first.name


def test_keep_best_keeps_every_run_of_the_best_design_and_pack_takes_them(do, folder):
    edit(folder / "p.toml", "[simulator]", '[simulator]\nkeep = "best"')
    do("run", "p.toml", "--no-report")
    assert sorted(path.name for path in (folder / "p.runs").glob("*-1")) == ["4-1", "5-1", "6-1"]
    do("pack", "p.toml", "-o", "study.zip")
    names = zipfile.ZipFile(folder / "study.zip").namelist()
    assert all(any(name.endswith(end) for name in names) for end in ("modal.tpl", "6-1/modes.txt"))


@pytest.mark.parametrize("kind", ["csv", "json"])
def test_an_export_has_a_row_a_run_and_imports_back(do, folder, client, kind):
    do("run", "p.toml", "--no-report")
    session = client.session("p")
    cases = session.status().definition["cases"]
    limits = {"stress": {"max": 120, "cases": ["cruise", "gust"]}}
    session.update(cases={name: cases[name] for name in ("cruise", "gust")}, constraints=limits)
    session.export(path := folder / f"runs.{kind}")
    copy = client.create_session("copy", **session.status().definition | {"start": []})
    assert (copy.import_trials(path).added, copy.import_trials(path).added) == (12, 0)
    assert [(t.case, t.stale) for t in copy.trials()] == [(t.case, t.stale) for t in session.trials()]
    assert (copy.best()[0].x, copy.best()[0].cases) == (session.best()[0].x, session.best()[0].cases)


def test_a_worker_that_knows_no_cases_is_refused(client, monkeypatch):
    session = client.create_session("s", {"t": (1, 4)}, {"f": "minimize"}, budget=4, cases={"a": {}, "b": {}})
    monkeypatch.setattr("asktell._interface.session.API_LEVEL", 3)
    with pytest.raises(asktell.Conflict, match="API level 3 cannot take `cases`"):
        session.ask()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("cases.modal]", "cases.model]", 'no case "model"; did you mean "modal"'),
        ("cases.modal]", "cases.modal]\nworkdir = 'x'", "workdir holds for all cases"),
        ("cases.modal]", "cases.modal]\ncomand = 'x'", 'case "modal".*"comand"'),
        ('"modal.tpl"', '"absent.tpl"', 'case "modal": .*absent.tpl'),
        ('cases = ["modal"]', "cases = []", "cases is empty"),
        ("gust = {", "1.8V = {", "put a name that has a dot in quotes"),
        ("gust = { load = 250.5 }", "gust = 250", 'case "gust"'),
    ],
)
def test_a_wrong_table_is_refused_by_name(folder, old, new, message):
    edit(folder / "p.toml", old, new)
    with pytest.raises(asktell.InvalidInput, match=message):
        read_settings(read_problem_file(folder / "p.toml"))


def test_a_format_must_suit_the_value_of_every_case(folder):
    edit(folder / "static.tpl", "{{load}}", "{{load:.0f}}")
    with pytest.raises(asktell.InvalidInput, match=r"would read 250\.5 as 250"):
        read_settings(read_problem_file(folder / "p.toml"))


def test_a_formula_needs_an_output_only_in_the_cases_in_which_it_reads_it():
    definition = {
        "objectives": {"f": {"expression": "cd['a'] + mean(ratio)", "cases": ["b"]}},
        "constraints": {"ratio": {"expression": "cl / 2", "cases": ["c"]}},
    }
    assert [read_in(definition, ["cd", "cl"], case) for case in "abcd"] == [{"cd"}, {"cl"}, {"cl"}, set()]


def test_a_fault_in_what_all_cases_share_is_not_laid_on_one(folder):
    (folder / "p.toml").write_text(
        "budget = 4\nvariables.t = { min = 1, max = 4 }\nobjectives.f = 'minimize'\n"
        "cases = { a = {}, b = {} }\n"
        "simulator = { command = 'no-such-solver' }"
    )
    with pytest.raises(asktell.InvalidInput, match=r"\[simulator\] command.*no-such-solver"):
        read_settings(read_problem_file(folder / "p.toml"))
