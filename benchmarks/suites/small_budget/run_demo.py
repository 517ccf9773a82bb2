"""Runs the truss example as `make demo` does, with seeds 1 to 20. Run again, it does only what is missing.

python -m benchmarks.suites.small_budget.run_demo
"""

import json
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.harness import figures

EXAMPLE = Path(__file__).parents[3] / "examples" / "truss"
SEEDS = range(1, 21)


def weight(seed: int) -> float:
    with tempfile.TemporaryDirectory() as temporary:
        folder = shutil.copytree(EXAMPLE, Path(temporary, "truss"), ignore=shutil.ignore_patterns("*.runs"))
        problem = folder / "truss.toml"
        seeded = re.sub(r"(?m)^seed = .*$", f"seed = {seed}", problem.read_text(encoding="utf-8"))
        problem.write_text(seeded, encoding="utf-8")
        command = [Path(sys.executable).with_name("asktell"), "run", problem, "--workers", "2", "--json"]
        printed = subprocess.run(command, cwd=folder, check=True, capture_output=True).stdout
        return json.loads(printed)[0]["values"]["weight"]


def main() -> None:
    for seed in SEEDS:
        if str(seed) not in figures.load("demo", current=True):
            figures.store("demo", str(seed), {"weight": round(weight(seed), 2)})


if __name__ == "__main__":
    main()
