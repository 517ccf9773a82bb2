"""The revision that is taken from a simulator's files, and reading kept folders again."""

import hashlib
import json
import os
import random
import shutil
import subprocess
import time

import pytest

from asktell import RunStopped
from asktell._interface.problem_file import read_problem_file
from asktell.simulator.runner import Runner
from asktell.simulator.settings import read_settings
from asktell.simulator.workdir.hashes import Hashes
from asktell.simulator.workdir.revision import SimulatorFiles
from asktell.simulator.workdir.setup_notes import note_setup
from tests.servers import ASKTELL
from tests.simulator.deck import PROBLEM, SOLVER, edit, write_study


@pytest.fixture
def study(tmp_path):
    return write_study(tmp_path)


def revision(folder):
    return SimulatorFiles(read_settings(read_problem_file(folder / "p.toml"))).revision


@pytest.fixture
def run(client, study):
    def run(keep=None, on_result=lambda: None):
        problem = read_problem_file(study / "p.toml")
        session = client.create_session(problem.name, **problem.definition)
        runner = Runner(session, read_settings(problem), 1, on_result)
        runner.start(keep)
        runner.run(None)
        return session

    return run


@pytest.mark.parametrize(
    "command", ['"sh solve.sh"', '["sh", "{dir}/solve.sh"]', '["sh", "-c", ". {dir}/solve.sh"]', "FULL"]
)
def test_it_follows_the_scripts_contents_and_not_the_place_of_the_study(study, tmp_path, command):
    moved = shutil.copytree(study, tmp_path / "else" / "where")
    for folder in (study, moved):
        edit(
            folder / "p.toml",
            '"sh solve.sh"',
            command.replace("FULL", json.dumps(["sh", str(folder / "solve.sh")])),
        )
    (moved / "data/.steel.swp").write_text("an editor's")
    assert revision(study) == revision(moved)
    edit(moved / "solve.sh", "/ 2", "/ 3")
    assert revision(study).name != revision(moved).name


@pytest.mark.parametrize(
    ("file", "old", "new", "part", "reading"),
    [
        ("deck.tpl", "100", "150", "deck.tpl", False),
        ("data/steel", "1", "2", "data/steel", False),
        ("mesh.bin", "1", "2", "mesh.bin", False),
        ("p.toml", "{gain}", "2{gain}", "env: GAIN", False),
        ("p.toml", "solve.sh", "solve.sh --fast", "the command", False),
        ("p.toml", "root (", "mid (", "output stress", True),
        ("p.toml", "links =", "fail_on = 'oops'\nlinks =", "fail_on", True),
        ("p.toml", "links =", "timeout = 9\nkeep = 'none'\nlinks =", None, False),
    ],
)
def test_each_part_is_named_and_the_reading_is_apart(study, file, old, new, part, reading):
    before = revision(study)
    edit(study / file, old, new)
    after = revision(study)
    assert [name for name in after.parts if after.parts[name] != before.parts.get(name)] == [part] * bool(
        part
    )
    assert (after.name != before.name, after.reading != before.reading) == (
        bool(part) and not reading,
        reading,
    )


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"sh solve.sh"', '"sh solve.sh ./tables"'),
        ('"sh solve.sh"', """["sh", "-c", 'cat "{dir}/tables/my steel.csv"']"""),
        ('"sh solve.sh"', '"sh solve.sh --tables={dir}/tables"'),
        ("env = {", 'env = { PATH = "{dir}/tables:${PATH}",'),
    ],
)
def test_a_folder_or_file_counts_however_the_command_names_it(study, old, new):
    edit(study / "p.toml", ', HOME_OF = "{dir}/tables"', "")
    edit(study / "p.toml", old, new)
    (study / "tables").mkdir()
    names = set()
    for text in "12":
        (study / "tables/my steel.csv").write_text(text)
        names.add(revision(study).name)
    assert len(names) == 2


def test_a_large_file_is_read_again_only_when_it_has_changed(study, run, monkeypatch):
    mesh = study / "mesh.bin"
    mesh.write_bytes(bytes(2**21))
    first, times = run().status().revision, mesh.stat()
    read, digest = [], hashlib.file_digest
    monkeypatch.setattr(
        hashlib, "file_digest", lambda file, kind: read.append(file.name) or digest(file, kind)
    )
    assert run().status().revision == first and str(mesh) not in read
    mesh.write_bytes(b"1" + bytes(2**21 - 1))
    os.utime(mesh, ns=(times.st_atime_ns, times.st_mtime_ns))
    assert revision(study).name != first


def test_a_comment_costs_one_run_and_loses_nothing(study, run):
    best = run().best()
    edit(study / "deck.tpl", "\n", "\n** a comment\n")
    session = run()
    assert (session.best(), session.status().stale, len(session.trials())) == (best, 0, 7)
    assert len(run().trials()) == 7


def test_a_mended_pattern_reads_the_kept_folders_again_and_the_others_are_stale(study, run):
    edit(study / "p.toml", "root (", "mid (")
    session = run()
    session.fail(2, "withdrawn", replace=True)
    shutil.rmtree(study / "p.runs/1-1")
    edit(study / "p.toml", "mid (", "root (")
    trials = run().trials()
    assert [trial.stale for trial in trials] == [True, True, False, False, False, False]
    assert all(trial.values["stress"] == pytest.approx(100 / trial.x["t"], 1e-5) for trial in trials[2:])
    assert trials[2].attempts[0].values["stress"] == pytest.approx(50 / trials[2].x["t"], 1e-5)


