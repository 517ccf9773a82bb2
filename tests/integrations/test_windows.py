"""Runs tests on Windows's Python under Wine, with asktell installed there as a user would install it."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import need_program

pytestmark = pytest.mark.timeout(1800)

ROOT = Path(__file__).parents[2]
VENV = r"C:\my env"
SUITES = ["tests/integrations/on_windows.py", "tests/simulator", "tests/evaluation"]


@pytest.fixture(scope="module")
def wine(tmp_path_factory):
    """Runs a Windows program, in a Windows 10 of its own that has the drives C: and D:."""
    python = need_program(os.environ.get("WINDOWS_PYTHON", "the python.exe that WINDOWS_PYTHON names"))
    folder = tmp_path_factory.mktemp("wine")
    env = {name: text for name, text in os.environ.items() if not name.startswith(("PYTEST_", "PIP_"))} | {
        "WINEPREFIX": str(folder / "prefix"),
        "WINEDEBUG": "-all",
        # Python's own C runtime, as numpy needs more than Wine's has; and no offer to download .NET or Gecko.
        "WINEDLLOVERRIDES": "ucrtbase=n,b;mscoree,mshtml=",
        "OTHER_DRIVE": "D:",
        "CI": "",  # Tests that need Linux's programs are skipped, and say so.
        "PYTHONDONTWRITEBYTECODE": "",
    }

    def wine(*command):
        # Not a pipe, which a process that is left behind would keep open.
        with (folder / "output").open("wb") as output:
            streams = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": subprocess.STDOUT}
            done = subprocess.run([need_program("wine"), *command], cwd=ROOT, env=env, **streams)
        print((folder / "output").read_text(errors="replace"))
        assert done.returncode == 0

    (folder / "prefix").mkdir()
    try:
        # Wine's services start here, once for all the commands.
        for setup in (["wineserver", "--persistent"], ["wine", "winecfg", "-v", "win10"]):
            subprocess.run([need_program(setup[0]), *setup[1:]], env=env, check=True)
        (folder / "d").mkdir()
        (folder / "prefix" / "dosdevices" / "d:").symlink_to(folder / "d")
        build = [sys.executable, "-m", "uv", "build", "--quiet", "--wheel", "--out-dir", folder / "d", ROOT]
        subprocess.run(build, check=True)
        [wheel] = (folder / "d").glob("*.whl")
        wine(python, "-m", "venv", "--system-site-packages", VENV)
        wine(rf"{VENV}\Scripts\pip.exe", "install", "--no-index", "--no-deps", rf"D:\{wheel.name}")
        yield wine
    finally:
        subprocess.call([need_program("wineserver"), "--kill"], env=env)  # Only this prefix's.


@pytest.mark.parametrize("suite", SUITES)
def test_under_wine(wine, suite):
    wine(rf"{VENV}\Scripts\python.exe", "-m", "pytest", "-q", "-rsfE", "-p", "no:cacheprovider", suite)
