import subprocess
import sys
from pathlib import Path

import pytest


def test_the_example_finds_the_lightest_spring(tmp_path):
    script = Path(__file__).parents[2] / "examples/scipy/spring.py"
    printed = subprocess.check_output([sys.executable, script], cwd=tmp_path, text=True)
    assert float(printed.splitlines()[0].split()[-1]) == pytest.approx(0.012666, rel=0.02)
