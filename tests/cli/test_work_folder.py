"""A work folder belongs to one session of one store."""

import dataclasses
import json
import shlex
import shutil

import pytest

from asktell.simulator.workdir.ownership import Owner, check_free, claim, owner_of
from tests.servers import command
from tests.simulator.problems import write_problem


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    command("run", "--no-report", write_problem(folder, budget=1).name, cwd=folder)
    return folder


@pytest.fixture
def study(finished, tmp_path):
    """A copy of a whole study, which goes on by itself."""
    return shutil.copytree(finished, tmp_path / "wing study")


def folders(study):
    return sorted(path.name for path in (study / "part.runs").iterdir() if path.is_dir())


@pytest.mark.parametrize("from_first_release", [False, True])
def test_a_run_from_another_folder_is_told_what_to_type(study, from_first_release):
    if from_first_release:
        (study / "part.runs/asktell-owner.json").unlink()
    refusal = command("run", "--no-report", "wing study/part.toml", cwd=study.parent, code=1).stderr
    assert not (study.parent / "asktell.db").exists()
    advice = shlex.split(refusal.partition("that study: asktell ")[2].splitlines()[0])
    assert "trial 1" in command(*advice, cwd=study.parent).stdout
    assert folders(study) == ["1-1"]


def test_a_copy_of_the_store_needs_a_folder_of_its_own(study):
    shutil.copy(study / "asktell.db", study / "copy.db")
    write_problem(study, budget=2)
    assert (
        "--workdir" in command("run", "--no-report", "part.toml", "--db", "copy.db", cwd=study, code=1).stderr
    )
    command("run", "--no-report", "part.toml", "--db", "copy.db", "--workdir", "other", cwd=study)
    assert folders(study) == ["1-1"] and (study / "other/2-1").is_dir()


def test_another_session_of_the_store_is_refused_and_not_created(study):
    (study / "twin.toml").write_text((study / "part.toml").read_text() + 'workdir = "part.runs"')
    assert 'session "part"' in command("run", "--no-report", "twin.toml", cwd=study, code=1).stderr
    assert len(json.loads(command("status", "--json", cwd=study).stdout)) == 1


def test_the_folder_of_a_store_that_is_gone_is_taken_over_with_a_word(study):
    (study / "asktell.db").unlink()
    assert "is gone" in command("run", "--no-report", "part.toml", cwd=study).stderr
    assert folders(study) == ["1-1", "1-1.old1"]


def test_a_first_release_s_folder_is_taken_over_where_no_other_store_is_around(study):
    for name in ("asktell.db", "part.runs/asktell-owner.json"):
        (study / name).unlink()
    assert "is gone" in command("run", "--no-report", "part.toml", cwd=study).stderr


def test_a_worker_is_let_in_when_another_has_just_created_its_session_and_claimed_the_folder(tmp_path):
    both, problem = Owner.of("part", tmp_path, "127.0.0.1:1", ""), tmp_path / "part.toml"
    claim(tmp_path, problem, dataclasses.replace(both, uid="new"), lambda _: "new")
    check_free(tmp_path, problem, both, lambda _: "new")
    assert owner_of(tmp_path).uid == "new"
