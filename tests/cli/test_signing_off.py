"""`try`, `show --log` and `pack`, and how the views mark what they show."""

import csv
import io
import json
import subprocess
import zipfile

import pytest

import asktell
from tests.servers import ASKTELL, Server, command
from tests.simulator.deck import edit, write_study
from tests.support import eventually

TOKEN = "a-token-that-is-not-to-be-handed-on"


@pytest.fixture
def do(folder, client, shared_server):
    edit(folder / "p.toml", "budget = 6", "budget = 6\nbaseline = { t = 3.5 }")
    return lambda *words, **keys: command(*words, "--server", shared_server.address, **{"cwd": folder} | keys)


@pytest.fixture
def folder(tmp_path):
    return write_study(tmp_path)


def test_try_shows_a_design_beside_the_best_and_a_check_is_never_best(do, client):
    assert do("try", "p.toml").stdout.startswith("Nothing has beaten the baseline (trial 1).")
    lines = [
        " ".join(line.split())
        for line in do("try", "p.toml", "t=1.25", "--label", "rev B").stdout.splitlines()
    ]
    assert lines[:4] == [
        "trial 2 (rev B): completed, feasible; it is the best design",
        "trial 2 before (trial 1) change aim margin",
        "mass 1.25 3.5 -64.3% minimize",
        "stress 80 28.5714 +180% max 100 20 (20%)",
    ]
    assert lines[-1] == "Against the baseline (trial 1): mass 64.3% lower (3.5 to 1.25)."
    check = do("try", "p.toml", "--from", "best", "gain=1.5")
    assert "broken by 20 (20%)" in check.stdout and 'breaks "stress": see its check, trial 3' in check.stderr
    found = json.loads(do("try", "p.toml", "--from", "3", "t=1", "gain=0.5", "--json").stdout)
    assert (found["x"], found["checked"], found["best"]["id"]) == ({"t": 1, "gain": 0.5}, ["gain"], 2)
    assert client.session("p").status().spent == 1


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["t=9"], "9 is not a value from 1 to 4"),
        (["tt=1"], 'did you mean "t"'),
        (["t=1", "t=2"], "given twice"),
        (["--from", "77"], "no trial 77"),
        (["--keep-results", "--stale-results"], "not both"),
    ],
)
def test_try_refuses_a_slip(do, words, message):
    assert message in do("try", "p.toml", *words, code=1).stderr


