"""The tutorial's commands, as they are printed."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.servers import command
from tests.support import need_program

CHECKOUT = Path(__file__).parents[2]


def test_the_tutorial_leads_to_its_report(tmp_path):
    need_program("ngspice")
    shutil.copytree(CHECKOUT / "examples/ngspice", tmp_path / "examples/ngspice")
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
    assert "4 added" in done.stdout and "no longer feasible" in done.stdout
    folder = tmp_path / "my-filter"
    best = json.loads(command("best", "filter", "--json", cwd=folder).stdout)[0]["values"]
    assert best["peak"] <= 0.1 and best["stop"] == pytest.approx(-36.65, abs=0.05)
    assert len((folder / "filter.csv").read_text().splitlines()) == 1 + 4 + 65
    assert "feedback" in (folder / "filter.html").read_text(encoding="utf-8")
