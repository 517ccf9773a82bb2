"""`files` and `links`, and wildcards in them and in the files that are read."""

import contextlib
import re
import shutil
import sqlite3

import pytest

from asktell import InvalidInput, RunStopped
from asktell.simulator.attempt import prepare
from asktell.simulator.reading import NoResult, read_outcome
from tests.compatibility.test_stores import STORES, unpacked
from tests.harness import Harness
from tests.simulator.problems import run_once, settings_of
from tests.support import not_on_windows

COMMAND = 'command = "{python}"\n'
TABLE = '[simulator.outputs]\nf = { file = "post/*/drag.dat", column = "Cd" }\n'


def write(folder, *names, text="t Cd\n1 0.5\n"):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def names_in(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


@pytest.fixture
def prepared(tmp_path):
    def prepared(table):
        settings, folder = settings_of(tmp_path, COMMAND + table), tmp_path / "part.runs/1"
        prepare(settings, folder, 1, {"a": 1.5})
        return settings, folder

    return prepared


@pytest.mark.parametrize(
    ("files", "placed"),
    [
        ('"case/*"', ["0/U", "a.msh", "b[1].msh"]),
        ('"case/*.msh", "case/a.*"', ["a.msh", "b[1].msh"]),
        ('"case/**/U"', ["0/U"]),
        ('"case/b[1].msh"', ["case/b[1].msh"]),
        ('{ "mesh" = "case/a.msh" }', ["mesh"]),
        ('"*"', ["case/.hidden", "case/0/U", "case/a.msh", "case/b[1].msh", "part.toml"]),
        ('"**/U"', ["case/0/U"]),
    ],
)
def test_a_match_goes_by_its_name_from_the_first_wildcard_on(prepared, tmp_path, files, placed):
    write(tmp_path, "case/0/U", "case/a.msh", "case/b[1].msh", "case/.hidden", "asktell.db", "part.runs/0/U")
    _, folder = prepared(f"files = [{files}]")
    assert names_in(folder) == sorted([*placed, "input.json"])


@pytest.mark.parametrize(
    ("table", "copied"),
    [
        ('files = ["case/*"]\nlinks = [{ "mesh" = "case/mesh" }]', "deck"),
        ('files = ["case"]\nlinks = ["case/mesh"]', "case/deck"),
        ('files = ["case/deck"]\nlinks = ["case"]', "case/deck"),
        ('files = ["case/d*"]\nlinks = ["case/*"]', "deck"),
    ],
)
def test_files_and_links_may_overlap(prepared, tmp_path, table, copied):
    write(tmp_path, "case/deck", "case/mesh")
    _, folder = prepared(table)
    assert not (folder / copied).samefile(tmp_path / "case/deck")
    assert (folder / copied).with_name("mesh").samefile(tmp_path / "case/mesh")


def test_neither_templates_nor_clearing_nor_clean_up_reach_through_a_link(prepared, tmp_path):
    write(tmp_path, "post/deck", "post/0/drag.dat", "post/mesh", "stdout", text="original")
    write(tmp_path, "deck.tpl", text="{{a}}")
    _, folder = prepared(f'links = ["post", "stdout"]\ntemplates = {{ "post/deck" = "deck.tpl" }}\n{TABLE}')
    assert names_in(folder) == ["input.json", "post/deck", "post/mesh"]
    write(folder, "post/new")
    shutil.rmtree(folder)
    assert names_in(tmp_path / "post") == ["0/drag.dat", "deck", "mesh"]
    assert (tmp_path / "post/deck").read_text() == "original"


def test_a_run_that_writes_into_a_linked_file_stops_the_study(tmp_path):
    write(tmp_path, "data/mesh")
    table = """links = ["data"]\ncommand = ["{python}", "-c", "open('data/mesh', 'a').write('moved')"]"""
    with pytest.raises(RunStopped, match=r"mesh was written to.*list it in `files`"):
        run_once(tmp_path, table)


def test_an_output_s_wildcard_must_match_one_file_of_this_run(prepared, tmp_path):
    write(tmp_path, "case/post/0/drag.dat")
    settings, folder = prepared(f'files = ["case/*"]\n{TABLE}')
    with pytest.raises(NoResult, match="drag"):
        read_outcome(settings, folder)
    write(folder, "post/5/drag.dat", text="t Cd\n1 0.25\n")
    assert read_outcome(settings, folder).values == {"f": 0.25}
    write(folder, "post/10/drag.dat")
    assert re.search("2 files match.*10.drag.dat, post.5.drag", read_outcome(settings, folder).failure)


def test_an_output_s_wildcard_passes_over_the_decks(prepared, tmp_path):
    write(tmp_path, "deck.tpl", text="t Cd\n1 {{a}}\n")
    settings, folder = prepared(f'templates = {{ "post/in/drag.dat" = "deck.tpl" }}\n{TABLE}')
    with pytest.raises(NoResult):
        read_outcome(settings, folder)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ('files = ["a/*.msh"]', "files: nothing matches"),
        ('links = ["mesh"]', "links: there is no"),
        ('links = "a"', "links must be a list"),
        ('links = ["."]', "holds the trials' own folders"),
        ('files = ["a/*"]\nlinks = ["b/*"]', 'two of them would be copied to "deck"'),
        ('files = [{ "../deck" = "a/deck" }]', "inside the trial's folder"),
        ('outputs.f = { file = "post**/x", column = 1 }', "** must stand alone"),
    ],
)
def test_a_bad_path_is_refused_before_any_run(tmp_path, table, message):
    write(tmp_path, "a/deck", "b/deck")
    with pytest.raises(InvalidInput, match=re.escape(message)):
        settings_of(tmp_path, COMMAND + table)


@not_on_windows("Wine makes no symbolic links, and Windows only with a privilege")
@pytest.mark.parametrize(("target", "cause"), [("..", "holds the trials' own"), (".", "has no end")])
def test_a_link_to_a_folder_above_is_refused_by_name(tmp_path, target, cause):
    write(tmp_path, "case/a")
    (tmp_path / "case/up").symlink_to(target)
    with pytest.raises(InvalidInput, match=f"up is a link.*{cause}"):
        settings_of(tmp_path, COMMAND + 'files = ["case"]')


def test_a_wildcard_takes_no_large_store_that_has_been_migrated(tmp_path):
    with contextlib.closing(sqlite3.connect(path := unpacked(STORES[0], tmp_path))) as db, db:
        db.execute("INSERT INTO replies VALUES (1, 'large', ?)", ("x" * 2**21,))
    with Harness(path):
        pass
    assert sorted(settings_of(tmp_path, COMMAND + 'files = ["*"]').inputs) == ["part.toml"]


def test_a_wildcard_takes_no_store_whatever_its_name(tmp_path, prepared):
    with contextlib.closing(sqlite3.connect(tmp_path / "materials.db")) as db:
        db.execute("CREATE TABLE metals (name)")
    with Harness(tmp_path / "study.sqlite") as harness:
        harness.create()
        inputs = settings_of(tmp_path, COMMAND + 'files = ["*"]').inputs
    assert sorted(inputs) == ["materials.db", "part.toml"]