def test_try_waits_for_a_worker_where_the_simulator_is_not(do, folder, client, shared_server, tmp_path):
    do("run", "p.toml", "--no-report")
    (tmp_path / "p.toml").write_text((folder / "p.toml").read_text())
    words = [*ASKTELL, "try", "p.toml", "t=1.01", "--server", shared_server.address]
    with subprocess.Popen(words, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as waiting:
        try:
            eventually(lambda: client.session("p").status().pending)
            do("run", "p.toml", "--no-report")
            assert "it is the best design" in waiting.communicate(timeout=60)[0]
        finally:
            waiting.kill()


def test_stale_results_are_marked_everywhere_and_stay_so_through_an_export(do, folder, client, tmp_path):
    do("run", "p.toml", "--no-report")
    edit(folder / "deck.tpl", "100", "110")
    assert "the simulator has changed (deck.tpl)" in do("update", "p.toml", "--dry-run").stdout
    assert client.session("p").status().stale == 0
    do("try", "p.toml", "t=2", "gain=3", "--label", "=fine")
    assert "(3 outside the budget, 6 stale)" in do("status", "p").stdout
    assert "but stale" in do("show", "p", "2").stdout
    rows = list(csv.DictReader(io.StringIO(do("export", "p").stdout)))
    assert [row["stale"] for row in rows] == ["true"] * 6 + ["false"] * 3
    session = client.session("p")
    for format in ("csv", "json"):
        session.export(path := tmp_path / f"runs.{format}")
        copy = client.create_session(format, **session.status().definition | {"baseline": None})
        summary = copy.import_trials(path)
        assert (summary.added, summary.stale, summary.checks) == (9, 6, 1)
        marks = [
            [(t.x, t.label, t.stale, t.checked, t.revision) for t in s.trials()] for s in (session, copy)
        ]
        assert marks[0] == marks[1] and [t.x for t in copy.best()] == [t.x for t in session.best()]
        assert session.import_trials(path).duplicates == 9
        # Today's deck is not the one that gave them, and that is found out.
        assert "run once more" in copy.revise("another")[0]


def test_a_failed_runs_log_is_shown_where_its_folder_is_not(do, folder, tmp_path):
    script = "seq 100000; echo '*ERROR: negative volume' >&2; echo \"$ASKTELL_TOKEN\" >&2; exit 3"
    (folder / "solve.sh").write_text(script)
    failed = do("try", "p.toml", code=1, env={"ASKTELL_TOKEN": TOKEN}).stderr
    assert "exit code 3: *ERROR: negative volume" in failed and "asktell show p 1 --log" in failed
    log = do("show", "p", "1", "--log", cwd=tmp_path.parent).stdout
    assert "99999\n100000\n==> stderr <==\n*ERROR: negative volume\n[token]" in log and len(log) < 16_000
    assert TOKEN not in do("export", "p").stdout


def test_a_functions_traceback_is_its_log_and_its_revision_is_kept(client):
    session = client.create_session("s", {"a": (0, 1)}, {"f": "minimize"}, budget=3, algorithm="random")
    session.optimize(lambda x: x["a"], revision="v1")
    assert session.optimize(lambda x: 1 / 0, revision="v2") == []
    assert [(t.revision, t.stale) for t in session.trials()] == [("v1", True)] * 3 + [("v2", False)]
    assert "Traceback" in session.trial(4).log and session.trials()[3].log == ""


def test_a_pack_holds_one_session_and_no_token_and_works_elsewhere(folder, tmp_path):
    env, there = {"ASKTELL_TOKEN": TOKEN}, tmp_path / "there"
    (folder / "solve.sh").write_text((folder / "solve.sh").read_text() + "env > env.txt")
    (folder / "mesh.bin").write_bytes(bytes(2**21))
    (folder / "notes.txt").write_text("not named")
    (tmp_path / "common.dat").write_text("above the study")
    edit(folder / "p.toml", '["data"]', '["data", "../common.dat"]')
    with Server(tmp_path / "server.db", env=env) as server, asktell.connect(server.address, TOKEN) as client:
        client.create_session("secret-other", {"a": (0, 1)}, {"f": "minimize"}, budget=1)
        on = ("--server", server.address)
        command("run", "p.toml", "--no-report", *on, cwd=folder, env=env)
        [best] = client.session("p").best()
        client.session("p").enqueue({"t": 4})
        client.session("p").ask()
        said = command(
            "pack", "p.toml", "-o", "study.zip", "--max-size", "1", *on, cwd=folder, env=env
        ).stdout
        edit(folder / "deck.tpl", "100", "101")
        refusal = command("pack", "p.toml", *on, cwd=folder, env=env, code=1).stderr
    assert "the simulator has changed (deck.tpl), so" in refusal
    for line in (
        "mesh.bin: needed, but it has 2 MiB",
        "env.txt: it holds the server's token",
        "notes.txt: the",
    ):
        assert line in said
    with zipfile.ZipFile(folder / "study.zip") as archive:
        archive.extractall(there)
        everything = b"".join(map(archive.read, archive.namelist()))
    assert TOKEN.encode() not in everything and b"secret-other" not in everything
    there = there / "study"
    assert sorted(path.name for path in (there / "p.runs").iterdir() if path.is_dir()) == [f"{best.id}-1"]
    assert "Best design" in (there / "p.runs/report.html").read_text(encoding="utf-8")
    assert f"best (feasible): trial {best.id}" in command("status", "p", cwd=there).stdout
    (there / "mesh.bin").write_bytes(bytes(2**21))
    edit(there / "p.toml", "budget = 6", "budget = 7")
    for words in (["try", "p.toml", "t=3.33"], ["run", "p.toml", "--no-report"]):
        assert "changed" not in command(*words, cwd=there).stderr
    assert json.loads(command("status", "p", "--json", cwd=there).stdout)["completed"] == 9


def test_try_from_the_best_first_settles_a_doubt_that_an_update_has_left(do, folder, client):
    do("run", "p.toml", "--no-report")
    [best] = client.session("p").best()
    edit(folder / "deck.tpl", "\n", "\n** a comment\n")
    do("update", "p.toml")
    found = json.loads(do("try", "p.toml", "--from", "best", "gain=2", "--json").stdout)
    assert (found["id"], found["x"]["t"], found["best"]["id"]) == (8, best.x["t"], best.id)
