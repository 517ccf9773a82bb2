"""The tutorial's commands, as they are printed."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import asktell
from tests.support import need_program

CHECKOUT = Path(__file__).parents[2]


def test_the_tutorial_leads_to_a_checked_design_that_is_handed_over(tmp_path):
    need_program("ccx"), need_program("unzip")
    shutil.copytree(
        CHECKOUT / "examples/calculix",
        tmp_path / "examples/calculix",
        ignore=shutil.ignore_patterns("*.runs", "*.db"),
    )
    page = (CHECKOUT / "docs/guide/tutorial.md").read_text(encoding="utf-8")
    script = "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        [need_program("bash"), "-ec", script],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert re.search(r"volume 2[89]\.?\d*% lower", done.stdout)
    assert re.search(r'gave "deflection" as -4\.[45]', done.stderr)
    assert "broken by 0.027" in done.stdout and "check with mesh = 8" in done.stdout
    assert re.search(r"under the scatter: 8[67]\.\d% of the parts", done.stdout), done.stdout
    with asktell.local(tmp_path / "handed-over/asktell.db") as client:
        session = client.session("beam")
        [best], [fine, narrow] = session.best(), [trial for trial in session.trials() if trial.checked]
        assert session.status().stale == 35 and session.baseline().beaten
    assert (best.label, best.x) == (
        "for the shop",
        {"root": 82, "middle": 64, "tip": 39, "width": 20, "modulus": 210000, "mesh": 2},
    )
    assert -3 < fine.values["deflection"] < best.values["deflection"] and not narrow.feasible
    assert {path.name for path in (tmp_path / "handed-over/beam.runs").glob("*-1")} == {
        f"{trial.id}-1" for trial in (best, fine, narrow)
    }
