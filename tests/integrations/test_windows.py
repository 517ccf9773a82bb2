"""Runs tests on Windows's Python under Wine, with asktell installed there as a user would install it."""

import os
import subprocess
import sys
import threading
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
        streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        process = subprocess.Popen([need_program("wine"), *command], cwd=ROOT, env=env, **streams)
        # A process that is left behind keeps the pipe open, and Python does not start with a file instead.
        lines = []
        (reader := threading.Thread(target=lambda: lines.extend(process.stdout), daemon=True)).start()
        try:
            assert process.wait() == 0
        finally:
            reader.join(10)
            print(b"".join(lines).decode(errors="replace"))

    (folder / "prefix").mkdir()
    try:
        # Wine's services start here and stay, as they would keep a later command's pipe open.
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
