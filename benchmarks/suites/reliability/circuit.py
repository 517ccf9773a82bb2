"""The ngspice example's reported yields, against fresh random draws through the solver."""

import json
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness.store import CHECKOUT

EXAMPLE, DRAWS = CHECKOUT / "examples" / "ngspice", 2000


def yield_by_draws(design: Mapping[str, float], count: int) -> float:
    random, template, passed = np.random.default_rng(0), (EXAMPLE / "filter.cir.tpl").read_text(), 0
    for _ in range(count):
        part = {name: value * random.uniform(0.95, 1.05) for name, value in design.items()}
        part |= {name: random.normal(10, 0.1) for name in ("first", "second")}
        deck = template.replace("{{", "{").replace("}}", "}").format(**part)
        log = subprocess.run(["ngspice", "-b"], input=deck, text=True, capture_output=True, check=True).stdout
        values = {name: float(value) for name, value in re.findall(r"(?m)^(peak|edge)\s*=\s*(\S+)", log)}
        passed += values["peak"] <= 0.5 and values["edge"] >= -1
    return passed / count


def confirmed(reliable: bool) -> dict[str, Any]:
    """The nominal optimum after `try --scatter`, or else the best design at a reliability of 99%."""
    with tempfile.TemporaryDirectory() as temporary:
        folder = shutil.copytree(
            EXAMPLE, Path(temporary, "study"), ignore=shutil.ignore_patterns("*.runs", "*.db*")
        )

        def asktell(*words: str) -> str:
            command = [sys.executable, "-m", "asktell", *words]
            return subprocess.run(command, cwd=folder, text=True, capture_output=True, check=True).stdout

        if reliable:
            text = (problem := folder / "filter.toml").read_text()
            problem.write_text(
                text.replace("# reliability", "reliability").replace("budget = 40", "budget = 80")
            )
        asktell("run", "filter.toml", "--no-report")
        if not reliable:
            asktell("try", "filter.toml", "--scatter", "40")
        found = json.loads(asktell("reliability", "filter", "--json"))
    return {key: found[key] for key in ("probability", "low", "high")} | {
        "drawn": yield_by_draws(found["x"], DRAWS)
    }
