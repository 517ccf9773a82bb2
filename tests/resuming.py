"""Kills a script in the middle of a run, and runs it again."""

import subprocess
import sys
from collections import Counter

BUDGET, FATAL = 10, 6

PRELUDE = f"""
import os, pathlib, psutil

BUDGET = {BUDGET}

def run(*x):
    log = pathlib.Path("runs.txt")
    with log.open("a") as file:
        print(*map(float, x), file=file)
    if len(log.read_text().splitlines()) == {FATAL}:
        for process in (*psutil.Process().children(recursive=True), psutil.Process()):
            process.kill()
    return float(sum((item - 0.3) ** 2 for item in x))
"""


def check_resumes(script, folder):
    """The script must call `run(*design)` BUDGET times. Returns the designs that it ran after those."""
    (folder / "script.py").write_text(PRELUDE + script)
    runs = [subprocess.run([sys.executable, "script.py"], cwd=folder, capture_output=True) for _ in range(2)]
    assert runs[0].returncode != 0 and runs[1].returncode == 0, runs[1].stderr.decode()
    designs = (folder / "runs.txt").read_text().splitlines()
    counts = Counter(designs[: BUDGET + 1])
    assert len(counts) == BUDGET and counts[designs[FATAL - 1]] == 2
    return designs[BUDGET + 1 :]