def test_a_new_fail_on_fails_old_runs_and_its_removal_brings_them_back(study, run):
    [best] = run().best()
    edit(study / "p.toml", "links =", sign := f"fail_on = 'mass {best.x['t']}$'\nlinks =")
    session = run()
    assert [trial.id for trial in session.trials("failed")] == [best.id]
    assert f"root {best.values['stress']:g}" in session.trial(best.id).log
    edit(study / "p.toml", sign, "links =")
    assert [trial.id for trial in run().best()] == [best.id] and len(session.trials()) == 6


def test_a_pattern_that_matches_in_no_folder_is_refused_and_changes_nothing(study, run):
    session = run()
    before = session.trials()
    edit(study / "p.toml", "root (", "rooot (")
    with pytest.raises(RunStopped, match='nothing matches the pattern of "stress"'):
        run()
    assert session.trials() == before


def test_an_old_result_among_the_copied_files_is_not_read_as_the_runs(study, run):
    (study / "data/old.out").write_text("root 1\n")
    run()
    edit(study / "p.toml", "{ pattern = 'root", "{ file = 'data/old.out', pattern = 'root")
    assert all(trial.values.get("stress") != 1 for trial in run().trials())


def test_an_edit_in_mid_run_stops_it_and_no_result_gets_the_wrong_revision(study, run, client):
    with pytest.raises(RunStopped, match=r"the simulator has changed \(data/steel\)"):
        run(on_result=lambda: (study / "data/steel").write_text("2"))
    assert client.session("p").status().completed == 1
    (study / "solve.sh").write_text(f"{SOLVER}echo '#' >> {study}/solve.sh")
    with pytest.raises(RunStopped, match=r"solve\.sh"):
        run()
    assert client.session("p").trials("completed")[-1].stale


@pytest.mark.parametrize("at_first", [None, "", "begun\n"])
def test_a_named_file_that_the_simulator_writes_is_no_change(study, run, at_first):
    if at_first is not None:
        (study / "calls.log").write_text(at_first)
    (study / "solve.sh").write_text(f'{SOLVER}echo call >> "$1"')
    edit(study / "p.toml", "solve.sh", "solve.sh {dir}/calls.log")
    run()
    edit(study / "p.toml", "budget = 6", "budget = 8")
    assert run().status().stale == 0 and (study / "calls.log").read_text().count("call") == 8


def test_results_of_an_earlier_release_are_confirmed_if_its_notes_show_a_change(study, run, client):
    problem = read_problem_file(study / "p.toml")
    session = client.create_session("p", **problem.definition)
    session.optimize(lambda x: {"mass": x["t"], "stress": 100 / x["t"]})
    (study / "p.runs").mkdir()
    note_setup(read_settings(problem), Hashes({}), session._uid)
    edit(study / "deck.tpl", "100", "150")
    assert run().status().stale == 6 and "(deck.tpl)" in session.status().revision_note


def test_keep_best_leaves_the_folders_of_the_best_and_of_labelled_runs(study, run):
    edit(study / "p.toml", "budget = 6", "budget = 9\nbaseline = { t = 4 }")
    edit(study / "p.toml", "links =", "keep = 'best'\nlinks =")
    [best] = run().best()
    assert {path.name for path in (study / "p.runs").glob("*-1")} == {"1-1", f"{best.id}-1"} != {"1-1"}


@pytest.mark.parametrize("seed", [1, 2])
def test_no_edits_with_kills_between_them_leave_a_wrong_design_as_best(study, client, shared_server, seed):
    """Each of these edits changes every value or none, so the best must be right and not just unrefuted."""
    chance, now = random.Random(seed), {"load": 100, "gain": 1, "line": "root", "comment": 0}
    for step, key in enumerate(["comment", *chance.sample([*now] * 2, 8)]):
        toggled = {"line": "mid" if now["line"] == "root" else "root", "load": 230 - now["load"]}
        now[key], killed = toggled.get(key, step + 1), step % 8 and chance.random() < 0.6
        (study / "deck.tpl").write_text(f"{now['load']} {{{{t}}}}\n** {now['comment']}\n")
        text = PROBLEM.replace("gain = 1", f"gain = {1 + now['gain'] / 100}").replace(
            "root (", f"{now['line']} ("
        )
        (study / "p.toml").write_text(text.replace("budget = 6", f"budget = {6 * step + 6}"))
        words = [*ASKTELL, "run", "p.toml", "--no-report", "--server", shared_server.address]
        with subprocess.Popen(
            words, cwd=study, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
        ) as process:
            if killed:
                # From here on the server knows of the edit.
                next(
                    (line for line in process.stderr if "simulator has changed" in line or line[0].isdigit()),
                    None,
                )
                time.sleep(chance.uniform(0, 0.15))
                process.kill()
            else:
                said = process.stderr.read()
                assert process.wait() == 0, said
        session = client.session("p")
        for best in session.best():
            true = (1 + now["gain"] / 100) * now["load"] / best.x["t"] / (1 + (now["line"] == "mid"))
            assert best.values["stress"] == pytest.approx(true, 1e-5), (step, now)
    assert session.best()
