"""Small helpers for every part of the tests."""

import importlib
import os
import shutil
import sys
import time

import psutil
import pytest


def not_on_windows(reason):
    return pytest.mark.skipif(sys.platform == "win32", reason=reason)


def _missing(what):
    if os.environ.get("CI") == "true":
        pytest.fail(f"{what} is not installed")
    pytest.skip(f"{what} is not installed", allow_module_level=True)


def need(module):
    """The module. Without it a test is skipped on a user's machine, and fails in CI."""
    try:
        return importlib.import_module(module)
    except ImportError:
        return _missing(module)


def need_program(name):
    """The program's path, on the same terms."""
    return shutil.which(name) or _missing(name)


def need_linux():
    if sys.platform != "linux":
        _missing("Linux")


def need_node_modules(folder):
    """The path of node, once `npm install` has been run in the folder."""
    return need_program("node") if (folder / "node_modules").is_dir() else _missing(f"{folder}/node_modules")


def eventually(condition, seconds=60):
    """Waits for another process to make `condition()` true, and returns its value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return value


def alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
