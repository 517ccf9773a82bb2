import json
import re
import shutil
from pathlib import Path

import pytest

from tests.servers import command
from tests.support import need_program

EXAMPLE = Path(__file__).parents[2] / "examples/openfoam"


@pytest.fixture
def folder(tmp_path):
    need_program("simpleFoam")
    return shutil.copytree(EXAMPLE, tmp_path / "diffuser", ignore=shutil.ignore_patterns("*.runs", "*.db*"))


def edit(path, old, new):
    text, count = re.subn(old, new, path.read_text(encoding="utf-8"))
    assert count
    path.write_text(text, encoding="utf-8")


@pytest.mark.timeout(600)
def test_the_example_finds_the_diffuser_that_loses_least(folder):
    command("run", "diffuser.toml", "--no-report", cwd=folder)
    best, *_ = json.loads(command("best", "diffuser", "--json", cwd=folder).stdout)  # Rounded drops can tie.
    assert best["values"]["drop"] == pytest.approx(0.0887, rel=0.01)


def test_a_straight_duct_has_the_pressure_drop_of_poiseuille_flow(folder):
    """At a Reynolds number of 1 the inlet's effect is small, and the drop is 3 nu U L / h²."""
    edit(folder / "diffuser.toml", r"min = \d+, max = \d+", "min = 5, max = 5")
    edit(folder / "case/constant/transportProperties", "5e-05", "5e-03")
    trial = json.loads(command("check", "diffuser.toml", "--json", cwd=folder).stdout)["trial"]
    assert trial["values"]["drop"] == pytest.approx(3 * 5e-3 * 0.12 / 0.005**2, rel=0.1)


@pytest.mark.parametrize(
    ("file", "old", "new", "reason"),
    [
        ("case/system/controlDict", "endTime 1000", "endTime 5", "SIMPLE solution converged"),
        ("blockMeshDict.tpl", "hex", "hax", r"step 1 \(blockMesh\)"),
        ("blockMeshDict.tpl", r"\{\{middle\}\}", "-3", r"step 2 \(checkMesh\).*Failed \d+ mesh checks"),
    ],
)
def test_a_bad_mesh_or_a_solution_that_did_not_converge_is_no_result(folder, file, old, new, reason):
    edit(folder / file, old, new)
    assert re.search(reason, command("check", "diffuser.toml", cwd=folder, code=1).stderr)
